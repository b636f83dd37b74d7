"""After an infeasible end, a small set of the user's constraints that cannot hold together."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._errors import OutOfTime
from .._form import Multipliers, Scaling
from .._judge import judge_violation, search_infeasibility
from .._judge.conic.forms import restricted
from .._judge.conic.lowering import Lowered, lower
from .._limits import until
from .._maps.affine import SHIFT, Node
from .._method.projection import Proof
from .._method.settings import Settings
from .._reading import Reading
from .._reading.naming import describe
from .._reading.presolve import Rewritten, originals
from .._result import Result
from .._starts.single import Outcome
from .._types import Array
from .duals import StationaryMultipliers

_MOST_TRIALS, _MOST_COEFFICIENTS = 50, 300_000
"""The deletion filter solves at most so many problems, with at most so many coefficients in all."""

_NEGLIGIBLE = 1e-6
"""A multiplier counts as zero if its term of the Lagrangian changes by under this share of the largest."""

_MOST_NAMES = 8
"""A message names so many members of a conflict, and counts the rest."""


class Conflict(NamedTuple):
    sources: Sequence[Any] = ()
    """Constraints, and descriptions of variables' own bounds and of atoms' domains."""
    is_local: bool = False
    is_irreducible: bool = False

    def named_in(self, result: Result, problem: cp.Problem) -> Result:
        """The result with its `conflict`, in the problem's order, and with the names in its message."""
        if not self.sources:
            return result
        sources = originals(self.sources)
        members, is_whole = set(map(id, sources)), not any(isinstance(s, Rewritten) for s in self.sources)
        listed = {id(each): each for each in problem.constraints if id(each) in members}
        names = [describe(each) if each.label is None else f'"{each.label}"' for each in listed.values()]
        others = list(dict.fromkeys(describe(source) for source in sources if id(source) not in listed))
        if len(names) > _MOST_NAMES:
            names[_MOST_NAMES:] = [f"{len(names) - _MOST_NAMES} more in result.conflict"]
        if len(others) > _MOST_NAMES:
            others[_MOST_NAMES:] = [f"{len(others) - _MOST_NAMES} more bounds and domains"]
        shown, is_single = "; ".join(names + others), len(names + others) == 1
        subject = "this constraint cannot hold" if is_single else "these cannot hold together"
        if self.is_local:
            words = f"Near this point, {subject}: {shown}. That is a local statement."
        else:
            words = f"{subject.capitalize()}: {shown}."
            if self.is_irreducible and is_whole and not is_single:
                words += " Without any one of them, the others can."
        return replace(result, message=f"{result.message} {words}", conflict=tuple(listed.values()))


def conflict_of(outcome: Outcome, reading: Reading, settings: Settings) -> Conflict:
    """Return the conflict of an infeasible outcome. Its status stands even if there is no time for that."""
    found = _in_the_model(outcome, reading, settings)
    premises = [each.constraint for each in reading.replacements if each.is_substituted]
    return Conflict([*found.sources, *premises], found.is_local) if found.sources and premises else found


def _in_the_model(outcome: Outcome, reading: Reading, settings: Settings) -> Conflict:
    """The conflict among the constraints that were read, with any replaced variables taken for granted."""
    model = reading.model
    if outcome.status == "infeasible" and isinstance(proof := outcome.evidence, Proof):
        lowered = lower(model.variables, model.restrictions, np.inf, proof.penalised)
        return irreducible(lowered, proof.rows, proof.x, settings.deadline)
    if outcome.status == "locally_infeasible" and isinstance(weights := outcome.evidence, np.ndarray):
        assert outcome.x is not None
        prediction = None
        with suppress(OutOfTime, KeyboardInterrupt), until(settings.deadline):
            prediction = judge_violation(model.at(outcome.x), weights, settings.channel()).prediction
        return _local_conflict(reading, outcome.x, prediction.multipliers if prediction else None)
    return Conflict()


def irreducible(lowered: Lowered, rows: Array, x: Array, deadline: float) -> Conflict:
    """The deletion filter (Chinneck and Dravnieks, 1991), from the `rows` of an accepted certificate.

    Each member is left out in turn. If the others still have a certificate, its members are the new set.
    """
    owners, members = lowered.owners, set(lowered.owners[rows].tolist())
    trials, coefficients, needed = 0, 0, set[int]()
    with suppress(OutOfTime, KeyboardInterrupt):
        for member in sorted(members):
            if member not in members or len(members) == 1:
                continue
            others = np.isin(owners, list(members - {member}))
            part, columns = restricted(lowered.constraints, others)
            trials, coefficients = trials + 1, coefficients + part.matrix.nnz
            if trials > _MOST_TRIALS or coefficients > _MOST_COEFFICIENTS:
                break
            search = search_infeasibility(part, x[columns], deadline)
            if search.rows is not None:
                members = set(owners[others][search.rows].tolist())
            elif search.is_met:
                needed.add(member)
    return Conflict([lowered.sources[member] for member in sorted(members)], is_irreducible=members <= needed)


def linked_to(seeds: Sequence[Any], sources: Sequence[Any]) -> list[Any]:
    """The smallest group of the sources that holds a seed and shares no variable with the others."""
    places: dict[int, int] = {}
    links = [
        (number, len(sources) + places.setdefault(variable.id, len(places)))
        for number, source in enumerate(sources)
        for variable in source.variables()
    ]
    size = len(sources) + len(places)
    graph = sp.csr_array(
        (np.ones(len(links)), tuple(np.array(links, dtype=int).reshape(-1, 2).T)), (size, size)
    )
    groups, seeded = connected_components(graph, directed=False)[1][: len(sources)], set(map(id, seeds))
    chosen = min(
        (g for g, source in zip(groups, sources, strict=True) if id(source) in seeded),
        key=np.bincount(groups).item,
    )
    return [source for group, source in zip(groups, sources, strict=True) if group == chosen]


def _local_conflict(reading: Reading, x: Array, multipliers: Multipliers | None) -> Conflict:
    """The constraints with nonzero multipliers in the proof that the violation is stationary at x."""
    model, given = reading.model, reading.constraints
    scaling = Scaling(point := model.at(x))
    shares = point.violations / scaling.penalty_sizes
    parts = np.split(shares, np.cumsum([rows.size for rows in given.penalties])[:-1])
    pairs = zip(given.penalties, parts, strict=True)
    violated = [rows.sources[0].source for rows, part in pairs if part.max() > _NEGLIGIBLE * shares.max()]
    forces = (
        [] if multipliers is None else list(_forces(reading, scaling, StationaryMultipliers(multipliers)))
    )
    least = _NEGLIGIBLE * max((force for _, force, _ in forces), default=0.0)
    active = [*violated, *(source for source, force, _ in forces if force > least)]
    if any(isinstance(source, Rewritten) for source in active):
        return Conflict(active, is_local=True)
    constraints = list({id(source): source for source in active if not isinstance(source, str)}.values())
    if not violated or any(isinstance(source, str) for source in violated):
        return Conflict(active, is_local=True)
    group = linked_to(violated, constraints)
    used = {variable.id for source in group for variable in source.variables()}
    nodes = {unknown.node for unknown in reading.unknowns if unknown.variable.id in used}
    own = [
        s
        for s, force, on in forces
        if isinstance(s, str) and force > least and not (on and nodes.isdisjoint(on))
    ]
    return Conflict([*group, *own], is_local=True)


def _forces(
    reading: Reading, scaling: Scaling, found: StationaryMultipliers
) -> Iterator[tuple[Any, float, list[Node]]]:
    """Each source, how much its term of the Lagrangian changes over one scale, and what it bounds."""
    model, given = reading.model, reading.constraints
    variables = {node.number: node for node in model.variables}

    def changes(node: Node) -> Array:
        slot, start = model.tape.place[node.number]
        return scaling.argument_changes(slot).reshape(model.tape.sizes[slot], -1)[start : start + node.size]

    for number, ((keys, _, _), source) in enumerate(zip(given.bounds, given.bound_sources, strict=True)):
        force = np.abs(found.of_bounds(number)) @ scaling.sizes[model.placement.positions(keys)]
        yield source, float(force), [variables[key] for key in np.unique(keys >> SHIFT).tolist()]
    for number, source in enumerate(given.row_sources):
        (node, start), multipliers = model.placement.homes[number], np.abs(found.of_rows(number))
        yield source, multipliers @ changes(node)[start : start + len(multipliers)].max(axis=1), []
    for node in [*given.sets, *(rows.sources[0] for rows in given.penalties)]:
        yield node.source, (np.abs(found.of_argument(node)) * changes(node)).sum(), []
