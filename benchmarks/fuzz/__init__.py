"""A fuzzer: small random models from the whole table of atoms, whose every status is checked without dcmodel.

Run it with `python -m benchmarks.fuzz`.
"""

from .checks import Outcome, examine
from .drawing import Specimen, draw

__all__ = ["Outcome", "Specimen", "draw", "examine"]
