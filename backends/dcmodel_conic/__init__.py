"""The conic backend: each subproblem goes to Clarabel, or to any other solver that CVXPY has."""

from .backend import ConicBackend

__all__ = ["ConicBackend"]
