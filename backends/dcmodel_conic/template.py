"""The CVXPY problem of an equilibrated subproblem.

A small problem is compiled once, and then reused for every subproblem that has the same structure.
"""

from collections.abc import Hashable, Iterator
from itertools import takewhile
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from dcmodel.subproblem import ConvexSet

from .equilibration import Array, Equilibrated, Side

_COMPILED_UP_TO = 3000
"""The most entries of A that become parameters. Beyond that, compiling them costs more than it saves."""

_KEPT = 8
"""How many structures are remembered: a run alternates between its steps, its projections and its tests."""


class Template:
    """A CVXPY problem for a subproblem. With `parametric`, its numbers are parameters that `load` sets.

    With `withheld`, CVXPY does not see A, and `completed` puts it into the compiled data. Compiling a large A
    would take seconds, during which no time limit could be heeded.
    """

    def __init__(self, form: Equilibrated, parametric: bool, withheld: bool = False) -> None:
        self._withheld = form.matrix if withheld and len(form.lengths) else None
        self._parametric, self._functions = (
            parametric,
            [term.function for term in form.own.terms + form.outer.terms],
        )
        self._data = [
            cp.Parameter(values.shape, nonneg=signed) if parametric and values.size else values
            for values, signed in _numbers(form)
        ]
        data, self.step, self.ties = iter(self._data), cp.Variable(len(form.units)), []
        matrix = next(data)
        objective, constraints = self._side(form.own, self.step, data)
        if len(form.lengths):
            image = cp.Variable(len(form.lengths))
            outer, sets = self._side(form.outer, image, data)
            self._image, self.ties = image, [image == (0.0 if withheld else matrix @ self.step)]
            objective, constraints = objective + outer, [*self.ties, *sets, *constraints]
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def load(self, form: Equilibrated) -> None:
        for datum, (values, _) in zip(self._data, _numbers(form), strict=True):
            if isinstance(datum, cp.Parameter):
                datum.save_value(values)

    def completed(self, data: dict[str, Any]) -> dict[str, Any]:
        """Return Clarabel's data with A put in, so that the rows image = 0 become image − A step = 0."""
        if self._withheld is None:
            return data
        program, block = data[cp.settings.PARAM_PROB], sp.coo_array(self._withheld)
        earlier = takewhile(lambda constraint: constraint.id != self.ties[0].id, program.constraints)
        row, columns = sum(constraint.size for constraint in earlier), program.var_id_to_col
        sign, places = (
            data["A"][row, columns[self._image.id]],
            (block.row + row, block.col + columns[self.step.id]),
        )
        return data | {
            "A": sp.csc_array(data["A"] + sp.csc_array((-sign * block.data, places), data["A"].shape))
        }

    def _side(self, side: Side, v: cp.Variable, data: Iterator[Any]) -> tuple[Any, list[cp.Constraint]]:
        """Return the objective and the constraints of one `Side`, taking its numbers from `data`."""
        total, constraints = next(data) @ v + next(data) @ cp.square(v), []
        for chosen, relation in zip(_bounded(side), ("__eq__", "__ge__", "__le__"), strict=True):
            ends = next(data)
            constraints += [getattr(v[chosen], relation)(ends)] if len(chosen) else []
        for term in side.terms:
            at = term.positions()
            y = cp.multiply(next(data), cp.reshape(v[at.ravel()], at.shape, order="C")) + next(data)
            weights = next(data)
            if isinstance(term.function, ConvexSet):
                constraints += term.function.constraints(y)
                continue
            if self._parametric:  # CVXPY cannot compile a parameter times a function of parameters.
                constraints.append((argument := cp.Variable(at.shape)) == y)
                y = argument
            total += weights @ cp.vec(term.function.to_cvxpy(y), order="C")
        return total, constraints


def template_of(form: Equilibrated, known: dict[Hashable, Template], may_withhold: bool) -> Template:
    """Return a template that holds the numbers of `form`. Small templates are cached in `known`."""
    if not isinstance(form.matrix, np.ndarray) or form.matrix.size + len(form.units) > _COMPILED_UP_TO:
        return Template(form, parametric=False, withheld=may_withhold)
    key = (form.matrix.shape, _structure(form.own), _structure(form.outer))
    known[key] = template = known.pop(key, None) or Template(form, parametric=True)
    if len(known) > _KEPT:
        del known[next(iter(known))]
    template.load(form)
    return template


def _numbers(form: Equilibrated) -> Iterator[tuple[Any, bool]]:
    """Yield the form's arrays in the order that a template uses, each with whether it is nonnegative."""
    yield form.matrix, False
    for side in (form.own, form.outer):
        fixed, above, below = _bounded(side)
        yield from ((side.slope, False), (side.bend, True))
        yield from ((ends, False) for ends in (side.lower[fixed], side.lower[above], side.upper[below]))
        for term in side.terms:
            yield from ((term.scale, False), (term.shift, False), (term.weight[:, 0], True))


def _bounded(side: Side) -> tuple[Array, ...]:
    """Return the indices of the fixed entries, of those bounded below, and of those bounded above."""
    fixed = side.lower == side.upper
    return tuple(
        map(np.flatnonzero, (fixed, np.isfinite(side.lower) & ~fixed, np.isfinite(side.upper) & ~fixed))
    )


def _structure(side: Side) -> Hashable:
    """Return a key that is equal for sides which differ only in their numbers."""
    terms = ((_identity(term.function), term.width, term.positions().tobytes()) for term in side.terms)
    return (*(chosen.tobytes() for chosen in _bounded(side)), *terms)


def _identity(function: Any) -> Hashable:
    """Return the function itself as a key, or its id if it is not hashable.

    A template keeps its functions alive, so their ids are not reused.
    """
    try:
        hash(function)
    except TypeError:
        return id(function)
    return function
