"""The subtracted kinks on which a point lies, and the subgradients that can be chosen at each.

A point lies on a kink if a tiny change of one entry of the argument makes the subgradient jump. The
subgradients found in this way are limits of gradients, and so extreme points of the subdifferential.
"""

from collections.abc import Iterator
from copy import copy
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from .._form import Multipliers, Point, Scaling
from .._form.multipliers import lagrangian_weights
from .._form.signs import signs_of
from .._functions import ConvexFunction, Maximum, NormInf, SumLargest
from .._maps.inspection import function_of, width_of
from .._maps.linear import LinearMap, RowGradients
from .._maps.tape import Evaluation
from .._types import Array

_MOST_ENTRIES = 20_000_000
"""The most numbers in all the subgradients that are examined for one function of the tape."""

_JUMP = 0.01
"""A subgradient has jumped if a tiny move changes it by this fraction. The gradient of a norm only turns."""

Choice = list[Array]
"""A subgradient for each of `Kinks.all`."""


class Kink(NamedTuple):
    slot: int
    group: int
    function: ConvexFunction
    argument: Array
    margin: float
    subgradients: Array  # one a row, the solver's own first
    near: int  # the entries that may have a part in it

    @property
    def is_listed(self) -> bool:
        """Whether every limit of gradients is among `subgradients`."""
        width = len(self.argument)
        if isinstance(self.function, SumLargest):
            return self.near == 2
        return width == 1 or (isinstance(self.function, Maximum | NormInf) and 2 * width**2 <= _MOST_ENTRIES)

    def towards(self, direction: Array) -> Array:
        """The subgradient that is met first along a direction of the argument."""
        nudge = self.margin * direction / (np.abs(direction).max() or 1.0)
        return self.function.subgradient((self.argument + nudge)[None])[0]


class Kinks:
    def __init__(self, scaling: Scaling, tol: float, multipliers: Multipliers | None) -> None:
        """Find the kinks. One that the Lagrangian does not subtract is left out, unless another choice
        further out could change its sign.
        """
        self.point = point = scaling.point
        self.all: list[Kink] = []
        if not point.model.roles.has_concave_kinks:
            return
        steps = point.model.tape.steps
        weights = lagrangian_weights(multipliers) if multipliers else {}
        for slot, signs in reversed(signs_of(point.model).items()):
            groups = signs.subtracted
            if weights and not any(steps[kink.slot].nested for kink in self.all):
                groups = groups & ((weights[slot] < 0) | (signs.inside[0] & signs.inside[1]))
            if not steps[slot].operation.smooth and groups.any():
                margins = tol * scaling.argument_changes(slot)
                self.all += self._find(slot, np.flatnonzero(groups), margins)

    def are_few(self, budget: int) -> bool:
        """Whether all choices can be tried."""
        return all(kink.is_listed for kink in self.all) and (
            len(self.all) < 30 and prod(len(kink.subgradients) for kink in self.all) <= budget
        )

    def every_choice(self) -> Iterator[Choice]:
        """Yield every choice but the solver's own."""
        choices = product(*(kink.subgradients for kink in self.all))
        next(choices)
        return map(list, choices)

    def some_choices(self, rng: np.random.Generator) -> Iterator[Choice]:
        """Yield, by turns, a choice that differs at one kink, and one that is random at all of them."""
        own = [kink.subgradients[0] for kink in self.all]
        yield [kink.subgradients[-1] for kink in self.all]
        for number, kink in enumerate(self.all):
            for other in kink.subgradients[1:]:
                yield [*own[:number], other, *own[number + 1 :]]
                yield self.along(rng.standard_normal(len(self.point.x)))

    def along(self, direction: Array) -> Choice:
        """The subgradients that are met first along a direction of x."""
        tangents = self.point.evaluation.tangents(direction)
        return [
            kink.towards(tangents[kink.slot].reshape(-1, len(kink.argument))[kink.group]) for kink in self.all
        ]

    def exaggerated(self, choice: Choice, factor: float) -> Choice:
        """A choice moved away from the middle of each subdifferential."""
        middles = (kink.subgradients.mean(axis=0) for kink in self.all)
        return [middle + factor * (chosen - middle) for chosen, middle in zip(choice, middles, strict=True)]

    def point_with(self, choice: Choice) -> Point:
        """The same point, with derivatives that make this choice."""
        point = copy(self.point)
        point.evaluation = evaluation = _Choosing(point.model.tape, point.x)
        evaluation.chosen = {}
        for kink, subgradient in zip(self.all, choice, strict=True):
            if kink.slot not in evaluation.chosen:
                rows = evaluation.arguments[kink.slot].reshape(-1, len(subgradient))
                evaluation.chosen[kink.slot] = kink.function.subgradient(rows).copy()
            evaluation.chosen[kink.slot][kink.group] = subgradient
        return point

    def _find(self, slot: int, groups: Array, margins: Array) -> Iterator[Kink]:
        """A group is on a kink if a nudge to one of its entries changes its subgradient."""
        tape = self.point.model.tape
        function, width = function_of(tape.steps[slot].nodes[0]), width_of(tape.steps[slot].nodes[0])
        rows = self.point.evaluation.arguments[slot].reshape(-1, width)[groups]
        margins = margins.reshape(-1, width)[groups].max(axis=1)
        is_near = function._near_kink(rows, margins[:, None])
        if not (some := is_near.any(axis=1)).any():
            return
        groups, rows, margins, near = groups[some], rows[some], margins[some], is_near.sum(axis=1)[some]
        own = function.subgradient(rows)
        found: dict[int, list[Array]] = {}
        columns = np.argsort(-np.abs(rows).max(axis=0))
        columns = columns[is_near.any(axis=0)[columns]][: max(_MOST_ENTRIES // (2 * rows.size), 1)]
        for column, sign in product(columns, (1.0, -1.0)):
            nudged = rows.copy()
            nudged[:, column] += sign * margins
            other = function.subgradient(nudged)
            jumps = np.abs(other - own).max(axis=1) > _JUMP * np.abs(own).max(axis=1)
            for row in np.flatnonzero(jumps).tolist():
                found.setdefault(row, []).append(other[row])
        for row, others in found.items():
            subgradients = np.vstack([own[row], *{other.tobytes(): other for other in others}.values()])
            yield Kink(slot, groups[row], function, rows[row], margins[row], subgradients, int(near[row]))


class _Choosing(Evaluation):
    chosen: dict[int, Array]

    def jacobian(self, slot: int) -> LinearMap:
        return RowGradients(self.chosen[slot]) if slot in self.chosen else super().jacobian(slot)
