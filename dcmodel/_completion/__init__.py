"""Robust low-rank matrix completion."""

from .estimator import RobustCompletion

__all__ = ["RobustCompletion"]
