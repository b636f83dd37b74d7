"""A start that meets the convex constraints and has a finite objective, from any point or from none.

1. Project the point on the convex constraints.
2. If the objective is not finite there, minimise Σ max(margin − aᵢ(x), 0)² over the arguments aᵢ that
   must be positive, such as those of a logarithm. If that does not help, perturb the point at random.
3. If all that fails, draw new points, and take the best one that has a value.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._channel import Channel
from .._form import LocalModel, Model, Point, Scaling
from .._functions import Power
from .._maps.affine import Affine, total
from .._maps.operations import Rowwise
from .._maps.tape import Evaluation, Tape
from .._method import endings
from .._method.ilpa import Ilpa
from .._method.projection import nearest_point, project
from .._method.settings import Settings
from .._options import Options
from .._types import Array
from .draws import Draws
from .matrix_inequalities import interior_start

_DRAWS = 8
"""The number of draws in step 3, which is needed where a likelihood underflows, for example."""


class Starter:
    """Makes the first point of a run, for one model."""

    def __init__(
        self, model: Model, positive: Sequence[Affine], settings: Settings, mirrored: Callable[[Array], Array]
    ) -> None:
        """`positive` holds the arguments that must be positive. `mirrored` removes from a random draw what
        the model ignores, such as the skew part of a matrix that it treats as symmetric."""
        self.model, self.positive, self.settings, self._mirrored = model, positive, settings, mirrored
        self.notes: list[str] = []
        self._draws = Draws(model, self._centre_of)

    def draw(self, rng: np.random.Generator, given: Array, number: int = 0) -> Array:
        """The random start with this number. `given` is the user's, and NaN where there is none."""
        return self._mirrored(self._draws.draw(rng, given, number))

    def admit(self, x: Array, rng: np.random.Generator) -> Point:
        """Return the start that steps 1 to 3 make of x."""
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
        drawn = [self.project(self.draw(rng, x, number)) for number in range(_DRAWS)]
        if not (finite := [point for point in drawn if np.isfinite(point.cost)]):
            raise endings.no_value()
        self.notes.append("The model has no value near the start, so another was drawn.")
        return min(finite, key=lambda point: point.cost)

    def along_interior_path(self, point: Point) -> Point:
        """Return a point inside any nonlinear matrix inequalities, or else the point itself."""
        if (found := interior_start(point, self.settings)) is None:
            return point
        self.notes.append("The start was moved along a path inside the matrix inequalities.")
        return found

    def project(self, x: Array) -> Point:
        """The nearest point that meets the convex constraints, or one near to that."""
        return project(
            self.model.at(self.model.clip(x)), self.settings, Channel(self.settings.backend, notes=self.notes)
        )

    def _centre_of(self, x: Array, sizes: Array) -> Array:
        """Return the projection of x, or x if that fails. The projection of the start reports a failure."""
        here = self.model.sets_only.at(x)
        if here.is_inside_sets():
            return x
        local = LocalModel(here, np.zeros(0), Scaling(here))
        found = nearest_point(local, sizes, Channel(self.settings.backend, deadline=self.settings.deadline))
        return x if found is None else found[: len(x)]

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
            backend = self.settings.backend if able else self.settings.referee or self.settings.backend
            note = f"The {backend.name} backend did that, as the chosen one lacks a function for it."
            if not able and note not in self.notes:
                self.notes.append(note)
            settings = replace(
                self.settings, backend=backend, options=Options(), tol=1e-4, max_iter=50, judged=False
            )
            run = Ilpa(helper.at(point.x), settings, lambda *_: None)
            run.descend()
            point = model.at(run.point.x)
            if np.isfinite(point.cost) or len(shortfalls) == len(self.positive) or run.steps == 0:
                break
        return point
