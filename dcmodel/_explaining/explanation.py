"""`dc.explain`."""

from dataclasses import dataclass

import cvxpy as cp

from .. import _backends
from .._discrete.relaxation import is_discrete
from .._discrete.space import Space
from .._reading import read
from ..subproblem import Backend
from . import discrete
from .layout import Layout, Section


@dataclass(frozen=True, repr=False)
class Explanation:
    """Text when it is printed, and typeset mathematics in a notebook."""

    backend: str
    backend_reason: str
    _sections: list[Section]

    def __repr__(self) -> str:
        return "\n".join(
            "\n    ".join([heading.text, *(line.text for line in lines)]) for heading, lines in self._sections
        )

    def _repr_latex_(self) -> str:
        rows = []
        for heading, lines in self._sections:
            rows += [heading.latex, *(r"\qquad " + line.latex for line in lines)]
        return "$$\\begin{array}{l}\n" + " \\\\\n".join(rows) + "\n\\end{array}$$"


def explain(problem: cp.Problem, *, backend: str | Backend = "auto") -> Explanation:
    """How the problem is read: ϑ1, F, ϑ2, G and h, each constraint's treatment, and the backend.

    The variables need no values, and none is changed.
    """
    space = Space(problem, warn=False) if is_discrete(problem) else None
    reading = read(problem, reuse=False, presolved=True) if space is None else space.reading
    choice = _backends.choose(backend, reading.model.roles)
    sections = Layout(reading, choice).sections()
    if space is not None:
        sections[-1:-1] = discrete.sections(space)
    return Explanation(choice.backend.name, choice.reason, sections)
