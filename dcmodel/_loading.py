"""Finding backends through their entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

import cvxpy as cp

from ._options import unknown
from .subproblem import Backend


@cache
def _installed() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="dcmodel.backends")}


def load(backend: str | Backend) -> Backend:
    """A backend by its name, by "name:argument", or by the name of a CVXPY solver for the conic one."""
    if isinstance(backend, Backend):
        return backend
    if not isinstance(backend, str):
        raise TypeError(f"backend must be a name or an instance of dc.Backend, not {backend!r}.")
    name, _, argument = backend.partition(":")
    if name not in _installed():
        _installed.cache_clear()  # it may have been installed since
    if name in _installed():
        kind = _installed()[name].load()
        try:
            return kind(argument) if argument else kind()
        except (TypeError, ValueError) as error:
            raise ValueError(f"Cannot make the backend {backend!r}: {error}") from None
    if backend.upper() in cp.settings.SOLVERS or backend.upper() in cp.installed_solvers():
        return load(f"conic:{backend.upper()}")  # which says so if the solver is not installed
    raise ValueError(unknown("backend", backend, ["auto", *sorted(_installed())]))
