"""The lines of an explanation."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._backends import Choice
from .._functions import Ball, Box, ConvexSet, Simplex, Square
from .._maps.affine import Node, total
from .._maps.inspection import function_of, width_of
from .._reading import Reading
from .._reading.naming import describe
from .formulas import EMPTY, Formula, code, number, prose
from .terms import Term, Terms
from .wording import Wording, abridged, counted, function_name

_MOST_LINES = 12
"""In one section. A longer one shows half as many, and counts the rest."""

_NOTATION = {
    "abs": Formula("|·|", "|·|"),
    "square": Formula("(·)²", "(·)^2"),
    "pos": Formula("(·)₊", "(·)_+"),
    "norm2": Formula("‖·‖₂", r"\|·\|_2"),
    "norm_inf": Formula("‖·‖∞", r"\|·\|_\infty"),
    "max": Formula("max(·)", r"\max(·)"),
    "exp": Formula("exp(·)", r"\exp(·)"),
}
_PARTS = {
    "ϑ1": Formula("ϑ1(F)", r"\vartheta_1(F)"),
    "ϑ2": Formula("ϑ2(G)", r"\vartheta_2(G)"),
    "h": Formula("h", "h"),
    "s": Formula("s", "s"),
}
_EQUALS, _PLUS, _MINUS = Formula(" = ", " = "), Formula(" + ", " + "), Formula(" − ", " - ")
_PHI = Formula("Φ", r"\Phi")


class Section(NamedTuple):
    heading: Formula
    lines: Sequence[Formula] = ()


class Layout:
    def __init__(self, reading: Reading, choice: Choice) -> None:
        self.reading, self.choice = reading, choice
        self.terms, self.wording = Terms(reading.model), Wording(reading)

    def sections(self) -> list[Section]:
        terms, backend = self.terms, code(self.choice.backend.name)
        optional = [
            Section(_PARTS["s"] + prose(" is linearised at each step:"), list(self._rest())),
            Section(prose("Inside other terms:"), _listed(terms.inner, self.wording.node)),
            Section(prose("Presolve:"), _listed(self.reading.changes, describe)),
            Section(prose("Constraints:"), _listed(self.reading.constraints.treatments, describe)),
        ]
        return [
            self._opening(has_rest=bool(optional[0].lines)),
            self._composite("ϑ1", "F", terms.kept, " is kept convex, with F linearised:"),
            self._composite("ϑ2", "G", terms.subtracted, " is linearised, by a subgradient:"),
            self._proximal(),
            *(section for section in optional if section.lines),
            Section(
                prose("Backend: ") + backend + prose(", because ") + code(self.choice.reason) + prose(".")
            ),
        ]

    def _opening(self, has_rest: bool) -> Section:
        form = _PHI + _EQUALS + _PARTS["ϑ1"] + _MINUS + _PARTS["ϑ2"] + _PLUS + _PARTS["h"]
        names = abridged([unknown.variable for unknown in self.reading.unknowns], 8, _with_shape)
        lines = [prose("over ") + code(names)]
        if self.reading.sign < 0:
            lines.append(
                prose("The problem is a maximisation, so the terms below are those of its negative.")
            )
        return Section(prose("Minimise ") + form + (_PLUS + _PARTS["s"] if has_rest else EMPTY), lines)

    def _composite(self, part: str, letter: str, terms: list[Term], fate: str) -> Section:
        if not terms:
            return Section(_PARTS[part] + _EQUALS + number(0))
        lines = []
        for place, term in enumerate(_shown(terms), 1):
            symbol = Formula(f"{letter}{place}", f"{letter}_{{{place}}}")
            definition = Formula(",  ", r",\quad ") + symbol + _EQUALS + self._argument(term.node)
            lines.append(self._term(term, symbol) + definition + self._remarks(term))
        return Section(_PARTS[part] + prose(fate), [*lines, *_others(terms)])

    def _proximal(self) -> Section:
        terms, placement = self.terms.proximal, self.reading.model.placement
        lines = [self._term(term, self._argument(term.node)) + self._remarks(term) for term in _shown(terms)]
        lines += _others(terms)
        bounded = np.count_nonzero(np.isfinite(placement.lower) | np.isfinite(placement.upper))
        if bounded:
            lines.append(prose(f"+ the indicator of the bounds on {bounded:,} of the unknowns"))
        if not lines:
            return Section(_PARTS["h"] + _EQUALS + number(0))
        return Section(_PARTS["h"] + prose(" is kept as it is:"), lines)

    def _rest(self) -> Iterator[Formula]:
        model, terms = self.reading.model, self.terms
        for term in _shown(terms.smooth):
            curved = ["its Gauss-Newton curvature is kept"] * isinstance(function_of(term.node), Square)
            yield _weight(term) + code(self.wording.node(term.node)) + self._remarks(term, *curved)
        yield from _others(terms.smooth)
        if terms.linear:
            yield self._linear(terms.linear)
        if model.offset:
            yield _sign(model.offset) + number(abs(model.offset))

    def _linear(self, terms: list[Term]) -> Formula:
        parts = [(node.output() * weights).sum() for node, weights in terms if weights is not None]
        text = self.wording.written_out(total(parts).merged(always=True))
        if text is None:
            names = abridged(self.wording.variables(term.node for term in terms), 8)
            return prose("+ a linear function of ") + code(names)
        return _sign(1) + code(f"({text})" if text.startswith("-") else text)

    def _term(self, term: Term, argument: Formula) -> Formula:
        function = function_of(term.node)
        call = Formula("(·)", "(·)")
        if isinstance(function, Box):
            equal = function.lower == function.upper
            relation = Formula(" = 0", " = 0") if equal.all() else Formula(" ≤ 0", r" \le 0")
            if equal.any() and not equal.all():
                relation += prose(f", with equality in {counted(equal.sum(), 'row')}")
            return prose("+ the indicator of ") + argument + relation
        if isinstance(function, ConvexSet):
            name = function.name if function.has_prox else "convex set"
            unit = "the unit" if isinstance(function, Ball | Simplex) else "a"
            return prose(f"+ the indicator of {unit} {name}, at ") + argument
        ours = type(function).__module__.startswith("dcmodel.")
        notation = (ours and _NOTATION.get(function.name)) or code(function_name(function)) + call
        return _weight(term) + notation.around(argument)

    def _argument(self, node: Node) -> Formula:
        assert node.argument is not None
        function = function_of(node)
        if isinstance(
            function, Box | Simplex
        ):  # these gather several constraints, so they have no one source
            kind = "piecewise convex" if node.argument.kinked else "linear"
            text = self.wording.written_out(node.argument)
            return (
                code(text)
                if text
                else prose(f"{counted(node.argument.size, 'row')} of the {kind} constraints")
            )
        if isinstance(function, ConvexSet) and not function.has_prox:
            return prose("the variables of ") + code(describe(node.source))
        return code(self.wording.argument(node))

    def _remarks(self, term: Term, *further: str) -> Formula:
        node, weights, remarks = term.node, term.weights, list(further)
        if weights is not None:
            used = weights[weights != 0]
            kind = "entries" if width_of(node) == 1 else f"groups of {width_of(node):,}"
            if node.size > 1:
                remarks.append(f"{len(used):,} of the " * (len(used) < node.size) + f"{node.size:,} {kind}")
            if np.ptp(used):
                remarks.append(f"weights from {used.min():g} to {used.max():g}")
        elif not isinstance(function_of(node), ConvexSet):
            remarks.append("a constraint's penalty")
        return Formula("  ", r"\quad ") + prose(f"({'; '.join(remarks)})") if remarks else EMPTY


def _weight(term: Term) -> Formula:
    """The sign, the factor and the sum sign of a term."""
    sigma = Formula("Σ ", r"\textstyle\sum ") if term.node.size > 1 else EMPTY
    if term.weights is None:
        return _sign(1) + sigma + Formula("β ", r"\beta\, ")
    used = term.weights[term.weights != 0]
    if np.ptp(used):
        return _sign(1) + sigma + Formula("wᵢ ", r"w_i\, ")
    factor = EMPTY if abs(used[0]) == 1 else number(abs(used[0])) + Formula(" ", r"\, ")
    return _sign(used[0]) + factor + sigma


def _sign(value: float) -> Formula:
    return Formula("− ", "{}- ") if value < 0 else Formula("+ ", "{}+ ")


def _shown(items: list[Any]) -> list[Any]:
    return items if len(items) <= _MOST_LINES else items[: _MOST_LINES // 2]


def _others(terms: list[Term]) -> list[Formula]:
    functions = (function_of(term.node) for term in terms[len(_shown(terms)) :])
    counts = Counter("smooth map" if function is None else function.name for function in functions)
    kinds = abridged([f"{count:,} {name}" for name, count in counts.most_common()], 6)
    return [prose(f"+ {counts.total():,} more terms: ") + code(kinds)] if counts else []


def _listed(items: list[tuple[Any, str]], write: Any) -> list[Formula]:
    """Things and their treatments."""
    shown = _shown(items)
    rest = Counter(treatment for _, treatment in items[len(shown) :])
    return [
        *(code(write(thing)) + prose(f": {treatment}") for thing, treatment in shown),
        *(prose(f"{count:,} more: {treatment}") for treatment, count in rest.items()),
    ]


def _with_shape(variable: Any) -> str:
    return describe(variable) + (f" ({'×'.join(map(str, variable.shape))})" if variable.shape else "")
