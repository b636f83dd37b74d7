"""Where the tangents leave squares of single entries of x, their minimum is one prox, as in k-means."""

from collections.abc import Iterator

import numpy as np

from ..._form import Point
from .majorant import Rows
from .tangent import Bound, Certificate, Tangent

_LEAST_BEND = 1e-9
"""The share of the largest curvature that holds an entry which no square does."""


class Separable:
    name, work = "separable sweeps", 1

    def __init__(self, rows: list[Rows]) -> None:
        self._squares = {each.slot: (each.matrix**2).T for each in rows}

    @staticmethod
    def suits(rows: list[Rows]) -> bool:
        return all(r.loss and r.loss.most == np.inf and np.diff(r.matrix.indptr).max() <= 1 for r in rows)

    def improve(self, point: Point, certificate: Certificate) -> Iterator[Bound]:
        start, cost = point, np.inf
        while -np.inf < point.cost < cost:
            tangent, cost = Tangent(point, self._squares), point.cost
            bound = tangent.bound({})
            if point is not start:
                yield bound
            bend = np.zeros(len(point.x))
            for slot, squares in self._squares.items():
                bend += 2 * (squares @ np.broadcast_to(tangent.weights.get(slot, 0.0), squares.shape[1]))
            steps = 1 / tangent.regularizer.level(np.where(bend > 0, bend, _LEAST_BEND * bend.max()))
            point = point.model.at(tangent.regularizer.prox(point.x - steps * bound.gradient, steps))
