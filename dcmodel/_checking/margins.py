"""How near to zero counts as zero: for a constraint's excess, and for the distance to a kink."""

from collections.abc import Callable

import numpy as np

from .._form import Model
from .._maps.affine import Affine, concatenate
from .._maps.tape import Evaluation, Tape
from .._types import Array


def sensitivity(rows: Callable[[Array], Array], x: Array) -> Array:
    """How much each row changes when x moves by its own size.

    So that zeros in x leave some margin too, the change over a unit distance is added, up to one.
    """
    directions, here = np.random.default_rng(0).standard_normal((8, len(x))), rows(x)

    def change(sizes: Array | float, share: float) -> Array:
        changes = np.abs([rows(x + share * sizes * direction) - here for direction in directions])
        return np.nan_to_num(changes, nan=0.0, posinf=0.0).max(axis=0) / share

    return change(np.abs(x), 1e-4) + np.minimum(change(1.0, 0.1), 1.0)


class Excesses:
    """The rows of all constraints, as a function of x that must not be above zero."""

    def __init__(self, model: Model) -> None:
        rows = concatenate([Affine(np.zeros(1)), *model.restrictions.excesses])
        self.model, self._tape = model, Tape(model.variables, [rows], {})
        self._rows = self._tape.compile(rows)

    def __call__(self, x: Array) -> Array:
        return self._rows(Evaluation(self._tape, x).slots)

    def are_met(self, x: Array, tol: float) -> bool:
        excesses = self(self.model.clip(x))
        excesses = np.fmax(excesses, self(x)) if np.isfinite(excesses).all() else self(x)
        if not (excesses <= tol * sensitivity(self, x)).all():
            return False
        of_cones = self.model.violation(self.model.clip(x))  # cones such as PSD have no rows
        return bool(of_cones <= max(excesses.max(), tol * (1 + np.abs(x).max())))
