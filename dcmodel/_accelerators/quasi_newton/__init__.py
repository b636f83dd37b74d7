"""A proximal quasi-Newton method for large models: any smooth loss, with any h that has a prox.

It needs only values and gradients from the tape. A few further constraints join the loss as an augmented
Lagrangian, and where most variables rest on kinks or bounds it works on the others alone.
"""

from .epochs import QuasiNewton

__all__ = ["QuasiNewton"]
