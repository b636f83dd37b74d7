"""Move slopes into the polar of a standard cone, where the cone's support function is zero.

Each function takes one slope a row. A row that is in the polar cone stays as it is, up to rounding, and any
other goes to a nearby point of it. None of them depends on the size of its argument.
"""

import numpy as np

from .._types import Array


def into_polar_second_order(slope: Array) -> Array:
    """The polar of ‖v‖ ≤ t holds the slopes (a, b) with ‖a‖ ≤ −b."""
    across = slope[:, :-1]
    return np.hstack([across, np.minimum(slope[:, -1:], -np.linalg.norm(across, axis=1, keepdims=True))])


def into_polar_exponential(slope: Array) -> Array:
    """The polar is the closure of the slopes (a, b, c) with a > 0 and a exp(b/a − 1) ≤ −c.

    A slope makes the shortest of three moves into it: going to the face a = 0, lowering c, or lowering b.
    """
    a, b, c = slope.T
    with np.errstate(all="ignore"):
        lower_c = np.column_stack([a, b, np.minimum(c, -a * np.exp(b / a - 1.0))])
        lower_b = np.column_stack([a, np.minimum(b, a * (1.0 + np.log(-c / a))), c])
    lower_c[a <= 0] = lower_b[a <= 0] = np.nan
    return _nearest_of([np.minimum(slope, 0.0) * [0.0, 1.0, 1.0], lower_c, lower_b], slope)


def into_polar_power(slope: Array, powers: Array) -> Array:
    """The polar of Π w^powers ≥ |z| holds the slopes (−u, c) for which (u / powers, c) is in that cone.

    A slope makes the shorter of two moves into it: lowering |c|, or raising one entry of u.
    """
    w, c = np.maximum(-slope[:, :-1], 0.0) / powers, slope[:, -1:]
    height = (w**powers).prod(axis=1, keepdims=True)
    lowered = np.hstack([-w * powers, c.clip(-height, height)])
    rises = np.maximum(needed_bases(w, powers, np.abs(c)) - w, 0.0)
    cheapest = np.arange(w.shape[1]) == (rises * powers).argmin(axis=1)[:, None]
    raised = np.hstack([-(w + np.where(cheapest, rises, 0.0)) * powers, c])
    return _nearest_of([lowered, raised], slope)


def needed_bases(w: Array, powers: Array, height: Array) -> Array:
    """What each entry of w must be for Π w^powers = height, if the others stay as they are."""
    logs = powers * np.log(np.maximum(w, np.finfo(float).tiny))
    with np.errstate(all="ignore"):
        return np.exp((np.log(height) - logs.sum(axis=1, keepdims=True) + logs) / powers)


def _nearest_of(candidates: list[Array], slope: Array) -> Array:
    """For each row, the nearest candidate's row. A row that holds NaN is no candidate."""
    stacked = np.array(candidates)
    distances = np.nan_to_num(np.abs(stacked - slope).sum(axis=2), nan=np.inf)
    return stacked[distances.argmin(axis=0), np.arange(len(slope))]
