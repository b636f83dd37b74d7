"""A run's history."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._result import Result
from .._types import Array
from ._style import BLUE, GREEN, INK, ORANGE, check_result, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def convergence(result: Result) -> "Figure":
    """Φ, q and q_lb at each step, their differences, the step's length and γ."""
    check_result(result)
    if not result.history:
        raise ValueError(f"The run took no step, so there is nothing to draw. It ended {result.status}.")
    objective, q, q_lb, step, gamma, violation, escaped = (
        np.array([getattr(record, name) for record in result.history])
        for name in ("objective", "q", "q_lb", "step", "gamma", "violation", "escaped")
    )
    figure, (values, gaps, lengths, weights) = new_figure(2, 2, (9, 6), sharex=True)
    figure.suptitle(
        f"{result.status} after {len(q)} step{'s' * (len(q) > 1)}, at the value {result.value:.6g}"
    )

    _line(values, q, "q", BLUE, linewidth=4, alpha=0.4)
    _line(values, objective, "Φ", INK)
    _line(values, q_lb, "q_lb", ORANGE, linestyle="--")
    values.set_title("Values, in the sign of the minimisation")

    certificates = np.where(escaped, np.nan, np.append(np.nan, objective[:-1]) - q_lb)
    _logarithmic(gaps, objective - objective[-1], "Φ − last Φ", INK)
    _logarithmic(gaps, certificates, "certificate: Φ before − q_lb", ORANGE)
    _logarithmic(gaps, q - q_lb, "gap: q − q_lb", BLUE)
    gaps.set_title("Differences")

    _logarithmic(lengths, step, "length of the step", INK)
    _logarithmic(lengths, violation, "violation", ORANGE)
    lengths.set(title="Steps", xlabel="step")
    _logarithmic(weights, gamma, "γ", GREEN)
    weights.set(title="Proximal weight", xlabel="step")

    for axes in (values, gaps, lengths, weights):
        for place, number in enumerate(np.flatnonzero(escaped) + 1):
            axes.axvline(number, color=GREEN, linestyle=":", label=None if place else "escape")
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        axes.grid(alpha=0.25)
        if axes.lines:
            axes.legend(frameon=False)
    return figure


def _line(axes: Any, values: Array, label: str, color: str, **style: Any) -> None:
    marker = "." if len(values) <= 60 else None
    axes.plot(np.arange(1, len(values) + 1), values, label=label, color=color, marker=marker, **style)


def _logarithmic(axes: Any, values: Array, label: str, color: str) -> None:
    """Zeros are left out, and so is a line of nothing else."""
    if (values > 0).any():
        _line(axes, np.where(values > 0, values, np.nan), label, color)
        axes.set_yscale("log")
