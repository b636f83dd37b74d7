"""*Reading*: the translation of a CVXPY problem into the composite form.

`reader.py` walks over each expression, and applies a *rule* for each atom to build the graph of
`_maps/affine.py`. Importing the modules of rules registers them. A constraint is read as rows g ≤ 0 or g = 0,
where g is called its *excess*. `relations.py` then decides how each is *held*: exactly, as a bound or a set,
or by an exact penalty. `problem.py` puts these parts together.
"""

from . import affine_rules, complex_rules, convex_rules, product_rules, smooth_rules, spectral_rules  # noqa: F401
from .problem import Reading, read
from .reader import OutOfTime

__all__ = ["OutOfTime", "Reading", "read"]
