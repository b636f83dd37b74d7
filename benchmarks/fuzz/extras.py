"""A further variable that is complex, Boolean, integer or sparse, tied to x by a term and perhaps a row."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

import dcmodel as dc
from dcmodel._types import Array

from .rows import Row
from .terms import Formula

SHARE = 0.15
"""Of the models that have one."""


class Extra(NamedTuple):
    text: str
    cost: Formula
    rows: list[Row]
    discrete: cp.Variable | None = None


def draw_extra(rng: np.random.Generator, anchor: Array, convex: bool) -> Extra | None:
    if rng.random() >= SHARE:
        return None
    matrix, offset = rng.standard_normal((3, len(anchor))), rng.standard_normal(3)
    distance = [cp.sum_squares, cp.norm1, cp.norm2][rng.integers(3)]
    kind = [_complex, _complex, _boolean, _integer, _sparse][rng.integers(5)]
    variable, text, rows, own_cost = kind(rng, anchor, convex)
    return Extra(
        f"{distance.__name__}(w − a dense map) for w {text}",
        lambda x: distance(variable - matrix @ (x - anchor) - offset) + own_cost,
        rows,
        None if kind is _complex else variable,
    )


_Drawn = tuple[cp.Variable, str, list[Row], cp.Expression | float]


def _complex(rng: np.random.Generator, anchor: Array, convex: bool) -> _Drawn:
    w = cp.Variable(3, name="w", complex=True, value=rng.standard_normal((3, 2)) @ [1, 1j])
    mix = rng.standard_normal((3, 3, 2)) @ [1, 1j]
    costs = {"‖M w − i‖": cp.norm(mix @ w - 1j), "real(c @ w)": cp.real(mix[0] @ w)}
    rows = [Row("‖w‖ <= 2", lambda *_: cp.norm(w) <= 2)]
    if not convex:
        costs |= {"−Σ |M w|": -cp.sum(cp.abs(mix @ w)), "imag(w₀ conj(w₁))": cp.imag(w[0] * cp.conj(w[1]))}
        rows += [Row("|w| == 1", lambda *_: cp.abs(w) == 1)] * int(rng.integers(2))
    name = str(rng.choice(list(costs)))
    return w, f"complex, + {name}", rows, costs[name]


def _boolean(rng: np.random.Generator, anchor: Array, convex: bool) -> _Drawn:
    w = cp.Variable(3, name="w", boolean=True)
    rows = [
        Row("Σ w <= 2", lambda *_: cp.sum(w) <= 2),
        Row("x₀ − anchor₀ <= w₀", lambda x, _: x[0] - anchor[0] <= w[0]),
    ]
    return w, "Boolean", rows, rng.standard_normal(3) @ w + (0.0 if convex else w[0] * w[1])


def _integer(rng: np.random.Generator, anchor: Array, convex: bool) -> _Drawn:
    w = cp.Variable(3, name="w", integer=True)
    rows = [
        Row("|w| <= 3", lambda *_: cp.abs(w) <= 3),
        Row("w₀ + 2 w₁ == 1", lambda *_: w[0] + 2 * w[1] == 1),
    ]
    return w, "integer", rows, 0.0 if convex else cp.nlp.sin(w[2])


def _sparse(rng: np.random.Generator, anchor: Array, convex: bool) -> _Drawn:
    w = cp.Variable(3, name="w")
    if rng.random() < 0.5:
        return w, "with a price on its count", [], 0.4 * dc.cardinality(w)
    return w, "sparse", [Row("cardinality(w) <= 1", lambda *_: dc.cardinality(w) <= 1)], 0.0
