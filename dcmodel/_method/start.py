"""A start inside the convex constraints and the functions' domains, from any point or from none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._form import LocalModel, Model, Point, Scales
from .._functions import Power
from .._maps.affine import Affine, total
from .._maps.operations import Rowwise
from .._maps.tape import Evaluation, Tape
from .._options import Options
from .._types import Array
from ..subproblem import Accuracy, Backend, Subproblem
from . import endings
from .ilpa import Ilpa
from .settings import Settings


class Starter:
    def __init__(
        self, model: Model, positive: Sequence[Affine], settings: Settings, referee: Backend
    ) -> None:
        """`positive` holds the open domains, and `referee` is a backend that can prove infeasibility."""
        self.model, self.positive, self.settings, self.referee = model, positive, settings, referee
        self.notes: list[str] = []
        self._sets_only: Model | None = None

    def draw(self, rng: np.random.Generator, around: Array, width: float = 1.0) -> Array:
        """Uniform between two bounds; else normal, in units of `around`, and mirrored off a single bound."""
        lower, upper = self.model.placement.lower, self.model.placement.upper
        normal = width * np.maximum(np.abs(np.nan_to_num(around)), 1.0) * rng.standard_normal(len(around))
        x = np.where(
            normal < lower, lower + np.abs(normal), np.where(normal > upper, upper - np.abs(normal), normal)
        )
        return np.where(np.isfinite(upper - lower), lower + (upper - lower) * rng.random(len(x)), x)

    def admit(self, x: Array, rng: np.random.Generator) -> Point:
        point = self.project(x)
        if (point.x != x).any():
            self.notes.append("The start was moved to the nearest point that meets the convex constraints.")
        if np.isfinite(point.cost):
            return point
        self.notes.append("The start was moved into the domain of the model's functions.")
        for attempt in range(12):
            point = self._into_domain(point, 0.01 ** (attempt % 4))
            if not np.isfinite(point.cost) and (
                attempt % 4 == 3 or not self.positive
            ):  # a pole, or an overflow
                jolt = rng.standard_normal(len(x)) * 0.1 * (np.abs(x) + (x == 0))
                point = self.project((x + jolt) / 10 ** (attempt // 2))
            if np.isfinite(point.cost):
                return point
        raise endings.no_value()

    def project(self, x: Array) -> Point:
        """The nearest point that meets the convex constraints, or one near to that."""
        lower, upper = self.model.placement.lower, self.model.placement.upper
        if (lower - upper > 1e-12 * np.abs(upper)).any():
            raise endings.infeasible("A lower bound is above an upper bound.")
        point = self.model.at(self.model.clip(x))
        if point.is_inside_sets():
            return point
        self._sets_only = self._sets_only or self.model.with_objective(Affine(np.zeros(1)))
        x, backend = point.x, self.settings.backend
        for _ in range(6):
            subproblem = _projection(self._sets_only.at(x))
            if np.isfinite(subproblem.value(subproblem.center)):  # by the tolerance of this very point
                return self.model.at(x)
            nearest = self._nearest(subproblem, backend)
            if nearest is None and backend.name != self.referee.name:
                self.notes.append(
                    f"{backend.name} found no point in the convex constraints, so {self.referee.name} tried."
                )
                backend = self.referee
            elif nearest is None:
                break
            else:
                x = nearest[: len(x)]
        raise endings.no_start()

    def _nearest(self, subproblem: Subproblem, backend: Backend) -> Array | None:
        size = float(np.sum(subproblem.gamma * subproblem.sizes**2))
        accuracy = Accuracy(1e-9 * size, deadline=self.settings.deadline)
        solution = backend.solve(subproblem, accuracy)
        if solution.infeasible:
            raise endings.infeasible()
        if accuracy.seconds_left <= 0:
            raise endings.out_of_time()
        moved = np.isfinite(solution.x).all() and (solution.x != subproblem.center).any()
        last_resort = backend.name == self.referee.name  # its near miss is still a better start
        return solution.x if moved and (last_resort or np.isfinite(solution.q)) else None

    def _into_domain(self, point: Point, margin: float) -> Point:
        """Minimise the squared shortfall below `margin` of the arguments that must be positive."""
        model = self.model
        for _ in range(len(self.positive)):
            shortfalls = []
            for rows in self.positive:
                if Evaluation(Tape(model.variables, [rows], {}), point.x).finite:
                    shortfalls.append(
                        model.graph.apply(Rowwise(Power(2.0), 1), -rows + margin, rows.size).sum()
                    )
            if not shortfalls:
                break
            helper = model.with_objective(total(shortfalls))
            able = all(self.settings.backend.accepts(function) for function, _ in helper.roles.functions)
            backend = self.settings.backend if able else self.referee
            note = f"The {backend.name} backend did that, as the chosen one lacks a function for it."
            if not able and note not in self.notes:
                self.notes.append(note)
            settings = replace(self.settings, backend=backend, options=Options(), tol=1e-4, max_iter=50)
            run = Ilpa(helper.at(point.x), settings, lambda *_: None)
            run.descend()
            point = model.at(run.point.x)
            if np.isfinite(point.cost) or len(shortfalls) == len(self.positive) or run.steps == 0:
                break
        return point


def _projection(point: Point) -> Subproblem:
    """The subproblem of a model that has only sets, with their tolerances not widened to hold the point."""
    scales = Scales()
    scales.update(point, np.zeros(0))
    local = LocalModel(point, np.zeros(0), scales)
    pairs = zip(local.outer.terms, local.usual_tolerances, strict=True)
    strict = [replace(term, tolerance=tolerance) for term, tolerance in pairs]
    return replace(local.subproblem(scales.gamma), outer=replace(local.outer, terms=strict))
