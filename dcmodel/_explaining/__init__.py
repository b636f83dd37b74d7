"""How a model was read, in its author's names."""

from .explanation import explain

__all__ = ["explain"]
