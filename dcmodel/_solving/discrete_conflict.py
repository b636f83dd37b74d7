"""The conflict of a discrete model, after either infeasible end."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._discrete.infeasibility import SWITCHES, convex_relaxation
from .._discrete.relaxation import is_discrete
from .._discrete.search import Finding, Search
from .._discrete.space import Space
from .._discrete.tools import Tools
from .._errors import ModelError
from .._method.endings import interrupted
from .._method.projection import Proof
from .._result import Record
from .._types import Array
from .conflict import Conflict, irreducible, linked_to

_MOST_SEARCHES, _MOST_ENTRIES = 12, 3000
"""A local conflict is reduced by at most so many searches, over models of at most this extent in all."""


def discrete_conflict(problem: cp.Problem, tools: Tools, finding: Finding) -> Conflict:
    if finding.status == "infeasible" and isinstance(finding.evidence, Proof):
        return _proved(problem, tools.space, finding.evidence, tools.deadline)
    if finding.status != "locally_infeasible" or finding.x is None:
        return Conflict()
    members, violated = _violated_group(problem, tools.space, finding.x)
    is_cheap = tools.space.is_pure or tools.solver.is_global
    budget = min(_MOST_SEARCHES, _MOST_ENTRIES // tools.space.model.extent) if is_cheap else 0
    # The deletion filter: ever smaller blocks are left out, and stay out if the search still finds no choice.
    last = set(map(id, violated))
    members.sort(key=lambda constraint: id(constraint) in last)
    block, start = max(len(members) // 2, 1), 0
    while budget and block and len(members) > 1:
        others, budget = members[:start] + members[start + block :], budget - 1
        status = _status_of(others, tools)
        if status == "time_limit":
            break
        if status in ("infeasible", "locally_infeasible"):
            members = others
        else:
            start += block
        if start >= len(members):
            block, start = block // 2, 0
    return Conflict(members, is_local=True)


def _proved(problem: cp.Problem, space: Space, proof: Proof, deadline: float) -> Conflict:
    found = irreducible(convex_relaxation(space, np.inf), proof.rows, proof.x, deadline)
    relaxed = space.relaxation.problem.constraints
    originals = dict(zip(map(id, relaxed), problem.constraints, strict=False))
    hidden = {id(SWITCHES), *map(id, relaxed[len(problem.constraints) :])}  # Those define variables of ours.
    members = set(map(id, found.sources))
    used = [each for each in space.relaxation.products if not members.isdisjoint(map(id, each.rows))]
    shown = [*found.sources, *(source for product in used for source in product.bounds)]
    sources = [originals.get(id(source), source) for source in shown if id(source) not in hidden]
    return Conflict(sources, is_irreducible=found.is_irreducible and not used)


def _violated_group(problem: cp.Problem, space: Space, x: Array) -> tuple[list[Any], list[Any]]:
    """The constraints that are linked by their variables to one that x violates, and the violated ones."""
    restore = space.reading.snapshot()
    try:
        space.reading.store(x)
        pairs = zip(problem.constraints, space.relaxation.problem.constraints, strict=False)
        amounts = [
            (own, np.nan_to_num(np.max(each.violation(), initial=0.0), nan=np.inf)) for own, each in pairs
        ]
    finally:
        restore()
    if not amounts:
        return [], []
    largest = max(amount for _, amount in amounts)
    violated = [constraint for constraint, amount in amounts if amount >= largest / 2]
    return linked_to(violated, problem.constraints), violated


def _status_of(constraints: list[Any], tools: Tools) -> str:
    """Return how a search ends that looks for any choice which meets these constraints."""

    def stop(record: Record, x: Array) -> None:
        raise interrupted("a feasible choice")

    problem = cp.Problem(cp.Minimize(0), constraints)
    try:
        if not is_discrete(problem):  # The relaxation of the whole model has a point.
            return "interrupted"
        space = Space(problem, warn=False)
    except ModelError:
        return "interrupted"
    return (
        Search(Tools(space, tools.request, tools.began), np.full(space.model.size, np.nan), 0, stop)
        .run()
        .status
    )
