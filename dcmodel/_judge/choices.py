"""At subtracted kinks, search for another subgradient of ϑ2 that gives descent.

A point that is stationary for one subgradient of ϑ2 is only *critical*. It is directionally stationary if it
is so for all of them (Pang, Razaviyayn and Alvarado, 2017). Each choice costs one subproblem, so all are
tried only if they are few. Otherwise a power method picks the likeliest, and random ones follow.

Among thousands of kinks, as in the flat parts of an image, some choice nearly always gives a tiny decrease,
and finding them all is a combinatorial problem. So in a model that is too large for a Hessian, the searches
of one run may together take as much work as its descent. If that cuts a search short, the verdict says so.
`certify` has no such budget.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from .._types import Array
from . import thresholds as t
from .examination import Examination
from .kinks import Choice, Kinks
from .verdict import Prediction, Verdict

_POWER_STEPS = 8
"""The steps of the power method on a small model. A large one gets two."""

_USUAL_WORK = 20
"""The budget of choices assumes that a subproblem takes up to so many iterations of the backend."""

_AFFORDABLE = 5e7
"""However short the descent was, a run's searches may take iterations that pass over so many coefficients."""


def across_kinks(examination: Examination, kinks: Kinks, verdict: Verdict) -> Verdict:
    """Return the verdict, with the finding "critical" and a better point if some choice gives descent."""
    if not kinks.all:
        return replace(verdict, exhaustive=True)
    channel, before = examination.channel, examination.channel.work
    try:
        return _search(examination, kinks, verdict)
    finally:
        if channel.work_at_kinks is not None:
            channel.work_at_kinks += channel.work - before


def _search(examination: Examination, kinks: Kinks, verdict: Verdict) -> Verdict:
    model, channel = examination.point.model, examination.channel
    rows = model.extent + 20 * len(kinks.all)
    budget = int(np.clip(t.CHOICE_WORK // rows, t.FEWEST_CHOICES, t.CHOICES))
    complete, rng = kinks.are_few(budget), np.random.default_rng(0)
    choices = (
        kinks.every_choice()
        if complete
        else chain(_steered(examination, kinks, rng), kinks.some_choices(rng))
    )
    most_work = channel.work + max(channel.work, _USUAL_WORK * budget)  # as much again as the descent took
    limit_of_run = np.inf
    if channel.work_at_kinks is not None and not (complete or model.forms_hessian):
        allowed = max(channel.work - channel.work_at_kinks, _AFFORDABLE / model.tape.coefficients)
        limit_of_run = channel.work + allowed - channel.work_at_kinks
    for tried, choice in enumerate(islice(choices, budget), 1):
        if not complete and tried > t.FEWEST_CHOICES and channel.work > most_work:
            break
        if channel.work > limit_of_run:
            return replace(verdict, is_cut_short=True)
        verdict = replace(verdict, tried=tried)
        better = examination.kept(_prediction(examination, kinks, choice))
        if better is not None:
            return replace(verdict, finding="critical", better=better)
    return replace(verdict, exhaustive=complete)


def _prediction(examination: Examination, kinks: Kinks, choice: Choice) -> Prediction:
    return examination.first_order(examination.local_at(kinks.point_with(choice)))


def _steered(examination: Examination, kinks: Kinks, rng: np.random.Generator) -> Iterator[Choice]:
    """Yield choices found by a power method, from three first directions.

    A choice that is moved outward from the subdifferential makes the model descend. The direction of that
    step gives the next choice, which is then moved outward by less.
    """
    point, sizes = examination.point, examination.scaling.sizes
    first = sizes * rng.standard_normal(len(sizes))
    downhill = -(_gradient(examination, first) + _gradient(examination, -first)) * sizes**2
    for direction in (downhill, first, -first):
        choice, factor = kinks.along(direction), 2.0
        yield choice
        for _ in range(_POWER_STEPS if point.model.is_small else 2):
            prediction = _prediction(examination, kinks, kinks.exaggerated(choice, factor))
            if examination.threshold < prediction.decrease < np.inf:
                choice, factor = kinks.along(prediction.solution.x[: len(sizes)] - point.x), factor**0.5
            else:
                factor = min(factor**2, 100.0)
        yield choice


def _gradient(examination: Examination, direction: Array) -> Array:
    """Φ's gradient just off the kinks, on the side of a direction."""
    point = examination.point
    local = examination.local_at(point.model.at(point.x + t.ON_KINK * direction), ignores_violation=False)
    kept = local.jacobian.adjoint(local.outer.subgradient(local.inner))
    return np.nan_to_num(local.slope + kept + local.regularizer.subgradient(local.center))[: len(direction)]
