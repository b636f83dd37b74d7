"""The line-search barrier method of Nocedal and Wright, section 19.4. For a falling μ, it minimises

    φ = f(x) − μ Σ log s    subject to    c_E(x) = 0,  c_I(x) + s_I = 0,

where the slacks s are s_I, and then the distances of x from its finite bounds. The multipliers y go with
the equations, and z with the slacks.

Where the Hessian needs a shift, variables keep arriving at their bounds even for a small μ. The usual rule
would cut the whole step at each arrival, so the iterations would grow with the size of the model. A
*projected step* is then tried first: it goes further, and only the slacks that would reach zero stop short.

The method has no restoration phase. Where it makes no progress it stops, and iLPA's own steps go on.
"""

from collections.abc import Callable
from contextlib import suppress
from math import sqrt
from typing import NamedTuple

import numpy as np

from ..._errors import OutOfTime
from ..._form import Scaling
from ..._types import Array
from .filter import Filter, Pair
from .newton import NewtonSystem
from .program import Derivatives, SmoothProgram, Values
from .scaling import PathScales, scales_at

_FIRST_MU, _LAST_MU = 1e-2, 1e-8
"""The first and the last μ, in scaled units. The last is about as small as the Newton system can resolve."""

_SOLVED, _MU_FALL, _MU_POWER = 10.0, 0.2, 1.5
"""Once the optimality error is under the first multiple of μ, the next μ is min(0.2 μ, μ¹·⁵)."""

_LARGE_MULTIPLIER = 100.0
"""Where the scaled multipliers exceed this on average, the dual errors are measured against them."""

_OFF_BOUNDS = 0.1
"""At the start, each slack is at least this share of its scale."""

_TO_BOUNDARY = 0.99
"""A step takes at most this share of any slack or multiplier, or 1 − μ if that is more."""

_PROJECTED_LENGTHS, _PROJECTED_SLACK, _PROJECTED_VIOLATION = (1.0, 0.5, 0.25, 0.1), 0.1, 1.0
"""The lengths of a projected step that are tried, the fraction of each slack that it must leave, and the
total violation, in scaled units, that it may cause. Beyond that, it must halve the violation."""

_OFF_CENTRE = 1e10
"""Each product s z is kept within this factor of μ."""

_CORRECTIONS, _CONTRACTION = 4, 0.99
"""The most second-order corrections of a step. Each must shrink the violation to this share."""

_SHORT, _LONG, _FAILURES = 1e-4, 1e-2, 2
"""The method gives up after more than two steps under the first length, with none over the second between."""

_WINDOW, _LEAST_DECREASE = 20, 1e-4
"""It also gives up if so many iterations halve neither μ nor the violation, nor lower φ by this much."""

_OF_FIRST_VIOLATION = 0.01
"""An end with more than this share of the first violation is stuck, unless a projected step explains it."""

_MOST_WINDOWS = 150
"""This bounds a path on which the objective falls for ever."""


class End(NamedTuple):
    x: Array
    """The model's own variables."""
    has_converged: bool
    iterations: int
    is_stuck: bool = False
    """Whether it ended far outside the constraints."""


class _Iterate(NamedTuple):
    x: Array
    slacks: Array
    values: Values
    residual: Array
    """c_E, and then c_I + s_I."""
    logarithms: float
    """Σ log s."""


class _Direction(NamedTuple):
    x: Array
    slacks: Array
    y: Array
    image: Array
    """J d."""
    longest: float
    """The length at which a slack comes too near to zero, or 1."""


def follow_path(program: SmoothProgram, scaling: Scaling) -> End:
    """Start from the point of `scaling`, once that is moved off its bounds. The deadline ends the path."""
    size, (lower, upper) = len(scaling.sizes), program.bounds
    margins = _OFF_BOUNDS * np.minimum(program.sizes(scaling), upper - lower)
    values = program.at(program.lifted(scaling.point.x).clip(lower + margins, upper - margins))
    if not np.isfinite(values.objective):
        return End(scaling.point.x, False, 0)
    path = _Path(program, values, scaling)
    first = path.violation(path.iterate)
    with suppress(OutOfTime):
        for _ in range(_MOST_WINDOWS):
            before, mu, rescalings = path.iterate, path.mu, path.rescalings
            if not all(path.step() for _ in range(_WINDOW)) or not path.has_advanced(before, mu):
                break
            if path.rescalings - rescalings == _WINDOW and path.is_at_last_mu:
                break  # It is feasible, and has far to go. The steps of iLPA lengthen, and these would not.
    is_stuck = path.violation(path.iterate) > max(_OF_FIRST_VIOLATION * first, _PROJECTED_VIOLATION)
    return End(path.iterate.x[:size], path.has_converged, path.iterations, is_stuck)


class _Path:
    def __init__(self, program: SmoothProgram, values: Values, scaling: Scaling) -> None:
        self._program, self._model, self._system = program, scaling.point.model, NewtonSystem()
        self._equations, self._inequalities = program.equations, len(values.rows) - program.equations
        x, jacobian = values.evaluation.x, program.jacobian(values)
        self._set_scaling(scales_at(program, x, jacobian, scaling))
        self.mu = _FIRST_MU * self._scales.objective
        slacks = np.maximum(np.abs(values.rows), _OFF_BOUNDS * self._scales.rows)[self._equations :]
        self.iterate = self._iterate_at(values, np.concatenate([slacks, program.distances(x)]))
        self._y, self._z = np.zeros(self._equations), self._scales.objective / self._slack_scales
        self._filter = Filter(self._pair(self.iterate, self.mu).violation)
        self.has_converged, self.iterations, self.rescalings, self._failures = False, 0, 0, 0

    @property
    def is_at_last_mu(self) -> bool:
        return self.mu <= _LAST_MU * self._scales.objective

    def step(self) -> bool:
        """Take one Newton step. False if the path has ended, at a solution or not."""
        program, count, slacks, z = self._program, self._inequalities, self.iterate.slacks, self._z
        multipliers = np.concatenate([self._y, z[:count]])
        derivatives = program.derivatives(self.iterate.values, multipliers)
        self._follow_scales(derivatives)
        if not self._lower_mu(derivatives.gradient - program.from_bounds(z[count:])):
            return False
        softness = slacks / z
        rows = np.concatenate([np.zeros(self._equations), softness[:count]])
        if not self._system.factorise(
            derivatives, rows, program.curvature(1 / softness[count:]), self._scales
        ):
            return False
        gradient = derivatives.gradient - program.from_bounds(self.mu / slacks[count:])
        newton = self._direction(gradient, self.iterate.residual)
        slope = derivatives.gradient @ newton.x - multipliers @ newton.image
        slope -= self.mu * (newton.slacks / slacks).sum()
        trial, direction, length = self._line_search(gradient, newton, slope / self._scales.objective)
        self._failures = self._failures + 1 if length < _SHORT else self._failures * (length < _LONG)
        if self._failures > _FAILURES or not np.isfinite(trial.values.objective):
            return False
        change = self.mu / slacks - z - direction.slacks / softness
        centre = self.mu / trial.slacks
        if length > direction.longest:  # After a projected step, each multiplier has its own length too.
            self._system.lower_damping()
            z = np.maximum(z + change, _PROJECTED_SLACK * z)
        else:
            z = z + self._longest(z, change) * change
        self._z = z.clip(centre / _OFF_CENTRE, centre * _OFF_CENTRE)
        self._y, self.iterate = self._y + length * direction.y, trial
        self.iterations += 1
        return True

    def has_advanced(self, before: _Iterate, mu: float) -> bool:
        """Return whether the path has made progress since it was at this iterate, with this μ."""
        old, new = self._pair(before, mu), self._pair(self.iterate, mu)
        nears_feasibility = mu / self._scales.objective < new.violation < old.violation / 2
        return self.mu < mu / 2 or nears_feasibility or new.objective < old.objective - _LEAST_DECREASE

    def _set_scaling(self, scales: PathScales) -> None:
        self._scales = scales
        self._slack_scales = np.r_[scales.rows[self._equations :], scales.variables[self._program.bounded]]

    def _follow_scales(self, derivatives: Derivatives) -> None:
        x = self.iterate.x
        if not self._scales.holds_at(x):
            scaling = Scaling(self._model.at(x[: self._model.size]))
            self._set_scaling(scales_at(self._program, x, derivatives.jacobian, scaling))
            unit = self._scales.objective
            self.rescalings += 1
            self.mu = min(max(self.mu, _LAST_MU * unit), _FIRST_MU * unit)
            self._filter.clear()

    def _lower_mu(self, gradient: Array) -> bool:
        """Lower μ while the barrier problem is solved. Return False after the last μ, or on a NaN."""
        scales, unit, z = self._scales, self._scales.objective, self._z
        sizes = np.abs(self._y) @ scales.rows[: self._equations] + z @ self._slack_scales
        dual_unit = max(unit, sizes / (_LARGE_MULTIPLIER * (len(self._y) + len(z))))
        error = max(
            _root_mean_square(gradient * scales.variables * self._program.is_free) / dual_unit,
            _root_mean_square(self.iterate.residual / scales.rows),
        )
        products = self.iterate.slacks * z
        while max(error, _root_mean_square(products - self.mu) / dual_unit) <= _SOLVED * self.mu / unit:
            if self.is_at_last_mu:
                self.has_converged = True
                return False
            self.mu = unit * max(min(_MU_FALL * self.mu / unit, (self.mu / unit) ** _MU_POWER), _LAST_MU)
            self._filter.clear()
        return error < np.inf

    def _direction(self, gradient: Array, residual: Array) -> _Direction:
        """Linearising s z = μ gives Δs = (μ − s z − s Δz) / z, by which the slacks are eliminated."""
        program, first, count = self._program, self._equations, self._inequalities
        slacks, z = self.iterate.slacks[:count], self._z[:count]
        off_centre = self.mu / z - slacks
        step, image, changes = self._system.solve(
            gradient, np.concatenate([residual[:first], residual[first:] + off_centre])
        )
        step *= program.is_free
        of_slacks = np.concatenate([off_centre - slacks / z * changes[first:], program.to_bounds(step)])
        longest = self._longest(self.iterate.slacks, of_slacks)
        return _Direction(step, of_slacks, changes[:first], image, longest)

    def _longest(self, positive: Array, change: Array) -> float:
        share = max(_TO_BOUNDARY, 1 - self.mu / self._scales.objective)
        return share / max(share, -float((change / positive).min(initial=0.0)))

    def _line_search(
        self, gradient: Array, newton: _Direction, slope: float
    ) -> tuple[_Iterate, _Direction, float]:
        """The next iterate, with its direction and length. If a tiny step fails too, it is taken anyway."""
        current, length = self._pair(self.iterate, self.mu), newton.longest

        def is_accepted(trial: _Iterate) -> bool:
            return self._filter.accepts(current, self._pair(trial, self.mu), length, slope)

        allowed = max(_PROJECTED_VIOLATION, current.violation / 2)
        for longer in _PROJECTED_LENGTHS if self._system.is_shifted else ():
            if longer > 2 * length:
                trial = self._projected(newton, longer)
                if self.violation(trial) < allowed and is_accepted(trial):
                    return trial, newton, longer
        if is_accepted(trial := self._moved(newton, length)):
            return trial, newton, length
        if found := self._corrected(gradient, trial, length, is_accepted):
            return found
        while length > _SHORT * newton.longest:
            length /= 2
            if is_accepted(trial := self._moved(newton, length)):
                return trial, newton, length
        self._filter.clear()
        return trial, newton, length

    def _corrected(
        self, gradient: Array, trial: _Iterate, length: float, is_accepted: Callable[[_Iterate], bool]
    ) -> tuple[_Iterate, _Direction, float] | None:
        """Apply second-order corrections to a step that raised the violation.

        Each solves for the step again, with the constraints' residual at its end added.
        """
        residual, violation = self.iterate.residual, self.violation(trial)
        if not self.violation(self.iterate) <= violation < np.inf or not violation:
            return None
        for _ in range(_CORRECTIONS):
            residual = length * residual + trial.residual
            direction = self._direction(gradient, residual)
            trial, length = self._moved(direction, direction.longest), direction.longest
            if is_accepted(trial):
                return trial, direction, length
            violation, before = self.violation(trial), violation
            if not violation < _CONTRACTION * before:
                break
        return None

    def _moved(self, direction: _Direction, length: float) -> _Iterate:
        values = self._program.at(self.iterate.x + length * direction.x)
        return self._iterate_at(values, self.iterate.slacks + length * direction.slacks)

    def _projected(self, direction: _Direction, length: float) -> _Iterate:
        """Return the end of a step in which each slack stops short of zero by itself."""
        program, count, before = self._program, self._inequalities, self.iterate.slacks
        straight = before + length * direction.slacks
        slacks = np.maximum(straight, _PROJECTED_SLACK * before)
        step = length * direction.x + program.from_bounds((slacks - straight)[count:])
        slacks[count:] = before[count:] + program.to_bounds(step)
        return self._iterate_at(program.at(self.iterate.x + step), slacks)

    def _iterate_at(self, values: Values, slacks: Array) -> _Iterate:
        """A slack that is less than its row's own room is raised to that, which lowers both θ and φ."""
        first, count, residual = self._equations, self._inequalities, values.rows.copy()
        slacks[:count] = np.maximum(slacks[:count], -residual[first:])
        residual[first:] += slacks[:count]
        return _Iterate(values.evaluation.x, slacks, values, residual, float(np.log(slacks).sum()))

    def violation(self, iterate: _Iterate) -> float:
        return float(np.abs(iterate.residual / self._scales.rows).sum())

    def _pair(self, iterate: _Iterate, mu: float) -> Pair:
        objective = iterate.values.objective - mu * iterate.logarithms
        return Pair(self.violation(iterate), objective / self._scales.objective)


def _root_mean_square(values: Array) -> float:
    return sqrt(values @ values / max(len(values), 1))
