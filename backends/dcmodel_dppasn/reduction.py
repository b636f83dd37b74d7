"""Variables whose columns of A are zero have their answer in one prox, and leave the subproblem."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcmodel import Subproblem

_WORTH_IT_FROM = 500


class Reduction:
    def __init__(self, whole: Subproblem) -> None:
        self.subproblem, self.live = whole, None
        self.settled: Any = 0.0
        if len(whole.center) < _WORTH_IT_FROM:
            return
        live = whole.regularizer.level(whole.jacobian.live_columns())
        if not 0 < live.sum() < 0.9 * len(live):
            return
        self.live, gamma = live, whole.gamma
        self.settled = whole.regularizer.prox(whole.center - whole.slope / gamma, 1.0 / gamma)
        regularizer = whole.regularizer.restrict(live)
        step = np.where(live, 0.0, self.settled - whole.center)
        rest = whole.regularizer.finite_part(self.settled) - regularizer.finite_part(self.settled[live])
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

    def take(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.live is None else values[self.live]

    def expand(self, values: NDArray[Any], others: Any) -> NDArray[Any]:
        if self.live is None:
            return values
        whole = np.array(np.broadcast_to(others, self.live.shape))
        whole[self.live] = values
        return whole
