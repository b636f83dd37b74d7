"""Runs over the contours of a problem in two unknowns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np

from .._options import Options
from .._reading import Reading, read
from .._request import Request
from .._starts.plan import Plan
from .._types import Array
from ..subproblem import Backend
from ._style import INK, ORANGE, axis_names, interval, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = 120
_MOST_BOUNDARIES = 40


def path(
    problem: cp.Problem,
    starts: Sequence[Sequence[float]] | None = None,
    *,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    backend: str | Backend = "auto",
    escape: bool = False,
    max_iter: int = 200,
    options: Options | None = None,
) -> "Figure":
    """Draw the steps of one or more runs over the contours of a problem in two unknowns.

    Infeasible points are greyed out. Under an equality constraint nearly all points are infeasible, so then
    only the constraints' boundaries are drawn.

    Parameters
    ----------
    problem : cvxpy.Problem
        A model with two scalar unknowns.
    starts : sequence of pairs of float, optional
        A starting point for each run. By default there is one run, from the variables' values.
    xlim, ylim : pair of float, optional
        The ends of the axes. By default they cover the points that were visited.
    backend, escape, max_iter, options : optional
        As in :func:`~dcmodel.solve`, except that `escape` is off by default.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(2, name="x")
    >>> problem = cp.Problem(cp.Minimize(cp.norm1(x - [0.3, 0.2])), [cp.norm(x) >= 1])
    >>> dc.plots.path(problem, starts=[(-1.5, 1.0), (1.5, -1.0)]).savefig("path.png")
    """
    reading = read(problem)
    names = axis_names(reading, 2, "path")
    points = np.array([reading.load()] if starts is None else starts, dtype=float, ndmin=2)
    if points.shape[1:] != (2,) or (starts is not None and not np.isfinite(points).all()):
        raise ValueError("starts must be a list of points, each with two finite entries.")
    request = Request(backend=backend, escape=escape, max_iter=max_iter, options=options)
    with np.errstate(all="ignore"):
        trails = [_trail(reading, request, point) for point in points]
        seen = np.concatenate(trails)
        xlim, ylim = interval(xlim, seen[:, 0], 0.3), interval(ylim, seen[:, 1], 0.3)
        figure, (axes,) = new_figure(1, 1, (6.8, 5.4))
        _draw_landscape(axes, reading, np.linspace(*xlim, _GRID), np.linspace(*ylim, _GRID))
    landscape = axes.get_legend_handles_labels()[0]
    for trail in trails:
        lines = [
            *axes.plot(*trail[0], "o", color="white", markeredgecolor=INK, zorder=4, label="start"),
            *axes.plot(*trail.T, ".-", color=ORANGE, linewidth=1.6, zorder=3, label="steps"),
            *axes.plot(
                *trail[-1], "*", color=ORANGE, markeredgecolor=INK, markersize=14, zorder=5, label="end"
            ),
        ]
    axes.set(xlim=xlim, ylim=ylim, xlabel=names[0], ylabel=names[1])
    figure.legend(handles=[*lines, *landscape], loc="outside upper center", ncols=4, frameon=False)
    return figure


def _trail(reading: Reading, request: Request, start: Array) -> Array:
    plan = Plan(reading, request, start, 0.0)
    plan.given = np.where(np.isnan(start), plan.starter.draw(np.random.default_rng(0), start), start)
    points = [plan.given]
    plan.run(0, lambda record, x: points.append(x))
    return np.array(points)


def _draw_landscape(axes: Any, reading: Reading, xs: Array, ys: Array) -> None:
    model, grid = reading.model, np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    costs = np.array([model.at(x).cost for x in grid]).reshape(len(ys), len(xs))
    values = np.ma.masked_invalid(reading.sign * (costs + model.offset))
    # Levels that share the area out show a narrow valley as well as a steep wall.
    levels: Any = np.unique(np.quantile(values.compressed(), np.linspace(0, 1, 17))) if values.count() else []
    if len(levels) > 1:
        from matplotlib.colors import BoundaryNorm

        colours = {"cmap": "Blues_r" if reading.sign > 0 else "Blues", "norm": BoundaryNorm(levels, 256)}
        filled = axes.contourf(xs, ys, values, levels, alpha=0.7, **colours)
        axes.figure.colorbar(filled, label="objective", format="%.3g")
    if model.restrictions.excesses:
        rows = np.array([model.excesses.values(model.excesses.at(x))[1:] for x in grid])
        _draw_constraints(axes, xs, ys, rows.T.reshape(-1, *costs.shape))


def _draw_constraints(axes: Any, xs: Array, ys: Array, rows: Array) -> None:
    worst = np.ma.masked_invalid(rows.max(axis=0))
    shaded = worst.max() > 0 and (worst < 0).any()
    candidates = [worst] if shaded else rows[:_MOST_BOUNDARIES]  # With an equality, nearly all is infeasible.
    boundaries = [row for row in candidates if (row < 0).any() and (row > 0).any()]
    for row in boundaries:
        axes.contour(xs, ys, row, [0.0], colors=INK, linewidths=1.0)
    if shaded:
        axes.contourf(xs, ys, worst, [0.0, worst.max()], colors="0.8", alpha=0.75)
        axes.fill([], [], color="0.8", label="infeasible")
    elif boundaries:
        axes.plot([], [], color=INK, linewidth=1.0, label="constraint boundary")
