"""Φ with its convex model, step by step, in one unknown."""

from typing import TYPE_CHECKING, Any, NamedTuple

import cvxpy as cp
import numpy as np

from .._method.endings import Ended
from .._method.ilpa import Ilpa
from .._options import Options
from .._reading import Reading, read
from .._request import Request
from .._result import Record
from .._starts.plan import Plan
from .._types import Array
from ..subproblem import Backend, Solution, Subproblem
from ._style import BLUE, INK, ORANGE, axis_names, interval, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = 3


class _Step(NamedTuple):
    subproblem: Subproblem
    solution: Solution
    penalty: Array


def local_model(
    problem: cp.Problem,
    steps: int = 3,
    *,
    gamma: float | None = None,
    xlim: tuple[float, float] | None = None,
    backend: str | Backend = "auto",
) -> "Figure":
    """Draw the first steps on a problem in one unknown, each in a panel of its own.

    A panel shows the objective Φ, its convex model q at the current point, and the model's lower bound q_lb.
    The run starts from the variable's value. It is not accelerated, so each step minimises its model.

    Parameters
    ----------
    problem : cvxpy.Problem
        A model with one scalar unknown.
    steps : int, default 3
        The most steps to draw.
    gamma : float, optional
        The first proximal weight γ. By default it is chosen from the model.
    xlim : pair of float, optional
        The ends of the horizontal axis. By default it covers the points that were visited.
    backend : str or Backend, default "auto"
        As in :func:`~dcmodel.solve`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(name="x", value=2.0)
    >>> problem = cp.Problem(cp.Minimize(cp.abs(x**2 - 1) - 0.5 * cp.abs(x - 3)))
    >>> dc.plots.local_model(problem, steps=2, gamma=4.0).savefig("steps.png")
    """
    reading = read(problem)
    (name,) = axis_names(reading, 1, "local_model")
    if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1:
        raise ValueError(f"steps must be an integer of at least 1, not {steps!r}.")
    request = Request(backend=backend, max_iter=steps, options=Options(gamma=gamma, accelerate=False))
    with np.errstate(all="ignore"):
        taken = _first_steps(reading, request)
        visited = np.array([[step.subproblem.center[0], step.solution.x[0]] for step in taken])
        xs = np.union1d(np.linspace(*(ends := interval(xlim, visited, 0.6)), 400), visited)
        columns = min(len(taken), _COLUMNS)
        rows = -(-len(taken) // columns)
        figure, panels = new_figure(rows, columns, (max(3.3 * columns, 6), 3.1 * rows + 0.4), sharey=True)
        heights = [_draw(axes, reading, step, xs) for axes, step in zip(panels, taken, strict=False)]
    low, high = min(low for low, _ in heights), max(high for _, high in heights)
    room = (high - low) or 1.0
    for number, axes in enumerate(panels[: len(taken)], 1):
        axes.set(title=f"Step {number}", xlabel=name, xlim=ends, ylim=(low - 0.1 * room, high + 0.5 * room))
    for axes in panels[len(taken) :]:
        axes.remove()
    entries, per_row = panels[0].get_legend_handles_labels(), 5 if columns == _COLUMNS else 3
    figure.legend(*entries, loc="outside lower center", ncols=per_row, frameon=False)
    return figure


def _first_steps(reading: Reading, request: Request) -> list[_Step]:
    plan, rng = Plan(reading, request, reading.load(), 0.0), np.random.default_rng(0)
    taken: list[_Step] = []

    def keep(record: Record, x: Array) -> None:
        if run.last is not None:
            taken.append(_Step(run.last.subproblem, run.last.solution, run.last.local.penalty))

    try:
        start = plan.starter.draw(rng, plan.given) if np.isnan(plan.given).any() else plan.given
        run = Ilpa(plan.starter.admit(start, rng), plan.settings, keep)
        ending = run.descend()
        if not taken and ending.status != "stationary":
            raise ending
    except Ended as early:
        raise ValueError(f"There is no step to draw. {early.message}") from None
    if not taken:  # the start is stationary
        run.proposer.linearize(run.point, 0)
        proposal = run.proposer.propose(run.proximal.gamma)
        taken.append(_Step(proposal.subproblem, proposal.solution, proposal.local.penalty))
    return taken


def _draw(axes: Any, reading: Reading, step: _Step, xs: Array) -> tuple[float, float]:
    """Draw one panel, and return the least and the greatest height that it must show."""
    model, subproblem, solution = reading.model, step.subproblem, step.solution
    points = [model.at(np.array([x])) for x in xs]
    phi = np.array([point.value(step.penalty) for point in points]) + model.offset
    here, q_lb = phi[xs.searchsorted(subproblem.center[0])], solution.q_lb + model.offset
    phi[[not point.is_inside_sets() for point in points]] = np.nan
    label = "Φ" if reading.sign > 0 else "Φ = −objective"
    axes.plot(xs, phi, color=INK, linewidth=2, label=label + (" + penalty" if len(step.penalty) else ""))
    axes.plot(
        xs, _model_values(subproblem, xs) + model.offset, color=BLUE, linewidth=1.6, label="convex model q"
    )
    axes.axhline(q_lb, color=ORANGE, linestyle="--", linewidth=1.2, label="dual bound q_lb")
    axes.plot(
        subproblem.center[0], here, "o", color="white", markeredgecolor=INK, zorder=4, label="current point"
    )
    axes.plot(solution.x[0], solution.q + model.offset, "o", color=BLUE, zorder=3, label="next point")
    finite = np.append(phi[np.isfinite(phi)], here)
    return float(min(finite.min(), q_lb)), float(max(here, np.median(finite)))


def _model_values(subproblem: Subproblem, xs: Array) -> Array:
    """q along the unknown, minimised over the epigraph variables if there are any."""
    if len(subproblem.center) == 1:
        return np.array([subproblem.value(np.array([x])) for x in xs])
    plain, x = subproblem.to_cvxpy(), cp.Parameter()
    fixed = cp.Problem(
        plain.objective, [*plain.constraints, plain.var_dict["d"][0] == x - subproblem.center[0]]
    )
    values = []
    for place in xs:
        x.value = place
        values.append(fixed.solve(cp.CLARABEL))
    return np.array(values)
