"""A library's model, built scalar by scalar as an exported one would be.

`models.json.gz` maps each name to its `group`, `best` value, `sign` (1 to minimise), `objective` (a name),
`variables` (name: [lower, upper, kind]) and `rows` ([tree, relation, right-hand side]). A tree is a number, a
variable's name, ["sum", [[sign, tree], ...]], [operator, a, b] or [function, a].
"""

import gzip
import json
import math
import zlib
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

Tree = Any

_SUM_BLOCK = 100
"""CVXPY copies a sum at each +, so a long one is added up in blocks."""


@cache
def catalogue(folder: Path) -> dict[str, Any]:
    return json.loads(gzip.decompress((folder / "models.json.gz").read_bytes()))


class LibraryModel:
    """Unless it is `lifted`, the variable that stands for its objective is substituted out."""

    def __init__(self, folder: Path, name: str, lifted: bool = False) -> None:
        data = catalogue(folder)[name]
        self.name, self.best, self.sign = name, data["best"], data["sign"]
        self.rows, self.objective = data["rows"], data["objective"]
        self.kinds = {key: kind for key, (_, _, kind) in data["variables"].items() if kind}
        self.bounds = {
            key: (-math.inf if low is None else low, math.inf if high is None else high)
            for key, (low, high, _) in data["variables"].items()
        }
        if not lifted:
            self._substitute()
        used = set(_names_in(self.objective)).union(*(_names_in(row[0]) for row in self.rows))
        self.bounds = {key: ends for key, ends in self.bounds.items() if key in used}

    def start(self) -> dict[str, float]:
        """A seeded point, just inside the bounds and near zero."""
        rng, point = np.random.default_rng(zlib.crc32(self.name.encode())), {}
        for key, (low, high) in self.bounds.items():
            share, near = rng.uniform(0.2, 0.8), min(max(0.0, low), high)
            room = high - near if near < high else low - near
            point[key] = near + share * math.copysign(min(max(1.0, abs(near)), abs(room)), room)
        return point

    def problem(self, start: Mapping[str, float] | None) -> cp.Problem:
        variables = {key: self._variable(key) for key in self.bounds}
        for key in self.bounds.keys() - self.kinds.keys() if start else ():
            variables[key].value = np.clip(start[key], *self.bounds[key])
        rows = []
        for tree, relation, side in self.rows:
            if not isinstance(e := evaluate(tree, variables, _CVXPY), float):
                rows.append(e == side if relation == "==" else e <= side if relation == "<=" else e >= side)
        sense = cp.Minimize if self.sign > 0 else cp.Maximize
        return cp.Problem(sense(evaluate(self.objective, variables, _CVXPY)), rows)

    def _variable(self, key: str) -> cp.Variable:
        kind, ends, attributes = self.kinds.get(key), self.bounds[key], {}
        if ends != (-math.inf, math.inf) and (kind, ends) != ("Bin", (0, 1)):
            attributes["bounds"] = list(ends)
        if kind:
            attributes["integer" if attributes or kind == "Int" else "boolean"] = True
        return cp.Variable(name=key, **attributes)

    def _substitute(self) -> None:
        t = self.objective
        holders = [row for row in self.rows if t in _names_in(row[0])]
        if self.bounds[t] != (-math.inf, math.inf) or len(holders) != 1 or holders[0][1] != "==":
            return
        tree, _, side = holders[0]
        if isinstance(tree, str) or tree[0] != "sum" or _names_in(tree).count(t) != 1:
            return
        for place, (sign, term) in enumerate(tree[1]):
            if term in (t, ["sum", [[-1, t]]]):
                own = sign if term == t else -sign
                rest = [(-own * s, u) for s, u in tree[1][:place] + tree[1][place + 1 :]]
                self.objective = ["sum", rest + [(own, side)] * (side != 0)]
                self.rows = [row for row in self.rows if row is not holders[0]]


def evaluate(tree: Tree, values: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]]) -> Any:
    if isinstance(tree, float):
        return tree
    if isinstance(tree, str):
        return values[tree]
    if tree[0] == "sum":
        terms = [evaluate(term, values, functions) for _, term in tree[1]]
        terms = [term if sign > 0 else -term for (sign, _), term in zip(tree[1], terms, strict=True)]
        blocks = [sum(terms[k + 1 : k + _SUM_BLOCK], terms[k]) for k in range(0, len(terms), _SUM_BLOCK)]
        return sum(blocks[1:], blocks[0])
    first, *others = (evaluate(part, values, functions) for part in tree[1:])
    if tree[0] in ("*", "/"):
        return first * others[0] if tree[0] == "*" else first / others[0]
    if all(isinstance(part, float) for part in (first, *others)):
        return first ** others[0] if others else float(getattr(np, tree[0])(first))
    return functions[tree[0]](first, *others)


def _names_in(tree: Tree) -> list[str]:
    if isinstance(tree, str | float):
        return [tree] if isinstance(tree, str) else []
    parts = [term for _, term in tree[1]] if tree[0] == "sum" else tree[1:]
    return [name for part in parts for name in _names_in(part)]


def _power(base: Any, p: Any) -> Any:
    """With the library's domain, in atoms that both solvers take."""
    if not isinstance(p, float):
        return cp.exp(p * (math.log(base) if isinstance(base, float) else cp.log(base)))
    if p != int(p):
        return cp.power(base, p, approx=False)
    if p <= 2:
        return 1 / _power(base, -p) if p < 0 else [1.0, base][int(p)] if p < 2 else cp.square(base)
    if base.is_nonneg() or p % 2 == 0:
        return cp.power(base, int(p), approx=False)
    return base * _power(base, p - 1)


_CVXPY = {name: getattr(cp, name) for name in ("exp", "log", "sqrt", "abs")} | {
    "^": _power,
    "sin": cp.nlp.sin,
    "cos": cp.nlp.cos,
    "log10": lambda e: cp.log(e) / math.log(10),
}
