"""Singular arcs, dense geometry, a long valley and differential equations: dcmodel against IPOPT.

Timed and judged as in `nlp_large`; 2% of the best known value will do for the polygon and the circles.
"""

from collections.abc import Iterator

from benchmarks.nlp import OTHERS
from benchmarks.nlp.runs import against_ipopt
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    yield from against_ipopt(OTHERS, settings.repeats)
