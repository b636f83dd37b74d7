"""Pause Python's collector of reference cycles while a model is read.

Reading makes many small objects that all stay alive. The collector would pass over them, and over the user's
expressions, again and again, and find nothing to free.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Only a thread that found the collector running restarts it, so pauses may overlap."""
    was_running = gc.isenabled()
    if was_running:
        gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
