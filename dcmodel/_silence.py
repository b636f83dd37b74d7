"""Ignore the warnings of one thread for a while, as CVXPY's about the problems that we pose to it.

`warnings.catch_warnings` cannot do that. It saves and restores the filters of the whole process, so if two
threads overlap in it, the second restores the first one's "ignore" for good.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_EVERYTHING, _NOTHING = re.compile(""), re.compile("(?!)")


class _ThreadPattern(threading.local):
    """A filter's message pattern. It matches nothing, except in a thread that has set its own `match`."""

    pattern, match = _NOTHING.pattern, _NOTHING.match

    def __reduce__(self) -> tuple[Any, ...]:
        return re.compile, (self.pattern,)  # scikit-learn pickles the filters for its workers


@contextmanager
def silenced_warnings() -> Iterator[None]:
    """Add one filter that ignores this thread's warnings, and take that same filter out afterwards."""
    pattern: Any = _ThreadPattern()
    pattern.match = _EVERYTHING.match
    filters: Any = warnings.filters
    entry = ("ignore", pattern, Warning, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.match = _NOTHING.match  # in case the list has been copied meanwhile
        with suppress(ValueError):
            filters.remove(entry)
