"""Sweeps: runs of very cheap updates, for large models whose structure allows them.

They only propose points. One is kept if Φ has fallen, and the steps and the judge go on from it as from any.
"""

from ..._form import Point
from ..protocol import Accelerator
from .factored import Factored
from .majorant import rows_of

__all__ = ["sweeps_for"]

_PRIMAL_DUAL_FROM = 2000
"""With fewer unknowns, Newton systems are cheap to factorise, and loading the kernels costs more."""


def sweeps_for(point: Point) -> Accelerator | None:
    """Sweeps ignore sets and penalised constraints, so models with those have none."""
    model = point.model
    if model.set_slots or len(point.violations) or model.is_direct:
        return None
    if (structure := Factored.of(model)) is not None:
        from .alternation import Alternation  # imports Numba

        return Alternation(structure)
    if model.size < _PRIMAL_DUAL_FROM or not model.roles.is_majorised or (rows := rows_of(point)) is None:
        return None
    from .primal_dual import PrimalDual  # imports Numba

    return PrimalDual(rows)
