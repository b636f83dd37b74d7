"""From the relaxation's solution to a first choice, by an exact penalty whose parameter starts small.

The penalty is Σ (z − ⌊z⌋)(⌈z⌉ − z) over the integers, and Σ (1 − switch)·|entry| over what is counted. With
the best switches, the latter is ‖e‖₁ less the k largest |eᵢ| under a limit, and a capped ℓ1 norm under a cost
for each nonzero. Each round minimises the objective plus a convex model of the penalty at the last point.
"""

import numpy as np

from .._types import Array
from .candidate import Pull, Solver
from .space import Space

_FIRST_WEIGHT = 0.1
"""The first penalty parameter, as a fraction of what plain rounding would cost for each unit of penalty."""

_GROWTH = 4.0
_ROUNDS = 8

_SETTLED = 1e-5
"""An entry this near to an integer, or relatively this near to zero, is there."""

_JITTER = 0.05
"""The random part of an integer's weight, without which an entry at one half would stay there."""


def rounded(space: Space, solver: Solver, x: Array, rng: np.random.Generator) -> Array:
    switches, entries, zeros = space.counted.switches, space.counted.entries, space.counted.zeros
    integers = np.setdiff1d(space.entries, switches)
    unit = np.abs(x[entries] - zeros).max(initial=0.0) or 1.0
    fixed, weight = np.zeros(len(x), dtype=bool), np.nan
    for number in range(_ROUNDS + 1):
        sizes = np.abs(x[entries] - zeros) / unit
        loads = np.bincount(switches, sizes, len(x))
        x = x.copy()
        unused = _unused(space, x)
        x[unused], fixed[unused] = np.where(np.isin(unused, switches), 0.0, np.round(x[unused])), True
        distances = np.abs(x - np.round(x))[integers]
        parts = np.concatenate([distances * (1 - distances), (1 - x[switches]) * sizes])
        if number == _ROUNDS or parts.max() < _SETTLED:
            break
        if number:
            there = integers[distances < _SETTLED]
            x[there], fixed[there] = np.round(x[there]), True
        centre, weights = np.where(space.is_discrete, np.round(x), x), loads
        weights[integers] = 1 - 2 * distances + _JITTER * rng.random(len(integers))
        loose = ~space.is_discrete[entries]  # rows tie a counted integer to its switch
        centre[entries[loose]], weights[entries[loose]] = zeros[loose], (1 - x[switches[loose]]) / unit
        weight = _GROWTH * weight if number else _FIRST_WEIGHT * _loss(space, x, centre) / parts.sum()
        centre[switches] = 1.0
        found = solver.solve(x, *space.box(x, fixed), Pull(centre, weight * weights))
        if found.violation or found.cost == -np.inf:
            break
        x = found.x
    return space.rounded(x)


def _unused(space: Space, x: Array) -> Array:
    """The Booleans whose gates hold nothing that shutting them would move, and that would be rounded so."""
    gates, trial = space.gates, np.where(space.is_discrete, np.round(x), x)
    trial[space.counted.switches] = space.lower[space.counted.switches]
    shut = gates.shut(trial)
    moves = np.abs(x[gates.entries] - gates.ends(trial)[0])[shut]
    used = moves >= _SETTLED * (moves.max(initial=0.0) or 1.0)
    return np.setdiff1d(gates.keepers[shut], gates.keepers[shut][used])


def _loss(space: Space, x: Array, centre: Array) -> float:
    """About how much the objective changes on the way to `centre`."""
    (here,), (there,) = space.cost.at(x)[0], space.cost.at(centre.clip(space.lower, space.upper))[0]
    return float(next(size for size in (abs(there - here), abs(here), 1.0) if 0 < size < np.inf))
