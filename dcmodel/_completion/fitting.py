"""The numerical fit: standardise the data, choose λ and the offsets, and solve on all the entries."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .entries import Entries
from .fit import Fit
from .offsets import constant, median_offsets, offset_variance
from .path import Interrupted, Path, Stage
from .selection import best_stage, drop_idle_offsets
from .spread import center_and_scale, outlier_threshold
from .weights import Weights


def fit_factors(
    rows: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, int],
    *,
    loss: str,
    lam: float | None,
    max_rank: int | None,
    offsets: bool | str,
    seed: int,
    backend: str,
    progress: Callable[[str], None] | None,
) -> Fit:
    """Fit entries among which no row or column is empty. λ is for the values divided by their scale."""
    center, scale = center_and_scale(values)
    entries = Entries.sorted(rows, cols, (values - center) / scale, shape)
    start = median_offsets(entries) if offsets else constant(shape)
    unit = entries.noise(start)
    unit = unit if unit > 1e-6 else 1.0
    entries = entries.in_units(unit)
    start = replace(start, row_offsets=start.row_offsets / unit, col_offsets=start.col_offsets / unit)
    variances = offset_variance(start.row_offsets), offset_variance(start.col_offsets)

    def report(stage: Stage) -> None:
        if progress:
            progress(f"λ {stage.lam * np.sqrt(unit):.3g}, rank {stage.factors.rank}")

    rng = np.random.default_rng(seed)
    path = Path(min(*shape, max_rank or min(100, 2 * len(entries) // sum(shape) + 1)), backend, rng, report)
    stage = Stage(start, Weights(loss, variances if offsets else None))
    given = lam and lam / np.sqrt(unit)
    try:
        training, held_out = entries.split(rng)
        if lam is None and len(held_out):
            stage = best_stage(path.descend(stage, training, held_out), held_out)
        else:
            *_, stage = path.descend(stage, training, held_out, given or 0.0)
        if offsets == "auto" and len(held_out):
            stage = drop_idle_offsets(stage, held_out)
        del training, held_out
        stage = path.finish(stage, entries, given)
    except Interrupted as stop:
        stage = stop.stage
    found, size = stage.factors, scale * unit
    threshold = outlier_threshold(entries.residuals(found), found.freedom, entries.step)
    return Fit(
        found.left * np.sqrt(size),
        found.right * np.sqrt(size),
        center + size * found.center,
        size * found.row_offsets,
        size * found.col_offsets,
        scale,
        lam or float(stage.lam * np.sqrt(unit)),
        size * threshold,
        stage.result,
    )
