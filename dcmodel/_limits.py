"""The time and the memory that a solve may use.

Neither a deadline nor Ctrl-C can stop a call of compiled code. Long linear algebra is therefore done in
pieces, each a fraction of a second, with `check_deadline()` between them. The deadline is held in a context
variable, so that it reaches those loops through any caller, a user's backend included.
"""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from math import inf
from pathlib import Path

from ._errors import OutOfTime

_MEMORY_SHARE = 0.5
"""The share of the memory that second derivatives may take. The rest is for the model and other programs."""

_ASSUMED_MEMORY = 8e9
"""Bytes, where the system does not say how many it has."""

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

_deadline: ContextVar[float] = ContextVar("deadline", default=inf)


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Within this block, `check_deadline` goes by `deadline`, which is a `time.perf_counter()`."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def current_deadline() -> float:
    return _deadline.get()


def check_deadline() -> None:
    """Raise `OutOfTime` if the deadline of the innermost `until` has passed."""
    if time.perf_counter() >= _deadline.get():
        raise OutOfTime


def memory_budget() -> float:
    """The bytes that a Hessian and its factor may take, under the machine's, container's and process's limit.

    It does not depend on what is free at the moment, so a model takes the same steps on every run.
    """
    limits = [_ASSUMED_MEMORY]
    with suppress(AttributeError, ValueError, OSError):
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or it says "max"
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return _MEMORY_SHARE * min(limit for limit in limits if limit > 0)
