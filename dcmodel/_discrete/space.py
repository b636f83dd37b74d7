"""A discrete model, compiled. A choice is the values of x[entries], which are whole numbers."""

import cvxpy as cp
import numpy as np
from cvxpy.constraints import SOC, Inequality, NonNeg, NonPos

from .._maps.affine import concatenate
from .._reading import read
from .._types import Array
from . import gates
from .counted import Counted, check_only_added, positions
from .relaxation import Relaxation
from .rows import LinearRows
from .table import ROUNDING, Table

LARGEST = 2.0**52
"""Beyond this, floats cannot tell one integer from the next."""

_WITH_ROWS = (Inequality, NonNeg, NonPos, SOC, str)


def rounded_bounds(lower: Array, upper: Array, discrete: Array) -> tuple[Array, Array]:
    """The bounds, moved inwards to whole numbers on the discrete entries."""
    return (
        np.where(discrete, np.ceil(lower - np.minimum(ROUNDING * np.abs(lower), 0.1)), lower),
        np.where(discrete, np.floor(upper + np.minimum(ROUNDING * np.abs(upper), 0.1)), upper),
    )


class Space:
    def __init__(self, problem: cp.Problem, warn: bool = True, deadline: float = np.inf) -> None:
        self.relaxation = relaxation = Relaxation(problem)
        self.reading = reading = read(relaxation.problem, warn, deadline)
        self.model = model = reading.model
        self.x = concatenate([node.output() for node in model.variables]).listed()
        self.keys = self.x.keys[np.argsort(self.x.rows)]
        """The name in the graph of each entry of x."""
        self.objective = reading.reader.flat(relaxation.problem.objective.args[0]) * reading.sign
        self.cost = Table(model.variables, [self.objective - self.objective.offset])
        self.cones = [node for node in model.restrictions.sets if not isinstance(node.source, _WITH_ROWS)]
        """The sets that are not among the model's excesses."""
        check_only_added(reading, relaxation.counts, self.objective, self.cones)
        self.counted = counted = Counted(reading, relaxation.counts)

        self.is_discrete, self.lower, self.upper = discrete, lower, upper = self._kinds_and_bounds()
        self.entries = np.flatnonzero(discrete)
        self.least, self.most = (end[self.entries].clip(-LARGEST, LARGEST) for end in (lower, upper))
        """The bounds of the choice, finite."""
        self.is_pure = bool((discrete | (lower == upper)).all())
        """Whether a choice leaves nothing to solve for."""

        known = np.where((lower == upper) & ~discrete, lower, np.nan)
        inequalities = LinearRows.of(model, False, known)
        linear = LinearRows.stacked(inequalities, LinearRows.of(model, True, known))
        by_rows = gates.of_rows(linear, discrete & (lower >= 0) & (upper <= 1), lower, upper)
        self.gates = gates.Gates.joined([by_rows, gates.of_switches(counted)], lower, upper, ~discrete)
        alone = linear.only(linear.count(~discrete) == 0)
        self.rows = LinearRows.stacked(alone, counted.rows(discrete, lower, upper)).normalised()
        """Those on the choice alone."""
        ungated = discrete & ~np.isin(np.arange(model.size), self.gates.keepers)
        mixed = (inequalities.count(~discrete) > 0) & (inequalities.count(ungated) > 1)
        self.mixed_rows = inequalities.only(mixed).normalised()
        """Those that bound a continuous entry by several discrete ones, as a makespan's do."""

    @property
    def is_empty(self) -> bool:
        """Whether the bounds leave no point, alone or with one row."""
        crossed = (self.lower - self.upper > ROUNDING * np.abs(self.upper)).any()
        ends = (end.clip(-LARGEST, LARGEST) for end in (self.lower, self.upper))
        return (
            self.reading.constraints.contradiction is not None or bool(crossed) or self.rows.rule_out(*ends)
        )

    def out_of_digits(self, x: Array) -> Array:
        """The mask of whole numbers near the largest that the search can try, whose bounds go further."""
        ends = np.where(x > 0, self.upper, -self.lower)
        return self.is_discrete & (np.abs(x) > LARGEST / 4) & (ends > LARGEST)

    def load(self) -> Array:
        """x as the user's variables hold it, with NaN where they have no value."""
        self.relaxation.take_values()
        return self.reading.load()

    def values(self, x: Array) -> dict[cp.Variable, Array]:
        return self.relaxation.for_user(self.reading.values(x + 0.0))

    def value(self, x: Array) -> float:
        """The objective, in the sign of the minimisation."""
        return self.model.at(x).cost + self.model.offset

    def violation(self, x: Array) -> float:
        """The largest violation of any constraint, in its own units, or of integrality."""
        choice = x[self.entries]
        astray = np.abs(choice - np.round(choice).clip(self.least, self.most)).max(initial=0.0)
        return max(self.model.violation(x), float(astray))

    def expression(self) -> cp.Expression:
        """x as a CVXPY vector."""
        parts, numbers = [], []
        for variable, numbered in self.reading.values(np.arange(1.0, self.model.size + 1)).items():
            sides = [(cp.real(variable), numbered.real), (cp.imag(variable), numbered.imag)]
            for side, table in sides if variable.is_complex() else [(variable, numbered)]:
                distinct, first = np.unique(table.ravel(), return_index=True)
                if distinct.max(initial=0) > 0:
                    parts.append(cp.vec(side, order="C")[first[distinct > 0]])
                    numbers.append(distinct[distinct > 0])
        return cp.hstack(parts)[np.argsort(np.concatenate(numbers))]

    def key(self, x: Array) -> bytes:
        """Return a key that is the same for all points with one choice."""
        return (x[self.entries] + 0.0).tobytes()

    def moved(self, x: Array, change: Array) -> Array:
        x = x.copy()
        x[self.entries] += change
        return x

    def box(self, x: Array, fixed: Array | None = None) -> tuple[Array, Array]:
        """The bounds with the choice fixed, or the part of it in the mask, and with what its gates fix."""
        fixed, counted = self.is_discrete if fixed is None else fixed, self.counted
        lower, upper = np.where(fixed, x, self.lower), np.where(fixed, x, self.upper)
        shut = self.gates.shut(x) & fixed[self.gates.keepers]
        lower[self.gates.entries[shut]] = upper[self.gates.entries[shut]] = self.gates.ends(x)[0][shut]
        # The switches have the last word, as no row of the model would show that theirs was overruled.
        off = (x[counted.switches] == 0) & fixed[counted.switches] & ~self.is_discrete[counted.entries]
        lower[counted.entries[off]] = upper[counted.entries[off]] = counted.zeros[off]
        return lower, upper

    def rounded(self, x: Array) -> Array:
        """The nearest choice, with the rest of x clipped to what that allows."""
        x = np.where(self.is_discrete, np.round(x), x).clip(self.lower, self.upper)
        return x.clip(*self.box(x))

    def tidied(self, x: Array) -> Array:
        """As it is handed to the user, whose counts go by the entries alone."""
        x = self.counted.switched(x)
        return self.counted.sharpened(x, *self.box(x))

    def _kinds_and_bounds(self) -> tuple[Array, Array, Array]:
        """The mask of the discrete entries, and the bounds, which are whole numbers on those."""
        boolean, integer = np.zeros((2, self.model.size), dtype=bool)
        boolean[self.counted.switches] = True
        for integral in self.relaxation.integrals:
            places = positions(self.reading, integral.stand_in)
            boolean[places[integral.boolean & (places >= 0)]] = True
            integer[places[integral.integer & (places >= 0)]] = True
        discrete, (lower, upper), counted = boolean | integer, self.model.bounds, self.counted
        lower, upper = (
            np.where(boolean, lower.clip(min=0.0), lower),
            np.where(boolean, upper.clip(max=1.0), upper),
        )
        lower, upper = rounded_bounds(lower, upper, discrete)
        never_zero = (counted.zeros < lower[counted.entries]) | (counted.zeros > upper[counted.entries])
        lower[counted.switches[never_zero]] = 1.0
        return discrete, lower, upper
