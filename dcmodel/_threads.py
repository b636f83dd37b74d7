"""Threads for kernels that release the GIL. Numba's own setting says how many."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child cannot use its parent's."""
    return ThreadPoolExecutor(os.cpu_count(), "dcmodel")


def _thread_count() -> int:
    """What Numba would say, without importing it just to ask."""
    if "numba" in sys.modules:
        return int(sys.modules["numba"].get_num_threads())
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


def one_blas_thread() -> AbstractContextManager[Any]:
    """Idle BLAS threads spin, and would fight the kernels' threads for the cores."""
    return _controller().limit(limits=1, user_api="blas")
