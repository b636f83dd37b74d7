"""Numba kernels of the alternation. `side` is 0 when U moves and 1 when V does."""

import numpy as np

from ..._compiling import compiled
from ..._maps.simd import four_dots, gather_four, scatter_four
from ..._types import Array

# Entries are handled in batches of this size. Their dot products, slopes and updates go in three separate
# loops, so that none waits for the latency of another.
_BATCH = 128
_TILE = 128  # This many rows of a factor are updated together, each in a SIMD lane of its own.
_EXCHANGES = 2  # The steps per entry of a row on a simplex. This gives about the work of `relax`.


@compiled
def gradient(
    first: int,
    last: int,
    starts: Array,
    cols: Array,
    side: int,
    left: Array,
    right: Array,
    entries: Array,
    slopes: Array,
    loss: tuple[float, float, float, float],
    out: Array,
) -> None:
    """Update the loss's `slopes` by a proximal step, and add the factor's gradient to `out`.

    The gradient uses the reflected slopes, 2 · new − old. The rows of `entries` are the loss's offsets,
    weights and scales, and the slopes of the rest of Φ.
    """
    tau, rounding, least, most = loss
    batch, js = np.empty(_BATCH + 3, out.dtype), np.zeros(_BATCH + 3, np.uint32)
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for i in range(first, last):
        for start in range(starts[i], starts[i + 1], _BATCH):
            count, base = np.uint64(min(_BATCH, starts[i + 1] - start)), np.uint64(start)
            for k in range(count):
                js[k] = cols[base + k]
            for k in range(np.uint64(0), count, four):
                dots = four_dots(left, i, right, (js[k], js[k + one], js[k + two], js[k + three]))
                batch[k], batch[k + one], batch[k + two], batch[k + three] = dots
            for k in range(count):
                t = base + k
                slope = min(
                    max(
                        (tau * slopes[t] + entries[2, t] * batch[k] + entries[0, t]) / (tau + rounding), least
                    ),
                    most,
                )
                batch[k] = entries[2, t] * entries[1, t] * (2 * slope - slopes[t]) + entries[3, t]
                slopes[t] = slope
            batch[count] = batch[count + one] = batch[count + two] = 0.0  # Pad the last group of four.
            for k in range(np.uint64(0), count, four):
                factors = batch[k], batch[k + one], batch[k + two], batch[k + three]
                partners = js[k], js[k + one], js[k + two], js[k + three]
                if side:
                    scatter_four(factors, left, i, out, partners)
                else:
                    gather_four(factors, out, i, right, partners)


@compiled
def weighted_sums(
    first: int, last: int, starts: Array, cols: Array, side: int, others: Array, weights: Array, out: Array
) -> None:
    """Add to each row of `out` the weighted rows of `others` that it shares an entry with."""
    for i in range(first, last):
        end = starts[i + 1] - 1
        for t in range(starts[i], end + 1, 4):
            u, v, w = min(t + 1, end), min(t + 2, end), min(t + 3, end)
            factors = weights[t], weights[u] * (u > t), weights[v] * (v > u), weights[w] * (w > v)
            if side:
                scatter_four(factors, others, i, out, (cols[t], cols[u], cols[v], cols[w]))
            else:
                gather_four(factors, out, i, others, (cols[t], cols[u], cols[v], cols[w]))


@compiled
def triangles(x: Array, rank: int, out: Array) -> None:
    """Write the lower triangle of each row's outer product with itself into that row of `out`."""
    for i in range(len(x)):
        for a in range(np.uint64(rank)):
            start = np.uint64(a * (a + np.uint64(1)) // np.uint64(2))
            for b in range(a + np.uint64(1)):
                out[i, start + b] = x[i, a] * x[i, b]


@compiled
def relax(
    x: Array, slopes: Array, grams: Array, stiffness: float, penalties: Array, ridges: Array, pulls: Array
) -> None:
    """Run coordinate descent forwards and backwards on each row's quadratic model, penalties and bounds.

    A column of `grams` is the lower triangle of a row's Gram matrix, or just its diagonal. `ridges` has a
    further curvature for each column of x. `pulls` receives the sum of the squared slopes that each column
    would have at zero.
    """
    rank = len(ridges)
    coupled = len(grams) > rank
    moves, others = np.empty((rank, _TILE), x.dtype), np.empty((rank, _TILE), x.dtype)
    old, new = np.empty((rank, _TILE), x.dtype), np.empty(_TILE, x.dtype)
    for first in range(0, len(x), _TILE):
        base, lanes = np.uint64(first), np.uint64(min(_TILE, len(x) - first))
        for a in range(rank):
            for k in range(lanes):
                old[a, k], others[a, k] = x[base + k, a], slopes[base + k, a] / stiffness
        for turn in range(0 if coupled else rank, 2 * rank):
            a = turn if turn < rank else 2 * rank - 1 - turn
            start, before = (a * (a + 1) // 2, a) if coupled else (a, 0)
            for b in range(before if turn < rank else 0):
                for k in range(lanes):
                    others[a, k] += grams[start + b, base + k] * moves[b, k]
            squares, ridge = 0.0, ridges[a]
            for k in range(lanes):
                i = base + k
                own = stiffness * grams[start + before, i]
                pull = own * old[a, k] - stiffness * others[a, k] - penalties[1, a, i]
                pull -= min(max(pull, -penalties[2, a, i]), penalties[2, a, i])
                squares += pull * pull
                bend = own + penalties[0, a, i] + ridge
                new[k] = min(
                    max(pull / bend if bend > 0 else old[a, k], penalties[3, a, i]), penalties[4, a, i]
                )
            for k in range(lanes):
                moves[a, k] = new[k] - old[a, k]
            if turn >= rank:
                pulls[a] += squares
                for k in range(lanes):
                    x[base + k, a] = new[k]
                for b in range(before):
                    for k in range(lanes):
                        others[b, k] += grams[start + b, base + k] * moves[a, k]


@compiled
def relax_on_simplices(x: Array, slopes: Array, grams: Array, stiffness: float, penalties: Array) -> None:
    """Minimise as `relax` does, for rows that must stay nonnegative and keep their sums.

    Each step moves mass from the positive entry with the largest derivative to the entry with the smallest,
    with an exact line search. This is sequential minimal optimisation (Platt, 1998).
    """
    rank = penalties.shape[1]
    coupled = len(grams) > rank
    hessian, gradient = np.zeros((rank, rank)), np.empty(rank)
    for i in range(len(x)):
        for a in range(rank):
            start = a * (a + 1) // 2
            for b in range(a if coupled else 0):
                hessian[a, b] = hessian[b, a] = stiffness * grams[start + b, i]
            hessian[a, a] = stiffness * grams[start + a if coupled else a, i] + penalties[0, a, i]
            gradient[a] = slopes[i, a] + penalties[0, a, i] * x[i, a] + penalties[1, a, i]
        for _ in range(_EXCHANGES * rank):
            taker = giver = int(np.argmin(gradient))
            for a in range(rank):
                if x[i, a] > 0 and gradient[a] > gradient[giver]:
                    giver = a
            if giver == taker:
                break
            bend = hessian[giver, giver] + hessian[taker, taker] - 2 * hessian[giver, taker]
            mass = min(x[i, giver], (gradient[giver] - gradient[taker]) / max(bend, 1e-300))
            x[i, giver], x[i, taker] = x[i, giver] - mass, x[i, taker] + mass
            for a in range(rank):
                gradient[a] += mass * (hessian[a, taker] - hessian[a, giver])
