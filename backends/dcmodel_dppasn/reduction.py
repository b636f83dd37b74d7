"""Variables that leave the subproblem: those whose columns of A are zero, and those that h holds still."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcmodel import Subproblem

Array = NDArray[Any]

_FEWEST_VARIABLES = 500
"""With fewer variables, taking some out costs more than it saves."""
_MOST_LIVE = 0.9
"""Zero columns are dropped unless more than this share is left."""
_MOST_WORKING = 0.25
"""A working set is copied and may need several solves, so it pays only under this share of the columns."""
_FIRST_WORKING = 100
"""So many columns cost next to nothing, so at least this many join at a time."""
_EAGER = 1.25
"""Columns are ranked by this multiple of their pull, so that those which nearly move come next."""


class Reduction:
    """The subproblem in the `live` entries, with the others at `settled`. None stands for all entries."""

    def __init__(self, whole: Subproblem, live: Array | None = None, settled: Any = 0.0) -> None:
        self.subproblem, self.live, self.settled = whole, live, settled
        if live is None:
            return
        regularizer, gamma = whole.regularizer.restrict(live), whole.gamma
        step = np.where(live, 0.0, settled - whole.center)
        rest = whole.regularizer.finite_part(settled) - regularizer.finite_part(settled[live])
        self.subproblem = replace(
            whole,
            center=whole.center[live],
            jacobian=whole.jacobian.columns(live),
            regularizer=regularizer,
            slope=whole.slope[live],
            gamma=gamma if isinstance(gamma, float) else gamma[live],
            sizes=np.broadcast_to(whole.sizes, live.shape)[live],
            constant=whole.constant + rest + float((whole.slope + gamma * step / 2) @ step),
        )

    @classmethod
    def of_zero_columns(cls, whole: Subproblem) -> "Reduction":
        """Leave out the variables whose columns of A are zero.

        One prox gives their values exactly, so a bound on the reduced subproblem is a bound on the whole.
        """
        if len(whole.center) >= _FEWEST_VARIABLES:
            live = whole.regularizer.level(whole.jacobian.live_columns())
            if 0 < live.sum() < _MOST_LIVE * len(live):
                return cls(whole, live, nearest(whole, whole.slope))
        return cls(whole)

    def take(self, values: Array) -> Array:
        return values if self.live is None else values[self.live]

    def expand(self, values: Array, others: Any) -> Array:
        if self.live is None:
            return values
        whole = np.array(np.broadcast_to(others, self.live.shape))
        whole[self.live] = values
        return whole


def nearest(subproblem: Subproblem, pull: Array) -> Array:
    """The x that D(ζ) has, where `pull` is Aᵀζ + u."""
    return subproblem.regularizer.prox(subproblem.center - pull / subproblem.gamma, 1.0 / subproblem.gamma)


def first_working_set(whole: Subproblem) -> Array | None:
    """The entries that do not rest on a kink of h or on a bound; None unless they are few."""
    h, center = whole.regularizer, whole.center
    if len(center) < _FEWEST_VARIABLES or not whole.jacobian.stored or whole.outer.has_sets:
        return None
    if any(term.width > _MOST_WORKING * len(center) for term in h.terms):
        return None
    is_loose = (h.prox_jacobian(center, 1.0 / whole.gamma).diagonal > 0) | (
        h.prox(center, 1.0 / whole.gamma) != center
    )
    return _if_few(h.level(is_loose))


def widened(whole: Subproblem, working: Array, pull: Array) -> Array | None:
    """With as many entries again, those that `pull` would move furthest; None once they are not few."""
    urges = np.where(working, 0.0, whole.gamma * (nearest(whole, _EAGER * pull) - whole.center) ** 2)
    count = max(int(working.sum()), _FIRST_WORKING)
    joining, working = np.argpartition(-urges, count)[:count], working.copy()
    working[joining[urges[joining] >= min(urges.max(), np.finfo(float).tiny)]] = True
    return _if_few(whole.regularizer.level(working))


def _if_few(working: Array) -> Array | None:
    return working if working.sum() <= _MOST_WORKING * len(working) else None
