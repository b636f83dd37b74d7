"""Random constraints of every kind, each met at the anchor, and pairs that clash."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from .terms import Formula, Terms


class Row(NamedTuple):
    text: str
    build: Callable[[cp.Expression, float], cp.Constraint]
    """From x and a positive factor on both sides."""


def draw_row(terms: Terms, convex: bool) -> Row:
    kinds = [_linear, _linear, _atom, _atom, _atom, _cone, _matrix]
    return kinds[terms.rng.integers(len(kinds))](terms, convex)


def draw_clash(terms: Terms, convex: bool) -> list[Row]:
    """No point meets these, by a margin of 0.5."""
    text, formula = terms.affine()
    level, anchor = _at_anchor(terms, formula), terms.anchor
    kind = terms.rng.integers(2 if convex else 4)
    if kind == 0:
        return [_compared(text, formula, "<=", level - 0.25), _compared(text, formula, ">=", level + 0.25)]
    ball = _compared("‖x − anchor‖", lambda x: cp.norm(x - anchor), "<=", 0.5)
    if kind == 1:
        return [ball, _compared("Σ (x − anchor)", lambda x: cp.sum(x - anchor), ">=", len(anchor) ** 0.5)]
    if kind == 2:
        return [ball, _compared("‖x − anchor‖²", lambda x: cp.sum_squares(x - anchor), ">=", 1.0)]
    return [_compared(f"sin({text})", lambda x: cp.nlp.sin(formula(x)), "==", 1.5)]


def _linear(terms: Terms, convex: bool) -> Row:
    return _through_anchor(terms, *terms.affine(), equal=terms.rng.random() < 0.3)


def _atom(terms: Terms, convex: bool) -> Row:
    text, formula = terms.any(convex or terms.rng.random() < 0.3)
    if terms.rng.random() < 0.4:
        (more, slope), curved = terms.affine(), formula
        text, formula = f"{text} + {more}", lambda x: curved(x) + slope(x)
    return _through_anchor(terms, text, formula, equal=not convex and terms.rng.random() < 0.3)


def _through_anchor(terms: Terms, text: str, formula: Formula, equal: bool) -> Row:
    level = _at_anchor(terms, formula)
    return _compared(
        text, formula, "==" if equal else "<=", level + (not equal) * terms.rng.uniform(0.05, 0.5)
    )


def _compared(text: str, formula: Formula, relation: str, level: float) -> Row:
    compare = {"<=": cp.Expression.__le__, ">=": cp.Expression.__ge__, "==": cp.Expression.__eq__}[relation]
    return Row(
        f"{text} {relation} {level:.6g}",
        lambda x, factor: compare(scaled(factor, formula(x)), factor * level),
    )


def _cone(terms: Terms, convex: bool) -> Row:
    kind = str(terms.rng.choice(["SOC", "ExpCone", "PowCone3D"]))
    inside = {"SOC": [0.1, -0.2, 0.7], "ExpCone": [-0.3, 1.0, 1.2], "PowCone3D": [1.0, 0.8, 0.5]}[kind]
    matrix = terms.rng.standard_normal((3, len(terms.anchor))) / 2

    def build(x: cp.Expression, factor: float) -> cp.Constraint:
        y = scaled(factor, matrix @ (x - terms.anchor) + np.array(inside))
        if kind == "SOC":
            return cp.SOC(y[2], y[:2])
        return cp.ExpCone(y[0], y[1], y[2]) if kind == "ExpCone" else cp.PowCone3D(y[0], y[1], y[2], 0.3)

    return Row(f"{kind} of a dense map", build)


def _matrix(terms: Terms, convex: bool) -> Row:
    order, bilinear = int(terms.rng.integers(1, 4)), not convex and terms.rng.random() < 0.6
    maps = terms.rng.standard_normal((3, order * order, len(terms.anchor))) / 2

    def build(x: cp.Expression, factor: float) -> cp.Constraint:
        a, b, c = (cp.reshape(part @ (x - terms.anchor), (order, order), "C") for part in maps)
        matrix = a + b @ c if bilinear else a
        return scaled(factor, matrix + matrix.T + 0.5 * np.eye(order)) >> 0

    return Row(f"a {'bi' * bilinear}linear matrix of order {order} >> 0", build)


def _at_anchor(terms: Terms, formula: Formula) -> float:
    return float(np.sum(formula(cp.Variable(len(terms.anchor), value=terms.anchor)).value))


def scaled(factor: float, expression: cp.Expression) -> cp.Expression:
    return expression if factor == 1 else factor * expression
