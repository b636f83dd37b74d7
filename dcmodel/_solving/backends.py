"""Finding backends through their entry points, and choosing one for a model."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import NamedTuple

import cvxpy as cp

from .._errors import ModelError
from .._form.roles import Roles
from .._options import unknown
from .._reading.naming import describe
from ..subproblem import Backend


class Choice(NamedTuple):
    backend: Backend
    reason: str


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


def refusal(backend: Backend, roles: Roles) -> str | None:
    """Why the backend cannot take the model, if it cannot."""
    for function, source in roles.functions:
        if not backend.accepts(function):
            return f"{backend.name} cannot take {describe(source)} ({function.name})"
    return None


def choose(backend: str | Backend, roles: Roles) -> Choice:
    automatic = isinstance(backend, str) and backend == "auto"
    chosen = load("dppasn" if automatic else backend)
    reason = refusal(chosen, roles)
    if reason is None:
        return Choice(
            chosen, "every term has a prox, and it is the faster one" if automatic else "it was asked for"
        )
    if automatic:
        return Choice(load("conic"), reason)
    raise ModelError(f'The backend {reason}. Use backend="conic" or "auto".')
