"""From a CVXPY problem to the composite form. Importing the rules registers them."""

from . import affine_rules, complex_rules, convex_rules, product_rules, smooth_rules, spectral_rules  # noqa: F401
from .problem import Reading, read
from .reader import OutOfTime

__all__ = ["OutOfTime", "Reading", "read"]
