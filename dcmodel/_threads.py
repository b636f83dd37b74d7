"""Threads for kernels that release the GIL. Numba's own setting says how many."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child cannot use its parent's."""
    return ThreadPoolExecutor(os.cpu_count(), "dcmodel")


def run_all(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
    """[function(*job) for job in jobs], shared among the threads, this one included."""
    import numba

    count = min(len(jobs), numba.get_num_threads()) if len(jobs) > 1 else 1

    def share(thread: int) -> list[Any]:
        return [
            function(*job) for job in jobs[thread * len(jobs) // count : (thread + 1) * len(jobs) // count]
        ]

    others = [_pool(os.getpid()).submit(share, thread) for thread in range(1, count)]
    return share(0) + [result for other in others for result in other.result()]


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Idle BLAS threads spin, and would fight the kernels' threads for the cores."""
    return _controller().limit(limits=1, user_api="blas")
