"""What the plots share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._reading import Reading
from .._reading.naming import describe
from .._result import Result
from .._types import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, BLUE, ORANGE, GREEN, GREY = "#222222", "#0072b2", "#d55e00", "#009e73", "#999999"


def new_figure(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple["Figure", list[Any]]:
    """A figure and its axes, row by row."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("dcmodel's plots need matplotlib: pip install 'dcmodel[plot]'") from error
    figure, grid = pyplot.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **options
    )
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, list(grid.flat)


def check_result(result: Any) -> None:
    if not isinstance(result, Result):
        raise TypeError(f"Expected the dc.Result that dc.solve returns, not {type(result).__name__}.")


def axis_names(reading: Reading, wanted: int, plot: str) -> list[str]:
    """The name of each unknown, safe from matplotlib's mathtext. There must be `wanted` of them."""
    if reading.model.size != wanted:
        raise ValueError(
            f"plots.{plot} draws problems with {wanted} scalar unknown{'s' * (wanted > 1)}, "
            f"and this one has {reading.model.size}. plots.convergence takes any."
        )
    return [
        describe(unknown.variable).replace("$", r"\$") + (f"[{entry}]" if unknown.node.size > 1 else "")
        for unknown in reading.unknowns
        for entry in range(unknown.node.size)
    ]


def interval(given: tuple[float, float] | None, seen: Array, margin: float) -> tuple[float, float]:
    """The ends of an axis: the given ones, or those of what was seen, with a margin."""
    if given is None:
        room = margin * (np.ptp(seen) or max(np.abs(seen).max(), 1.0))
        return float(seen.min() - room), float(seen.max() + room)
    if np.shape(given) != (2,) or not -np.inf < given[0] < given[1] < np.inf:
        raise ValueError(f"The limits of an axis must be (low, high), not {given!r}.")
    return given
