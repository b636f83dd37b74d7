"""Tools that judge a point or a backend. None of them changes a variable's value."""

from .certification import certify
from .crosschecking import crosscheck
from .linearization import linearize

__all__ = ["certify", "crosscheck", "linearize"]
