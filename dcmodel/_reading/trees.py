"""Walking over the expressions of a CVXPY problem."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp


def subexpressions(problem: cp.Problem, closed: type | None = None) -> Iterator[Any]:
    """Each one once, after its arguments, and without recursion. No atom of type `closed` is entered."""
    seen: set[int] = set()
    path: list[tuple[Any, Iterator[Any]]] = [(None, iter([problem.objective, *problem.constraints]))]
    while path:
        following = next(path[-1][1], None)
        if following is None:
            finished = path.pop()[0]
            if path:
                yield finished
        elif id(following) not in seen:
            seen.add(id(following))
            nested = isinstance(following, cp.Problem)  # as in a partial problem, which the reader refuses
            path.append((following, iter(() if nested or type(following) is closed else following.args)))
