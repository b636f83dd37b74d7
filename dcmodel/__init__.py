"""Nonconvex, nonsmooth problems in ordinary CVXPY, solved with a certificate.

DC stands for "difference of convex". A CVXPY problem is read as the DC composite problem

    minimise  Φ(x) = ϑ1(F(x)) − ϑ2(G(x)) + h(x),    with ϑ1, ϑ2 and h convex, and F and G smooth,

and solved by the inexact linearised proximal algorithm (iLPA) of Tao, Liu and Pan, arXiv:2303.16822.
`solve` finds a stationary point, `certify` tests any solver's answer, and `explain` shows how a model was
read. Importing the package also makes `problem.solve(method="ilpa")` available.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

import cvxpy as _cvxpy

from ._atoms import (
    atan,
    capped_l1,
    cardinality,
    cis,
    convex_atom,
    linear_map,
    mcp,
    power,
    quantile,
    rank,
    sampled_product,
    scad,
    smooth_map,
)
from ._errors import ModelError, ModelWarning
from ._functions import ConvexFunction, ProxJacobian
from ._options import Options
from ._result import Record, Result
from .subproblem import Accuracy, Backend, Solution, Subproblem

if TYPE_CHECKING:
    from typing import Any

    from . import plots, testing
    from ._checking import certify, crosscheck, linearize
    from ._completion import RobustCompletion
    from ._completion.imputer import RobustImputer
    from ._explaining import explain
    from ._solving.solve import solve

__version__ = "0.3.0"

__all__ = [
    "Accuracy",
    "Backend",
    "ConvexFunction",
    "ModelError",
    "ModelWarning",
    "Options",
    "ProxJacobian",
    "Record",
    "Result",
    "RobustCompletion",
    "RobustImputer",
    "Solution",
    "Subproblem",
    "atan",
    "capped_l1",
    "cardinality",
    "certify",
    "cis",
    "convex_atom",
    "crosscheck",
    "explain",
    "linear_map",
    "linearize",
    "mcp",
    "plots",
    "power",
    "quantile",
    "rank",
    "sampled_product",
    "scad",
    "smooth_map",
    "solve",
    "testing",
]

_ON_DEMAND = {
    "RobustCompletion": "._completion",
    "RobustImputer": "._completion.imputer",
    "certify": "._checking",
    "crosscheck": "._checking",
    "explain": "._explaining",
    "linearize": "._checking",
    "plots": ".plots",
    "solve": "._solving.solve",
    "testing": ".testing",
}

del TYPE_CHECKING
_cvxpy.Problem.register_solve(
    "ilpa", lambda problem, **keywords: __getattr__("solve")(problem, **keywords).value
)


def __getattr__(name: str) -> "Any":
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'dcmodel' has no attribute {name!r}")
    module = _import_module(_ON_DEMAND[name], __name__)
    return module if _ON_DEMAND[name] == f".{name}" else getattr(module, name)


def __dir__() -> list[str]:
    return list(__all__)
