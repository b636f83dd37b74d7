"""Cheap moves that may follow a step. Each is kept only if Φ falls, so none can do harm."""

import numpy as np

from .._form import LocalModel, Model, Point, Scales
from .._types import Array
from .trials import Trial


class Mover:
    def __init__(self, model: Model, scales: Scales) -> None:
        self._scales, self._steps, self._first_length = scales, 0, 0.0
        self._tangents_at = (
            np.inf if model.is_direct and not model.roles.is_majorised else 3
        )  # the next step at which to try
        self._earlier: tuple[Array, float] | None = None  # where the last step began, and how far Φ fell
        self._rebalance_at = 0

    def follow(self, local: LocalModel, trial: Trial, gamma: float) -> Point:
        origin, point, penalty = local.point, trial.point, trial.weights
        self._steps, self._first_length = self._steps + 1, self._first_length or self._scales.length
        # Where Φ is concave the model stops short, and an unbounded problem is told sooner by going on.
        stops_short = trial.needed < 0 and self._steps > 2 and trial.proximal_share < 0.3
        runs_away = trial.needed < 0.01 * gamma and self._scales.length > 100 * self._first_length
        if stops_short or runs_away:
            point = extended(origin.x, point, penalty)
        # Where steps zigzag or creep, two of them together point down the valley (parallel tangents).
        fall = origin.value(penalty) - point.value(penalty)
        if self._earlier is not None and self._steps >= self._tangents_at and fall > 0.3 * self._earlier[1]:
            further = extended(self._earlier[0], point, penalty, 0.25)
            self._tangents_at, point = self._steps + (3 if further is point else 1), further
        self._earlier = origin.x, fall
        # While steps gain much the factors are unsettled, and rebalancing would kill weak columns early.
        if point.model.factors and self._steps >= self._rebalance_at and fall < 0.01 * point.magnitude:
            balanced = rebalanced(point, penalty)
            paid = point.cost - balanced.cost > 0.1 * fall
            self._rebalance_at, point = self._steps + (1 if paid else 3), balanced
        return point


def rebalanced(point: Point, penalty: Array) -> Point:
    """Rewrite each product U Vᵀ with the factors of its SVD.

    That changes no entry of the product, and minimises the usual penalties on the factors. Steps alone
    would creep there along a curved valley.
    """
    x = point.x.copy()
    for left, right in point.model.factors:
        factors = x[left], x[right]
        live = factors[0].any(axis=0) & factors[1].any(axis=0)
        if live.any():
            x[left], x[right] = 0.0, 0.0
            x[left[:, live]], x[right[:, live]] = _balance(factors[0][:, live], factors[1][:, live])
    return _better(point, x, penalty)


def extended(origin: Array, point: Point, penalty: Array, first: float = 1.0) -> Point:
    """Go on in the direction from `origin`, doubling while Φ falls."""
    step = first * (point.x - origin)
    for doublings in range(80):
        further = _better(point, point.model.project(point.x + 2.0**doublings * step), penalty)
        if further is point:
            break
        point = further
    return point


def _better(point: Point, x: Array, penalty: Array) -> Point:
    other = point.model.at(x)
    margin = 1e-14 * point.magnitude
    if not -np.inf < other.value(penalty) < point.value(penalty) - margin or not other.is_inside_sets():
        return point
    return other if penalty @ other.violations <= penalty @ point.violations else point


def _balance(left: Array, right: Array) -> tuple[Array, Array]:
    roots, inverses = [], []
    for factor in (left, right):
        sizes = np.linalg.norm(factor, axis=0)
        values, vectors = np.linalg.eigh((factor.T @ factor) / np.outer(sizes, sizes))
        kept = values > 1e-13 * values[-1]
        roots.append((vectors[:, kept] * np.sqrt(values[kept])).T * sizes)
        inverses.append(vectors[:, kept] / np.sqrt(values[kept]) / sizes[:, None])
    turn_left, values, turn_right = np.linalg.svd(roots[0] @ roots[1].T, full_matrices=False)
    signs = np.where(np.einsum("ik,ki->i", inverses[0][: len(values)], turn_left) < 0, -1.0, 1.0)
    turn_left, turn_right = (
        turn_left * signs,
        turn_right * signs[:, None],
    )  # stay near the factors as they were
    mixes = np.zeros((2, left.shape[1], left.shape[1]))
    mixes[0, :, : len(values)] = inverses[0] @ turn_left * np.sqrt(values)
    mixes[1, :, : len(values)] = inverses[1] @ turn_right.T * np.sqrt(values)
    return left @ mixes[0], right @ mixes[1]
