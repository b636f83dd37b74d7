"""Sparse products, sums, stacks and transposes whose symbolic work is done once.

A run forms matrices with the same patterns at every step. Each operation on patterns is therefore planned
when it is first met, as index arrays, and after that costs a gather and a sum. Zeros keep their places.
"""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from functools import cached_property
from hashlib import blake2b
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
import scipy.sparse as sp

from .._types import AnyMatrix, Array

MOST_PLANNED = 1_000_000
"""Terms in one plan, at 24 bytes each. Past that, arithmetic outweighs SciPy's symbolic work."""

_BLAS_ADVANTAGE = 40  # multiply-adds of a dense product in the time of one planned term
# A pattern meets new partners at every step if a user's Jacobian varies, so it keeps no more than these.
_PLANS_KEPT, _TERMS_KEPT = 64, 3 * MOST_PLANNED
_living: WeakValueDictionary[Hashable, "Sparsity"] = WeakValueDictionary()


class Sparsity:
    """Where a matrix has its entries, sorted by row and then by column. Equal patterns are one object."""

    def __init__(self, key: Hashable, shape: tuple[int, int], rows: Array, columns: Array) -> None:
        self.key, self.shape, self.size = key, shape, len(rows)
        self.rows, self.columns = rows.astype(np.intp, copy=False), columns.astype(np.intp, copy=False)
        self.plans: dict[Hashable, _Plan | None] = {}

    @cached_property
    def starts(self) -> Array:
        return self.rows.searchsorted(np.arange(self.shape[0] + 1))

    def csr(self, values: Array) -> sp.csr_array:
        matrix = copy(self._template)  # SciPy's constructor would check the pattern again
        matrix.data, matrix.indices, matrix.indptr = values, matrix.indices.copy(), matrix.indptr.copy()
        return matrix

    def array(self, values: Array) -> Array:
        matrix = np.zeros(self.shape)
        matrix[self.rows, self.columns] = values
        return matrix

    @cached_property
    def _template(self) -> sp.csr_array:
        indices = self.columns.astype(np.int32), self.starts.astype(np.int32)
        template = sp.csr_array((np.zeros(self.size), *indices), self.shape)
        template.has_canonical_format = True
        return template


class Entries(NamedTuple):
    sparsity: Sparsity
    values: Array


class _Plan(NamedTuple):
    """Term i is left[lefts[i]] · right[rights[i]], and is added to entry targets[i]."""

    sparsity: Sparsity
    targets: Array
    lefts: Array = np.zeros(0, int)
    rights: Array = np.zeros(0, int)

    def collect(self, terms: Array) -> Entries:
        return Entries(
            self.sparsity, np.bincount(self.targets, terms, self.sparsity.size).astype(float, copy=False)
        )


def known_as(key: Hashable, shape: tuple[int, int], places: Callable[[], tuple[Array, Array]]) -> Sparsity:
    """The pattern that `key` stands for; its rows and columns are only asked for if it is new."""
    sparsity = _living.get((key, shape))
    if sparsity is None:
        sparsity = _living[key, shape] = Sparsity((key, shape), shape, *places())
    return sparsity


def entries_of(matrix: AnyMatrix) -> Entries:
    """The nonzeros of an array, or what a CSR array stores."""
    if isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        return Entries(_at(rows, columns, matrix.shape), matrix[rows, columns])
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    return Entries(_at(rows, matrix.indices, matrix.shape), matrix.data)


def multiplied(left: Entries, right: Entries) -> Entries | None:
    """Return the planned product, or None if a plan would cost more than it saves."""
    plan = _planned(_product, [left.sparsity, right.sparsity])
    return plan and plan.collect(left.values[plan.lefts] * right.values[plan.rights])


def summed(parts: Sequence[Entries]) -> Entries | None:
    plan = _planned(_sum, [part.sparsity for part in parts])
    return plan and plan.collect(np.concatenate([part.values for part in parts]))


def stacked(parts: Sequence[Entries]) -> Entries | None:
    plan = _planned(_stack, [part.sparsity for part in parts])
    return plan and Entries(plan.sparsity, np.concatenate([part.values for part in parts]))


def flipped(entries: Entries) -> Entries | None:
    plan = _planned(_transpose, [entries.sparsity])
    return plan and plan.collect(entries.values)


def _planned(make: Callable[..., _Plan | None], operands: list[Sparsity]) -> _Plan | None:
    """Every operand keeps the plan, as only some of them may outlive the step."""
    key = (make.__name__, *(operand.key for operand in operands))
    for operand in operands:
        plan = operand.plans.get(key, False)
        if not isinstance(plan, bool):
            return plan
    plan = make(*operands)
    for operand in operands:
        kept = [len(old.targets) for old in list(operand.plans.values()) if old]
        if len(operand.plans) >= _PLANS_KEPT or sum(kept) > _TERMS_KEPT:
            operand.plans = {}
        operand.plans[key] = plan
    return plan


def _product(left: Sparsity, right: Sparsity) -> _Plan | None:
    first = right.starts[left.columns]
    counts = right.starts[left.columns + 1] - first
    total = int(counts.sum())
    dense_cost = left.shape[0] * left.shape[1] * right.shape[1]
    if total > MOST_PLANNED or (total > left.size + right.size and _BLAS_ADVANTAGE * total > dense_cost):
        return None
    lefts = np.arange(left.size).repeat(counts)
    rights = np.arange(total) + (first + counts - counts.cumsum())[lefts]
    plan = _merged(left.rows[lefts], right.columns[rights], (left.shape[0], right.shape[1]))
    return plan and plan._replace(lefts=lefts, rights=rights)


def _sum(*parts: Sparsity) -> _Plan | None:
    rows, columns = np.concatenate([p.rows for p in parts]), np.concatenate([p.columns for p in parts])
    return _merged(rows, columns, parts[0].shape)


def _stack(*parts: Sparsity) -> _Plan | None:
    tops = np.cumsum([0, *(part.shape[0] for part in parts)]).tolist()
    rows = np.concatenate([part.rows + top for part, top in zip(parts, tops, strict=False)])
    return _merged(rows, np.concatenate([part.columns for part in parts]), (tops[-1], parts[0].shape[1]))


def _transpose(part: Sparsity) -> _Plan | None:
    return _merged(part.columns, part.rows, part.shape[::-1])


def _merged(rows: Array, columns: Array, shape: tuple[int, int]) -> _Plan | None:
    if len(rows) > MOST_PLANNED:
        return None
    places = rows * shape[1] + columns
    order = places.argsort(kind="stable")  # they come in long sorted runs
    is_new = np.diff(places[order], prepend=-1) != 0
    targets = np.empty(len(order), np.intp)
    targets[order] = is_new.cumsum() - 1
    return _Plan(_at(rows[order[is_new]], columns[order[is_new]], shape), targets)


def _at(rows: Array, columns: Array, shape: tuple[int, int]) -> Sparsity:
    digest = blake2b(rows.astype(np.int64) * shape[1] + columns, digest_size=16).digest()  # type: ignore[arg-type]
    return known_as(digest, shape, lambda: (rows, columns))
