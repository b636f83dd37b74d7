"""The fill of a sparse Cholesky factorisation, counted from the matrix's graph before any number is computed.

`envelope` gives a rough count at once. `dissect` finds an order of elimination with little fill and counts
exactly. It is nested dissection with breadth-first levels as separators (George and Liu, 1978), after the
nodes that cause no fill have been eliminated. A graph is a symmetric CSR array with a full diagonal.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from .._limits import check_deadline
from .._types import Array
from .blocked import product

_LEAF = 160
"""A piece with so few nodes is eliminated as a dense block: cutting it saves less than Python's overhead."""

_HUB = 8.0
"""A node with this many times the mean degree is a *hub*. It brings all nodes close together, so that no
breadth-first level is a small separator."""

_LOW_DEGREES = (32, 3)
"""The most neighbours of the nodes that a round tries to eliminate. With three, edges can only get fewer."""

_LEAST_ELIMINATED = 0.03
"""A round passes over the whole matrix, so it must eliminate at least this share of the nodes."""

_BALANCE = 1.2
"""Above 1, this favours even cuts. In a random graph, all cuts have about the same nodes for each pair."""

_MERGED = 0.7
"""A front that changes this share of its parent joins it: moving its Schur complement would cost more."""


class Fill(NamedTuple):
    """The cost of a factorisation."""

    work: float  # multiply-adds
    entries: float  # numbers held in memory


class Front(NamedTuple):
    """The pivots from `start` to `stop`, which are eliminated together, as places in the order."""

    start: int
    stop: int
    boundary: Array  # the later places that their elimination changes, sorted
    parent: int  # the number of the front that takes over those changes, or −1

    @property
    def size(self) -> int:
        return self.stop - self.start + len(self.boundary)


@dataclass
class Dissection:
    order: Array
    """The nodes, in the order of their elimination."""
    rounds: list[int]
    """The sizes of the sets that go first. No two nodes of a set are neighbours."""
    fronts: list[Front]
    """The rest, with places counted from the end of the rounds. A parent stands before its children."""
    fill: Fill


def dense_fill(size: int) -> Fill:
    return Fill(size**3 / 6, float(size) ** 2)


def envelope(graph: sp.csr_array) -> Fill:
    """A bound on the fill in the reverse Cuthill-McKee order, with the hubs last.

    A minimum degree order, as in qdldl, takes up to twice this work on cubes, and less on other graphs.
    """
    size, is_hub = graph.shape[0], _hubs(graph)
    inner = graph[~is_hub][:, ~is_hub] if is_hub.any() else graph
    count = inner.shape[0]
    place = np.argsort(csgraph.reverse_cuthill_mckee(inner, symmetric_mode=True))
    first = np.minimum.reduceat(place[inner.indices], inner.indptr[:-1])
    # Column j of the factor has entries only in the rows from j on that begin at j or before.
    heights = np.bincount(first, minlength=count).cumsum() - np.arange(count) + float(size - count)
    corner = dense_fill(size - count)
    return Fill(float(heights @ heights) / 2 + corner.work, float(heights.sum()) + corner.entries)


def dissect(graph: sp.csr_array, most: Fill) -> Dissection | None:
    """None as soon as the work or the entries are seen to exceed `most`."""
    nodes, taken, work, entries = np.arange(graph.shape[0]), [], 0.0, 0.0
    while len(nodes) > _LEAF and (found := _round(graph)) is not None:
        degrees = np.diff(graph.indptr)[found[0]].astype(float)
        work, entries = work + float(degrees @ degrees) / 2, entries + float(degrees.sum())
        taken.append(nodes[found[0]])
        nodes, graph = nodes[~found[0]], found[1]
    place, widest = np.full(len(nodes), -1), 0
    fronts: list[Front] = []
    numbers = {-1: -1}  # of each front as it was found, once some have been merged
    for number, front in enumerate(_fronts(graph, place)):
        pivots, rest, parent = front.stop - front.start, len(front.boundary), numbers[front.parent]
        if fronts and parent == len(fronts) - 1 and rest >= _MERGED * fronts[-1].size:
            rest, fronts[-1] = fronts[-1].size, fronts[-1]._replace(start=front.start)
        else:
            fronts.append(front._replace(parent=parent))
        numbers[number] = len(fronts) - 1
        work += ((pivots + rest) ** 3 - rest**3) / 6
        entries, widest = entries + pivots * (pivots + rest), max(widest, pivots + rest)
        if work > most.work or entries + 2 * widest**2 > most.entries:
            return None
    order = np.concatenate([*taken, nodes[np.argsort(place)]])
    # While a front is eliminated, it and its children's Schur complements are in memory too.
    return Dissection(order, [len(part) for part in taken], fronts, Fill(work, entries + 2 * widest**2))


def _round(graph: sp.csr_array) -> tuple[Array, sp.csr_array] | None:
    """A mask of nodes whose elimination leaves fewer edges, as in a tree, and the graph after it."""
    degrees = np.diff(graph.indptr) - 1
    ranks = degrees + np.random.default_rng(0).random(len(degrees))
    is_lowest = ranks == np.minimum.reduceat(ranks[graph.indices], graph.indptr[:-1])
    for most in _LOW_DEGREES:
        check_deadline()
        chosen = is_lowest & (degrees <= most)
        if _LEAST_ELIMINATED <= chosen.mean() < 1:
            kept = graph[~chosen]
            links = kept[:, chosen]
            after = sp.csr_array(kept[:, ~chosen] + product(links, links.T))
            if after.nnz < graph.nnz:
                after.data[:] = 1
                return chosen, after
    return None


def _fronts(graph: sp.csr_array, place: Array) -> Iterator[Front]:
    """From the last separator to the leaves. `place` is filled in on the way, from its end."""
    waiting, stop, number = [(np.arange(len(place)), -1)], len(place), 0
    local = np.zeros(len(place), np.int32)  # older versions of csgraph take no other indices
    while waiting:
        check_deadline()
        nodes, parent = waiting.pop()
        rows = graph[nodes]
        neighbours = place[rows.indices]  # those outside the piece are in separators, and have their places
        is_pivot = np.ones(len(nodes), bool)
        if len(nodes) > _LEAF:
            local[nodes], inside = np.arange(len(nodes)), neighbours < 0
            starts = np.concatenate([[0], inside.cumsum()])[rows.indptr].astype(local.dtype)
            piece = sp.csr_array(
                (np.ones(starts[-1]), local[rows.indices[inside]], starts), (len(nodes),) * 2
            )
            count, labels = csgraph.connected_components(piece, connection="strong")
            if count > 1:
                waiting += [(nodes[members], parent) for members in _packed(labels)]
                continue
            is_pivot = _separator(piece)
        start = stop - int(is_pivot.sum())
        place[nodes[is_pivot]] = np.arange(start, stop)
        yield Front(start, stop, np.unique(neighbours[neighbours >= 0]), parent)
        if not is_pivot.all():
            waiting.append((nodes[~is_pivot], number))
        stop, number = start, number + 1


def _packed(labels: Array) -> list[Array]:
    """The members of each component, with small components put together up to the size of a leaf.

    The largest comes last, so that it is taken next and its front can join its parent's.
    """
    cuts, end, last = [], 0, 0
    for size in np.bincount(labels).tolist():
        if end > last and end + size - last > _LEAF:
            cuts.append(last := end)
        end += size
    return sorted(np.split(np.argsort(labels, kind="stable"), cuts), key=len)


def _separator(graph: sp.csr_array) -> Array:
    """A mask of nodes whose removal cuts a connected graph; all of them if it is nearly complete."""
    levels = -np.diff(graph.indptr)
    for _ in range(2):  # the second search begins at a far end of the graph
        levels = csgraph.dijkstra(graph, indices=int(levels.argmax()), unweighted=True).astype(np.int32)
    leads_on = np.maximum.reduceat(levels[graph.indices], graph.indptr[:-1]) > levels
    sizes, totals = np.bincount(levels, leads_on), np.bincount(levels).cumsum()
    sides = (totals - sizes) * (len(levels) - totals)
    if not sides.any():
        cut = np.ones(len(levels), bool)
    else:  # the level with the fewest nodes, for the number of pairs of nodes that it separates
        cut = leads_on & (
            levels == np.where(sides > 0, sizes / np.maximum(sides, 1) ** _BALANCE, inf).argmin()
        )
        cut |= 2 * cut.sum() > len(cut)
    is_hub = _hubs(graph)
    return is_hub if 0 < is_hub.sum() <= cut.sum() else cut


def _hubs(graph: sp.csr_array) -> Array:
    return np.diff(graph.indptr) > _HUB * graph.nnz / graph.shape[0]
