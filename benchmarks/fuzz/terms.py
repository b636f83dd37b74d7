"""Random scalar terms, each made of one of the uses of an atom that the tests' catalogue lists."""

from collections.abc import Callable
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from dcmodel._types import Array
from tests.language.catalogue import AFFINE, NONLINEAR, RADIUS, Case

Formula = Callable[[cp.Expression], cp.Expression]
"""A function of the vector x, which a disguised model replaces by an expression in other units."""

_LONGEST = 16  # entries of an argument; the catalogue's longer uses are there for their size
_POLES = ("dist_ratio", "multiply")  # some uses divide, which CVXPY does not list as a domain
_INSIDE: dict[str, Formula] = {
    "sin": cp.nlp.sin,
    "tanh": cp.nlp.tanh,
    "capped square": lambda e: 1 / (1 + e**2) - 0.5,
}
"""Smooth maps into [−1, 1], which keep an argument in its atom's domain wherever x goes."""
_KINKS: dict[str, Formula] = {"abs": cp.abs, "pos": cp.pos, "clip": lambda e: cp.minimum(e, 0.3)}
_REFUSE_KINKS = ("condition_number", "lambda_", "normNuc", "sigma_max", "suppfunc", "norm")


@dataclass
class Terms:
    """Draws terms in a vector x of the anchor's size. If `boxed`, x stays within 1 of the anchor."""

    rng: np.random.Generator
    anchor: Array
    boxed: bool
    own_rows: list[cp.Constraint] = field(default_factory=list)
    """Bounds on the variables that some terms have to themselves."""

    def affine(self) -> tuple[str, Formula]:
        slope = self.rng.standard_normal(len(self.anchor)).round(2)
        slope[self.rng.random(len(slope)) < 0.3] = 0.0
        slope[self.rng.integers(len(slope))] = self.rng.choice([-1.0, 1.0])
        return f"{slope.tolist()} @ x", lambda x: slope @ x

    def any(self, convex: bool) -> tuple[str, Formula]:
        """A description and a formula. A `convex` one follows the DCP rules."""
        while True:
            held = len(self.own_rows)
            text, formula = self._weighted(convex)
            trial = formula(cp.Variable(len(self.anchor)))
            if not convex:
                return (text, formula) if self.rng.random() < 0.6 else _negated(text, formula)
            if trial.is_convex() or trial.is_concave():
                return (text, formula) if trial.is_convex() else _negated(text, formula)
            del self.own_rows[held:]

    def _weighted(self, convex: bool) -> tuple[str, Formula]:
        if self.rng.random() < 1 / len(NONLINEAR):
            return self._perspective()
        table = AFFINE if self.rng.random() < 0.15 else NONLINEAR
        name = str(self.rng.choice(list(table)))
        uses = [k for k, case in enumerate(table[name]) if np.prod(case.shape) <= _LONGEST] or [0]
        number = int(self.rng.choice(uses))
        case = table[name][number]
        text, argument = self._argument(name, case, convex)
        shape = case.build(case.variable()).shape
        weights = self.rng.uniform(0.5, 1.5, shape) / np.sqrt(np.prod(shape))
        outer = cp.abs if table is AFFINE or (not convex and self.rng.random() < 0.15) else None

        def formula(x: cp.Expression) -> cp.Expression:
            values = case.build(argument(x))
            return cp.sum(cp.multiply(weights, outer(values) if outer else values))

        return f"Σ w {'abs ' * bool(outer)}{name}-{number}({text})", formula

    def _argument(self, name: str, case: Case, convex: bool) -> tuple[str, Formula]:
        rng, variable = self.rng, case.variable()
        start, size = variable.value, variable.size
        if case.kind == "declared positive" or rng.random() < 0.08:
            self.own_rows += [variable >= start - RADIUS, variable <= start + RADIUS]
            return "a variable of its own", lambda _: variable
        fenced = not convex and (
            case.kind not in ("free", "symmetric") or name in _POLES or bool(case.build(variable).domain)
        )
        matrix, text = self._matrix(size)
        inside = str(rng.choice(list(_INSIDE))) if not convex and rng.random() < 0.25 else None
        kinked = not (convex or fenced or name.startswith(_REFUSE_KINKS)) and rng.random() < 0.15
        kink = str(rng.choice(list(_KINKS))) if kinked else None
        if name == "suppfunc":  # CVXPY takes only an affine argument
            inside = None
        if fenced and not self.boxed:
            inside = inside or "tanh"
        if fenced and not inside:
            matrix = matrix / np.maximum(np.abs(matrix).sum(axis=1, keepdims=True), 1.0)
        reach, symmetric = RADIUS if fenced else 1.0, case.kind in ("symmetric", "definite")

        def argument(x: cp.Expression) -> cp.Expression:
            moved = (x[:size] - self.anchor[:size]) if text == "entries" else matrix @ (x - self.anchor)
            moved = _INSIDE[inside](moved) if inside else moved
            value = start + cp.reshape(moved if reach == 1 else reach * moved, case.shape, "C")
            value = _KINKS[kink](value) if kink else value
            if not symmetric:
                return value
            value = (value + cp.swapaxes(value, -1, -2)) / 2
            return cp.symmetric_wrap(value) if value.ndim == 2 else value

        return " of ".join(filter(None, [kink, inside, text])), argument

    def _matrix(self, rows: int) -> tuple[Array, str]:
        size, kind = len(self.anchor), self.rng.random()
        if rows <= size and kind < 0.4:
            return np.eye(rows, size), "entries"
        if kind < 0.7:
            return np.eye(size)[self.rng.integers(size, size=rows)], "repeated entries"
        return self.rng.standard_normal((rows, size)) / np.sqrt(size), "a dense map"

    def _perspective(self) -> tuple[str, Formula]:
        """It takes bare variables only."""
        inner, scale = cp.Variable(2, value=[0.3, -0.5]), cp.Variable(nonneg=True, value=1.2)
        self.own_rows += [scale >= 0.5, scale <= 2, inner >= -1, inner <= 1]
        term = cp.perspective(cp.sum_squares(inner - 1) + cp.norm1(inner), scale)
        return "perspective", lambda _: term


def _negated(text: str, formula: Formula) -> tuple[str, Formula]:
    return f"−{text}", lambda x: -formula(x)
