"""Calls of Clarabel that its time limit and Ctrl-C can stop within a second."""

from .calls import run_clarabel, run_clarabel_for_cvxpy

__all__ = ["run_clarabel", "run_clarabel_for_cvxpy"]
