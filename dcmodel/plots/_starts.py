"""The outcomes of many starts."""

from typing import TYPE_CHECKING

import numpy as np

from .._plurals import noun_for
from .._result import Result
from ._style import BLUE, GREY, INK, ORANGE, check_result, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEASIBLE = 1e-5


def starts(result: Result) -> "Figure":
    """Draw the values that the runs from several starts reached, in rising order.

    Each plateau is the value of a local optimum, and its width shows how easily that is found.

    Parameters
    ----------
    result : Result
        What ``dc.solve(problem, starts=N)`` returned.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(bounds=[-1, 2])
    >>> result = dc.solve(cp.Problem(cp.Maximize(x**2)), starts=12, escape=False)
    >>> dc.plots.starts(result).savefig("starts.png")
    """
    check_result(result)
    if not result.runs:
        raise ValueError("This result has one start. Pass starts=N to dc.solve.")
    runs = sorted((run for run in result.runs if np.isfinite(run.value)), key=lambda run: run.value)
    values = np.array([run.value for run in runs])
    stationary = np.array([run.status == "stationary" for run in runs], dtype=bool)
    feasible = stationary | np.array([run.violation <= _FEASIBLE for run in runs], dtype=bool)
    best = feasible & np.isclose(values, result.value, rtol=1e-5, atol=1e-5 * min(np.ptp([0, *values]), 1))

    figure, (axes,) = new_figure(1, 1, (7, 4.3))
    for chosen, label, color, marker in (
        (best, "best value", BLUE, "o"),
        (stationary & ~best, "another stationary value", ORANGE, "o"),
        (feasible & ~stationary & ~best, "not converged", GREY, "s"),
        (~feasible, "infeasible", INK, "x"),
    ):
        if chosen.any():
            places, label = np.flatnonzero(chosen) + 1, f"{label} ({chosen.sum()})"
            axes.plot(places, values[chosen], marker, color=color, markersize=5, label=label)
    starts = f"{len(result.runs)} {noun_for(len(result.runs), 'start')}"
    title = f"No feasible point from {starts}"
    if best.any():
        axes.axhline(result.value, color=BLUE, linewidth=0.8, zorder=0)
        title = f"{best.sum()} of {starts} reach the best value, {result.value:.6g}"
    if len(runs) < len(result.runs):
        title += f"; {len(result.runs) - len(runs)} have no finite value"
    axes.set(title=title, xlabel="starts, sorted by value", ylabel="objective")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.grid(alpha=0.25)
    if runs:
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
