"""A conformance test for backends, for use in their own test suites."""

from ._checking.conformance import check_backend

__all__ = ["check_backend"]
