"""The checker, which accepts or refuses the certificate of each claim.

A certificate is plain data: points and multipliers. The checker solves nothing, and knows nothing of the
search that found them. Each `check_` function returns None if the certificate holds, and otherwise the reason
for refusing it.
"""

from .duality import check_bound, check_infeasible

__all__ = ["check_bound", "check_infeasible"]
