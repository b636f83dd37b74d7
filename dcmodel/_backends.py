"""Choosing a backend for a model."""

from typing import NamedTuple

from ._errors import ModelError
from ._form.roles import Roles
from ._loading import load
from ._reading.naming import describe
from .subproblem import Backend


class Choice(NamedTuple):
    backend: Backend
    reason: str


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
