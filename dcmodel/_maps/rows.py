"""An affine function of a tape's slots v, compiled: offset + Σ parts[s] v[s], summed over the slots s."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from .._pieces import in_pieces
from .._types import Array, Weights
from .linear import SMALL, LinearMap, dense, spread

_SAMPLE = 1000
"""A median is taken over about this many entries."""


@dataclass
class Rows:
    parts: dict[int, LinearMap]
    offset: Array

    @cached_property
    def joined(self) -> Array | None:
        """The parts side by side, if they are so small that the number of NumPy calls is all that counts."""
        if not 0 < sum(part.shape[0] * part.shape[1] for part in self.parts.values()) <= SMALL:
            return None
        return np.concatenate([dense(part.matrix()) for part in self.parts.values()], axis=1)

    @cached_property
    def typical_offset(self) -> float:
        return median_size(self.offset)

    def adjoints(self, w: Array) -> Iterable[tuple[int, Array]]:
        """Each slot, with its part's adjoint applied to w."""
        if self.joined is None:
            return [(slot, part.adjoint(w)) for slot, part in self.parts.items()]
        return self.cut(w.dot(self.joined))

    def column_squares(self, weights: Weights) -> Iterable[tuple[int, Array]]:
        if self.joined is None:
            return [(slot, part.column_squares(weights)) for slot, part in self.parts.items()]
        return self.cut(spread(weights, len(self.offset)).dot(self._joined_squares))

    def row_squares(self, weights: Sequence[Array]) -> Array:
        """The sum of the parts' `row_squares`, with these weights by slot."""
        if self.joined is not None:
            return self._joined_squares.dot(end_to_end([weights[slot] for slot in self.parts]))
        parts = (part.row_squares(weights[slot]) for slot, part in self.parts.items())
        return sum(parts, np.zeros(len(self.offset)))

    @cached_property
    def _joined_squares(self) -> Array:
        assert self.joined is not None
        return self.joined**2

    @cached_property
    def _columns(self) -> list[tuple[int, slice]]:
        ends = accumulate(part.shape[1] for part in self.parts.values())
        return [
            (slot, slice(end - self.parts[slot].shape[1], end))
            for slot, end in zip(self.parts, ends, strict=True)
        ]

    def cut(self, joined: Array) -> list[tuple[int, Array]]:
        """Each slot, with its stretch of a vector that has an entry for each column of `self.joined`."""
        return [(slot, joined[columns]) for slot, columns in self._columns]

    def __call__(self, slots: Sequence[Array]) -> Array:
        return self._added_to(self.offset, slots)

    def change(self, directions: Sequence[Array]) -> Array:
        """The function without its offset."""
        return self._added_to(np.zeros(len(self.offset)), directions)

    def _added_to(self, result: Array, slots: Sequence[Array]) -> Array:
        if self.joined is not None:
            return self.joined.dot(end_to_end([slots[slot] for slot in self.parts])) + result
        for slot, part in self.parts.items():
            (result,) = in_pieces(_added, result, part @ slots[slot])
        return result


def median_size(values: Array) -> float:
    """About the median size of the entries that are not zero; zero if there are none."""
    sizes = values[values != 0]
    sizes = np.sort(np.abs(sizes[:: len(sizes) // _SAMPLE + 1]))
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def end_to_end(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _added(left: Array, right: Array) -> tuple[Array]:
    return (left + right,)
