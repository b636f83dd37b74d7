"""A random model, twice: a plain twin with sizes near 1, and the same in disguise, which dcmodel solves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import cvxpy as cp
import numpy as np

import dcmodel as dc
from dcmodel._types import Array

from .extras import draw_extra
from .kinds import FAMILIES
from .planted import Planted, plant
from .rows import Row, draw_clash, draw_row, scaled
from .terms import Formula, Terms

Nature = Literal["ordinary", "infeasible", "unbounded"]

_SHARES = {kind: share for kind, (_, share) in FAMILIES.items()}
_SHARES = {"atoms": 1000 - sum(_SHARES.values()), **_SHARES}
KINDS = tuple(_SHARES)


@dataclass(frozen=True)
class Disguise:
    """The variable is z = unit · (x + shift), and the objective is factor · (f + constant)."""

    shift: Array
    unit: Array
    factor: float
    constant: float
    row_factors: Array
    maximise: bool

    def __str__(self) -> str:
        parts = [
            f"{name} {np.array2string(np.asarray(value), precision=2)}"
            for name, value in vars(self).items()
            if np.any(value != (0 if name in ("shift", "constant", "maximise") else 1))
        ]
        return ", ".join(parts) or "none"

    def plain_value(self, value: float) -> float:
        return (-value if self.maximise else value) / self.factor - self.constant


@dataclass(frozen=True)
class Specimen:
    problem: cp.Problem
    twin: cp.Problem
    """A minimisation in `x`. Any other variables are shared with `problem`."""
    x: cp.Variable
    z: cp.Variable
    disguise: Disguise
    nature: Nature
    """An ordinary model is feasible, and may happen to be unbounded."""
    keywords: dict[str, Any]
    text: str
    discrete: cp.Variable | None
    """A variable that is Boolean or integer, or whose nonzeros are counted."""
    decoy: Array | None
    """A feasible x to hand to `certify`. The search that must refute it first is dear, so few have one."""
    kind = "atoms"

    @property
    def suits_crosscheck(self) -> bool:
        return self.nature == "ordinary"

    @property
    def is_convex(self) -> bool:
        return self.discrete is None and self.twin.is_dcp()

    def unmask(self) -> None:
        """Give the twin the point that the problem holds."""
        self.x.save_value(self.z.value / self.disguise.unit - self.disguise.shift)


def draw(seed: int, number: int, plain: bool = False, kinds: Sequence[str] = KINDS) -> Specimen | Planted:
    """The same model for the same seed, number and kinds; if `plain`, without its disguise.

    The kind is drawn apart from the model, so a model is also found by its seed, its number and its own kind.
    """
    shares = np.array([_SHARES[kind] for kind in kinds])
    kind = str(np.random.default_rng([seed, number, 2]).choice(kinds, p=shares / shares.sum()))
    chance = 0.0 if plain else 0.25
    if kind == Specimen.kind:
        return _of_atoms(seed, number, chance)
    return plant(kind, np.random.default_rng([seed, number]), chance)


def _of_atoms(seed: int, number: int, chance: float) -> Specimen:
    rng = np.random.default_rng([seed, number])
    size, convex = int(rng.integers(2, 7)), rng.random() < 0.35
    nature: Nature = rng.choice(["ordinary", "infeasible", "unbounded"], p=[0.88, 0.07, 0.05]).item()
    terms = Terms(rng, rng.uniform(-1, 1, size).round(2), boxed=rng.random() < 0.6)
    parts = _objective(terms, convex)
    rows = [draw_row(terms, convex) for _ in range(rng.choice([0, 0, 1, 1, 2, 3]))]
    rows += draw_clash(terms, convex) if nature == "infeasible" else []
    if terms.boxed:
        rows += [
            Row("x >= anchor − 1", lambda x, factor: scaled(factor, x) >= factor * (terms.anchor - 1)),
            Row("x <= anchor + 1", lambda x, factor: scaled(factor, x) <= factor * (terms.anchor + 1)),
        ]
    if nature == "unbounded":
        _open_a_ray(terms, parts, rows, convex)
    start = terms.anchor + rng.choice([0.0, 0.3, 1.0, 3.0]) * rng.uniform(-1, 1, size)
    keywords = _keywords(rng, convex)
    disguise = _disguise(rng, size, len(rows), chance)
    extra = draw_extra(np.random.default_rng([seed, number, 1]), terms.anchor, convex)
    if extra is not None:
        parts, rows = [*parts, (extra.text, extra.cost)], rows + extra.rows
        disguise = replace(disguise, row_factors=np.r_[disguise.row_factors, np.ones(len(extra.rows))])
    x = cp.Variable(size, name="x", value=start)
    z = cp.Variable(size, name="z", value=disguise.unit * (start + disguise.shift))
    seen = cp.multiply(1 / disguise.unit, z) if (disguise.unit != 1).any() else z
    seen = seen - disguise.shift if disguise.shift.any() else seen
    cost = scaled(disguise.factor, sum((formula(seen) for _, formula in parts), disguise.constant))
    problem = cp.Problem(
        cp.Maximize(-cost) if disguise.maximise else cp.Minimize(cost),
        [row.build(seen, f) for row, f in zip(rows, disguise.row_factors, strict=True)] + terms.own_rows,
    )
    twin = cp.Problem(
        cp.Minimize(sum(formula(x) for _, formula in parts)),
        [row.build(x, 1.0) for row in rows] + terms.own_rows,
    )
    lines = [
        f"{'convex' if twin.is_dcp() else 'nonconvex'}, {nature}",
        f"anchor {terms.anchor}, start {start.round(3)}",
        "minimise " + "\n       + ".join(text for text, _ in parts),
        *(f"  where  {row.text}" for row in rows),
        f"disguise: {disguise}; keywords: {', '.join(keywords) or 'none'}",
    ]
    text, discrete = "\n".join(lines), extra and extra.discrete
    decoy = terms.anchor if number % 4 == 0 and nature == "ordinary" and discrete is None else None
    return Specimen(problem, twin, x, z, disguise, nature, keywords, text, discrete, decoy)


def _objective(terms: Terms, convex: bool) -> list[tuple[str, Formula]]:
    rng = terms.rng
    parts = [terms.any(convex) for _ in range(rng.integers(1, 4))]
    if rng.random() < 0.5:
        parts.append(terms.affine())
    centre = terms.anchor + rng.standard_normal(len(terms.anchor))
    if not terms.boxed and not convex:  # outgrows most of what is subtracted
        parts.append(("Σ (x − c)⁴", lambda x: cp.sum((x - centre) ** 4)))
    elif not terms.boxed or rng.random() < 0.3:
        parts.append(("‖x − c‖²", lambda x: cp.sum_squares(x - centre)))
    return parts


def _open_a_ray(terms: Terms, parts: list[tuple[str, Formula]], rows: list[Row], convex: bool) -> None:
    """A further variable, along which the objective falls without end from every feasible point."""
    t, (text, slope) = cp.Variable(name="t", value=0.5), terms.affine()
    falls = {"−t": -t, "−t + |t|/2": -t + cp.abs(t) / 2} | (
        {} if convex else {"−pos(t)² − t": -(cp.pos(t) ** 2) - t}
    )
    name = str(terms.rng.choice(list(falls)))
    parts.append((name, lambda _: falls[name]))
    rows.append(Row(f"{text} <= t", lambda x, factor: scaled(factor, slope(x) - t) <= 0))


def _keywords(rng: np.random.Generator, convex: bool) -> dict[str, Any]:
    """Options keep a convex model from starting at CVXPY's answer."""
    kind = rng.random()
    if kind < 0.1:
        return {"backend": "conic"}
    return {"options": dc.Options()} if convex and kind < 0.6 else {}


def _disguise(rng: np.random.Generator, size: int, rows: int, chance: float) -> Disguise:
    def factors(count: int) -> Array:
        drawn = np.ones(count)
        if rng.random() < chance and count:
            drawn[rng.integers(count)] = 10.0 ** rng.choice([-8, -6, -3, 3, 6, 8])
        return drawn

    def offsets(count: int) -> Array:
        return (rng.random() < chance) * 10.0 ** rng.choice([2, 4, 6]) * rng.uniform(-1, 1, count) + 0.0

    return Disguise(
        offsets(size),
        factors(size),
        float(factors(1)[0]),
        float(offsets(1)[0]),
        factors(rows),
        bool(rng.random() < chance),
    )
