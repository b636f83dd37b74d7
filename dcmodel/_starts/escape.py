"""Leaving a local minimum that is not a good one.

Short descents start from perturbed copies of the point, where ϑ2 has other subgradients. The first that
gets below the point takes over. The budget counts iterations, not seconds, so the outcome is reproducible.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._errors import OutOfTime
from .._form import Model, Point
from .._form.subtracted_kinks import SubtractedKinks
from .._maps.affine import Node
from .._maps.inspection import function_of
from .._maps.smooth import Product
from .._maps.tape import Step
from .._method.endings import AtRest, Ended
from .._method.ilpa import Ilpa
from .._method.run import Run
from .._result import Record
from .._types import Array
from ..subproblem import Solution
from .first_point import Starter
from .rugged import may_be_rugged, threshold_accepting

_RADII, _NEARBY = (1.0, 0.3, 3.0, 1.0, 0.03, 3.0, 1.0, 0.3, 3.0, 10.0), (1e-3, 0.3, 1.0)
"""The lengths of the perturbations, in scales. Each is tried in a direction and in its opposite."""

_CURVED = (1.0, 3.0)
"""A subtracted norm has no other piece that could win, only other basins as a smooth term has."""

_BRIEFLY, _FEW = (1.0,), 50
"""Kinks under nonconvex constraints make poor minima too; with so few unknowns a brief look costs little."""

_DRAWS = 4
"""The new starts after a run that ran off or left its products idle: one of each kind that is drawn."""

_IF_INFEASIBLE = 3
"""A run that ended infeasible has no answer at all, so it gets this many times the starts and the work."""

_IDLE = 1e-8
"""A factor is zero if it is under this share of its scale."""

_ROUNDS = 3
"""Where perturbations that lead to tried pieces are skipped, this many times more are drawn."""

_PARTIAL, _KICK = 10, 3.0
"""There, so many more directions move only a run of the variables, by this radius.

Moving them all would spoil the pieces that are right, when only a few are wrong.
"""

_TRAVELLED = 0.1
"""A variable is moved by at least this share of the way that the run has come."""

_ROOMY = 1e3
"""Bounds up to this many scales apart say where to look; wider ones only stand for none."""

_WORK = 3_000
"""The most backend iterations of all probes together, in a model so small that only overhead counts."""

_OVERHEAD, _DENSE_SIZE = 2_000, 500
"""An iteration's overhead equals a pass over so many entries. Its Hessian counts up to this order."""

_CONSTRAINED_WORK = 15_000
"""Under nonconvex constraints, so many iterations over the number of unknowns cost next to nothing."""

_STEPS, _TOL = 25, 1e-5
"""A probe only has to show where it is going. One that violates constraints gets twice the steps."""

_BACK, _HOPELESS = 1e-2, 30.0
"""A probe is given up once it is back within this fraction of its first distance from the point, or lies
above the point by this many times its last decrease."""

_MARGIN = 10.0
"""A probe must beat the point by this many times the decrease that counts as none."""


class Escape:
    def __init__(
        self,
        starter: Starter,
        start: Array,
        rng: np.random.Generator,
        radii: tuple[float, ...],
        draws: int,
        work: int,
    ) -> None:
        """So many probes set out from new starts, and the others from these radii around the point."""
        self.starter, self.start, self.rng, self.radii = starter, start, rng, radii
        self._draws = iter(range(draws))
        model = starter.model
        self.work_left, self._has_scanned = work, False
        self.pieces = (
            SubtractedKinks(model)
            if model.roles.has_concave_pieces
            and model.roles.is_convex_on_pieces
            and not model.violations.parts
            else None
        )
        self._is_exact = self.pieces is not None and model.forms_hessian and not model.roles.is_curved
        """Whether one step finds the least value on a piece."""
        self.tried: set[bytes] = set()
        """The pieces of ϑ2 on which a descent has run: another from there would end alike."""

    def search(self, run: Run) -> tuple[Point, Record] | None:
        """A point below that of `run`, and the step with which a probe got there."""
        if not len(run.tracker.scales.sizes):  # sweeps needed no step
            run.tracker.update(run.point, run.weights)
        x, sizes, (lower, upper) = run.point.x, run.tracker.scales.sizes, run.point.model.bounds
        room = np.where(upper - lower < _ROOMY * sizes, (upper - lower) / 2, 0.0)
        sizes = np.max([sizes, room, _TRAVELLED * np.abs(x - self.start)], axis=0)
        self._is_new(run.point)
        if (lower_point := self._scanned(run, sizes)) and (found := self._probe(run, lower_point)):
            return found
        for point in filter(None, map(self._start_at, self._perturbed(x, sizes))):
            if self.work_left <= 0:
                break
            if found := self._probe(run, point):
                return found
        return None

    def _scanned(self, run: Run, sizes: Array) -> Point | None:
        """Where the objective is rugged, a point below that of `run`. Probes then get their full budget."""
        home = run.point
        if self._has_scanned or not (
            self.pieces and may_be_rugged(home.model) and self.radii and run.verdict
        ):
            return None
        self._has_scanned = True
        if (best := threshold_accepting(home, sizes, self.starter.project, self.rng)) is None:
            return None
        self.work_left = max(self.work_left, _most_work(home.model))
        return best if best.cost < home.cost - _MARGIN * run.verdict.threshold else None

    def _perturbed(self, x: Array, sizes: Array) -> Iterator[Array]:
        """After the new starts, the other way than the run took: a product has a minimum on each side."""
        for number in self._draws:
            yield self.starter.draw(self.rng, self.start, number)
        if self.radii and (x != self.start).any():
            yield 2 * self.start - x
        for radius in self.radii * (_ROUNDS if self.pieces else 1):
            direction = radius * sizes * self.rng.standard_normal(len(x))
            yield from (x + direction, x - direction)
        for _ in range(_PARTIAL if self.pieces and self.radii else 0):
            count = int(len(x) ** self.rng.random())
            chosen = (self.rng.integers(len(x)) + np.arange(count)) % len(x)
            direction = np.zeros(len(x))
            direction[chosen] = _KICK * sizes[chosen] * self.rng.standard_normal(count)
            yield from (x + direction, x - direction)

    def _is_new(self, point: Point) -> bool:
        if self.pieces is None:
            return True
        count = len(self.tried)
        self.tried.add(self.pieces.at(point))
        return len(self.tried) > count

    def _start_at(self, x: Array) -> Point | None:
        """None if no descent from there is worth making."""
        try:
            point = self.starter.project(x)
        except Ended:
            return None
        return point if np.isfinite(point.cost) and self._is_new(point) else None

    def _probe(self, run: Run, point: Point) -> tuple[Point, Record] | None:
        home, settings, scales = run.point, run.settings, run.tracker.scales
        target = home.cost - _MARGIN * run.verdict.threshold if run.verdict else np.inf
        if run.verdict is None:  # the objective would only pull it back into the trap
            point = point.model.without_objective.at(point.x)
        below: list[Record] = []
        distance, costs = scales.norm(point.x - home.x), [point.cost]

        def watch(record: Record, x: Array) -> None:
            costs.append(probe.point.cost)
            if costs[-1] < target and probe.is_feasible:
                below.append(record)
            is_back = scales.norm(x - home.x) < _BACK * distance
            is_hopeless = (
                len(costs) > 3
                and costs[-1] - target > _HOPELESS * abs(costs[-3] - costs[-1])
                and probe.is_feasible
            )
            is_known = self._is_exact and not self._is_new(probe.point)
            if below or is_back or is_hopeless or is_known or probe.channel.work > self.work_left:
                raise AtRest()

        steps = _STEPS * (2 if len(point.violations) else 1)
        probe = Ilpa(
            point,
            replace(settings, tol=max(settings.tol, _TOL), max_iter=steps, judged=False, has_no_start=False),
            watch,
        )
        if len(point.violations):  # a free first step would forget where the probe began
            probe.proximal.gamma = probe.tracker.scales.gamma
        probe.channel.warm = run.channel.warm
        if probe.descend().status == "time_limit":
            raise OutOfTime
        self.work_left -= probe.channel.work
        self._is_new(probe.point)
        if not (probe.point.cost < target and probe.is_feasible):
            return None
        found, step = home.model.at(probe.point.x), float(np.linalg.norm(probe.point.x - home.x))
        if below and run.verdict is not None:
            return found, replace(below[0], step=step, escaped=True)
        probe.point = found  # no subproblem of the objective led here, so there is no bound
        at_center = Solution(found.x, found.value(probe.weights), -np.inf, method="feasibility restoration")
        return found, replace(probe.record(at_center, 0.0, step), escaped=True)


def escape_from(
    run: Run, starter: Starter, start: Array, rng: np.random.Generator, wanted: bool | None, has_run_off: bool
) -> Escape | None:
    """The search that follows a descent. With `wanted` None, there is one only where it is likely to help."""
    radii = _default_radii(run) if wanted is None else _RADII if wanted else ()
    is_dead_end = wanted is not False and (run.verdict is None or has_run_off or _has_idle_products(run))
    if not (radii or is_dead_end):
        return None
    effort = _IF_INFEASIBLE if run.verdict is None else 1
    work = effort * _budget(run, wanted is None and run.verdict is not None)
    return Escape(starter, start, rng, radii, effort * _DRAWS * is_dead_end, work) if work else None


def _budget(run: Run, is_optional: bool) -> int:
    """The backend iterations that all probes together may take.

    Probes that nobody asked for, from a point that is an answer already, get half the work of the descent,
    unless the model is so small that they cost next to nothing.
    """
    model = run.point.model
    if not is_optional:
        return _most_work(model)
    cost = _iteration_cost(model) + model.tape.coefficients / 10 / _OVERHEAD
    least = _CONSTRAINED_WORK / model.size if len(run.weights) else _WORK / cost**2
    return int(min(_most_work(model), max(run.channel.work // 2, least)))


def _iteration_cost(model: Model) -> float:
    """Of one iteration of a backend, in units of its overhead, without the products with the data."""
    return 1 + (model.extent + min(model.size, _DENSE_SIZE) ** 2 / 10) / _OVERHEAD


def _most_work(model: Model) -> int:
    return max(int(_WORK / _iteration_cost(model)), 1)


def _default_radii(run: Run) -> tuple[float, ...]:
    model, roles = run.point.model, run.point.model.roles
    if roles.has_concave_pieces or run.verdict is None:
        return _RADII
    if roles.has_concave_kinks and (
        run.multipliers is None or SubtractedKinks(model).are_subtracted(run.multipliers)
    ):
        return _RADII if len(run.weights) else _CURVED
    if run.steps == 0:
        return _NEARBY
    has_kinks = any(slot and not model.tape.steps[slot].operation.smooth for slot in model.weights)
    return _BRIEFLY if has_kinks and len(run.weights) and model.size <= _FEW else ()


def _has_idle_products(run: Run) -> bool:
    """Whether every product of variables is zero, as in a pool through which nothing flows.

    A factor that no other curved term holds then has no slope, and stays wherever it happened to be. Products
    that stand alone in their rows do not count: those are complementarity conditions, and meant to be zero.
    """
    point, model = run.point, run.point.model
    slots = [slot for slot, step in model.tape.steps.items() if _is_product(step.nodes[0])]
    if not (slots and model.forms_hessian):
        return False
    for slot in slots:
        least = _IDLE * run.tracker.scaling.argument_changes(slot)
        is_zero = np.abs(point.evaluation.arguments[slot]) <= least
        if not is_zero.reshape(model.tape.sizes[slot], -1).any(axis=1).all():
            return False
    kinds = ({_is_product(node) for node in rows.sources} for rows in model.restrictions.excesses)
    is_coupled = any(map(_is_product, model.objective.sources)) or {True, False} in kinds
    curved = [slot for slot, step in model.tape.steps.items() if _is_curved(step) and slot not in slots]
    return is_coupled and bool((_read_by(point, slots) & ~_read_by(point, curved)).any())


def _is_curved(step: Step) -> bool:
    return step.operation.smooth and not step.operation.linear


def _read_by(point: Point, slots: list[int]) -> Array:
    """A mask of the entries of x on which the arguments of these steps depend smoothly."""
    derivatives = (point.evaluation.derivative(slot).get(0) for slot in slots)
    masks = (each.live_columns() for each in derivatives if each is not None)
    return np.logical_or.reduce([np.zeros(len(point.x), dtype=bool), *masks])


def _is_product(node: Node) -> bool:
    return isinstance(function_of(node), Product)
