"""The outer iteration of the augmented Lagrangian method (Nocedal and Wright, section 17.3).

For a constraint v(x) ∈ C with the multiplier y and the penalty parameter ρ, an iteration sets

    y ← y + ρ (v − p),    where p is the projection of v + y/ρ on C,

and raises ρ if the violation has not shrunk enough. We call v − p the *miss*. Gauss-Newton steps on the
misses bring a point back to the constraints before it is offered to the run.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ..._form.spreads import changes
from ..._maps.tape import Evaluation
from ..._types import Array
from .composite import Constraint
from .descent import Descent
from .metric import diagonal_metric

_STIFFNESS = 100.0
"""At first, each row curves this many times more than the objective does along its gradient."""

_CONTRACTION, _RISE = 0.6, 5.0
"""If an outer iteration leaves more than the first share of the violation, ρ rises by the second factor."""

_RESTORATIONS, _MET = 8, 1e-12
"""So many Gauss-Newton steps must bring each violation under this share of its row's terms."""


_ROUGHLY, _LSQR_ITERATIONS = 1e-6, 50
"""A least-squares problem is solved to this tolerance, as an outer iteration corrects what is left."""


def begin(descent: Descent) -> None:
    """Set the first penalty parameters and multipliers."""
    _set_penalty_parameters(descent)
    _estimate(descent)


def _set_penalty_parameters(descent: Descent) -> None:
    """Choose each ρ from the diagonal metric of the objective alone."""
    evaluation = descent.evaluation
    metric = diagonal_metric(evaluation, descent.problem.slopes(evaluation, {}).weights, {})
    squares = changes(evaluation, 1 / np.sqrt(metric))
    for each in descent.problem.constraints:
        rows = evaluation.tape.steps[each.slot].argument.row_squares(squares).reshape(each.y.shape)
        sizes = rows.max(axis=1, keepdims=True)
        each.rho = _STIFFNESS / np.where(sizes > 0, sizes, sizes.max() or 1.0)


def violation(constraints: list[Constraint], evaluation: Evaluation) -> float:
    """Σ ρ · miss², which is about the decrease that the next change of the multipliers allows."""
    misses = ((each, each.rows(evaluation) - each.target(evaluation)) for each in constraints)
    return sum(float(np.vdot(miss, each.rho * miss)) for each, miss in misses)


def update(constraints: list[Constraint], evaluation: Evaluation, before: float | None) -> float:
    """Update y and ρ, and return the violation under the new ρ. `before` is what the last call returned."""
    now = violation(constraints, evaluation)
    rise = _RISE if before is not None and now > _CONTRACTION**2 * before else 1.0
    for each in constraints:
        each.y, each.rho = each.estimate(evaluation), rise * each.rho
    return rise * now


def restored(descent: Descent) -> Array | None:
    """A point near the descent's that meets the constraints, by Gauss-Newton steps on the free entries."""
    evaluation, constraints, h = descent.evaluation, descent.problem.constraints, descent.slopes.h
    for _ in range(_RESTORATIONS):
        misses = [(each.rows(evaluation) - each.target(evaluation)) for each in constraints]
        squares = changes(evaluation, np.abs(evaluation.x))
        terms = (evaluation.tape.steps[each.slot].argument.row_squares(squares) for each in constraints)
        if all((miss.ravel() ** 2 <= _MET**2 * size).all() for miss, size in zip(misses, terms, strict=True)):
            return evaluation.x
        evaluation = Evaluation(
            evaluation.tape, h.project(evaluation.x - _correction(descent, evaluation, misses))
        )
        if not evaluation.finite:
            break
    return None


def _estimate(descent: Descent) -> None:
    """Set the first multipliers by least squares, so that the active rows best cancel the gradient."""
    constraints, evaluation = descent.problem.constraints, descent.evaluation
    descent.renew()
    rows = _BindingRows(descent, evaluation)
    change = rows.scales * _least_squares(rows.T, -np.sqrt(descent.inverse) * descent.residual.values)
    for each, part in zip(constraints, rows.split(change), strict=True):
        each.y = each.estimate(evaluation) + part.reshape(each.y.shape)


def _correction(descent: Descent, evaluation: Evaluation, misses: list[Array]) -> Array:
    """The shortest step, in the metric, that removes the linearised misses of the rows that bind."""
    rows = _BindingRows(descent, evaluation)
    return rows.step(_least_squares(rows, rows.scales * np.concatenate([miss.ravel() for miss in misses])))


def _least_squares(operator: LinearOperator, right: Array) -> Array:
    return lsqr(operator, right, atol=_ROUGHLY, btol=_ROUGHLY, iter_lim=_LSQR_ITERATIONS)[0]


class _BindingRows(LinearOperator):
    """The Jacobian of the rows that bind on the free entries, scaled by √ρ and by the metric."""

    def __init__(self, descent: Descent, evaluation: Evaluation) -> None:
        self._constraints, self._evaluation = descent.problem.constraints, evaluation
        self._free, self._units = descent.residual.free, np.sqrt(descent.inverse)
        scales = [(np.sqrt(each.rho) * each.binding(evaluation)).ravel() for each in self._constraints]
        self.scales, self._cuts = np.concatenate(scales), np.cumsum([len(scale) for scale in scales])[:-1]
        super().__init__(float, (len(self.scales), len(self._units)))

    def step(self, v: Array) -> Array:
        return self._units * self._free.apply(v)

    def split(self, w: Array) -> list[Array]:
        return np.split(w, self._cuts)

    def _matvec(self, v: Array) -> Array:
        tangents = self._evaluation.tangents(self.step(v))
        return self.scales * np.concatenate([tangents[each.slot] for each in self._constraints])

    def _rmatvec(self, w: Array) -> Array:
        seeds: dict[int, Array] = {}
        for each, part in zip(self._constraints, self.split(self.scales * w), strict=True):
            for slot, pulled in self._evaluation.tape.steps[each.slot].argument.adjoints(part):
                seeds[slot] = seeds.get(slot, 0.0) + pulled
        return self.step(self._evaluation.pulled_back(seeds)[0])
