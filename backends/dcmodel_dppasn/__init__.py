"""The native backend: a dual proximal point method with semismooth Newton steps. It calls no conic solver."""

from .backend import DppasnBackend

__all__ = ["DppasnBackend"]
