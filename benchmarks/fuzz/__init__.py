"""A fuzzer: random models, whose every status, bound and certificate is checked without dcmodel.

Two thirds are small models from the whole table of atoms. The rest are of the `kinds` that are hard to judge.
Run it with `python -m benchmarks.fuzz`.
"""

from .checks import Findings, examine
from .drawing import KINDS, Specimen, draw

__all__ = ["KINDS", "Findings", "Specimen", "draw", "examine"]
