"""Whether each subproblem's q_lb lies under its value at the feasible points that can be found."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from unittest.mock import patch

import cvxpy as cp
import numpy as np

from dcmodel import Solution, Subproblem
from dcmodel._types import Array
from dcmodel_conic import ConicBackend
from dcmodel_dppasn import DppasnBackend

Answer = tuple[Subproblem, Solution]

_ROUNDING = {True: 1e-9, False: 1e-6}  # of q's terms, for an exact bound and for a solver's own
_SHARES = (0.0, 0.5, 1.0, 1.5)  # of the backend's step


@contextmanager
def watching() -> Iterator[list[Answer]]:
    """Collect what both backends are asked and answer, without changing which of them is chosen."""
    answers: list[Answer] = []

    def watched(solve: Any) -> Any:
        def record(backend: Any, subproblem: Subproblem, *rest: Any, **keywords: Any) -> Solution:
            answers.append((subproblem, solve(backend, subproblem, *rest, **keywords)))
            return answers[-1][1]

        return record

    with ExitStack() as stack:
        for kind in (ConicBackend, DppasnBackend):
            stack.enter_context(patch.object(kind, "solve", watched(kind.solve)))
        yield answers


def false_bound(answers: list[Answer], rng: np.random.Generator) -> str | None:
    """Every answer is tried along its own step, and one, drawn at random, at Clarabel's point too."""
    chosen = rng.integers(len(answers) or 1)
    for number, (subproblem, solution) in enumerate(answers):
        if not (np.isfinite(solution.q_lb) and np.isfinite(solution.x).all()):
            continue
        steps = [share * (solution.x - subproblem.center) for share in _SHARES]
        for step in steps + (_independent_step(subproblem) if number == chosen else []):
            value = subproblem.value(subproblem.center + step)
            if solution.q_lb > value and solution.q_lb > value + _allowance(subproblem, solution, step):
                return f"subproblem {number + 1} has q_lb {solution.q_lb:.12g} over a value of {value:.12g}"
    return None


def _independent_step(subproblem: Subproblem) -> list[Array]:
    step = cp.Variable(len(subproblem.center))
    with suppress(cp.SolverError, ValueError):
        subproblem.to_cvxpy(cp.multiply(subproblem.sizes, step)).solve(cp.CLARABEL)
    return [] if step.value is None else [subproblem.sizes * step.value]


def _allowance(subproblem: Subproblem, solution: Solution, step: Array) -> float:
    """Rounding, and what a point gains by lying outside the sets within their tolerance."""
    image = subproblem.inner + subproblem.jacobian @ step
    multiplier = np.zeros(len(image)) if solution.multiplier is None else np.abs(solution.multiplier)
    terms = (
        abs(solution.q_lb)
        + (abs(solution.q) if np.isfinite(solution.q) else 0.0)
        + abs(subproblem.constant)
        + abs(subproblem.outer.finite_part(image))
        + abs(subproblem.regularizer.finite_part(subproblem.center))
        + np.abs(subproblem.slope) @ np.abs(step)
        + multiplier @ np.abs(subproblem.inner)
    )
    slopes = np.abs(subproblem.slope) + np.abs(subproblem.jacobian.matrix()).T @ multiplier
    allowance = _ROUNDING[solution.exact_bound] * terms + 1e-14 * slopes @ np.abs(subproblem.center)
    if solution.multiplier is None:  # then the proximal term's slope stands for the price of the sets
        allowance += _ROUNDING[False] * np.sum(subproblem.gamma * np.abs(step) * subproblem.sizes)
    for term in subproblem.outer.terms:
        if hasattr(term.function, "violation"):
            outside = np.maximum(term.function.violation(term.take(image)), 0.0)
            allowance += 2 * outside @ term.take(multiplier).sum(axis=1)
    return float(allowance)
