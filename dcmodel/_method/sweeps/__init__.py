"""Sweeps: runs of very cheap updates, for large models whose structure allows them.

They only propose points. One is kept if Φ has fallen, and the steps and the judge go on from it as from any.
"""

from collections.abc import Iterator
from typing import Protocol

from ..._form import Point
from .factored import Factored
from .majorant import rows_of
from .separable import Separable
from .tangent import Bound, Certificate

__all__ = ["Bound", "Sweeps", "sweeps_for"]

_PRIMAL_DUAL_FROM = 2000
"""With fewer unknowns, Newton systems are cheap to factorise, and loading the kernels costs more."""


class Sweeps(Protocol):
    name: str
    """For the records of its points."""
    work: int
    """About how many Newton steps each point costs."""

    def improve(self, point: Point, certificate: Certificate) -> Iterator[Bound]:
        """Points with their multipliers, not each better than the last, until no more is to be expected."""


def sweeps_for(point: Point) -> Sweeps | None:
    """Sweeps ignore sets and penalised constraints, so models with those have none."""
    model = point.model
    if model.set_slots or len(point.violations) or model.is_direct:
        return None
    if (structure := Factored.of(model)) is not None:
        from .alternation import Alternation  # imports Numba

        return Alternation(structure)
    if not model.roles.is_majorised or (rows := rows_of(point)) is None:
        return None
    if Separable.suits(rows):
        return Separable(rows)
    if model.size < _PRIMAL_DUAL_FROM or all(each.loss and each.loss.rounding for each in rows):
        return None
    from .primal_dual import PrimalDual  # imports Numba

    return PrimalDual(rows)
