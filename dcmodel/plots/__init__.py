"""Pictures of the method at work. Each returns a matplotlib figure, and changes no variable's value.

They need matplotlib, which comes with the extra `plot`.
"""

from ._convergence import convergence
from ._local_model import local_model
from ._path import path
from ._starts import starts

__all__ = ["convergence", "local_model", "path", "starts"]
