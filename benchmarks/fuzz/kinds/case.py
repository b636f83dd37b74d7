"""A model with its oracle, and the tools that the families build them from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from dcmodel._types import Array

from ..landscape import Landscape
from ..search import descent_slope

Point = dict[cp.Variable, Array]
Oracle = Callable[[], float]
"""How much a feasible descent gains from the point that the variables hold, as a share of a typical value.

An oracle may return zero at a point that is not stationary, but never a large gain at a local minimum.
"""


@dataclass(frozen=True)
class Case:
    """Minimise `objective` subject to `rows`.

    Unless a field says otherwise, the model is feasible and bounded below, and its violation has no local
    minimum above zero. So the only true status that decides it is `stationary`.
    """

    text: str
    objective: cp.Expression
    rows: list[cp.Constraint]
    gain: Oracle
    decoys: Sequence[Point] = ()
    """Feasible points to hand to `certify`. Those at which the oracle finds a large gain must be refused."""
    within: float = 1e-4
    """The largest gain that a stationary point may leave."""
    row_scale: float = 1.0
    """The size of the rows' terms, against which a violation is measured."""
    optimum: float | None = None
    """The global minimum of a discrete model, by enumeration."""
    is_feasible: bool = True
    is_bounded: bool = True
    is_large: bool = False


@dataclass
class Drawer:
    """Random choices, and variables that dcmodel sees in other units than the oracle does."""

    rng: np.random.Generator
    chance: float
    """That a variable has a unit other than 1."""
    units: dict[cp.Variable, float] = field(default_factory=dict)

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def power_of_ten(self, least: int, most: int) -> float:
        return 10.0 ** int(self.rng.integers(least, most + 1))

    def variable(
        self, size: int, start: Array | None = None, bounds: tuple[Any, Any] | None = None
    ) -> cp.Expression:
        """The expression z / unit for a new variable z. The start and the bounds are the expression's."""
        unit, is_disguised = self.pick(1e-6, 1e-3, 1e3, 1e6), self.rng.random() < self.chance
        unit = unit if is_disguised else 1.0
        z = cp.Variable(size, bounds=bounds and [unit * np.full(size, side, float) for side in bounds])
        z.value = None if start is None else unit * np.asarray(start, float)
        self.units[z] = unit
        return z / unit if is_disguised else z

    def point(self, *pairs: tuple[cp.Expression, Array]) -> Point:
        """The point at which each expression from `variable` has the value that is paired with it."""
        variables = [expression.variables()[0] for expression, _ in pairs]
        return {
            z: self.units.get(z, 1.0) * np.asarray(value, float)
            for z, (_, value) in zip(variables, pairs, strict=True)
        }


def above(objective: cp.Expression, optimum: float, typical: float | None = None) -> Oracle:
    """The oracle of a model all of whose local minima have the value `optimum`, such as a convex one."""
    return lambda: float(objective.value - optimum) / (typical or 1 + abs(optimum))


def slope_of(twin: cp.Problem, x: cp.Expression) -> Oracle:
    """The oracle that searches for descent in `twin`, a regular form of the model in one plain variable."""

    def gain() -> float:
        twin.variables()[0].value = x.value
        landscape = Landscape(twin)
        return descent_slope(landscape, landscape.point(), np.random.default_rng(0)) or 0.0

    return gain


def minimum(objective: cp.Expression) -> float:
    """The value of a convex, well-scaled objective at Clarabel's point."""
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    return float(objective.value)
