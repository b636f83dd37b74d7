"""Hand a subproblem to a backend in a form that it takes."""

from dataclasses import replace
from typing import Any

from .subproblem import Accuracy, Backend, Solution, Subproblem


def ask(backend: Backend, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
    """A backend that does not take curvature gets the same q, with the curvature as further rows of A."""
    if subproblem.curvature is None or backend.takes_curvature:
        return backend.solve(subproblem, accuracy, warm)
    found = backend.solve(subproblem.without_curvature(), accuracy, warm)
    multiplier = None if found.multiplier is None else found.multiplier[: len(subproblem.inner)]
    return replace(found, q=subproblem.value(found.x), multiplier=multiplier)
