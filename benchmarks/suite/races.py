"""Forty large models, each beside the method that a specialist would use: a library, or a few lines of NumPy.

Both sides start from one point, and one NumPy function scores both answers. Times are processor times on one
thread, and ours include writing and reading the model. A side that takes under three seconds is run again,
warm. We have 25 s for each race. The last six are of kinds on which nothing was tuned.
"""

import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from statistics import geometric_mean
from typing import Any

from benchmarks.races import RACES, other_kinds
from benchmarks.races.case import one_thread
from benchmarks.report import table
from benchmarks.suite import Settings

_REPEAT_UNDER = 3.0


def run(settings: Settings) -> Iterator[str]:
    if not (find_spec("skglm") and find_spec("sklearn")):
        yield "Skipped: skglm and scikit-learn are in the `bench` extra."
        return
    for is_new in (False, True):
        with one_thread():
            rows = [race(name) for name in RACES if hasattr(other_kinds, name) == is_new]
        yield table(["race", "dcmodel, s", "peer, s", "ratio", "our value over the peer's", "status"], rows)
        yield f"The geometric mean of the ratios is {geometric_mean(row[3] for row in rows):.2f}."


def race(name: str, seed: int = 0) -> tuple[str, float, float, float, str, str]:
    case = RACES[name](seed)
    case.theirs()  # The peer may have to compile.
    (peer_seconds, theirs), (seconds, (ours, status)) = _timed(case.theirs), _timed(case.ours)
    excess = (case.score(*ours) - case.score(*theirs)) / abs(case.score(*theirs))
    return name, seconds, peer_seconds, seconds / peer_seconds, f"{excess:+.1%}", status


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    for _ in range(2):
        began = time.process_time()
        answer = call()
        if (seconds := time.process_time() - began) > _REPEAT_UNDER:
            break
    return seconds, answer
