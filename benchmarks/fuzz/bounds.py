"""Whether each subproblem's q_lb lies under its value at the feasible points that can be found."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import cvxpy as cp
import numpy as np

from dcmodel import Record, Solution, Subproblem
from dcmodel._channel import Channel
from dcmodel._types import Array

Answer = tuple[Subproblem, Solution]

ROUNDING = 1e-12
"""The share of the sizes of q's terms by which rounding may lift a bound, whichever backend gave it."""

_SHARES = (0.0, 0.5, 1.0, 1.5)  # of the backend's step
_CLARABEL_UP_TO = 1_000_000  # entries of A and the curvature; a larger subproblem would take it seconds


@contextmanager
def watching() -> Iterator[list[Answer]]:
    """Collect the subproblems of a run with the answers that the run is given, and change neither."""
    answers: list[Answer] = []
    ask = Channel._ask

    def watched(
        channel: Channel, backend: Any, subproblem: Subproblem, *rest: Any, **keywords: Any
    ) -> Solution:
        answers.append((subproblem, ask(channel, backend, subproblem, *rest, **keywords)))
        return answers[-1][1]

    with patch.object(Channel, "_ask", watched):
        yield answers


def false_bound(answers: list[Answer], rng: np.random.Generator) -> str | None:
    """Every answer is tried along its own step, and one, drawn at random, at Clarabel's point too."""
    chosen = rng.integers(len(answers) or 1)
    for number, (subproblem, solution) in enumerate(answers):
        if not (np.isfinite(solution.q_lb) and np.isfinite(solution.x).all()):
            continue
        steps = [share * (solution.x - subproblem.center) for share in _SHARES]
        for step in steps + (_independent_step(subproblem) if number == chosen else []):
            if solution.q_lb <= subproblem.value(subproblem.center + step):
                continue
            x = subproblem.regularizer.project(subproblem.center + step)  # h's sets have a tolerance too
            value = subproblem.value(x)
            if solution.q_lb > value + _allowance(subproblem, solution, x - subproblem.center):
                return f"subproblem {number + 1} has q_lb {solution.q_lb:.15g} over a value of {value:.15g}"
    return None


def false_record(history: Sequence[Record], answers: list[Answer]) -> str | None:
    """A record must have q ≥ q_lb. The sizes of its terms are those of the answer with the nearest gap."""
    finite = [answer for answer in answers if np.isfinite(answer[1].q - answer[1].q_lb)]
    for number, record in enumerate(history, 1):
        excess, allowance = record.q_lb - record.q, ROUNDING * (abs(record.q) + abs(record.objective))
        if excess > allowance and finite:
            subproblem, solution = min(finite, key=lambda pair: abs(pair[1].q_lb - pair[1].q - excess))
            allowance += _allowance(subproblem, solution, solution.x - subproblem.center)
        if excess > allowance or np.isnan(record.q_lb) or record.q_lb == np.inf:
            return f"step {number} has q_lb {record.q_lb:.15g} and q {record.q:.15g}"
    return None


def _independent_step(subproblem: Subproblem) -> list[Array]:
    if len(subproblem.center) * (len(subproblem.center) + len(subproblem.inner)) > _CLARABEL_UP_TO:
        return []
    step = cp.Variable(len(subproblem.center))
    try:
        subproblem.to_cvxpy(cp.multiply(subproblem.sizes, step)).solve(
            cp.CLARABEL, chordal_decomposition_enable=False
        )
    except (cp.SolverError, ValueError):
        pass
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # A panic of Clarabel has no class that can be imported.
            raise
    return [] if step.value is None else [subproblem.sizes * step.value]


def _allowance(subproblem: Subproblem, solution: Solution, step: Array) -> float:
    """Rounding, and what a point gains by lying outside the sets or domains, where weak duality fails."""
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
    allowance = ROUNDING * terms + 1e-14 * slopes @ np.abs(subproblem.center)
    for term in subproblem.outer.terms:
        if hasattr(term.function, "violation"):
            outside = np.maximum(term.function.violation(term.take(image)), 0.0)
            if solution.multiplier is None and outside.any():
                return np.inf
            allowance += 2 * outside @ term.take(multiplier).sum(axis=1)
        elif np.isfinite(edge := getattr(term.function, "lower", -np.inf)):  # a domain has a tolerance too
            allowance += 2 * np.sum(np.maximum(edge - term.argument(image), 0.0) * term.take(multiplier))
    return float(allowance)
