"""Choices made on held-out entries: where to leave the path, and whether to keep the offsets."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .entries import Entries
from .offsets import without_offsets
from .path import Stage
from .spread import EXACT, NOISY, noise_level

_PATIENCE = 2
_COLLAPSE = 0.2  # on the way to an exact fit, a stage leaves less than this share of the noise
_CROWDED = 0.7  # parameters for each entry
_CLEAR = 3.0  # standard errors; the model that was chosen on these entries starts with a lead


def best_stage(stages: Iterator[Stage], training: Entries, held_out: Entries) -> Stage:
    """Follow the path until two stages of a higher rank have failed to beat the best."""
    best, misses = next(stages), 0
    for stage in stages:
        if beats(stage, best, held_out) and not _interpolates(stage, best, training, held_out):
            best, misses = stage, 0
        elif stage.factors.rank > best.factors.rank:
            misses += 1
        if misses == _PATIENCE:
            break
    return best


def while_promising(stages: Iterator[Stage], is_outdone: Callable[[Stage], bool]) -> Iterator[Stage]:
    """Leave a path that creeps up in rank behind another model: its later stages are by far the slowest."""
    noise, creeps = 1.0, 0
    for stage in stages:
        yield stage
        creeps += max(_COLLAPSE * noise, 10 * EXACT) < stage.noise < NOISY
        if creeps >= _PATIENCE and stage.noise > _COLLAPSE * noise and is_outdone(stage):
            return
        noise = stage.noise


def drop_idle_offsets(stage: Stage, held_out: Entries) -> Stage:
    plain = replace(
        stage,
        factors=without_offsets(stage.factors),
        weights=replace(stage.weights, offset_variances=(None, None)),
    )
    return stage if beats(stage, plain, held_out) else plain


def beats(stage: Stage, other: Stage, held_out: Entries) -> bool:
    """Compare capped absolute errors. The fit with more parameters has to win by a margin."""
    errors, other_errors = (np.abs(held_out.residuals(each.factors)) for each in (stage, other))
    gain, doubt = _gain(errors, other_errors, held_out.step)
    return gain > max(0.5 * doubt, 0.1 * EXACT) * np.sign(stage.factors.freedom - other.factors.freedom)


def clearly_lower(errors: np.ndarray, other_errors: np.ndarray) -> bool:
    """Whether one model's errors on the same entries are lower than another's, by more than chance."""
    if len(errors) < 2:
        return False
    gain, doubt = _gain(errors, other_errors, 0.0)
    return gain > _CLEAR * doubt


def _gain(errors: np.ndarray, other_errors: np.ndarray, step: float) -> tuple[float, float]:
    """The mean by which the capped errors are lower than the others, and its standard error."""
    cap = 5 * max(noise_level(errors), noise_level(other_errors), step, EXACT)
    gains = np.minimum(other_errors, cap) - np.minimum(errors, cap)
    return float(gains.mean()), float(gains.std() / np.sqrt(len(gains)))


def _interpolates(stage: Stage, best: Stage, training: Entries, held_out: Entries) -> bool:
    """Whether it has nearly a parameter an entry and hits them all, without halving the best's errors."""
    if stage.factors.freedom < _CROWDED * len(training):
        return False
    own, other, to_beat = (
        np.median(np.abs(part.residuals(each.factors)))
        for part, each in ((training, stage), (held_out, stage), (held_out, best))
    )
    return bool(other > max(10 * own, to_beat / 2))
