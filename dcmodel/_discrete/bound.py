"""`result.bound`: a dual value of the convex relaxation that the checker has accepted."""

import numpy as np
import scipy.sparse as sp

from .._judge.checker.duality import ConicConstraints, Objective, check_bound, dual_value, residual
from .._judge.conic.cleaning import cleaned
from .._judge.conic.forms import joined, linear
from .._types import Array
from .space import Space

_CLOSE = 1e-7
"""A bound is final once it is within this fraction of the objective's terms from the solution's value."""


def checked_bound(
    space: Space,
    columns: Array,
    rows: ConicConstraints,
    f: Objective,
    y: Array,
    of_choice: Array,
    v: Array,
    deadline: float,
) -> tuple[float, str | None]:
    """Return the best checked dual value from a solution v and its multipliers, or NaN and the reason.

    v[columns] is x. `y` holds the multipliers of the rows, and `of_choice` those of the finite bounds on the
    discrete entries that are not fixed. The judge's `cleaned` proposes corrections of them.
    """
    picks, fixed = sp.eye_array(len(v), format="csr")[columns], space.lower == space.upper
    low, high = (
        np.flatnonzero(space.is_discrete & ~fixed & np.isfinite(end)) for end in (space.lower, space.upper)
    )
    bounds = [linear(picks[low], -space.lower[low]), linear(-picks[high], space.upper[high])]
    # The solver left the fixed entries out, so their multipliers are what remains of the gradient.
    of_fixed = residual(rows, f, y, v)[0][columns[fixed]]
    whole = joined([rows, *bounds, linear(picks[np.flatnonzero(fixed)], -space.lower[fixed], True)], len(v))
    y = np.concatenate([y, of_choice, of_fixed])
    curved = v @ (f.P @ v) / 2
    enough = curved + f.q @ v + f.c - _CLOSE * (curved + abs(f.q @ v))
    best, refusal = np.nan, None
    for multipliers, point in cleaned(whole, f, y, v, deadline):
        value = dual_value(whole, f, multipliers, point)
        if (refusal := check_bound(whole, f, multipliers, point, value)) is None:
            best = float(np.fmax(best, value))
        if best >= enough:
            break
    return best, refusal if np.isnan(best) else None
