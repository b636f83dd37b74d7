"""What `dc.crosscheck` returns and prints."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

import cvxpy as cp
import numpy as np

from .._types import Array
from .comparison import Comparison

_FAULTS_SHOWN = 5
_LOOSE_SHARE = 0.1
"""The share of the subproblems on which a backend's gap may stay wide."""


class Ending(NamedTuple):
    """Where one backend's own run ended."""

    status: str
    value: float
    point: dict[cp.Variable, Array]


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """The outcome of a cross-check. It is true if the backends agree."""

    steps: list[Comparison]
    """One for each subproblem of the shared run, rejected trials included."""
    runs: dict[str, Ending]
    """Each backend's separate run, by name. These have no part in the verdict."""

    @property
    def status(self) -> Literal["agree", "disagree", "inconclusive"]:
        if self.faults:
            return "disagree"
        vague = max(self._loose.values(), default=0) > _LOOSE_SHARE * len(self.steps)
        return "inconclusive" if vague or not self.steps else "agree"

    @property
    def agree(self) -> bool:
        return self.status == "agree"

    @property
    def faults(self) -> list[str]:
        return [f"subproblem {k}: {fault}" for k, step in enumerate(self.steps, 1) for fault in step.faults]

    @property
    def same_minimum(self) -> bool | None:
        """Whether the separate runs ended at one value; None unless all ended at stationary points."""
        if {run.status for run in self.runs.values()} != {"stationary"}:
            return None
        values = [run.value for run in self.runs.values()]
        return bool(np.ptp(values) <= 1e-6 * (1 + np.abs(values).max()))

    def __bool__(self) -> bool:
        return self.agree

    def __repr__(self) -> str:
        return "\n".join([*self._verdict(), *self._separate_runs()])

    @property
    def _loose(self) -> Counter[str]:
        return Counter(name for step in self.steps for name in step.loose)

    def _verdict(self) -> list[str]:
        count, faults = len(self.steps), self.faults
        if not count:
            return ["inconclusive: the run ended before any subproblem was compared."]
        heading = {
            "agree": f"on {count} subproblems, all bounds hold and the points are as near as the gaps say.",
            "disagree": f"on {sum(bool(step.faults) for step in self.steps)} of {count} subproblems.",
            "inconclusive": "nothing was refuted, but the gaps are too wide to prove agreement.",
        }[self.status]
        return [
            f"{self.status}: {heading}",
            *(f"  {fault}" for fault in faults[:_FAULTS_SHOWN]),
            *([f"  … and {len(faults) - _FAULTS_SHOWN} more, in .faults"] * (len(faults) > _FAULTS_SHOWN)),
            *(f"  {name} left a wide gap on {wide} of {count}." for name, wide in self._loose.items()),
        ]

    def _separate_runs(self) -> list[str]:
        if not self.runs:
            return []
        heading = {
            True: "Separate runs end at the same value:",
            False: "Separate runs end at different local minima, which is no disagreement:",
            None: "Separate runs, which have no part in the verdict:",
        }[self.same_minimum]
        return [heading, *(f"  {name}: {run.value:.9g} ({run.status})" for name, run in self.runs.items())]


def print_step(number: int, step: Comparison) -> None:
    width = max(len("backend"), *(len(answer.backend) for answer in step.answers))
    if number == 1:
        print(f"{'step':>5}  {'backend':<{width}}{'q':>20}{'q_lb':>20}{'gap':>10}{'ms':>8}")
    for place, answer in enumerate(step.answers):
        numbers = f"{answer.q:>20.11e}{answer.q_lb:>20.11e}{answer.gap:>10.1e}{1e3 * answer.time:>8.1f}"
        remark = "  wide gap" if answer.backend in step.loose else ""
        print(f"{'' if place else number:>5}  {answer.backend:<{width}}{numbers}{remark}", flush=True)
    for fault in step.faults:
        print(f"{'!':>5}  {fault}")
