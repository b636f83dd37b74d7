"""Sweeps: runs of very cheap updates, for large models whose structure allows them.

They only propose points. One is kept if Φ has fallen, and the steps and the judge go on from it as from any.
"""

from ..._form import Point
from ..protocol import Accelerator
from .factored import Factored
from .majorant import kinks_beside_loss, rows_of
from .tangent import is_subtracted

__all__ = ["sweeps_for"]

_PRIMAL_DUAL_FROM = 2000
"""With fewer unknowns, Newton systems are cheap to factorise, and loading the kernels costs more."""

_DEAR_LOSS = 4.0
"""A loss is left out of the inner iterations if all rows together cost this many times the kinks' rows."""


def sweeps_for(point: Point) -> Accelerator | None:
    model = point.model
    if len(point.violations) or model.forms_hessian:
        return None
    if not model.set_slots - model.regularizers.keys() and (structure := Factored.of(model)) is not None:
        from .alternation import Alternation  # imports Numba

        return Alternation(structure)
    if model.size < _PRIMAL_DUAL_FROM:
        return None
    rows = rows_of(point) if model.roles.is_majorised and not model.set_slots else None
    if (kinks := kinks_beside_loss(point)) is not None and _has_loss(point):
        work = sum(each.matrix.nnz for each in kinks)
        if rows is None or sum(each.matrix.nnz for each in rows) > _DEAR_LOSS * work:
            from .proximal_gradient import ProximalGradient  # imports Numba

            return ProximalGradient(kinks, point)
    if rows is None:
        return None
    from .primal_dual import PrimalDual  # imports Numba

    return PrimalDual(rows)


def _has_loss(point: Point) -> bool:
    """Whether a smooth, curved function outside h may be added."""
    model = point.model
    return any(
        step.operation.smooth
        and not (step.operation.linear or step.nested)
        and not (slot in model.regularizers or is_subtracted(model, slot))
        for slot, step in model.tape.steps.items()
    )
