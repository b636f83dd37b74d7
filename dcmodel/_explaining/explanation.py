"""`dc.explain`, which shows how a model was read as ϑ1(F(x)) − ϑ2(G(x)) + h(x)."""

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
    """Show how a problem is read as a DC composite problem.

    The answer lists the terms of each part of Φ = ϑ1(F) − ϑ2(G) + h, how each constraint is treated, and the
    backend. The variables need no values, and none is changed.

    Parameters
    ----------
    problem : cvxpy.Problem
        The model.
    backend : str or Backend, default "auto"
        As in :func:`solve`.

    Returns
    -------
    Explanation
        An object that prints as text, and that a notebook typesets. Its attributes ``backend`` and
        ``backend_reason`` say which backend would run, and why.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(name="x")
    >>> print(dc.explain(cp.Problem(cp.Minimize(cp.abs(x**2 - 1) - cp.abs(x - 3)))))
    Minimise Φ = ϑ1(F) − ϑ2(G) + h
        over x
    ϑ1(F) is kept convex, with F linearised:
        + |F1|,  F1 = x**2 - 1
    ϑ2(G) is linearised, by a subgradient:
        + |G1|,  G1 = x - 3
    ...
    """
    space = Space(problem, warn=False) if is_discrete(problem) else None
    reading = read(problem, reuse=False, presolved=True) if space is None else space.reading
    choice = _backends.choose(backend, reading.model.roles)
    sections = Layout(reading, choice).sections()
    if space is not None:
        sections[-1:-1] = discrete.sections(space)
    return Explanation(choice.backend.name, choice.reason, sections)
