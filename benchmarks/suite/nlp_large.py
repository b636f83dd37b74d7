"""Control, power flow and geometry with up to 2,250 unknowns: dcmodel against IPOPT.

Timed and judged as in `nlp_small`, with 40 s for each solve; 2% of the best known value will do for the
electrons, which have many minima. Goal: all solved, in at most 4 times IPOPT's time in geometric mean.
"""

from collections.abc import Iterator

from benchmarks.nlp import LARGE
from benchmarks.nlp.runs import against_ipopt
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    yield from against_ipopt(LARGE, settings.repeats)
