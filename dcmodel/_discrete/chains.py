"""Flips, swaps and longer exchanges, found by a beam search through steps of ±1 in one entry.

A chain that breaks a row is extended by the steps that repair it best. That gives a swap under a limit on a
count, two items for one in a knapsack, and the four steps that exchange two assignments.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._maps.linear import SMALL, dense
from .._types import AnyMatrix, Array
from .rows import LinearRows
from .space import Space

_USUAL_LENGTH = 4
_GREATEST_LENGTH = 12
"""A chain grows past the usual length only while none has been found that meets the rows."""

DIGITS = 9
"""A *breach* is the sum of the rows' violations. Two that agree to so many decimals count as equal, as the
rows have coefficients near 1."""


@dataclass
class Steps:
    """The single steps from a choice, and what each does to the rows that must not be above zero."""

    places: Array  # in the choice
    signs: Array
    room: Array  # how often each can be taken
    size: int  # of the choice
    excess: Array  # the rows now
    effects: AnyMatrix  # on the rows, one row for each step

    @classmethod
    def at(
        cls, space: Space, x: Array, frozen: Array | None = None, rows: LinearRows | None = None
    ) -> "Steps":
        """`frozen` marks the places of the choice that must stay. By default the rows are on it alone."""
        choice, size, rows = x[space.entries], len(space.entries), rows or space.rows
        room = np.concatenate([space.most - choice, choice - space.least])
        open_ = np.flatnonzero(room > 0 if frozen is None else (room > 0) & ~np.tile(frozen, 2))
        places, down = open_ % size, open_ >= size
        effects = rows.effects[space.entries[places] + len(x) * down]
        return cls(places, 1.0 - 2 * down, room[open_], size, rows.excess(x), effects)

    def with_rows(self, excess: Array, effects: Array) -> "Steps":
        """With further rows, each scaled by its largest effect."""
        units = np.abs(effects).max(axis=0, initial=0.0)
        units[units == 0] = 1.0
        parts = [self.effects, effects / units]
        joined = (
            sp.hstack([sp.csr_array(p) for p in parts], "csr") if sp.issparse(parts[0]) else np.hstack(parts)
        )
        return replace(self, excess=np.concatenate([self.excess, excess / units]), effects=joined)

    def matrix(self) -> AnyMatrix:
        """Each step as a change of the choice."""
        count = len(self.signs)
        if count * self.size <= SMALL:
            return (self.places[:, None] == np.arange(self.size)) * self.signs[:, None]
        return sp.csr_array((self.signs, self.places, np.arange(count + 1)), (count, self.size))

    def breaches(self, excess: Array) -> Array:
        """The sum of the rows' positive parts after each step, from each row of `excess`."""
        effects = self.effects
        if isinstance(effects, np.ndarray):
            columns = zip(excess.T, effects.T, strict=True)
            sums = sum(
                (np.maximum(a[:, None] + b, 0.0) for a, b in columns), np.zeros((len(excess), len(effects)))
            )
            return np.round(sums, DIGITS)
        before, sums = excess[:, effects.indices], np.zeros((len(excess), len(self.signs)))
        used = np.flatnonzero(np.diff(effects.indptr))
        if len(used):
            changes = np.maximum(before + effects.data, 0.0) - np.maximum(before, 0.0)
            sums[:, used] = np.add.reduceat(changes, effects.indptr[used], axis=1)
        return np.round(sums + np.maximum(excess, 0.0).sum(axis=1, keepdims=True), DIGITS)


class _Beam(NamedTuple):
    changes: Array  # of the choice, one row for each chain
    excess: Array
    costs: Array
    names: Array  # equal for chains that make the same change
    step_costs: Array  # the estimated cost of each further step


def chains(
    steps: Steps, costs: Array, width: int, lengths: int, hessian: AnyMatrix | None = None
) -> list[Array]:
    """The best `width` changes of the choice that do not add to the breach, best first, for each of the
    shortest few `lengths` that have any.

    `costs` estimates the change of cost by each single step, and `hessian` how the entries interact.
    """
    if not len(costs):
        return []
    marks = _marks(steps.size)[steps.places] * steps.signs.astype(int)
    now, rate = np.round(np.maximum(steps.excess, 0.0).sum(), DIGITS), np.median(np.abs(costs))
    beam = _Beam(np.zeros((1, steps.size)), steps.excess[None], np.zeros(1), np.zeros(1, int), costs[None])
    found, met = [], False
    for length in range(1, _GREATEST_LENGTH + 1):
        taken = beam.changes[:, steps.places] * steps.signs
        allowed = ((taken >= 0) & (taken < steps.room)).ravel()
        breaches, totals = (
            steps.breaches(beam.excess).ravel(),
            (beam.costs[:, None] + beam.step_costs).ravel(),
        )
        names = (beam.names[:, None] + marks).ravel()
        kept = _distinct(_lowest(allowed & (breaches <= now), breaches, totals, width * length), names)[
            :width
        ]
        if len(kept):
            found.append(_changes(beam, steps, kept))
            met = met or breaches[kept[0]] == 0
        if met and (len(found) >= lengths or length >= _USUAL_LENGTH):
            break
        # Half of the next beam has the least violation, and half the least objective plus a penalty on it.
        nearest = _lowest(allowed & (breaches > 0), breaches, totals, width * length)
        cheapest = _lowest(allowed, totals + rate * breaches, totals, width * length)
        halves = [_distinct(half, names)[: width // 2] for half in (nearest, cheapest)]
        chosen = _distinct(np.concatenate(halves), names)
        if not len(chosen):
            break
        parents, last = np.divmod(chosen, len(marks))
        step_costs = beam.step_costs[parents]
        if hessian is not None:
            step_costs += (
                steps.signs[last, None] * dense(hessian[steps.places[last]])[:, steps.places] * steps.signs
            )
        excess = beam.excess[parents] + dense(steps.effects[last])
        beam = _Beam(_changes(beam, steps, chosen), excess, totals[chosen], names[chosen], step_costs)
    return found[::-1][:lengths] if now else found


@lru_cache(maxsize=1)
def _marks(size: int) -> Array:
    """A random number for each place, so that their sums tell chains apart."""
    return np.random.default_rng(0).integers(2**56, size=size)


def _changes(beam: _Beam, steps: Steps, chosen: Array) -> Array:
    """`chosen` numbers the pairs of a chain and a further step."""
    parents, last = np.divmod(chosen, len(steps.signs))
    changes = beam.changes[parents]
    changes[np.arange(len(chosen)), steps.places[last]] += steps.signs[last]
    return changes


def _lowest(mask: Array, first: Array, second: Array, count: int) -> Array:
    """The `count` lowest in the mask, in order of one key and then the other."""
    among = mask.nonzero()[0]
    if len(among) > count:
        keys = first[among]
        limit = np.partition(keys, count)[count]
        below, tied = among[keys < limit], among[keys == limit]
        wanted = count - len(below)
        among = np.concatenate([below, tied[second[tied].argpartition(wanted)[:wanted]]])
    return among[np.lexsort((second[among], first[among]))]


def _distinct(among: Array, names: Array) -> Array:
    return among[np.sort(np.unique(names[among], return_index=True)[1])]
