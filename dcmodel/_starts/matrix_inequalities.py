"""A start for a model with nonlinear matrix inequalities M(x) ⪯ 0, along an interior path.

The penalty on the largest eigenvalue has two faults far from a solution. It has minima that are not
feasible, where a matrix that multiplies others has shrunk to singular; and its steps are short, for they do
not see the cone's curvature. So a point strictly inside is found first, with the semidefinite matrices held
away from singular, and then a falling multiple of −log det(−M) is added to the objective.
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
"""The least eigenvalues that the semidefinite matrices are asked for in turn, as multiples of their sizes."""

_CENTRES, _CENTRE_STEPS = 100, 15
"""The most centres on the way inside, and the steps for each, which need not be exact."""

_KEPT, _STALLED = 0.15, 1e-4
"""α keeps this share of its room above the eigenvalues. With only this share of α left, it is stuck."""

_MARGIN = 0.1
"""M's eigenvalues are pushed this share of its size below zero, so that they cross it in a few steps."""

_FIRST, _FALL, _LAST = 0.1, 0.03, 1e-6
"""The barrier's first weight over the objective's scale, its factor from stage to stage, and its last."""

_ROOM = 1e3
"""The barrier stops rewarding an eigenvalue at this many times M's size, or the path could run off."""

_NEARLY = 1e-8
"""A start with no eigenvalue above this share of M's size is feasible, and may be the answer."""

_STEPS, _TOL = 1000, 1e-5
"""The most steps and the `tol` of each stage, which only has to come near its end."""


class _CutShort(OutOfTime):
    """The deadline passed during one of the path's descents, which had come as far as x."""

    def __init__(self, x: Array) -> None:
        self.x = x


@dataclass(frozen=True)
class _Expanded(SmoothFunction):
    """A spectral function that enters by its gradient and Hessian, so that its curvature offsets M's."""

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
    """The path's end; None without such an inequality, a way inside, or an improvement on a feasible start.

    If time runs out on the path, its last point is returned. That point meets the inequalities, so the run
    has something to report when it ends at its own first look at the deadline.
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
        """Whether every eigenvalue is under this share of its matrix's size."""
        values = ((self._value(rows, x).reshape(-1, order**2), order) for rows, order in self._matrices)
        return all(spectrum_of(y, (k, k), True).max() < slack * max(np.abs(y).max(), 1.0) for y, k in values)

    def meets_others(self, x: Array) -> bool:
        violations = self._with(self.model.objective).at(x).violations
        return bool((violations <= _NEARLY).all())

    def way_inside(self, x: Array, depths: tuple[float, ...]) -> Array | None:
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
        """The method of centres, if a semidefinite P has the order of every M: keep M ≺ αP, and lower α.

        For a Lyapunov inequality α is twice the rate of growth, which no shrinking of P can hide.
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
            parts.append(trace * (len(parts) * order / self._value(trace, x)[0]))  # or P would grow for ever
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
        trace = (rows * np.resize(np.eye(order), rows.size)).sum()
        return self._sum(NegativeLog(), -rows, order) - trace * (1 / (_ROOM * self._size(rows, x)))

    def _excess(self, rows: Affine, order: int, margin: float, x: Array) -> Affine:
        """The sum of the squares of how far the eigenvalues are above −margin · the matrices' size."""
        return self._sum(
            Power(2.0), rows + margin * self._size(rows, x) * np.resize(np.eye(order), rows.size), order
        )

    def _sum(self, function: ConvexFunction, rows: Affine, order: int) -> Affine:
        expanded = _Expanded(Spectral(function.name, function, cp.trace, (order, order), True))
        return self.model.graph.apply(Rowwise(expanded, order**2), rows, rows.size // order**2).sum()

    def _value(self, rows: Affine, x: Array) -> Array:
        return self._tape.compile(rows)(Evaluation(self._tape, x).slots)

    def _size(self, rows: Affine, x: Array) -> float:
        """Return the matrix's size, but at least 1, as one that is zero but for rounding shows none."""
        return max(float(np.abs(self._value(rows, x)).max()), 1.0)

    def _with(self, objective: Affine) -> Model:
        """A model of this objective, under the other constraints."""
        return Model(self.model.graph, self.model.variables, objective, self._others)

    def _descend(
        self, objective: Affine, x: Array, is_enough: Callable[[Array], bool], steps: int = _STEPS
    ) -> Array:
        def watch(_: object, x: Array) -> None:
            if is_enough(x):
                raise AtRest()

        run = Ilpa(self._with(objective).at(x), replace(self._settings, max_iter=steps), watch)
        status = run.descend().status
        if status == "time_limit":
            raise _CutShort(run.point.x)
        return x if status == "unbounded" else run.point.x


def _inequalities(penalties: list[Affine]) -> list[Node]:
    """The largest eigenvalues that stand for matrix inequalities."""
    return [
        n for n in reachable(penalties) if isinstance(function_of(n), Spectral) and isinstance(n.source, PSD)
    ]


def _argument(node: Node) -> Affine:
    assert node.argument is not None
    return node.argument
