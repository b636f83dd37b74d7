"""Hock and Schittkowski's problems: dcmodel against CVXPY's `nlp=True` with IPOPT.

Both start from the book's points, with their defaults, and each one's reading of the CVXPY problem is timed.
Solved means that the solver says so, with a violation under 1e-6 and a value within 1e-4 of the best known.
Goal: at most one miss, at most 3 times IPOPT's time in geometric mean, and none over 20 times.
"""

from collections.abc import Iterator

from benchmarks.nlp import HS
from benchmarks.nlp.runs import against_ipopt
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    yield from against_ipopt(HS, settings.repeats)
