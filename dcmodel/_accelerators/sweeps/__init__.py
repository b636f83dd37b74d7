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
    """Sweeps know no constraints but bounds, and simplices on the rows of a factor."""
    model = point.model
    if model.set_slots - model.regularizers.keys() or len(point.violations) or model.forms_hessian:
        return None
    if (structure := Factored.of(model)) is not None:
        from .alternation import Alternation  # imports Numba

        return Alternation(structure)
    is_suited = model.size >= _PRIMAL_DUAL_FROM and model.roles.is_majorised and not model.set_slots
    if not is_suited or (rows := rows_of(point)) is None:
        return None
    from .primal_dual import PrimalDual  # imports Numba

    return PrimalDual(rows)
