"""The scales of the variables, the constraints and the objective at a point, read off the model.

1. Each argument of a nonlinear atom has a *reach*, which is how far it moves before the atom looks different.
   That is the argument's own size, or 1 if that is more; for exp and sin it is 1, and for log the distance
   to the pole.
2. A variable's scale is the move that changes the arguments that it is in by about their reach.
3. A variable that is in no atom takes its scale from the constraints that it is in, and from its bounds.
   No variable's scale is above the distance between its bounds.
4. A constraint's scale is its change when every variable moves by its scale, and at least its violation.
5. The objective's scale is the sum of the sizes of its terms, without constants or outliers. So that it is
   not zero where they vanish, the change of the gentlest term over a short move is added.

The arguments of the atoms stay the same when the user shifts the origin, changes a variable's unit, or
multiplies the objective or a constraint by a number. So do the steps and tolerances that rest on the scales.
No penalty parameter has a part in them, and x itself has one only in a case of rule 3.
"""

from functools import cached_property

import numpy as np

from .._functions import Ball, ConvexSet, Exp, Logistic, NegativeLog, Power, Simplex, Square
from .._maps.inspection import function_of, width_of
from .._maps.rows import median_size
from .._maps.sampled import SampledProduct
from .._maps.smooth import Elementary, IntegerPower, LogSumExp
from .._maps.tape import Evaluation, Step
from .._short_rows import row_maxima
from .._types import Array, Weights
from .model import Point
from .paraboloids import inverse_square_reaches
from .scales import ROUNDING, Scales
from .spreads import changes, pulled_back, slope_squares

_SLACK = 100.0
"""In rule 3, the distance to a bound counts for at most this many times the scale that the constraints
give, since bounds may be huge."""

_LINEAR = 100.0
"""A variable that is in no atom is modelled exactly, so a step may move it by this many times its scale."""

_NEARBY = 0.3
"""The short move of rule 5, as a fraction of each variable's scale."""

_VANISHED = 1e-8
"""An atom's change in the short move counts as at least this, also in the tail of exp(−x)."""

_OUTLIER = 100.0
"""An argument of this many times the median of its atom's arguments is an outlier, and has no part in any
scale. Likewise, the objective's terms count for at most this many times their change in the short move,
since the rest acts as a constant."""

_SMALL_DATA, _TINY_DATA = 0.1, 1e-3
"""The 1 of rule 1 shrinks in proportion if an argument's constants are typically smaller than these.

The first is for the checker, where too large a scale could grant a false claim. The second is for steps,
which too small a scale would hold back, and applies only if most of the entries have a constant.
"""

_RESOLVED = 1e-3
"""The rounding error of a variable may be at most this fraction of its scale."""

_WIDEST = 1e100
"""No scale is above this or under its inverse, so that squares stay finite."""


class Scaling(Scales):
    """The scales at one point: `sizes` for the variables, `penalty_sizes` for the rows, and `objective`.

    Rule 3 gives a range and not one number. Tolerances use its low end, `cautious`, and steps its high end,
    through `unit`. For a variable that is in an atom, both ends equal `sizes`.
    """

    def __init__(self, point: Point) -> None:
        super().__init__()
        self.measure(point)

    def measure(self, point: Point) -> None:
        """Apply the rules at this point. Rule 4 waits until its result is asked for."""
        self.point = point
        for name in ("rows", "penalty_sizes", "_changes", "shortest"):
            self.__dict__.pop(name, None)
        lower, upper = point.model.bounds
        self._span = np.minimum(point.x - lower, upper - point.x).clip(0.0)
        width = np.where(upper > lower, upper - lower, np.inf)
        lengths = self._variable_scales(_scales_in_atoms(point, {}))  # Rules 1 to 3.
        self.cautious, self.sizes, far = (np.minimum(a, width).clip(1 / _WIDEST, _WIDEST) for a in lengths)
        far = np.where(self._in_atoms, far, _LINEAR * far)
        weights = {slot: w**2 for slot, w in point.model.weights.items()}
        self._slopes = np.sqrt(slope_squares(point.evaluation, weights))
        self._least, self._most = self._range_of_size()
        self.typical = float(np.exp(np.log(self.sizes).mean()))
        """The geometric mean of the scales. Steps measure each variable in `unit` times this."""
        self.unit, self.length = far / self.typical, self.typical * np.sqrt(len(far))
        self.revalue(point)  # Rule 5.

    def revalue(self, point: Point) -> None:
        """Rule 5, at a point near the one that was measured. The variables keep their scales."""
        self.terms = min(point.nonlinear_magnitude, self._most) + float(
            self._linear_slopes @ np.minimum(self.cautious, self._span)
        )
        """The size of the objective's terms."""
        self.objective = (self.terms + self._least) or 1.0
        """The objective's scale, which is never zero. A decrease is large or small against this."""
        # At a bound only the linear terms count, since √x has an infinite slope there.
        slopes = np.where(self._span > 0, self._slopes, self._linear_slopes)
        steepest = float(np.linalg.norm(slopes * self.cautious)) * np.sqrt(len(point.x))
        self.slope = max(self.objective, steepest if steepest < np.inf else 0.0) / self.length
        self.noise = ROUNDING * (point.magnitude + float(np.linalg.norm(self._slopes * point.x))) + 1e-290

    @property
    def is_too_short(self) -> bool:
        """Whether the scales are too short for floating point to show what the point's neighbourhood is like.

        That is so if x is beyond the widest scale, or if its last bits change an exponential, a sine or the
        distance to a pole by a noticeable part of its reach.
        """
        sizes = np.abs(self.point.x)
        if not (ROUNDING * sizes > _RESOLVED * self.sizes).any():
            return bool((sizes > _WIDEST).any())
        lengths = _scales_in_atoms(self.point, dict.fromkeys(self.point.model.tape.steps, np.inf))
        return bool(((sizes > _WIDEST) | (ROUNDING * sizes > _RESOLVED * lengths)).any())

    def penalty_noise(self, weights: Array) -> float:
        """Estimate the rounding error of the penalty with these penalty parameters."""
        if not len(weights):
            return 0.0
        return (
            ROUNDING
            * float(weights @ self.penalty_sizes)
            * (1 + float(np.mean(np.abs(self.point.x) / self.sizes)))
        )

    def moves(self, step: Array) -> float:
        """Return the root mean square of step / scale, over the variables that are in atoms."""
        moves = (step / self.sizes)[self._in_atoms]
        return float(np.sqrt(moves @ moves / len(moves))) if len(moves) else 0.0

    @cached_property
    def rows(self) -> Evaluation:
        """The constraints at the point."""
        return self.point.model.excesses.at(self.point.x)

    @cached_property
    def penalty_sizes(self) -> Array:
        """Rule 4: the scale of each penalised constraint."""
        if not len(self.point.violations):
            return np.zeros(0)
        squares = self.point.model.violations.row_squares(self._changes)
        sizes = np.maximum(np.sqrt(np.where(squares < np.inf, squares, 0.0)), self.point.violations)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    @cached_property
    def shortest(self) -> Array:
        """The cautious scale of each variable, or less where the data in its atoms are far smaller than 1."""
        units = {slot: unit for slot in self.point.model.tape.steps if (unit := self.data_size(slot)) < 1}
        return np.fmin(self.cautious, _scales_in_atoms(self.point, units)) if units else self.cautious

    def data_size(self, slot: int) -> float:
        """Return what takes the place of rule 1's 1 for the atom in this slot, in the checker's tests."""
        return min(self.point.model.tape.steps[slot].argument.typical_offset / _SMALL_DATA or 1.0, 1.0)

    def argument_changes(self, slot: int) -> Array:
        """Return how much the argument in this slot changes when every variable moves by its scale."""
        return np.sqrt(self.point.model.tape.steps[slot].argument.row_squares(self._changes))

    @cached_property
    def _changes(self) -> list[Array]:
        return changes(self.point.evaluation, self.sizes, curved=True)

    @cached_property
    def _linear_slopes(self) -> Array:
        model = self.point.model
        weights = {slot: w for slot, w in model.weights.items() if slot in model.linear_slots}
        return np.sqrt(slope_squares(self.point.evaluation, {slot: w**2 for slot, w in weights.items()}))

    def _variable_scales(self, in_atoms: Array) -> tuple[Array, ...]:
        """Rule 3: return the cautious, the usual and the generous scale of every variable.

        `in_atoms` holds the scales of rule 2, and infinity for the other variables. Nothing in the model
        gives those a size, so two guesses are made: that a row with no known scale has the scale 1, and that
        the variables have. Each guess gives the move that changes the rows by their scales.

        If a row ties a variable to a multiple of another, the variable's scale is at least its own value.
        Along such a chain of growth the values span many powers of ten, which no single row shows.
        """
        self._in_atoms = known = in_atoms < np.inf
        if known.all():
            return in_atoms, in_atoms, in_atoms
        guesses = [np.ones(len(known))]
        if self.point.model.has_constraints:
            excesses, guesses = self.point.model.excesses, []
            for unit in (0.0, 1.0):
                sizes = excesses.changes(self.rows, np.where(known, in_atoms, unit))
                lengths = excesses.lengths(self.rows, np.where(sizes > 0, sizes, 1.0))
                guesses.append(np.where(lengths < np.inf, lengths, 1.0))
        span = np.where(self._span < np.inf, self._span, 0.0)
        near, far = np.min(guesses, axis=0), np.max([*guesses, span], axis=0)
        near = span.clip(near, _SLACK * near)
        usual, values = np.maximum(near, guesses[-1]), np.abs(self.point.x) * self.point.model.in_ratios
        near, usual = np.maximum(near, values), np.where(values > near, values, usual)
        return tuple(np.where(known, in_atoms, a) for a in (near, usual, np.maximum(far, values)))

    def _range_of_size(self) -> tuple[float, float]:
        """Rule 5: return the gentlest term's change, and the most that the nonlinear terms count for.

        The gentlest term is taken so that a steep one cannot hide the others.
        """
        model, moves = self.point.model, _NEARBY * self.cautious
        linear = (self._linear_slopes * moves)[self._linear_slopes > 0]
        sizes = [linear.min()] if len(linear) else []
        atoms = {s: np.abs(w) for s, w in model.weights.items() if s not in model.linear_slots and np.any(w)}
        if atoms and model.restrictions.rows:  # Atoms of tiny data would suggest moves that the rows forbid.
            limits = model.excesses.lengths(self.rows, np.ones(len(model.excesses.values(self.rows))))
            moves = np.minimum(moves, _NEARBY * np.maximum(limits, 1.0))
        squares = changes(self.point.evaluation, moves, curved=True) if atoms else []
        total = 0.0
        for slot, weights in atoms.items():
            change = np.sqrt(
                squares[slot], where=(squares[slot] < np.inf) & (weights > 0), out=0 * squares[slot]
            )
            gentlest = np.min(weights, where=weights > 0, initial=np.inf)
            sizes.append(gentlest * max(np.nansum(change), _VANISHED))
            total += np.sum(weights * np.sqrt(squares[slot]), where=weights + 0 * change > 0)
        return float(min(sizes, default=0.0)), _OUTLIER * float(total) if total > 0 else np.inf


def has_pole(function: object) -> bool:
    """Return whether the function tends to infinity as its argument tends to zero."""
    return isinstance(function, NegativeLog) or (
        isinstance(function, Power | IntegerPower) and function.p < 0
    )


def _scales_in_atoms(point: Point, units: dict[int, float]) -> Array:
    """Rule 2: return each variable's scale, or infinity if it is in no atom.

    For arguments aᵢ with the reaches rᵢ, the scale sⱼ has 1/sⱼ² = (n/m) Σᵢ (∂aᵢ/∂xⱼ)² / rᵢ², with an
    allowance for the curvature of inner atoms. There are m arguments and n variables in them, so moving all
    the variables changes an argument by its reach on average.

    `units` holds, by slot, any numbers that are to take the place of rule 1's 1.
    """
    model, weights = point.model, {}
    for slot, step in model.tape.steps.items():
        if not step.operation.linear and slot not in model.penalty_slots:
            reach = _reach(step, point.evaluation.arguments[slot], units.get(slot) or _unit_of(step))
            if reach is not None:
                weights[slot] = 1 / reach**2
    weights |= inverse_square_reaches(point)
    squares = pulled_back(point.evaluation, {}, weights, curved=True)
    rows: int = sum(len(point.evaluation.arguments[slot]) for slot in weights)
    return np.sqrt(max(rows, 1) / max(int(np.count_nonzero(squares)), 1) / squares)


def _unit_of(step: Step) -> float:
    """Return what takes the place of rule 1's 1 in steps. It is smaller only for tiny data."""
    size, offset = step.argument.typical_offset, step.argument.offset
    return size / _TINY_DATA if size < _TINY_DATA and 2 * np.count_nonzero(offset) > len(offset) else 1.0


def _reach(step: Step, argument: Array, unit: float) -> Weights | None:
    """Rule 1: return the reach of each entry of the argument, or None for a constraint's own rows."""
    function, sizes = function_of(step.nodes[0]), np.abs(argument)
    if isinstance(function, ConvexSet) and not isinstance(function, Ball | Simplex):
        return None
    if isinstance(
        function, Exp | Logistic
    ):  # Far out in the tail, nothing changes until the argument is near 0.
        return np.maximum(-argument, 1.0)
    if isinstance(function, LogSumExp) or (
        isinstance(function, Elementary) and function.name not in ("atan", "asinh")
    ):
        return 1.0
    if has_pole(function):
        return sizes  # This is the distance to the pole.
    if isinstance(step.operation, SampledProduct):
        return np.maximum(sizes, np.sqrt(sizes @ sizes / np.count_nonzero(sizes)) if sizes.any() else 1.0)
    if not step.operation.smooth or isinstance(function, Square):
        # These arguments are residuals. One that is zero says nothing, so it gets the mean of them all.
        widest = row_maxima(sizes.reshape(-1, width_of(step.nodes[0])))
        usual = widest
        if widest.max() > _OUTLIER * unit:
            typical = max(median_size(widest), step.argument.typical_offset, unit)
            usual = widest[~(widest > _OUTLIER * typical)]
        return np.maximum(widest, max(usual.mean(), unit)).repeat(width_of(step.nodes[0]))
    return np.maximum(sizes, unit)
