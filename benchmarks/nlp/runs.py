"""Timed solves by dcmodel and by IPOPT, each from the CVXPY problem, and the tables that compare them."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from math import inf, nan
from statistics import geometric_mean
from time import perf_counter

import cvxpy as cp
import numpy as np

import dcmodel as dc
from benchmarks.peers import has_ipopt, solve_with_ipopt
from benchmarks.report import table

from . import HS, Builder, for_ipopt
from .geometry import MANY_MINIMA

TIME_LIMIT = 40.0
VIOLATION = 1e-6
VALUE = 1e-4
"""How far above the best known value counts as reaching it, relative to it or, if it is 0, absolutely."""
VALUE_AMONG_MANY = 0.02
FACTORS = (1, 1.5, 2, 3, 5, 10, 20, 50, inf)
_WORTH_REPEATING = 5.0  # seconds; a longer run is steady enough


@dataclass(frozen=True)
class Run:
    status: str
    seconds: float
    excess: float
    """Over the best known value, as `VALUE` measures it."""
    violation: float
    steps: int | None
    solved: bool

    def cells(self) -> tuple[object, ...]:
        ending = (
            "solved" if self.solved else f"{self.status}, {self.excess:+.1e}, violation {self.violation:.0e}"
        )
        return ending, self.seconds


def run_dcmodel(name: str, build: Builder) -> Run:
    problem, best = build()
    began = perf_counter()
    result = dc.solve(problem, time_limit=TIME_LIMIT)
    return _judged(name, problem, best, result.status, perf_counter() - began, len(result.history))


def run_ipopt(name: str, build: Builder) -> Run:
    with for_ipopt():
        problem, best = build()
    began = perf_counter()
    try:
        solve_with_ipopt(problem, max_cpu_time=TIME_LIMIT)
    except cp.SolverError:
        return Run("failed", perf_counter() - began, nan, nan, None, solved=False)
    return _judged(name, problem, best, problem.status, perf_counter() - began, None)


def _judged(
    name: str, problem: cp.Problem, best: float, status: str, seconds: float, steps: int | None
) -> Run:
    """By CVXPY's own values at the point, for both solvers alike."""
    if any(variable.value is None for variable in problem.variables()):
        return Run(status, seconds, nan, nan, steps, solved=False)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        sign = 1.0 if isinstance(problem.objective, cp.Minimize) else -1.0
        excess = sign * (float(np.sum(problem.objective.value)) - best) / (abs(best) or 1.0)
        violation = max((float(np.max(row.violation())) for row in problem.constraints), default=0.0)
    allowed = VALUE_AMONG_MANY if name in MANY_MINIMA else VALUE
    solved = (
        status in ("stationary", *cp.settings.SOLUTION_PRESENT[:2])
        and excess <= allowed
        and violation <= VIOLATION
    )
    return Run(status, seconds, excess, violation, steps, solved)


def median_run(solver: Callable[[str, Builder], Run], name: str, build: Builder, repeats: int) -> Run:
    runs = [solver(name, build)]
    if runs[0].seconds < _WORTH_REPEATING:
        runs += [solver(name, build) for _ in range(repeats - 1)]
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def warm_up() -> None:
    """Load each side's libraries, so that the first problem does not pay for them."""
    for solver in (run_dcmodel, run_ipopt) if has_ipopt() else (run_dcmodel,):
        solver("hs71", HS["hs71"])


def against_ipopt(problems: Mapping[str, Builder], repeats: int) -> Iterator[str]:
    """A row for each problem, a summary with the losses, and a performance profile."""
    if not has_ipopt():
        yield "Skipped: IPOPT is not installed; it is in the `bench` extra."
        return
    warm_up()
    pairs = {
        name: (median_run(run_dcmodel, name, build, repeats), median_run(run_ipopt, name, build, repeats))
        for name, build in problems.items()
    }
    ratios = {
        name: ours.seconds / peer.seconds
        for name, (ours, peer) in pairs.items()
        if ours.solved and peer.solved
    }
    yield table(
        ["problem", "steps", "dcmodel", "seconds", "IPOPT", "seconds", "ratio"],
        [
            (name, ours.steps, *ours.cells(), *peer.cells(), ratios.get(name, ""))
            for name, (ours, peer) in pairs.items()
        ],
    )
    yield _summary(pairs, ratios)
    yield _profile(list(pairs.values()))


def _summary(pairs: Mapping[str, tuple[Run, Run]], ratios: Mapping[str, float]) -> str:
    lines = []
    for side, solver in enumerate(("dcmodel", "IPOPT")):
        missed = [name for name, pair in pairs.items() if not pair[side].solved]
        lines.append(f"{solver} misses {len(missed)} of {len(pairs)}: {', '.join(missed) or 'none'}.")
    if ratios:
        worst = sorted(ratios, key=ratios.__getitem__, reverse=True)[:3]
        lines.append(
            f"Where both solve, dcmodel takes {geometric_mean(ratios.values()):.2f} times "
            f"IPOPT's time in geometric mean, and is slower on {sum(r > 1 for r in ratios.values())}. "
            f"The largest ratios: {', '.join(f'{name} {ratios[name]:.1f}' for name in worst)}."
        )
    return "\n".join(lines)


def _profile(pairs: list[tuple[Run, Run]]) -> str:
    """Dolan and Moré's: how many problems each solves within a factor of the faster one's time."""
    fastest = [min((run.seconds for run in pair if run.solved), default=inf) for pair in pairs]
    rows = [
        (
            solver,
            *(
                sum(
                    pair[side].solved and pair[side].seconds <= factor * least
                    for pair, least in zip(pairs, fastest, strict=True)
                )
                for factor in FACTORS
            ),
        )
        for side, solver in enumerate(("dcmodel", "IPOPT"))
    ]
    return table(
        ["solved within, of the faster", *(f"{factor:g} ×" for factor in FACTORS[:-1]), "at all"], rows
    )
