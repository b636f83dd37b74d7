"""Choices made on held-out entries: where to leave the path, and whether to keep the offsets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .entries import Entries
from .offsets import without_offsets
from .path import Stage
from .spread import EXACT, noise_level

_PATIENCE = 2


def best_stage(stages: Iterator[Stage], held_out: Entries) -> Stage:
    """Follow the path until two stages of a higher rank have failed to beat the best."""
    best, misses = next(stages), 0
    for stage in stages:
        if beats(stage, best, held_out):
            best, misses = stage, 0
        elif stage.factors.rank > best.factors.rank:
            misses += 1
        if misses == _PATIENCE:
            break
    return best


def drop_idle_offsets(stage: Stage, held_out: Entries) -> Stage:
    plain = replace(
        stage, factors=without_offsets(stage.factors), weights=replace(stage.weights, offset_variances=None)
    )
    return stage if beats(stage, plain, held_out) else plain


def beats(stage: Stage, other: Stage, held_out: Entries) -> bool:
    """Compare capped absolute errors. The fit with more parameters has to win by a margin."""
    errors, other_errors = (np.abs(held_out.residuals(each.factors)) for each in (stage, other))
    cap = 5 * max(noise_level(errors), noise_level(other_errors), held_out.step, EXACT)
    gains = np.minimum(other_errors, cap) - np.minimum(errors, cap)
    margin = max(0.5 * gains.std() / np.sqrt(len(gains)), 0.1 * EXACT)
    return bool(gains.mean() > margin * np.sign(stage.factors.freedom - other.factors.freedom))
