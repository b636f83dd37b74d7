"""Pause Python's collector of reference cycles while a model is read.

Reading makes many small objects that all stay alive. The collector would pass over them, and over the user's
expressions, again and again, which takes up to a tenth of the time for a model that is written entry by entry.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Only the thread that found the collector running restarts it, so overlapping pauses leave it running."""
    was_running = gc.isenabled()
    if was_running:
        gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
