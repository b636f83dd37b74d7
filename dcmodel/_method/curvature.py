"""The curvature that linearising drops, learnt from the steps by symmetric rank-one updates.

Its positive part joins the proximal term, which the method allows: Q need only be at least γI.
"""

import numpy as np

from .._form import LocalModel
from .._functions import ConvexSet
from .._types import Array
from ..subproblem import Solution


class Curvature:
    def __init__(self, size: int) -> None:
        """With size 0 it learns nothing."""
        self.size, self._steps = size, 0
        self._left: tuple[LocalModel, Array | None, float] | None = None
        self.forget()

    def forget(self) -> None:
        self._matrix = np.zeros((self.size, self.size))
        self.rows: Array | None = None
        """R, where RᵀR is the positive part."""
        self.largest = 0.0
        """Its largest eigenvalue, in the units of γ."""

    def leave(self, local: LocalModel, solution: Solution) -> None:
        """The first steps are too long to tell of curvature."""
        self._steps += 1
        if self.size and self._steps > 2:
            self._left = local, solution.multiplier, local.scales.gamma

    def arrive(self, local: LocalModel) -> None:
        if self._left is not None:
            (old, multiplier, natural), self._left = self._left, None
            if local.scales.gamma < 1e-3 * natural:  # what was learnt on such steep ground is of no use here
                self.forget()
            elif old.penalty is local.penalty:
                self._learn(old, local, multiplier)

    def _learn(self, old: LocalModel, new: LocalModel, multiplier: Array | None) -> None:
        change = None if multiplier is None else _gradient_change(old, new, multiplier)
        unit = new.scales.unit + np.zeros(self.size)
        trusted = True
        if change is not None and change.any():
            step = new.point.x - old.point.x
            miss = change - self._matrix @ step
            trusted = bool(
                np.linalg.norm(miss * unit) < np.linalg.norm(change * unit)
            )  # it foresaw this step
            if abs(miss @ step) > 1e-4 * np.linalg.norm(miss * unit) * np.linalg.norm(step / unit):
                self._matrix += np.outer(miss, miss) / (miss @ step)
        if not np.isfinite(self._matrix).all():
            self.forget()
        self.rows, self.largest = None, 0.0
        if trusted and self._matrix.any():
            values, vectors = np.linalg.eigh(self._matrix * np.outer(unit, unit))
            kept = values > 1e-10 * np.abs(values).max()
            self.rows = (vectors[:, kept] * np.sqrt(values[kept])).T / unit if kept.any() else None
            self.largest = max(float(values[-1]), 0.0)


def _gradient_change(old: LocalModel, new: LocalModel, multiplier: Array) -> Array | None:
    """How far the Lagrangian's gradient at the new point is from the old model's; None across a kink."""
    if [block.slot for block in old.blocks] != [block.slot for block in new.blocks]:
        return None
    if old.choices.keys() != new.choices.keys() or old.regularizers.keys() != new.regularizers.keys():
        return None
    if len(old.center) != len(new.center) or len(old.inner) != len(new.inner):
        return None
    if any(
        np.abs(new.choices[slot] - before).max() > 0.5 * np.abs(before).max()
        for slot, before in old.choices.items()
    ):
        return None
    before, after = multiplier[: len(old.inner)].copy(), multiplier[: len(old.inner)].copy()
    for was, now in zip(old.outer.terms, new.outer.terms, strict=True):
        if now.function.smooth:
            slopes = now.function.subgradient(now.take(new.inner))
            was.put(before, was.weight * slopes)
            now.put(after, now.weight * slopes)
        elif not isinstance(now.function, ConvexSet):
            now.put(
                after,
                now.take(after) * np.where(was.weight > 0, now.weight / np.maximum(was.weight, 1e-300), 0.0),
            )
    change = new.jacobian.adjoint(after) - old.jacobian.adjoint(before) + new.slope - old.slope
    if new.regularizers:
        change += new.regularizer.subgradient(new.center) - old.regularizer.subgradient(new.center)
    return change[: len(new.point.x)]
