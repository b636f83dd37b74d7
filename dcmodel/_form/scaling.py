"""Natural sizes at a point, from the model alone.

They are read off the arguments of the atoms, which stay the same when the user shifts the origin, changes a
variable's unit, or scales the objective or a constraint. No penalty weight has a part in them, and x itself
has one only where the constraints show that its origin is no matter of choice.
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
"""How many of its constraints' units a variable's distance from its bounds counts for: bounds may be huge."""

_LINEAR = 100.0
"""A variable that is in no atom is modelled exactly, so a step may take it this many natural moves."""

_NEARBY = 0.3
"""Where the objective's terms vanish, their change over this share of a natural move is its size."""

_VANISHED = 1e-8
"""An atom that changes by less than this nearby, as in the tail of exp(−x), counts as changing by this."""

_OUTLIER = 100.0
"""An argument this many times the median of its atom's is an outlier, and has no part in any scale. Likewise
the objective's terms count for no more than this many times their change nearby: the rest is a constant."""

_SMALL_DATA, _TINY_DATA = 0.1, 1e-3
"""The unit of an atom's argument is 1, but shrinks with constants that are typically smaller than these.

The first is for the checker, where too large a unit could grant a false claim. The second is for steps, where
too small a unit holds them back, and applies only if most of the entries have a constant.
"""

_RESOLVED = 1e-3
"""The largest share of a natural move that the rounding of a variable may be."""

_WIDEST = 1e100
"""No length is above this or under its inverse, so that squares stay finite."""


class Scaling(Scales):
    """`sizes` is a natural move of each variable, and `unit` lets it go as far as the model may be trusted.

    A variable that is in no atom has no one natural move. Tolerances then go by the `cautious` one.
    """

    def __init__(self, point: Point) -> None:
        super().__init__()
        self.measure(point)

    def measure(self, point: Point) -> None:
        """Take all sizes at this point."""
        self.point = point
        for name in ("rows", "penalty_sizes", "_changes", "shortest"):
            self.__dict__.pop(name, None)
        lower, upper = point.model.bounds
        self._span = np.minimum(point.x - lower, upper - point.x).clip(0.0)
        width = np.where(upper > lower, upper - lower, np.inf)
        lengths = self._lengths(_lengths_in_atoms(point, {}))
        self.cautious, self.sizes, far = (np.minimum(a, width).clip(1 / _WIDEST, _WIDEST) for a in lengths)
        far = np.where(self._in_atoms, far, _LINEAR * far)
        weights = {slot: w**2 for slot, w in point.model.weights.items()}
        self._slopes = np.sqrt(slope_squares(point.evaluation, weights))
        self._least, self._most = self._range_of_size()
        self.typical = float(np.exp(np.log(self.sizes).mean()))
        """The natural move of a variable whose unit is one."""
        self.unit, self.length = far / self.typical, self.typical * np.sqrt(len(far))
        self.revalue(point)

    def revalue(self, point: Point) -> None:
        """Take the objective's size at a point near the one that was measured."""
        self.terms = min(point.nonlinear_magnitude, self._most) + float(
            self._linear_slopes @ np.minimum(self.cautious, self._span)
        )
        """The size of the objective's terms."""
        self.objective = (self.terms + self._least) or 1.0
        """The same, but never zero: a gain is large or small against this."""
        slopes = np.where(self._span > 0, self._slopes, self._linear_slopes)  # √x has any slope at its bound
        steepest = float(np.linalg.norm(slopes * self.cautious)) * np.sqrt(len(point.x))
        self.slope = max(self.objective, steepest if steepest < np.inf else 0.0) / self.length
        self.noise = ROUNDING * (point.magnitude + float(np.linalg.norm(self._slopes * point.x))) + 1e-290

    @property
    def is_too_short(self) -> bool:
        """Whether floating point cannot show what a variable's neighbourhood is like.

        That is so beyond the longest length, and where the last bits of x change an exponential, a sine or
        the distance to a pole as much as a good part of a natural move does.
        """
        sizes = np.abs(self.point.x)
        if not (ROUNDING * sizes > _RESOLVED * self.sizes).any():
            return bool((sizes > _WIDEST).any())
        lengths = _lengths_in_atoms(self.point, dict.fromkeys(self.point.model.tape.steps, np.inf))
        return bool(((sizes > _WIDEST) | (ROUNDING * sizes > _RESOLVED * lengths)).any())

    def penalty_noise(self, weights: Array) -> float:
        """About the rounding error of the violations with these weights."""
        if not len(weights):
            return 0.0
        return (
            ROUNDING
            * float(weights @ self.penalty_sizes)
            * (1 + float(np.mean(np.abs(self.point.x) / self.sizes)))
        )

    def moves(self, step: Array) -> float:
        """How many natural moves a step is, on average over the variables that are in atoms."""
        moves = (step / self.sizes)[self._in_atoms]
        return float(np.sqrt(moves @ moves / len(moves))) if len(moves) else 0.0

    @cached_property
    def rows(self) -> Evaluation:
        """The constraints at the point."""
        return self.point.model.excesses.at(self.point.x)

    @cached_property
    def penalty_sizes(self) -> Array:
        """How much each penalised constraint changes over a natural move, or its value if that is more."""
        if not len(self.point.violations):
            return np.zeros(0)
        squares = self.point.model.violations.row_squares(self._changes)
        sizes = np.maximum(np.sqrt(np.where(squares < np.inf, squares, 0.0)), self.point.violations)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    @cached_property
    def shortest(self) -> Array:
        """The cautious move of each variable, or less where the data in its atoms are far smaller than 1."""
        units = {slot: unit for slot in self.point.model.tape.steps if (unit := self.data_size(slot)) < 1}
        return np.fmin(self.cautious, _lengths_in_atoms(self.point, units)) if units else self.cautious

    def data_size(self, slot: int) -> float:
        """The unit of a step's argument, as far as its constants tell: 1, or less if they are small."""
        return min(self.point.model.tape.steps[slot].argument.typical_offset / _SMALL_DATA or 1.0, 1.0)

    def argument_changes(self, slot: int) -> Array:
        """How much a step's argument changes over a natural move."""
        return np.sqrt(self.point.model.tape.steps[slot].argument.row_squares(self._changes))

    @cached_property
    def _changes(self) -> list[Array]:
        return changes(self.point.evaluation, self.sizes, curved=True)

    @cached_property
    def _linear_slopes(self) -> Array:
        model = self.point.model
        weights = {slot: w for slot, w in model.weights.items() if slot in model.linear_slots}
        return np.sqrt(slope_squares(self.point.evaluation, {slot: w**2 for slot, w in weights.items()}))

    def _lengths(self, in_atoms: Array) -> tuple[Array, ...]:
        """Cautious, usual and generous. Where there is no atom, a row or a variable has the unit one.

        A variable in a ratio is measured by its own value, if that is more: along a chain of growth the
        values span many decades, which no single row shows.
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
        """The least size of the objective, and the most that its nonlinear terms count for.

        The least is the change of the gentlest kind of term nearby, since a steep one must not hide the rest.
        """
        model, moves = self.point.model, _NEARBY * self.cautious
        linear = (self._linear_slopes * moves)[self._linear_slopes > 0]
        sizes = [linear.min()] if len(linear) else []
        atoms = {s: np.abs(w) for s, w in model.weights.items() if s not in model.linear_slots and np.any(w)}
        if atoms and model.restrictions.rows:  # atoms of tiny data would suggest moves that the rows forbid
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
    return isinstance(function, NegativeLog) or (
        isinstance(function, Power | IntegerPower) and function.p < 0
    )


def _lengths_in_atoms(point: Point, units: dict[int, float]) -> Array:
    """Moving every variable by its length changes the atoms' arguments by their reach, on average.

    `units` holds, by slot, any units of the arguments that are to replace the usual ones.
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
    size, offset = step.argument.typical_offset, step.argument.offset
    return size / _TINY_DATA if size < _TINY_DATA and 2 * np.count_nonzero(offset) > len(offset) else 1.0


def _reach(step: Step, argument: Array, unit: float) -> Weights | None:
    """How far an atom's argument moves before the atom looks different; None for a constraint's own rows."""
    function, sizes = function_of(step.nodes[0]), np.abs(argument)
    if isinstance(function, ConvexSet) and not isinstance(function, Ball | Simplex):
        return None
    if isinstance(function, Exp | Logistic):  # far out in its tail, nothing happens on the way back
        return np.maximum(-argument, 1.0)
    if isinstance(function, LogSumExp) or (
        isinstance(function, Elementary) and function.name not in ("atan", "asinh")
    ):
        return 1.0
    if has_pole(function):
        return sizes  # the distance to the pole
    if isinstance(step.operation, SampledProduct):
        return np.maximum(sizes, np.sqrt(sizes @ sizes / np.count_nonzero(sizes)) if sizes.any() else 1.0)
    if not step.operation.smooth or isinstance(function, Square):  # residuals: a zero one says nothing
        widest = row_maxima(sizes.reshape(-1, width_of(step.nodes[0])))
        usual = widest
        if widest.max() > _OUTLIER * unit:
            typical = max(median_size(widest), step.argument.typical_offset, unit)
            usual = widest[~(widest > _OUTLIER * typical)]
        return np.maximum(widest, max(usual.mean(), unit)).repeat(width_of(step.nodes[0]))
    return np.maximum(sizes, unit)
