"""Walking over the expressions of a CVXPY problem."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp


def subexpressions(problem: cp.Problem, closed: type | None = None) -> Iterator[Any]:
    """Each one once, after its arguments, and without recursion. No atom of type `closed` is entered."""
    seen: set[int] = set()
    path: list[tuple[Any, Iterator[Any]]] = [(None, iter([problem.objective, *problem.constraints]))]
    while path:
        for following in path[-1][1]:
            if id(following) in seen:
                continue
            seen.add(id(following))
            # A problem occurs inside a partial problem, which the reader refuses.
            if type(following) in (closed, cp.Problem) or not following.args:
                yield following
            else:
                path.append((following, iter(following.args)))
                break
        else:
            finished = path.pop()[0]
            if path:
                yield finished
