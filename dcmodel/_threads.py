"""Threads for kernels that release the GIL. Numba's own setting says how many."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child cannot use its parent's."""
    return ThreadPoolExecutor(os.cpu_count(), "dcmodel")


def _thread_count() -> int:
    """What Numba would say, without importing it or starting its threads: those kill forked children."""
    if numba := sys.modules.get("numba"):
        try:
            numba.threading_layer()
        except ValueError:  # not started, so nobody has called `set_num_threads`
            return int(numba.config.NUMBA_NUM_THREADS)
        return int(numba.get_num_threads())
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or usable or 1)


def run_all(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
    """[function(*job) for job in jobs], shared among the threads, this one included."""
    count = min(len(jobs), _thread_count()) if len(jobs) > 1 else 1
    if count == 1:
        return [function(*job) for job in jobs]
    errors: Any = np.geterr()  # each thread has its own

    def share(thread: int) -> list[Any]:
        mine = jobs[thread * len(jobs) // count : (thread + 1) * len(jobs) // count]
        with np.errstate(**errors):
            return [function(*job) for job in mine]

    others = [_pool(os.getpid()).submit(share, thread) for thread in range(1, count)]
    return share(0) + [result for other in others for result in other.result()]


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Overlap:
    """The solves that limit BLAS just now, and the threads that it had before the first of them."""

    def __init__(self) -> None:
        self.lock, self.count = threading.Lock(), 0
        self.before: list[tuple[Any, int]] = []


@cache
def _overlap(process: int) -> _Overlap:
    """One for each process: a forked child has none of its parent's other threads."""
    return _Overlap()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Idle BLAS threads spin, and would fight the kernels' threads for the cores.

    A solve that begins during another finds the limit in place, and would take it for the setting to restore.
    """
    overlap, blas = _overlap(os.getpid()), _controller().select(user_api="blas")
    with overlap.lock:
        if not overlap.count:
            overlap.before = [(library, library.num_threads) for library in blas.lib_controllers]
        overlap.count += 1
    try:
        with blas.limit(limits=1):
            yield
    finally:
        with overlap.lock:
            overlap.count -= 1
            for library, threads in () if overlap.count else overlap.before:
                library.set_num_threads(threads)
