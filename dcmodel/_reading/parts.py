"""Complex values, which are read as their real and imaginary parts."""

from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

from .._errors import ModelError
from .._maps.affine import Affine
from .naming import describe


class Parts(NamedTuple):
    """A complex expression that holds variables."""

    real: Affine
    imag: Affine


@dataclass(frozen=True, eq=False)
class StandIn:
    """A real value in the place of an expression, so that an atom's rule can be applied to it."""

    value: Any
    shape: tuple[int, ...]
    sign: float = 0.0  # ±1 if it is known

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)


def is_complex(value: Any) -> bool:
    """Whether the value that was read is complex. CVXPY's own flag takes data under 1e-5 for zero."""
    return not isinstance(value, Affine) and (isinstance(value, Parts) or value.dtype.kind == "c")


def real_part(value: Any, expression: Any) -> Any:
    """The value of an expression that stands where a real one must, as a Hermitian matrix's trace may."""
    if expression.is_complex():
        raise ModelError(
            f"{describe(expression)} is complex, and a real value is needed here. "
            "Take cp.real, cp.imag or cp.abs of it."
        )
    return value.real
