"""Sums of weighted, shifted functions on disjoint blocks of a vector v, which is the form of ϑ1 and of h:

    Σ over the terms and their groups of  weight · φ(scale ∘ v[index] + shift).

Since the blocks are disjoint, the prox of the sum is that of each term.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.lib.stride_tricks import as_strided

from .._pieces import LONG, cuts, run_pieces
from .._types import AnyMatrix, Array, Weights
from .base import ConvexFunction, ConvexSet, Minorant, row_products
from .box import Box
from .rotated import RotatedBlock, RotatedJacobian

_GRID_FROM = 10_000
"""From this many entries, a view saves more than looking for one costs."""


class _Grid:
    """Positions that rise evenly both ways, as a matrix's columns do, need no gathering."""

    def __init__(self, index: Array) -> None:
        self.index, (groups, width) = index, index.shape
        self._steps = [int(index[1 % groups, 0] - index[0, 0]), int(index[0, 1 % width] - index[0, 0])]
        even = index[0, 0] + self._steps[0] * np.arange(groups)[:, None] + self._steps[1] * np.arange(width)
        self.is_even = min(self._steps) >= 0 and np.array_equal(index, even)

    def view(self, v: Array) -> Array:
        span = v[self.index[0, 0] : self.index[-1, -1] + 1]
        if self.index[-1, -1] >= len(v):
            raise IndexError(f"The term reaches past the {len(v)} entries of the vector.")
        return as_strided(span, self.index.shape, [step * v.strides[0] for step in self._steps])


@dataclass(slots=True)
class Term:
    """Σ over groups of weight · function(scale ∘ v[index] + shift)."""

    function: ConvexFunction
    index: slice | Array  # consecutive entries, or their positions with shape (groups, width)
    width: int = 1
    weight: Weights = 1.0  # a float, or shape (groups, 1)
    scale: Array | None = None  # shape (groups, width), of one magnitude within a group
    shift: Array | None = None  # given with `scale`
    tolerance: Weights = 1e-9  # how far outside a set a group may be, shape (groups,)
    _grid: "_Grid | None" = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.index, np.ndarray) or self.index.size < _GRID_FROM:
            self._grid = None
        elif self._grid is None or self._grid.index is not self.index:
            self._grid = _Grid(self.index)

    def take(self, v: Array) -> Array:
        """This term's entries of `v`, shape (groups, width). It may be a view."""
        if isinstance(self.index, slice):
            return v[self.index].reshape(-1, self.width)
        return self._grid.view(v) if self._grid and self._grid.is_even else v.take(self.index)

    def put(self, v: Array, values: Array) -> None:
        if self._grid and self._grid.is_even:
            self._grid.view(v)[:] = values
        else:
            v[self.index] = values.reshape(-1) if isinstance(self.index, slice) else values

    def positions(self) -> Array:
        if isinstance(self.index, slice):
            return np.arange(self.index.start, self.index.stop).reshape(-1, self.width)
        return self.index

    def argument(self, v: Array) -> Array:
        return self.take(v) if self.scale is None else self.scale * self.take(v) + self.shift

    def step(self, steps: Weights) -> Weights:
        """The function's own prox step, from one for each entry of the whole vector."""
        step = self.weight * (steps if isinstance(steps, float) else self.take(steps)[:, :1])
        return step if self.scale is None else step * self.scale[:, :1] ** 2

    def value(self, v: Array) -> float:
        if isinstance(self.function, ConvexSet):
            return 0.0 if (self.function.violation(self.argument(v)) <= self.tolerance).all() else np.inf
        values = self.function.value(self.argument(v))
        return float(
            self.weight * values.sum() if isinstance(self.weight, float) else values @ self.weight[:, 0]
        )

    def prox(self, rows: Array, steps: Weights) -> Array:
        """The prox at this term's own entries, with a step that is a float or has their shape."""
        step = self.weight * (steps if isinstance(steps, float) else steps[:, :1])
        if self.scale is None:
            return self.function.prox(rows, step)
        nearest = self.function.prox(self.scale * rows + self.shift, step * self.scale[:, :1] ** 2)
        return (nearest - self.shift) / self.scale

    def _minorant(self, rows: Array, slope: Array) -> Minorant:
        """`ConvexFunction._minorant` of each group, as a function of this term's own entries."""
        weight = 1.0 if isinstance(self.function, ConvexSet) else self.weight
        factor = np.asarray(weight if self.scale is None else weight * self.scale)
        y = rows if self.scale is None else self.scale * rows + self.shift
        own, conjugate = self.function._minorant(y, slope / np.where(factor == 0, np.inf, factor))
        if self.shift is not None:
            conjugate = conjugate - row_products(own, self.shift)
        if not np.isfinite(conjugate).all():  # a group without a minorant needs none if it has no weight
            found = np.isfinite(conjugate)
            missing = np.where(np.ravel(weight) == 0, 0.0, np.inf)
            return factor * np.where(found[:, None], own, 0.0), np.where(
                found, np.ravel(weight) * np.where(found, conjugate, 0.0), missing
            )
        return factor * own, np.ravel(weight) * conjugate

    def select(self, groups: Any, index: Any) -> "Term":
        """Some of the groups, at the new positions `index`."""
        per_group = {name: getattr(self, name) for name in ("weight", "scale", "shift", "tolerance")}
        chosen = {name: data[groups] for name, data in per_group.items() if np.ndim(data)}
        return replace(self, function=self.function._select(groups), index=index, **chosen)


@dataclass
class BlockMatrix:
    """A symmetric, block-diagonal matrix given by its eigenvalues, as ``BlockSum.prox_jacobian`` returns it.

    ``apply(v)`` multiplies a vector by the matrix. If ``is_diagonal`` is true, ``diagonal`` is all of it.
    Otherwise each of ``directions`` holds positions, unit vectors on them and the eigenvalues along those,
    with a row for each group. ``rotated`` holds the blocks of functions of eigenvalues or singular values,
    where ``diagonal`` is only the mean of the block's eigenvalues.

    Examples
    --------
    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> x = cp.Variable(2, value=[2.0, 3.0])
    >>> norm = dc.linearize(cp.Problem(cp.Minimize(cp.norm1(x**2 - 1)))).outer
    >>> derivative = norm.prox_jacobian(np.array([3.0, 0.5]), 1.0)
    >>> derivative.apply(np.array([7.0, 7.0]))
    array([7., 0.])
    """

    diagonal: Array
    directions: list[tuple[Array, Array, Weights]]
    rotated: list[RotatedBlock] = field(default_factory=list)

    @property
    def is_diagonal(self) -> bool:
        return not (self.directions or self.rotated)

    def map(self, function: Callable[..., Array], *parameters: Weights) -> "BlockMatrix":
        """Apply `function(eigenvalue, *parameters)`; a parameter is constant within each group."""
        directions = []
        for index, unit, along in self.directions:
            local = (p if isinstance(p, float) else p[index[:, :1]] for p in parameters)
            directions.append((index, unit, function(along, *local)))
        diagonal = function(self.diagonal, *parameters)
        rotated = [block.map(function, *parameters) for block in self.rotated]
        for block in rotated:
            diagonal[block.index] = block.mean
        return BlockMatrix(diagonal, directions, rotated)

    def apply(self, v: Array) -> Array:
        result = self.diagonal * v
        for (index, unit, _), excess in zip(self.directions, self._excesses, strict=True):
            result[index] += unit * (excess * np.einsum("gk,gk->g", unit, v.take(index)))[:, None]
        for block in self.rotated:
            result[block.index] = block.apply(v.take(block.index))
        return result

    def low_rank(self, dense: bool) -> tuple[AnyMatrix, Array]:
        """(L, s) such that the matrix is diag(diagonal) + Lᵀ diag(s) L; it must not be diagonal."""
        blocks = []
        for index, unit, _ in self.directions:
            groups, width = index.shape
            if dense:
                block = np.zeros((groups, len(self.diagonal)))
                block[np.arange(groups)[:, None], index] = unit
            else:
                starts = np.arange(groups + 1) * width
                block = sp.csr_array((unit.ravel(), index.ravel(), starts), (groups, len(self.diagonal)))
            blocks.append(block)
        excesses = list(self._excesses)
        for block, excess in (rotated.low_rank(len(self.diagonal)) for rotated in self.rotated):
            blocks.append(block.toarray() if dense else block)
            excesses.append(excess)
        return np.concatenate(blocks) if dense else sp.vstack(blocks, "csr"), np.concatenate(excesses)

    @cached_property
    def _excesses(self) -> list[Array]:
        """How far the eigenvalue along each direction is above the diagonal."""
        return [
            np.einsum("gk,gk->g", (along - self.diagonal.take(index)) * unit, unit)
            for index, unit, along in self.directions
        ]


@dataclass
class BlockSum:
    """A convex function f of a vector, which is a sum of terms on separate entries, within a box.

    A subproblem's ``outer`` and ``regularizer`` are of this class. A backend needs these methods:

    - ``value(v)`` returns f(v), which is infinite outside the box and the other constraint sets.
    - ``prox(v, step)`` returns the minimiser p of f(p) + Σ (p − v)²/(2 step). The step is a float, or an
      array that is constant within each group of entries that one function couples.
    - ``prox_jacobian(v, step)`` returns the derivative of that, as a :class:`BlockMatrix`.
    - ``project(v)`` returns the nearest point in the box and in those sets that have a projection.
    - ``level(steps)`` makes any array of steps constant within each group.

    The box shares entries with elementwise terms only, so the proximal map is that of the terms, clipped.

    Examples
    --------
    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> x = cp.Variable(2, value=[2.0, 3.0])
    >>> norm = dc.linearize(cp.Problem(cp.Minimize(cp.norm1(x**2 - 1)))).outer
    >>> print(norm.value(np.array([3.0, -0.5])))
    3.5
    >>> norm.prox(np.array([3.0, 0.5]), 1.0)
    array([2., 0.])
    """

    size: int
    terms: Sequence[Term]
    box: Box | None = None

    @property
    def has_prox(self) -> bool:
        return all(term.function.has_prox for term in self.terms)

    @property
    def has_sets(self) -> bool:
        return any(isinstance(term.function, ConvexSet) for term in self.terms)

    def value(self, v: Array) -> float:
        if self.box is not None and self.box.violation(v[:, None]).any():
            return np.inf
        total = sum(term.value(v) for term in self.terms)
        return np.inf if np.isnan(total) else total

    def finite_part(self, v: Array) -> float:
        """The value without the sets."""
        return sum(term.value(v) for term in self.terms if not isinstance(term.function, ConvexSet))

    def excess(self, v: Array) -> float:
        """The largest violation of a set, as a multiple of its tolerance."""
        sets = [(term, term.function) for term in self.terms if isinstance(term.function, ConvexSet)]
        return max((float((s.violation(t.argument(v)) / t.tolerance).max()) for t, s in sets), default=0.0)

    def subgradient(self, v: Array) -> Array:
        result = np.zeros(self.size)
        for term in self.terms:
            slopes = term.weight * term.function.subgradient(term.argument(v))
            term.put(result, slopes if term.scale is None else slopes * term.scale)
        return result

    def _split_by_prox(self) -> tuple["BlockSum", "BlockSum"]:
        """The terms that have a prox, with the box, and the other terms."""
        return (
            BlockSum(self.size, [term for term in self.terms if term.function.has_prox], self.box),
            BlockSum(self.size, [term for term in self.terms if not term.function.has_prox]),
        )

    def _minorant(self, v: Array, slope: Array) -> tuple[Array, float]:
        """A slope s near `slope`, and a number c, such that the terms' sum is at least ⟨s, ·⟩ − c.

        `slope` is roughly a subgradient at about `v`. The box is left out, and s is zero where no term is.
        """
        exact, total = np.zeros(self.size), 0.0
        for term in self.terms:
            slopes, conjugates = term._minorant(term.take(v), term.take(slope))
            term.put(exact, slopes)
            total += float(conjugates.sum())
        return exact, total

    def prox(self, v: Array, step: Weights) -> Array:
        """argmin f(p) + Σ (p − v)²/(2 step)."""
        result = self._prox_of_terms(v, step)
        return result if self.box is None else self.box.prox(result[:, None], step)[:, 0]

    def project(self, v: Array) -> Array:
        """The nearest point in the box and in those sets that have a projection."""
        sets = [
            term for term in self.terms if isinstance(term.function, ConvexSet) and term.function.has_prox
        ]
        return BlockSum(self.size, sets, self.box).prox(v, 1.0)

    def prox_jacobian(self, v: Array, step: Weights) -> BlockMatrix:
        whole = self._is_one_plain_term()
        diagonal, directions, rotated = np.ones(0 if whole else self.size), [], []
        for term in self.terms:
            jacobian = term.function.prox_jacobian(term.argument(v), term.step(step))
            if whole:
                diagonal = jacobian.diagonal.reshape(-1)
            else:
                term.put(diagonal, jacobian.diagonal)
            for unit, along in jacobian.directions:
                signed = unit if term.scale is None else unit * np.sign(term.scale)
                directions.append((term.positions(), signed, along))
            if isinstance(jacobian, RotatedJacobian):
                signs = 1.0 if term.scale is None else np.sign(term.scale)
                rotated.append(RotatedBlock(term.positions(), signs, jacobian.rotation, jacobian.inner))
        if self.box is not None:
            inside = self.box.prox_jacobian(self._prox_of_terms(v, step)[:, None], step)
            diagonal = diagonal * inside.diagonal[:, 0]
        return BlockMatrix(diagonal, directions, rotated)

    def in_pieces(self, job: Callable[..., tuple[Any, ...]], *vectors: Any) -> tuple[Any, ...]:
        """`job(self, *vectors)`; for a long elementwise sum, on threads and a piece of it at a time.

        Any vector may be a float. The job returns a tuple: its vectors are joined, and its floats added.
        """
        if self.size < LONG or not self._pieces:
            return job(self, *vectors)
        return run_pieces([(partial(job, part), piece) for part, piece in self._pieces], vectors)

    @cached_property
    def _pieces(self) -> list[tuple["BlockSum", slice]]:
        pieces, end = [], 0
        for term in self.terms:
            if term.width > 1 or not isinstance(term.index, slice) or term.index.start != end:
                return []
            for piece in cuts(end, term.index.stop) if term.index.stop - end > 1 else [term.index]:
                size, groups = piece.stop - piece.start, slice(piece.start - end, piece.stop - end)
                box = self.box and self.box._select(piece)
                pieces.append((BlockSum(size, [term.select(groups, slice(0, size))], box), piece))
            end = term.index.stop
        return pieces if end == self.size else []

    def level(self, values: Weights, reduce: Callable[..., Array] = np.max) -> Weights:
        """Make `values` constant within each group, so that they can serve as prox steps."""
        wide = [term for term in self.terms if term.width > 1]
        if isinstance(values, float) or not wide:
            return values
        values = values.copy()
        for term in wide:
            term.put(values, reduce(term.take(values), axis=1, keepdims=True).repeat(term.width, axis=1))
        return values

    def restrict(self, mask: Array) -> "BlockSum":
        """The function of the entries in `mask`, which holds whole groups."""
        position, terms = np.cumsum(mask) - 1, []
        for term in self.terms:
            index = term.positions()
            groups = np.flatnonzero(mask[index[:, 0]])
            if len(groups):
                terms.append(term.select(groups, position[index[groups]]))
        return BlockSum(int(mask.sum()), terms, self.box and self.box._select(mask))

    def to_cvxpy(self, v: cp.Expression) -> tuple[Any, list[cp.Constraint]]:
        """The finite part as an expression, and the sets as constraints."""
        total: Any = 0.0
        constraints = (
            [] if self.box is None else self.box.constraints(cp.reshape(v, (self.size, 1), order="C"))
        )
        for term in self.terms:
            index = term.positions()
            y = cp.reshape(
                v[term.index if isinstance(term.index, slice) else index.ravel()], index.shape, "C"
            )
            if term.scale is not None:
                y = cp.multiply(term.scale, y) + term.shift
            if isinstance(term.function, ConvexSet):
                constraints += term.function.constraints(y)
            else:
                weights = np.broadcast_to(term.weight, (len(index), 1))[:, 0]
                total = total + weights @ cp.vec(term.function.to_cvxpy(y), order="C")
        return total, constraints

    def _is_one_plain_term(self) -> bool:
        if len(self.terms) != 1:
            return False
        term = self.terms[0]
        return term.scale is None and isinstance(term.index, slice) and term.index == slice(0, self.size)

    def _prox_of_terms(self, v: Array, step: Weights) -> Array:
        if self._is_one_plain_term():  # no copy of a long vector
            return self.terms[0].function.prox(self.terms[0].take(v), self.terms[0].step(step)).reshape(-1)
        result = v.copy()
        for term in self.terms:
            term.put(result, term.prox(term.take(v), step if isinstance(step, float) else term.take(step)))
        return result
