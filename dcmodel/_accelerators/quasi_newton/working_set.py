"""The working set: the variables on which the quasi-Newton method works while the others stay fixed.

It holds those that are off their kinks and bounds, and those that a tiny proximal gradient step would move
furthest from a kink or a bound.
"""

import numpy as np

from ..._types import Array
from .composite import Slopes

_FIRST_SIZE = 100
"""So many variables may leave their kinks at once, or as many as are free already if that is more."""

_TINY = 1e-12
"""A gradient step that moves x by this share shows which entries leave a kink, and reaches no other kink."""

_OVERSIZED = 3
"""A set that holds all that is wanted is kept, with its L-BFGS pairs, up to this multiple of that size."""


def working_set(x: Array, slopes: Slopes, last: Array | None) -> Array:
    """Return a mask of x that holds whole groups of h. It is `last` itself if that still serves."""
    h, gradient = slopes.h, slopes.gradient
    if not h.terms and h.box is None:
        return np.ones(len(x), dtype=bool) if last is None else last
    step = _TINY * (np.abs(x).max() or 1.0) / (np.abs(gradient).max() or 1.0)
    is_free = h.level(h.prox_jacobian(x, step).diagonal) > 0
    pulls = np.where(is_free, 0.0, h.level(np.abs(h.prox(x - step * gradient, step) - x)))
    count = max(_FIRST_SIZE, int(is_free.sum()))
    least = np.partition(pulls, -count)[-count] if count < len(x) else 0.0
    wanted = is_free | ((pulls >= least) & (pulls > 0))
    if 2 * wanted.sum() > len(x) or not wanted.any():  # Restricting the tape would save less than it costs.
        wanted[:] = True
    if last is not None and (last >= wanted).all() and last.sum() <= _OVERSIZED * wanted.sum():
        return last
    return wanted
