"""Logarithms of affine combinations, in forms that do not overflow or exclude points needlessly."""

import numpy as np

from .._functions import Exp, Logistic, NegativeLog
from .._maps.affine import Affine
from .._maps.inspection import function_of
from .._types import Array
from .reader import Reader
from .shapes import scaled_output


def log(reader: Reader, argument: Affine) -> Affine:
    if (softplus := _written_out_softplus(reader, argument)) is not None:
        return softplus
    reader.note().positive.append(argument)
    return -reader.apply(NegativeLog(), argument)


def _written_out_softplus(reader: Reader, argument: Affine) -> Affine | None:
    """log(c + w eʸ) is log c + logistic(y + log(w/c)), which does not overflow. c and w must be positive."""
    constant = argument.offset
    found = scaled_output(argument + -constant) if (constant > 0).all() else None
    if not (found and isinstance(function_of(found[0]), Exp) and (found[2] > 0).all()):
        return None
    return reader.apply(Logistic(), found[1] + np.log(found[2] / constant)) + np.log(constant)


def weighted_log(reader: Reader, weights: Array, argument: Affine) -> Affine:
    """Each weight times log y. As in a likelihood of counts, 0 · log y is 0 for all y ≥ 0."""
    used = np.flatnonzero(weights)
    reader.note().nonnegative.append(argument.take(np.flatnonzero(weights == 0)))
    return (log(reader, argument.take(used)) * weights[used]).gather(used, len(weights))
