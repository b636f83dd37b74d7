"""Telling constraints that no point can meet from ones that only rounding keeps apart."""

from typing import Any

import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom

from .._maps.affine import Affine
from .._maps.linear import dense
from .._types import AnyMatrix, Array
from .constants import fold
from .parts import Parts
from .reader import Reader

MARGIN = 1e-12
"""A contradiction must exceed this fraction of its terms, as data come from sums of thousands of numbers."""

_LEVELS = 8
"""How far down the terms are added up. Over a long recurrence their sizes would grow without reason."""


def constant_terms(reader: Reader, constraint: Any) -> Array:
    """For each entry of a comparison, the sum of the sizes of the constants that were added up in it."""
    known: dict[tuple[int, int], AnyMatrix] = {}

    def sizes(expression: Any, levels: int) -> AnyMatrix:
        if (id(expression), levels) not in known:
            if not levels or not isinstance(expression, AffAtom) or not expression.size:
                found = _size_of(reader.value(expression), expression.shape)
            else:
                terms = [sizes(argument, levels - 1) for argument in expression.args]
                if type(expression).__name__ == "DivExpression":
                    terms[1] = sizes(expression.args[1], 0)
                found = terms[0] if type(expression).__name__ == "imag" else abs(fold(expression, terms))
            known[id(expression), levels] = np.asarray(found) if np.isscalar(found) else found
        return known[id(expression), levels]

    total = sum(np.broadcast_to(dense(sizes(side, _LEVELS)), constraint.shape) for side in constraint.args)
    return np.nan_to_num(np.ravel(total), posinf=0.0)


def _size_of(value: Any, shape: tuple[int, ...]) -> AnyMatrix:
    if isinstance(value, Parts):
        return np.hypot(value.real.offset, value.imag.offset).reshape(shape)
    return np.abs(value.offset).reshape(shape) if isinstance(value, Affine) else abs(value)
