"""Entry-by-entry arithmetic on long vectors, a piece at a time.

NumPy's temporaries then stay in the cache and are never as long as the vectors, and the pieces share the
threads. The cuts depend on the length alone, so sums round alike on any number of threads.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ._threads import run_all

PIECE = 1 << 16
"""A few temporaries of this length fit in a core's own cache."""
LONG = 2 * PIECE
"""The length from which two threads have a piece each."""


def cuts(start: int, stop: int) -> list[slice]:
    count = 2 * -(-(stop - start) // (2 * PIECE))
    return [slice(*ends) for ends in pairwise(start + (stop - start) * k // count for k in range(count + 1))]


def in_pieces(job: Callable[..., tuple[Any, ...]], *vectors: Any) -> tuple[Any, ...]:
    """Compute `job(*vectors)` a piece at a time. Any argument but the first may be a float.

    The job returns a tuple of vectors, which are joined, and of floats, which are added.
    """
    size = len(vectors[0])
    return job(*vectors) if size < LONG else run_pieces([(job, piece) for piece in cuts(0, size)], vectors)


def run_pieces(
    jobs: Sequence[tuple[Callable[..., tuple[Any, ...]], slice]], vectors: Sequence[Any]
) -> tuple[Any, ...]:
    """The same, with a job of its own for each piece."""
    size = jobs[-1][1].stop
    joined: dict[int, Any] = {}
    is_long = [np.ndim(vector) > 0 for vector in vectors]

    def run(job: Callable[..., tuple[Any, ...]], piece: slice) -> list[float]:
        results = job(
            *(vector[piece] if cut else vector for vector, cut in zip(vectors, is_long, strict=True))
        )
        for place, result in enumerate(results):
            if np.ndim(result):
                if place not in joined:
                    joined.setdefault(place, np.empty(size))  # another thread may get there first
                joined[place][piece] = result
        return [0.0 if np.ndim(result) else result for result in results]

    sums = np.sum(run_all(run, jobs), axis=0).tolist()
    return tuple(joined.get(place, total) for place, total in enumerate(sums))
