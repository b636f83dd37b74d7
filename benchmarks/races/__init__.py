"""dcmodel beside the method that a statistician or a signal processor would use instead."""

from benchmarks.races import factorisations, geometry, other_kinds, regression, signals
from benchmarks.races.case import RACES

__all__ = ["RACES", "factorisations", "geometry", "other_kinds", "regression", "signals"]
