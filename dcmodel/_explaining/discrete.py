"""The DC form of each discrete part, for `dc.explain`."""

from collections.abc import Iterator
from typing import Any

from .._discrete.relaxation import Count
from .._discrete.space import Space
from .._reading.curvature import is_dcp
from .._reading.naming import describe
from .formulas import Formula, code, prose
from .layout import Section

_MOST_LINES = 12
_BOOLEAN = Formula("β Σ (z − z²) on 0 ≤ z ≤ 1", r"\beta \textstyle\sum (z - z^2) \text{ on } 0 \le z \le 1")
_INTEGER = Formula(
    "β Σ (z − ⌊z⌋)(⌈z⌉ − z)", r"\beta \textstyle\sum (z - \lfloor z \rfloor)(\lceil z \rceil - z)"
)
_SWITCHED = Formula("β Σ (1 − bᵢ)|eᵢ|", r"\beta \textstyle\sum (1 - b_i) |e_i|")
_LIMITED = Formula(
    "β (‖e‖₁ − the sum of the k largest |eᵢ|)",
    r"\beta\, (\|e\|_1 - \text{the sum of the $k$ largest } |e_i|)",
)
_CAPPED = Formula("β ‖e‖₁ − Σ (β|eᵢ| − λ)₊", r"\beta \|e\|_1 - \textstyle\sum (\beta |e_i| - \lambda)_+")


def sections(space: Space) -> list[Section]:
    """Return the sections on the discrete parts, which follow those on the relaxation."""
    lines = list(_penalties(space))
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [prose(f"and {len(lines) - _MOST_LINES:,} more lines of these kinds")]
    if space.is_pure:
        judge = "their function values"
    else:
        judge = (
            "a conic solve of the continuous part"
            if is_dcp(space.relaxation.problem)
            else "iLPA on the continuous part"
        )
    return [
        Section(
            prose(
                "That is the relaxation. The discrete parts add exact penalties, whose weight starts small:"
            ),
            lines,
        ),
        Section(prose(f"Then the point is rounded, and flips and swaps are judged by {judge}.")),
        *[Section(prose("If the relaxation is linear, HiGHS branches on it first."))]
        * is_dcp(space.relaxation.problem),
    ]


def _penalties(space: Space) -> Iterator[Formula]:
    for product in space.relaxation.products:
        yield code(describe(product.source)) + prose(
            " needs none: presolve reads it exactly, as linear rows."
        )
    for integral in space.relaxation.integrals:
        for kind, mask, penalty in (
            ("Boolean", integral.boolean, _BOOLEAN),
            ("integer", integral.integer, _INTEGER),
        ):
            if mask.any():
                some = "" if mask.all() else f" in {mask.sum():,} of its {mask.size:,} entries"
                yield code(f"z = {describe(integral.variable)}") + prose(f" is {kind}{some}: ") + penalty
    for count in space.relaxation.counts:
        names = code(f"e = {describe(count.atom.args[0])}") + prose(" is counted by ")
        yield names + code(f"b = {describe(count.switches)}") + prose(", in [0, 1]: ") + _SWITCHED
        if _is_in(space.relaxation.problem.constraints, count):
            yield prose("  with the best b under a limit k, that is ") + _LIMITED
        if _is_in([space.relaxation.problem.objective], count):
            yield prose("  with the best b at a cost of λ each, that and the cost are ") + _CAPPED


def _is_in(parts: list[Any], count: Count) -> bool:
    own = {id(variable) for variable in count.switches.variables()}
    return any(id(variable) in own for part in parts for variable in part.variables())
