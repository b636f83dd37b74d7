"""What a solve returns."""

from dataclasses import dataclass, field
from html import escape
from math import isnan, nan
from typing import Literal

import cvxpy as cp

from ._plurals import noun_for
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
    """One accepted step of a run, as ``result.history`` holds it and a callback receives it.

    Its values are those of the function Φ that the method minimises. They include the penalties of nonconvex
    constraints, and for a maximisation they have the opposite sign to the objective.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(value=2.0)
    >>> result = dc.solve(cp.Problem(cp.Minimize(cp.abs(x**2 - 1) - 0.5 * cp.abs(x))))
    >>> record = result.history[-1]
    >>> print(f"{record.objective:.4f} {record.q:.4f} {record.q_lb:.4f}")
    -0.5000 -0.5000 -0.5000
    """

    objective: float
    """The value of Φ after the step."""
    q: float
    """The subproblem's value at the point that the backend returned."""
    q_lb: float
    """A lower bound on the minimum of that subproblem, from duality. It is no bound on the minimum of Φ."""
    gamma: float
    """The proximal weight γ of that subproblem."""
    step: float
    """The Euclidean length of the step."""
    violation: float
    """The largest violation of a nonconvex constraint."""
    time: float
    """Seconds since the solve began."""
    iterations: int = 0
    """The backend's iterations for this step, those of rejected trials and corrections included."""
    exact_bound: bool = True
    """Always true, since `q_lb` is a dual value or −∞. A record that version 0.2 stored can hold False."""
    escaped: bool = False
    """Whether `escape`, the search for a better local minimum, found this point."""
    method: str = ""
    """The method that made the step, such as "dppasn", "CLARABEL" or "alternating sweeps"."""


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of :func:`~dcmodel.solve`.

    Print it for a summary. In a notebook it shows as a table.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(value=3.0)
    >>> result = dc.solve(cp.Problem(cp.Minimize((x - 0.2) ** 2), [x**2 >= 1]))
    >>> result.status
    'stationary'
    >>> print(f"{result.value:.4f} at {result.point[x]:.4f}")
    0.6400 at 1.0000
    """

    status: Status
    """How the run ended. Success is "stationary".

    The others are "iteration_limit", "time_limit", "interrupted", "infeasible", "locally_infeasible",
    "unbounded" and "numerical_error". :doc:`/solving` explains them.
    """
    message: str
    """Why the run ended, and what to try."""
    value: float
    """The objective at the returned point, in the problem's own sign and without penalties."""
    violation: float
    """The largest violation of any constraint there, in the constraint's own units."""
    certificate: float
    """The largest decrease that the convex subproblem at the point still allows, Φ − q_lb.

    If the run ended at a limit, it is that of the last step's subproblem.
    """
    gamma: float
    """The proximal weight γ of that subproblem."""
    backend: str
    """The name of the backend that solved the subproblems."""
    backend_reason: str
    """Why that backend was chosen."""
    time: float
    """The seconds that the solve took."""
    notes: tuple[str, ...] = ()
    """Whatever happened besides ordinary steps, such as a start that was moved or a saddle that was left."""
    history: list[Record] = field(default_factory=list, repr=False)
    """A :class:`~dcmodel.Record` for each accepted step."""
    point: dict[cp.Variable, Array] = field(default_factory=dict, repr=False)
    """The value of each variable. It is empty if no point was found."""
    runs: list["Result"] = field(default_factory=list, repr=False)
    """With several `starts`, the result of each, in order."""
    bound: float | None = None
    """For a discrete model that is otherwise convex, a proved bound on the optimum, from its relaxation."""
    tol: float = nan
    """The tolerance at which the status was decided. It can be looser than the one that was asked for."""
    conflict: tuple[cp.Constraint, ...] = field(default=(), repr=False)
    """If no feasible point was found, a small set of the problem's constraints that cannot hold together."""

    def __str__(self) -> str:
        steps = f"{len(self.history)} {noun_for(len(self.history), 'step')}"
        summary = f"{self.status}: value {self.value:.9g} after {steps} on {self.backend}"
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
