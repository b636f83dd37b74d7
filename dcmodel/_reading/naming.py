"""Short names of the user's expressions, for messages."""

import re
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.constraints.constraint import Constraint

_LEAVES_SHOWN = 60


def describe(thing: Any, limit: int = 100) -> str:
    """An expression or a constraint on one line, with arrays by their shape."""
    if isinstance(thing, str):
        return thing
    if isinstance(thing, Constraint):
        sides = [describe(side, limit // 2 + 10) for side in thing.args]
        relation = {"Inequality": "<=", "Equality": "=="}.get(type(thing).__name__)
        return f" {relation} ".join(sides) if relation else f"{type(thing).__name__}({', '.join(sides)})"
    text = _write(thing, [_LEAVES_SHOWN])
    return text if len(text) <= limit else text[: limit - 1] + "…"


def _write(expression: Any, budget: list[int], tight: bool = False) -> str:
    """Write an expression. `budget` counts down the nodes still to show, and `tight` brackets a sum."""
    budget[0] -= 1
    kind, args = type(expression).__name__, expression.args
    if isinstance(expression, cp.Constant):
        if expression.size == 1:
            return f"{np.asarray(expression.value.sum()).item():g}"
        return f"[{'×'.join(map(str, expression.shape))} array]"
    if isinstance(expression, cp.Variable | cp.Parameter):
        return re.sub(r"\s+", " ", expression.name())
    if not isinstance(expression, Atom):
        return f"{kind}(…)"
    if budget[0] < 0:
        return "…"
    if kind in ("Promote", "broadcast_to") or kind.endswith("_wrap"):
        return _write(args[0], budget, tight)
    if kind == "AddExpression":
        parts = [_write(argument, budget) for argument in args[:12]] + ["…"] * (len(args) > 12)
        text = parts[0] + "".join(f" - {p[1:]}" if p.startswith("-") else f" + {p}" for p in parts[1:])
        return f"({text})" if tight else text
    if kind in _OPERATORS:
        text = _OPERATORS[kind].join(_write(argument, budget, True) for argument in args)
        return f"({text})" if tight and kind == "DivExpression" else text
    if kind in _PATTERNS:
        return _PATTERNS[kind](expression, _write(args[0], budget, True))
    inner = [_write(argument, budget) for argument in args[:12]] + ["…"] * (len(args) > 12)
    if kind.startswith(("Pnorm", "SignedPower")) or kind.endswith("sum_largest"):
        inner.append(f"{float(expression.k if hasattr(expression, 'k') else expression.p):g}")
    if kind == "quad_over_lin" and inner[1] == "1":
        kind, inner = "sum_squares", inner[:1]
    if getattr(expression, "axis", None) is not None:
        inner.append(f"axis={expression.axis}")
    name = getattr(expression, "title", None) or _NAMES.get(kind.removesuffix("Approx"), kind.lower())
    return f"{name}({', '.join(inner)})"


def _subscript(expression: Any, inner: str) -> str:
    def axis(key: Any) -> str:
        if isinstance(key, slice):
            ends = ["" if end is None else str(end) for end in (key.start, key.stop, key.step)]
            return ":".join(ends if key.step is not None else ends[:2])
        return str(key) if np.ndim(key) == 0 else "…"

    key = getattr(expression, "_orig_key", expression.key)
    return f"{inner}[{', '.join(map(axis, key if isinstance(key, tuple) else (key,)))}]"


def _power(expression: Any, inner: str) -> str:
    bare = type(expression.args[0]).__name__ in ("NegExpression", "multiply", "MulExpression", "PowerApprox")
    exponent = expression.p.name() if expression.p.value is None else f"{float(expression.p.value):g}"
    return f"({inner})**{exponent}" if bare else f"{inner}**{exponent}"


_OPERATORS = {"multiply": " * ", "MulExpression": " @ ", "DivExpression": " / "}
_PATTERNS = {
    "NegExpression": lambda expression, inner: f"-{inner}",
    "transpose": lambda expression, inner: f"{inner}.T",
    "index": _subscript,
    "special_index": _subscript,
    "Power": _power,
    "PowerApprox": _power,
}
_NAMES = {
    "Pnorm": "norm",
    "GeoMean": "geo_mean",
    "QuadForm": "quad_form",
    "MatrixFrac": "matrix_frac",
    "normNuc": "normNuc",
    "SuppFuncAtom": "suppfunc",
}
