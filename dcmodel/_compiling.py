"""Numba kernels: cached where that is possible, and announced when they have to be compiled."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

_REORDERING = {"reassoc", "contract", "nsz", "arcp"}  # lets sums be vectorised, and keeps NaN and inf
_kernels: set[Callable[..., Any]] = set()
_uncached: set[Callable[..., Any]] = set()


def compiled(function: Callable[..., Any]) -> Any:
    """Turn a function into a Numba kernel that releases the global interpreter lock.

    The kernel is cached if a folder can be written, and dcmodel announces once that it is compiling. The
    compiler may reorder its sums. Calling this imports Numba.

    Parameters
    ----------
    function : callable
        A function that Numba can compile without Python objects.

    Returns
    -------
    callable
        The kernel, which is compiled at its first call.

    Examples
    --------
    >>> from dcmodel.subproblem import compiled
    >>> @compiled
    ... def shrink(y, step):
    ...     return y - min(max(y, -step), step)
    >>> shrink(3.0, 1.0)
    2.0
    """
    from numba import njit

    _listen()
    _kernels.add(function)
    options = {"nogil": True, "error_model": "numpy", "fastmath": _REORDERING}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found no folder that it may write to
        _uncached.add(function)
        return njit(**options)(function)


@cache
def _listen() -> None:
    """Numba sends this event only for what it does not find in its cache."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, happening: Any) -> None:
            if happening.data["dispatcher"].py_func in _kernels:
                _announce()

        def on_end(self, happening: Any) -> None:
            pass

    event.register("numba:compile", Listener())


@cache
def _announce() -> None:
    later = (
        "No folder for a cache can be written: set NUMBA_CACHE_DIR, or every run will do this."
        if _uncached
        else "Later runs load them from a cache."
    )
    logging.getLogger("dcmodel").warning("dcmodel is compiling kernels, which takes a few seconds. %s", later)
