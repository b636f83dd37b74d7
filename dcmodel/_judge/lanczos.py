"""Search for descent from a saddle point where no Hessian is formed, by Lanczos's method.

The Hessian is the Lagrangian's, in the variables that no bound or kink of h holds fixed. Active constraints
and kinks with the Jacobian A add a multiple of AᵀA, so that the lowest eigenvector lies near their null
space. See Nocedal and Wright, section 7.1, and Golub and Van Loan, chapter 10.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.linalg import eigh_tridiagonal

from .._form import Multipliers, Point
from .._functions.blocks import BlockMatrix, BlockSum
from .._maps.restriction import restricted
from .._maps.tape import Evaluation
from .._types import Array
from . import thresholds as t
from .checker import Stationarity
from .examination import Examination
from .saddles import downhill, inward_signs, ways_along

Product = Callable[[Array], Array]


def off_large_saddle(
    examination: Examination, certificate: Stationarity, multipliers: Multipliers
) -> Point | None:
    point, sizes = examination.point, examination.scaling.sizes
    if not point.model.roles.is_curved:
        return None
    product = _reduced_hessian(examination, certificate, multipliers)
    if product is None:
        return None
    steps = int(np.clip(t.LANCZOS_WORK // point.model.extent, *t.LANCZOS_STEPS))
    direction = _negative_curvature(product, len(sizes), steps, examination.channel.check_time)
    if direction is None:
        return None
    direction = sizes * direction / np.abs(direction).max()
    trials = (
        downhill(examination, multipliers, way) for way in ways_along(direction, inward_signs(examination))
    )
    return next(filter(None, (examination.first_better(multipliers, some) for some in trials)), None)


def _reduced_hessian(
    examination: Examination, certificate: Stationarity, multipliers: Multipliers
) -> Product | None:
    """Return the product with the Hessian in scaled variables, or None if no direction is free."""
    local, slopes, sizes = multipliers.local, certificate.slopes, examination.scaling.sizes
    objective_scale, count = examination.scaling.size / len(sizes), len(sizes)
    tilt = -(local.slope + local.jacobian.adjoint(multipliers.outer))
    inside = local.center.copy()  # A bound without a multiplier holds nothing.
    inside[:count] += t.ON_KINK * sizes * inward_signs(examination)
    own = _free_directions(local.regularizer, inside, tilt, local.sizes, objective_scale)
    rows = _free_directions(local.outer, local.inner, multipliers.outer, local.row_sizes, objective_scale)
    free, bound = own.diagonal[:count] > 0.5, rows.map(lambda value: 1.0 * (value < 0.5))
    if bound.diagonal.sum() >= free.sum():
        return None
    units, padding = sizes * free, np.zeros(len(local.center) - count)
    hessian = _hessian(examination.point.evaluation, slopes.weights, free)
    if not bound.diagonal.any() and bound.is_diagonal:
        return lambda v: units * hessian(units * v)

    def across(v: Array) -> Array:
        image = bound.apply(local.jacobian @ np.concatenate([v, padding]))
        lengths = local.outer.level(local.row_sizes)
        return local.jacobian.adjoint(np.where(lengths > 0, image / lengths**2, 0.0))[:count]

    probe = units * np.random.default_rng(0).standard_normal(count)
    weight = np.linalg.norm(units * hessian(probe)) / (np.linalg.norm(units * across(probe)) or 1.0)
    return lambda v: units * (hessian(units * v) + t.ACROSS * weight * across(units * v))


def _hessian(evaluation: Evaluation, weights: dict[int, Array], free: Array) -> Product:
    """Return a product that is right in the `free` entries. If they are few, it has a tape of them alone."""
    if free.mean() > t.FEW_FREE:
        return evaluation.hessian_product(weights)
    tape, live = restricted(evaluation, np.flatnonzero(free))
    among_free = Evaluation(tape, evaluation.x[free]).hessian_product(
        {slot: weight[live[slot]] for slot, weight in weights.items()}
    )

    def product(v: Array) -> Array:
        result = np.zeros(len(v))
        result[free] = among_free(v[free])
        return result

    return product


def _free_directions(
    function: BlockSum, v: Array, slope: Array, sizes: Array, objective_scale: float
) -> BlockMatrix:
    """Return the Jacobian of a short prox step: near 0 across the active kinks, and near 1 along them."""
    kinks = [term for term in function.terms if not term.function.smooth and term.function.has_prox]
    function = BlockSum(function.size, kinks, function.box)
    step = function.level(t.SADDLE_SHARES[0] * sizes**2 / objective_scale)
    return function.prox_jacobian(v + step * slope, step)


def _negative_curvature(
    product: Product, size: int, steps: int, check_time: Callable[[], None]
) -> Array | None:
    """The Ritz vector of the lowest Ritz value after so many steps, if that is clearly negative.

    The basis would take more memory than the model, so it is not stored but generated a second time.
    """
    entries = [(alpha, beta) for _, alpha, beta in islice(_lanczos(product, size, check_time), steps)]
    if not entries or not np.isfinite(entries).all():
        return None
    diagonal, beside = np.transpose(entries)
    values, vectors = eigh_tridiagonal(diagonal, beside[1:])
    if not values[0] < -t.FLAT * np.abs(values).max():
        return None
    again = zip(vectors[:, 0], _lanczos(product, size, check_time), strict=False)
    return sum((weight * vector for weight, (vector, _, _) in again), np.zeros(size))


def _lanczos(
    product: Product, size: int, check_time: Callable[[], None]
) -> Iterator[tuple[Array, float, float]]:
    """Each basis vector q, with α = qᵀH q and the entry β beside it, until the Krylov space is exhausted."""
    residual = product(np.random.default_rng(0).standard_normal(size))  # this has no part in the null space
    vector, largest = np.zeros(size), 0.0
    while t.FLAT * largest < (beta := float(np.linalg.norm(residual))) < np.inf:
        check_time()
        previous, vector = vector, residual / beta
        residual = product(vector) - beta * previous
        alpha = float(vector @ residual)
        residual, largest = residual - alpha * vector, max(largest, abs(alpha))
        yield vector, alpha, beta
