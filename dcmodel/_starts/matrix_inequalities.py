"""A start for a model with nonlinear matrix inequalities M(x) ⪯ 0, found along an interior path.

Far from a solution, the exact penalty on the largest eigenvalue has two faults. It has infeasible minima,
where a matrix that multiplies others has become singular. And its steps are short, since they do not model
the cone's curvature. So the start is found in two phases:

1. Find a strictly feasible point, while keeping the semidefinite matrices away from singular ones.
2. Add the barrier −log det(−M) to the objective, and minimise with a falling weight on it.

The *size* of a matrix here is its largest entry in magnitude, or 1 if that is more.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD
from scipy.linalg import LinAlgError, eigvalsh

from .._errors import OutOfTime
from .._form import Model, Point, Restrictions
from .._functions import ConvexFunction, NegativeLog, Power
from .._functions.eigenbasis import spectrum_of
from .._functions.semidefinite import Semidefinite
from .._functions.spectral import Spectral
from .._maps.affine import Affine, Node, total
from .._maps.bends import Bend
from .._maps.inspection import function_of
from .._maps.operations import Rowwise
from .._maps.second import bend_of
from .._maps.smooth import SmoothFunction
from .._maps.tape import Evaluation, Tape, reachable
from .._method.endings import AtRest
from .._method.ilpa import Ilpa
from .._method.settings import Settings
from .._options import Options
from .._types import Array

_DEPTHS = (10.0, 1.0)
"""Phase 1 tries these lower limits on a semidefinite matrix's eigenvalues, as multiples of its size."""

_CENTRES, _CENTRE_STEPS = 100, 15
"""The most iterations of the method of centres, and the steps for each centre, which need not be exact."""

_KEPT, _STALLED = 0.15, 1e-4
"""The method of centres keeps the fraction `_KEPT` of the gap between α and the largest eigenvalue.

It has stalled once that gap is under the fraction `_STALLED` of α.
"""

_MARGIN = 0.1
"""Phase 1 aims at eigenvalues of M this fraction of its size below zero, so that they soon cross zero."""

_FIRST, _FALL, _LAST = 0.1, 0.03, 1e-6
"""The barrier's first weight relative to the objective, its factor between stages, and its last weight."""

_ROOM = 1e3
"""The barrier stops rewarding an eigenvalue of −M at this many times M's size, or the path could diverge."""

_NEARLY = 1e-8
"""A start counts as feasible, and may be the answer, if no eigenvalue exceeds this fraction of M's size."""

_STEPS, _TOL = 1000, 1e-5
"""The most steps and the `tol` of each stage, which only has to come near its end."""


class _CutShort(OutOfTime):
    """The deadline passed during one of the path's descents, which had come as far as x."""

    def __init__(self, x: Array) -> None:
        self.x = x


@dataclass(frozen=True)
class _Expanded(SmoothFunction):
    """A spectral function treated as smooth, so that its Hessian offsets the curvature of M."""

    function: Spectral

    name = "a function of eigenvalues"

    def value(self, y: Array) -> Array:
        return self.function.value(y)

    def subgradient(self, y: Array) -> Array:
        return self.function.subgradient(y)


@bend_of.register
def _(function: _Expanded, y: Array, weights: Array) -> Bend | None:
    return bend_of(function.function, y, weights)


def interior_start(point: Point, settings: Settings) -> Point | None:
    """Return the end of the interior path, or None if there is nothing to gain from it.

    That is so if the model has no nonlinear matrix inequality, if phase 1 fails, or if the start is feasible
    and the path ends no lower. If time runs out in phase 2, its last point is returned. That point meets the
    inequalities, so the run has something to report when it first checks the deadline.
    """
    nodes = _inequalities(point.model.restrictions.penalties)
    if not nodes or settings.options.printed:
        return None
    path = _Path(point.model, nodes, settings)
    is_feasible = path.is_inside(point.x, _NEARLY)
    try:
        inside = path.way_inside(point.x, (0.0,) if is_feasible else _DEPTHS)
    except OutOfTime:
        return None
    if inside is None or not np.isfinite(point.model.at(inside).cost):
        return None
    end = point.model.at(path.follow(inside))
    return None if is_feasible and point.cost <= end.cost and path.meets_others(point.x) else end


class _Path:
    """The two phases. Each minimises auxiliary objectives by iLPA, under the model's other constraints."""

    def __init__(self, model: Model, nodes: list[Node], settings: Settings) -> None:
        self.model, given = model, model.restrictions
        self._settings = replace(settings, options=Options(), tol=_TOL, judged=False, has_no_start=False)
        self._matrices = [(_argument(node), function_of(node).shape[0]) for node in nodes]
        cones = (node for node in given.sets if isinstance(function_of(node), Semidefinite))
        self._cones = [(-_argument(node), function_of(node).order) for node in cones]
        kept = [at for at, rows in enumerate(given.penalties) if not _inequalities([rows])]
        self._others = Restrictions(
            given.bounds,
            given.rows,
            given.sets,
            [given.penalties[at] for at in kept],
            [rows for rows in given.excesses if not _inequalities([rows])],
            [given.convex_penalties[at] for at in kept],
        )
        self._tape = Tape(model.variables, [rows for rows, _ in self._matrices + self._cones], {})

    def is_inside(self, x: Array, slack: float = 0.0) -> bool:
        """Return whether every eigenvalue of each M is under `slack` times the size of that M."""
        values = ((self._value(rows, x).reshape(-1, order**2), order) for rows, order in self._matrices)
        return all(spectrum_of(y, (k, k), True).max() < slack * max(np.abs(y).max(), 1.0) for y, k in values)

    def meets_others(self, x: Array) -> bool:
        violations = self._with(self.model.objective).at(x).violations
        return bool((violations <= _NEARLY).all())

    def way_inside(self, x: Array, depths: tuple[float, ...]) -> Array | None:
        """Run phase 1: return a point with every M ≺ 0, or None.

        If the method of centres fails, the squared excess of the eigenvalues is minimised instead.
        """
        if self.is_inside(x):
            return x
        if (found := self._by_centres(x)) is not None:
            return found
        for depth in depths if self._cones else depths[:1]:
            parts = [self._excess(*matrices, _MARGIN, x) for matrices in self._matrices]
            parts += [self._excess(*matrices, depth, x) for matrices in self._cones]
            if self.is_inside(found := self._descend(total(parts), x, self.is_inside)):
                return found
        return None

    def _by_centres(self, x: Array) -> Array | None:
        """Run the method of centres, which keeps M ≺ αP for every M and lowers α until M ≺ 0.

        It needs a matrix P that is constrained to be semidefinite and has the order of every M. For a
        Lyapunov inequality α is twice the rate of growth, which does not change if P shrinks. The result is
        None if there is no such P, or if the method fails.
        """
        shapes = {(rows.size, order) for rows, order in self._matrices}
        cone = next(
            ((rows, k) for rows, k in self._cones if shapes == {(rows.size, k)} == {(k * k, k)}), None
        )
        if cone is None:
            return None
        metric, order = -cone[0], cone[1]
        trace = (metric * np.eye(order).ravel()).sum()
        x, alpha = self._descend(self._excess(*cone, _DEPTHS[0], x), x, self.is_inside), np.inf
        for _ in range(_CENTRES):
            top = self._largest_against(metric, order, x)
            if self.is_inside(x) or not top < (1 - _STALLED) * alpha:
                break
            alpha = top + (_KEPT * (alpha - top) if alpha < np.inf else top)
            parts = [self._sum(NegativeLog(), metric * alpha - rows, order) for rows, _ in self._matrices]
            # Without this term, P would grow for ever.
            parts.append(trace * (len(parts) * order / self._value(trace, x)[0]))
            x = self._descend(total(parts), x, self.is_inside, _CENTRE_STEPS)
        return x if self.is_inside(x) else None

    def _largest_against(self, metric: Affine, order: int, x: Array) -> float:
        """The least α with M ⪯ αP for every M; infinite if P is singular."""
        base, *others = (
            self._value(rows, x).reshape(order, order) for rows in (metric, *(m for m, _ in self._matrices))
        )
        try:
            return max(float(eigvalsh(matrix, base)[-1]) for matrix in others)
        except (LinAlgError, ValueError):
            return np.inf

    def follow(self, x: Array) -> Array:
        """Run phase 2 from a strictly feasible x, and return its last point."""
        degree, share = sum(rows.size // order for rows, order in self._matrices), _FIRST
        while share >= _LAST and (size := self.model.at(x).magnitude):
            barrier = total([self._barrier(*matrices, x) for matrices in self._matrices])
            try:
                x = self._descend(
                    self.model.objective + barrier * (share * size / degree), x, lambda _: False
                )
            except _CutShort as ending:
                return ending.x
            share *= _FALL
        return x

    def _barrier(self, rows: Affine, order: int, x: Array) -> Affine:
        """Return −log det(−M), plus a small multiple of tr(−M) that bounds it below."""
        trace = (rows * np.resize(np.eye(order), rows.size)).sum()
        return self._sum(NegativeLog(), -rows, order) - trace * (1 / (_ROOM * self._size(rows, x)))

    def _excess(self, rows: Affine, order: int, margin: float, x: Array) -> Affine:
        """Return Σ max(λ + margin · size, 0)² over the eigenvalues λ of the matrices."""
        return self._sum(
            Power(2.0), rows + margin * self._size(rows, x) * np.resize(np.eye(order), rows.size), order
        )

    def _sum(self, function: ConvexFunction, rows: Affine, order: int) -> Affine:
        """Return the sum of `function` over the eigenvalues of the matrices."""
        expanded = _Expanded(Spectral(function.name, function, cp.trace, (order, order), True))
        return self.model.graph.apply(Rowwise(expanded, order**2), rows, rows.size // order**2).sum()

    def _value(self, rows: Affine, x: Array) -> Array:
        return self._tape.compile(rows)(Evaluation(self._tape, x).slots)

    def _size(self, rows: Affine, x: Array) -> float:
        """Return the matrix's size. It is at least 1, since a matrix of rounding errors shows no scale."""
        return max(float(np.abs(self._value(rows, x)).max()), 1.0)

    def _with(self, objective: Affine) -> Model:
        """A model of this objective, under the other constraints."""
        return Model(self.model.graph, self.model.variables, objective, self._others)

    def _descend(
        self, objective: Affine, x: Array, is_enough: Callable[[Array], bool], steps: int = _STEPS
    ) -> Array:
        """Minimise this objective from x, and stop early at a point for which `is_enough` holds."""

        def watch(_: object, x: Array) -> None:
            if is_enough(x):
                raise AtRest()

        run = Ilpa(self._with(objective).at(x), replace(self._settings, max_iter=steps), watch)
        status = run.descend().status
        if status == "time_limit":
            raise _CutShort(run.point.x)
        return x if status == "unbounded" else run.point.x


def _inequalities(penalties: list[Affine]) -> list[Node]:
    """Return the nodes of the largest eigenvalues that stand for matrix inequalities."""
    return [
        n for n in reachable(penalties) if isinstance(function_of(n), Spectral) and isinstance(n.source, PSD)
    ]


def _argument(node: Node) -> Affine:
    assert node.argument is not None
    return node.argument
