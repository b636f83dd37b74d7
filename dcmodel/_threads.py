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
    count = min(len(jobs), _thread_count())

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


class _BlasLimit:
    """BLAS has one setting for the process, so of overlapping solves the first limits and the last restores."""

    def __init__(self) -> None:
        self.lock, self.holders = threading.Lock(), 0
        self.limiter: Any = None


@cache
def _blas_limit(process: int) -> _BlasLimit:
    """One for each process: a forked child has none of its parent's other threads."""
    return _BlasLimit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Idle BLAS threads spin, and would fight the kernels' threads for the cores."""
    limit = _blas_limit(os.getpid())
    with limit.lock:
        if not limit.holders:
            limit.limiter = _controller().limit(limits=1, user_api="blas")
        limit.holders += 1
    try:
        yield
    finally:
        with limit.lock:
            limit.holders -= 1
            if not limit.holders:
                limit.limiter.restore_original_limits()
