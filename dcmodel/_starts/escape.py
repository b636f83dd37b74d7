"""The search for a better local minimum, after a run has ended.

A *probe* is a short descent from another point, where ϑ2 has other subgradients. Probes set out, in this
order, from:

1. the end of threshold accepting, if the objective has very many shallow minima (`rugged.py`);
2. new random starts, if the run ended infeasible, ran off, or left all its products at zero;
3. the reflection of the point in the run's start, since a product has a minimum on each side;
4. random perturbations of the point, of several lengths.

The first probe that gets below the point takes over. The budget counts the backend's iterations and not
seconds, so the outcome is reproducible.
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
"""The lengths of the perturbations, in scales: the usual ones, and those after a run that took no step.
Each is tried in a direction and in its opposite."""

_CURVED = (1.0, 3.0)
"""The lengths where only a Euclidean norm is subtracted. It has no other linear piece that could be
better, but only other basins, as a smooth term has."""

_BRIEFLY, _FEW = (1.0,), 50
"""The lengths for added kinks under nonconvex constraints, which make poor minima too. They are tried only
up to so many unknowns, where a brief search costs little."""

_DRAWS = 4
"""The number of new starts in step 2, which is one of each kind that `draws.py` has."""

_IF_INFEASIBLE = 3
"""A run that ended infeasible has no answer at all, so it gets this many times the starts and the work."""

_IDLE = 1e-8
"""A factor of a product counts as zero if it is under this fraction of its scale."""

_ROUNDS = 3
"""If ϑ2 is piecewise linear, perturbations that land on a piece that was tried are skipped. This many
times as many are then drawn."""

_PARTIAL, _KICK = 10, 3.0
"""If ϑ2 is piecewise linear, so many further perturbations move only some consecutive variables, by this
many scales. Moving them all would spoil the pieces that are right, when only a few are wrong."""

_TRAVELLED = 0.1
"""In a perturbation, a variable's scale is at least this fraction of its distance from the run's start."""

_ROOMY = 1e3
"""If a variable's bounds are under this many scales apart, perturbations range over them. Wider bounds
probably stand for none."""

_WORK = 3_000
"""The most backend iterations of all probes together, in a model so small that only overhead counts."""

_OVERHEAD, _DENSE_SIZE = 2_000, 500
"""A backend iteration's overhead costs as much as a pass over so many entries. The cost of its Hessian is
counted as that of a dense one, up to this order."""

_CONSTRAINED_WORK = 15_000
"""Under nonconvex constraints, so many iterations over the number of unknowns cost next to nothing."""

_STEPS, _TOL = 25, 1e-5
"""The steps and the `tol` of a probe, which only has to show where it is going. A model with penalised
constraints gets twice the steps."""

_BACK, _HOPELESS = 1e-2, 30.0
"""A probe is given up once it is back within this fraction of its first distance from the point, or lies
above the point by this many times the decrease of its last two steps."""

_MARGIN = 10.0
"""A probe must beat the point by this many times the decrease that counts as none."""


class Escape:
    """The probes of one start, with their remaining budget."""

    def __init__(
        self,
        starter: Starter,
        start: Array,
        rng: np.random.Generator,
        radii: tuple[float, ...],
        draws: int,
        work: int,
    ) -> None:
        """`draws` probes set out from new starts, and the others from the `radii` around the point. `work`
        is the budget."""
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
        """Return a point below that of `run`, with the record of the step that reached it, or None."""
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
        """Step 1: return a point below that of `run`, or None. If the objective proves rugged, the probes
        get their full budget."""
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
        """Yield the points of steps 2 to 4."""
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
        """Return whether the point lies on a piece of ϑ2 that has not been tried, and note that piece."""
        if self.pieces is None:
            return True
        count = len(self.tried)
        self.tried.add(self.pieces.at(point))
        return len(self.tried) > count

    def _start_at(self, x: Array) -> Point | None:
        """Return the projection of x, or None if it has no value or lies on a piece that was tried."""
        try:
            point = self.starter.project(x)
        except Ended:
            return None
        return point if np.isfinite(point.cost) and self._is_new(point) else None

    def _probe(self, run: Run, point: Point) -> tuple[Point, Record] | None:
        """Descend briefly from the point. Return the end and its record, if that is better than the run's."""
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
    """Return the search that follows this run, or None for no search.

    `wanted` is the user's `escape`. If that is None, there is a search only where a poor minimum is likely.
    """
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
    """Return the cost of a backend iteration over its overhead, without the products with the data."""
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
    kinds = ({_is_product(node) for node in rows.sources} for rows in model.restrictions.excesses)
    if not (slots and model.forms_hessian):
        return False
    if not (any(map(_is_product, model.objective.sources)) or {True, False} in kinds):
        return False
    for slot in slots:
        least = _IDLE * run.tracker.scaling.argument_changes(slot)
        is_zero = np.abs(point.evaluation.arguments[slot]) <= least
        if not is_zero.reshape(model.tape.sizes[slot], -1).any(axis=1).all():
            return False
    curved = [slot for slot, step in model.tape.steps.items() if _is_curved(step) and slot not in slots]
    return bool((_read_by(point, slots) & ~_read_by(point, curved)).any())


def _is_curved(step: Step) -> bool:
    return step.operation.smooth and not step.operation.linear


def _read_by(point: Point, slots: list[int]) -> Array:
    """A mask of the entries of x on which the arguments of these steps depend smoothly."""
    derivatives = (point.evaluation.derivative(slot).get(0) for slot in slots)
    masks = (each.live_columns() for each in derivatives if each is not None)
    return np.logical_or.reduce([np.zeros(len(point.x), dtype=bool), *masks])


def _is_product(node: Node) -> bool:
    return isinstance(function_of(node), Product)
