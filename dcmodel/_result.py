"""What a solve returns."""

from dataclasses import dataclass, field
from html import escape
from math import isnan, nan
from typing import Literal

import cvxpy as cp

from ._types import Array

Status = Literal[
    "stationary",
    "iteration_limit",
    "time_limit",
    "interrupted",
    "infeasible",
    "locally_infeasible",
    "unbounded",
    "numerical_error",
]


@dataclass(frozen=True)
class Record:
    """One accepted step. The values are in the sign of the minimisation, penalties included."""

    objective: float
    """Φ after the step."""
    q: float
    """The subproblem's value at the point that the backend returned."""
    q_lb: float
    """A dual lower bound on that subproblem, not on Φ."""
    gamma: float
    step: float
    """The Euclidean length of the step."""
    violation: float
    """The largest violation of a nonconvex constraint."""
    time: float
    """Seconds since the solve began."""
    iterations: int = 0
    """The backend's iterations for this step, those of rejected trials and corrections included."""
    exact_bound: bool = True
    """Always true, since `q_lb` is a dual value or −∞. One that version 0.2 stored can hold False."""
    escaped: bool = False
    """Whether `escape` found this point."""
    method: str = ""
    """What made the step: a backend's method, such as "dppasn" or "CLARABEL", or a cheaper move."""


@dataclass(frozen=True, eq=False)
class Result:
    status: Status
    message: str
    """Why the run ended, and what to try."""
    value: float
    """The objective at the returned point, in the problem's own sign and without penalties."""
    violation: float
    """The largest violation of any constraint there, in the constraint's own units."""
    certificate: float
    """The most that the judge's subproblem, or else the last step's, could still gain."""
    gamma: float
    """The γ of that subproblem."""
    backend: str
    backend_reason: str
    time: float
    notes: tuple[str, ...] = ()
    """Whatever was done besides plain steps: a moved start, a saddle left, a fallback."""
    history: list[Record] = field(default_factory=list, repr=False)
    point: dict[cp.Variable, Array] = field(default_factory=dict, repr=False)
    """The value of each variable; empty if no point was found."""
    runs: list["Result"] = field(default_factory=list, repr=False)
    """With `starts`, the outcome of each start, in order."""
    bound: float | None = None
    """For a discrete model that is otherwise convex, its relaxation's dual value: no point does better."""
    tol: float = nan
    """The tolerance at which the status was decided. It can be looser than the one that was asked for."""
    conflict: tuple[cp.Constraint, ...] = field(default=(), repr=False)
    """After an infeasible end, a small set of the problem's constraints that cannot hold together."""

    def __str__(self) -> str:
        summary = f"{self.status}: value {self.value:.9g} after {len(self.history)} steps on {self.backend}"
        summary += "" if isnan(self.tol) else f", at tol={self.tol:g}"
        return "\n".join([summary, self.message, *self.notes])

    def _repr_html_(self) -> str:
        """Messages quote the user's names, so they are escaped, and hidden from a notebook's MathJax."""
        rows = [
            ("status", f"{self.status}. {self.message}"),
            ("value", f"{self.value:.9g}"),
            *([] if self.bound is None else [("bound", f"{self.bound:.9g}")]),
            ("violation", f"{self.violation:.2g}"),
            *([] if isnan(self.certificate) else [("certificate", f"{self.certificate:.2g}")]),
            *([] if isnan(self.tol) else [("tol", f"{self.tol:g}")]),
            ("steps", f"{len(self.history)} on {self.backend}, in {self.time:.2g} s"),
            *(("note", note) for note in self.notes),
        ]
        style = 'style="text-align: left; vertical-align: top"'
        cells = "".join(
            f"<tr><th {style}>{name}</th><td {style}>{escape(text)}</td></tr>" for name, text in rows
        )
        return f'<table class="mathjax_ignore tex2jax_ignore">{cells}</table>'
