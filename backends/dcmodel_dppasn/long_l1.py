"""The envelope of a long ℓ1 norm, which is Huber's function, in one compiled pass for each quantity."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcmodel.subproblem import BlockMatrix, BlockSum, compiled

from .envelope import Envelope

Array = NDArray[Any]


class LongL1(Envelope):
    """The envelope of a single term weight · ‖·‖₁ with a scalar step. It does not store
    the prox, `nearest`."""

    def __init__(
        self, function: BlockSum, step: float, origin: Array, length: float, direction: Array
    ) -> None:
        self.function, self.step, self._weight = function, step, function.terms[0].weight
        self.v, self.gradient = np.empty(len(origin)), np.empty(len(origin))
        self.slope, self.value = self._run(_evaluate, origin, float(length), direction, self.v, self.gradient)

    def hessian(self, shift: Any, caution: float) -> BlockMatrix:
        diagonal = np.empty(len(self.v))
        self._run(_curvatures, self.v, caution, shift, diagonal)
        return BlockMatrix(diagonal, [])

    def _run(self, job: Any, *vectors: Any) -> tuple[Any, ...]:
        return self.function.in_pieces(lambda _, *parts: job(self._weight, self.step, *parts), *vectors)


@compiled
def _evaluate(
    weight: float, step: float, origin: Array, length: float, direction: Array, v: Array, gradient: Array
) -> tuple[float, float]:
    """Fill `v` and `gradient`, and return the envelope's derivative along `direction` and its value."""
    slope = value = 0.0
    for i in range(len(v)):
        here = origin[i] + length * direction[i]
        clipped = min(max(here / step, -weight), weight)
        v[i], gradient[i] = here, clipped
        slope += clipped * direction[i]
        value += clipped * (here - step * clipped / 2)
    return slope, value


@compiled
def _curvatures(
    weight: float, step: float, v: Array, caution: float, shift: float, out: Array
) -> tuple[float]:
    """Fill `out` with the diagonal of the matrix that `Envelope.hessian` describes."""
    for i in range(len(v)):
        size = abs(v[i])
        out[i] = shift + (1 / step if size < weight * step else caution * weight / max(size, 1e-300))
    return (0.0,)
