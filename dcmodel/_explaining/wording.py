"""Nodes and their arguments, written in the user's names."""

from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np

from .._functions import Huber
from .._maps.affine import ENTRY, SHIFT, Affine, Node, concatenate
from .._maps.inspection import function_of, one_each, width_of
from .._maps.smooth import IntegerPower, Product
from .._plurals import noun_for
from .._reading import Reading
from .._reading.complex_rules import parts_of
from .._reading.naming import describe
from .._reading.parts import is_complex
from .._reading.shapes import arguments_at

_MOST_ROWS = 16
_MOST_TERMS = 6
_LONGEST = 240


class _TooLong(Exception):
    """An affine combination is not worth writing out."""


class Wording:
    def __init__(self, reading: Reading) -> None:
        self._reader = reading.reader
        self._unknowns = {unknown.node.number: unknown for unknown in reading.unknowns}

    def argument(self, node: Node) -> str:
        """The user's own words if the argument is one of their expressions; reading may have rewritten it."""
        assert node.argument is not None
        return (
            self._own_words(node.argument, node.source)
            or self.written_out(node.argument)
            or self._shifted_words(node.argument, node.source)
            or f"{counted(node.argument.size, 'row')} made from {describe(node.source)}"
        )

    def node(self, node: Node) -> str:
        function = function_of(node)
        if function is None or self._reads_as(node.source, node.output()):
            return describe(node.source)
        if node.size == 1 and (text := self.written_out(node.output())):
            return text
        if isinstance(function, Product):
            return f"the products in {describe(node.source)}"
        return f"{function_name(function)}({self.argument(node)})"

    def written_out(self, affine: Affine) -> str | None:
        """Each row as a sum, if that is short."""
        if multiple := self._multiple_of_variable(affine):
            return multiple
        try:
            rows = self._rows(affine, 3)
        except _TooLong:
            return None
        text = rows[0] if len(rows) == 1 else f"[{', '.join(rows)}]"
        return text if len(text) <= _LONGEST else None

    def variables(self, nodes: Iterable[Node]) -> list[str]:
        """The names of the variables under linear nodes."""
        waiting, found = list(nodes), set()
        while waiting:
            node = waiting.pop()
            found.add(node.number)
            waiting += node.argument.sources if node.argument is not None else []
        return [describe(self._unknowns[n].variable) for n in sorted(found) if n in self._unknowns]

    def _multiple_of_variable(self, affine: Affine) -> str | None:
        found, sources = one_each(affine), affine.sources
        if found is None or len(sources) != 1 or sources[0].number not in self._unknowns:
            return None
        variable, (keys, factors) = self._unknowns[sources[0].number].variable, found
        if variable.is_complex():
            return self._words_for(variable, affine)
        if np.ptp(factors) or np.ptp(affine.offset) or not np.array_equal(keys & ENTRY, range(variable.size)):
            return None
        return _sum([(factors[0], describe(variable)), (affine.offset[0], "")])

    def _own_words(self, argument: Affine, source: Any) -> str | None:
        sides = getattr(source, "args", [])
        if type(source).__name__ in ("Inequality", "Equality"):
            sides = [source.expr]
        return next(filter(None, (self._words_for(side, argument) for side in sides[:_MOST_ROWS])), None)

    def _words_for(self, expression: Any, affine: Affine) -> str | None:
        """The expression's name if `affine` has its rows; for a complex one, those of one part or of both."""
        if not isinstance(expression, cp.Expression) or not is_complex(self._reader.value(expression)):
            return describe(expression) if self._reads_as(expression, affine) else None
        if affine.size not in (expression.size, 2 * expression.size, 4 * expression.size):
            return None
        real, imag = parts_of(self._reader, expression)
        forms = {"real": [real], "imag": [imag], "real and imag": [real, imag]}
        forms["the real form of "] = [real, real, imag, -imag]
        names = (name for name, parts in forms.items() if _have_same_rows(concatenate(parts), affine))
        return next((f"{name}({describe(expression)})" for name in names), None)

    def _shifted_words(self, argument: Affine, source: Any) -> str | None:
        """A number plus or minus one of the user's expressions, as in min(e, 1) = 1 − (1 − e)₊."""
        for side, sign in product(getattr(source, "args", [])[:2], (1.0, -1.0)):
            if side.size == argument.size and not is_complex(self._reader.value(side)):
                shift = float(argument.offset[0] - sign * self._reader.flat(side).offset[0])
                if self._reads_as(side, (argument - shift) * sign):
                    return _sum([(shift, ""), (sign, _bracketed(describe(side)))])
        return None

    def _reads_as(self, expression: Any, affine: Affine) -> bool:
        """Whether an expression has the rows of `affine`, in whatever order."""
        if not hasattr(expression, "is_affine") or expression.size != affine.size:
            return False
        if is_complex(self._reader.value(expression)):
            return False
        return _have_same_rows(self._reader.flat(expression), affine)

    def _rows(self, affine: Affine, depth: int) -> list[str]:
        if not depth or affine.size > _MOST_ROWS:
            raise _TooLong
        listed = affine.listed().merged(always=True)
        if np.bincount(listed.rows, minlength=1).max() > _MOST_TERMS:
            raise _TooLong
        terms: list[list[tuple[float, str]]] = [[] for _ in range(affine.size)]
        for row, key, value in zip(listed.rows, listed.keys.tolist(), listed.values, strict=True):
            terms[row].append((value, self._entry(listed.nodes[key >> SHIFT], key & ENTRY, depth)))
        return [_sum([*row, (offset, "")]) for row, offset in zip(terms, listed.offset, strict=True)]

    def _entry(self, node: Node, entry: int, depth: int) -> str:
        if node.argument is None:
            unknown = self._unknowns[node.number]
            unit = unknown.spread((np.arange(node.size) == entry) * 1.0)
            name = describe(unknown.variable) + (str(np.argwhere(unit)[0].tolist()) if unit.shape else "")
            return f"{'real' if unit.real.any() else 'imag'}({name})" if unknown.is_complex else name
        function = function_of(node)
        if function is None or width_of(node) > _MOST_ROWS:
            if node.size == 1 and self._reads_as(node.source, node.output()):
                return describe(node.source)
            raise _TooLong
        arguments = self._rows(arguments_at(node, np.array([entry])), depth - 1)
        if isinstance(function, Product):
            return " * ".join(map(_bracketed, arguments))
        if function.name == "square":
            return f"{_bracketed(arguments[0])}**2"
        return f"{function_name(function)}({', '.join(arguments)})"


def function_name(function: Any) -> str:
    """A function's name, with its parameters."""
    if isinstance(function, Huber):
        return f"huber[{function.start:g}, {function.end:g}]"
    if isinstance(function, IntegerPower):
        return f"power[{function.p}]"
    name = str(function.name)
    return name.replace("(", "[").replace(")", "]") if "power(" in name else name


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun_for(count, noun)}"


def abridged(items: list[Any], most: int, write: Callable[[Any], str] = str) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(write, items[:most])) + rest


def _have_same_rows(one: Affine, other: Affine) -> bool:
    return one is other or all(
        a.shape == b.shape and np.allclose(a, b, 1e-12, 0.0)
        for a, b in zip(_fingerprint(one), _fingerprint(other), strict=True)
    )


def _fingerprint(affine: Affine) -> list[np.ndarray]:
    listed = affine.listed().merged(always=True)
    order = np.lexsort((listed.values, listed.keys))
    keys = listed.keys[order]
    return [np.sort(listed.offset), keys >> SHIFT, keys & ENTRY, listed.values[order]]


def _sum(terms: list[tuple[float, str]]) -> str:
    text = ""
    for value, name in terms:
        if name.startswith(("-log", "-entr(", "-power[", "-von_neumann")):
            value, name = -value, name[1:]
        if value:
            term = name if name and abs(value) == 1 else f"{abs(value):g}" + (f" * {name}" if name else "")
            text += (" - " if value < 0 else " + ") + term if text else "-" * int(value < 0) + term
    return text or "0"


def _bracketed(text: str) -> str:
    return f"({text})" if " " in text or "*" in text or text.startswith("-") else text
