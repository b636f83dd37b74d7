"""A run's history."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._result import Result
from .._types import Array
from ._style import BLUE, GREEN, GREY, INK, ORANGE, check_result, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def convergence(result: Result) -> "Figure":
    """Draw the history of a run, in four panels.

    1. The objective Φ after each step, the subproblem's value q, and its lower bound q_lb. For a maximisation
       they have the opposite sign to the objective.
    2. On a logarithmic scale: how far Φ is above its last value; the certificate, which is Φ before the step
       less q_lb; and the gap q − q_lb that the backend left.
    3. The length of each step, and the violation of the nonconvex constraints.
    4. The proximal weight γ.

    A dotted vertical line marks a step at which `escape` found a better point. Zeros are left out of the
    logarithmic panels.

    Parameters
    ----------
    result : Result
        What :func:`~dcmodel.solve` returned.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(2, value=[-1.2, 1.8])
    >>> problem = cp.Problem(cp.Minimize(4 * cp.abs(x[1] - x[0] ** 2) + (x[0] - 1) ** 2))
    >>> dc.plots.convergence(dc.solve(problem)).savefig("convergence.png")
    """
    check_result(result)
    if not result.history:
        raise ValueError(f"The run took no step, so there is nothing to draw. It ended {result.status}.")
    objective, q, q_lb, step, gamma, violation, escaped = (
        np.array([getattr(record, name) for record in result.history])
        for name in ("objective", "q", "q_lb", "step", "gamma", "violation", "escaped")
    )
    figure, (values, gaps, lengths, weights) = new_figure(2, 2, (9.6, 6.4), sharex=True)
    figure.suptitle(
        f"{result.status} after {len(q)} step{'s' * (len(q) > 1)}, at the value {result.value:.6g}"
    )

    _line(values, q, "q", BLUE, linewidth=4, alpha=0.4)
    _line(values, objective, "Φ", INK)
    _line(values, q_lb, "q_lb", ORANGE, linestyle="--")
    values.set_ylabel("value, as minimised")

    certificates = np.where(escaped, np.nan, np.append(np.nan, objective[:-1]) - q_lb)
    _logarithmic(gaps, objective - objective[-1], "Φ − last Φ", INK)
    _logarithmic(gaps, certificates, "certificate", ORANGE)
    _logarithmic(gaps, q - q_lb, "gap q − q_lb", BLUE)
    gaps.set_ylabel("difference")

    _logarithmic(lengths, step, "length of the step", INK)
    _logarithmic(lengths, violation, "constraint violation", ORANGE)
    lengths.set(xlabel="step", ylabel="length or violation")
    _logarithmic(weights, gamma, "γ", GREEN)
    weights.set(xlabel="step", ylabel="proximal weight")

    for axes in (values, gaps, lengths, weights):
        for place, number in enumerate(np.flatnonzero(escaped) + 1):
            is_first = axes is values and not place
            axes.axvline(number, color=GREY, linestyle=":", label="escape" if is_first else None)
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        axes.grid(alpha=0.25)
        if axes.get_legend_handles_labels()[0]:  # Above the panel, no curve can run through it.
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, columnspacing=1)
    return figure


def _line(axes: Any, values: Array, label: str, color: str, **style: Any) -> None:
    marker = "." if len(values) <= 60 else None
    axes.plot(np.arange(1, len(values) + 1), values, label=label, color=color, marker=marker, **style)


def _logarithmic(axes: Any, values: Array, label: str, color: str) -> None:
    """Zeros are left out, and so is a line of nothing else."""
    if (values > 0).any():
        _line(axes, np.where(values > 0, values, np.nan), label, color)
        axes.set_yscale("log")
