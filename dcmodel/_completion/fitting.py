"""The numerical fit: standardise the data, choose λ and the offsets, and solve on all the entries."""

from collections import deque
from collections.abc import Callable

import numpy as np

from .entries import Entries
from .fit import Fit
from .offsets import offset_variance
from .path import Interrupted, Path, Stage
from .selection import best_stage, drop_idle_offsets
from .spread import outlier_threshold
from .units import standardise
from .weights import Weights

_MAX_RANK = 100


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
    entries, start, units = standardise(rows, cols, values, shape, bool(offsets))
    variances = offset_variance(start.row_offsets), offset_variance(start.col_offsets)
    stage = Stage(start, Weights(loss, variances if offsets else None))

    def report(stage: Stage) -> None:
        if progress:
            progress(f"lambda {stage.lam * units.lam:.3g}, rank {stage.factors.rank}")

    # Half this default already has as many parameters as there are entries.
    max_rank = min(*shape, max_rank or min(_MAX_RANK, 2 * len(entries) // sum(shape) + 1))
    path = Path(max_rank, backend, np.random.default_rng(seed), report)
    given = None if lam is None else lam / units.lam
    try:
        stage = _choose(path, stage, entries, given, offsets == "auto")
        stage = path.finish(stage, entries, given)
    except Interrupted as stop:
        stage = stop.stage

    found, size = stage.factors, units.scale * units.unit
    return Fit(
        left=found.left * np.sqrt(size),
        right=found.right * np.sqrt(size),
        center=units.center + size * found.center,
        row_offsets=size * found.row_offsets,
        col_offsets=size * found.col_offsets,
        scale=units.scale,
        lam=float(lam or stage.lam * units.lam),
        outlier_threshold=size * outlier_threshold(entries.residuals(found), found.freedom, entries.step),
        result=stage.result,
    )


def _choose(path: Path, stage: Stage, entries: Entries, lam: float | None, may_drop_offsets: bool) -> Stage:
    """Follow the path to `lam` or, without one, to the stage that best predicts some held-out entries."""
    training, held_out = entries.split(path.rng)
    stages = path.descend(stage, training, held_out, lowest=lam or 0.0)
    if lam is None and len(held_out):
        stage = best_stage(stages, held_out)
    else:
        (stage,) = deque(stages, maxlen=1)
    return drop_idle_offsets(stage, held_out) if may_drop_offsets and len(held_out) else stage
