"""Reading a whole problem, once: solving again reuses the reading, or all of it that no parameter touches."""

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np

from .._errors import ModelError, ModelWarning
from .._form import Model
from .._maps.affine import MAX_COEFFICIENTS, Affine, Node, check_size
from .._maps.inspection import one_each
from .._maps.tape import Evaluation, Tape, reachable
from .._types import Array
from .collection import collector_paused
from .constraints import Constraints
from .naming import describe
from .presolve import Presolved, Ranges, Replacement, Substitution, presolve, replacements
from .reader import Reader
from .unknown import Unknown


@dataclass
class Reading:
    """The composite form of a problem, and the way back to its variables."""

    model: Model
    sign: float  # −1 if the problem is a maximisation
    unknowns: list[Unknown]  # those in x
    constraints: Constraints
    positive: list[Affine]  # the open domains of its atoms
    reader: Reader
    substitution: Substitution | None  # of the entries that presolve has substituted
    changes: list[tuple[Any, str]]  # each constraint that presolve has rewritten, and how
    replacements: Sequence[Replacement]

    @property
    def all_unknowns(self) -> Sequence[Unknown]:
        return self.unknowns if self.substitution is None else self.substitution.unknowns

    def load(self) -> Array:
        """x as the variables hold it, with NaN for those that have no value."""
        for replacement in self.replacements:
            replacement.take_values()
        parts = [(unknown.load(), unknown.node.size) for unknown in self.unknowns]
        return np.concatenate([np.full(size, np.nan) if part is None else part for part, size in parts])

    def mirrored(self, x: Array) -> Array:
        """With each matrix variable made symmetric whose skew part an atom or a constraint ignores.

        Nothing would take a drawn skew part out of the answer, and CVXPY's `log_det(X).value` refuses one.
        """
        x, findings = x.copy(), self.reader.findings.values()
        for matrices, order in chain(
            self.constraints.symmetric_parts, *(f.symmetric_parts for f in findings)
        ):
            found = one_each(matrices) if matrices.level == 0 else None
            if found is not None:
                index = self.model.placement.positions(found[0]).reshape(-1, order, order)
                x[index] = (x[index] + x[index.mT]) / 2
        return x

    def values(self, x: Array) -> dict[cp.Variable, Array]:
        """Each variable's value at x."""
        unknowns = self.all_unknowns
        whole = x if self.substitution is None else self.substitution.completed(x)
        parts = np.split(whole, np.cumsum([unknown.node.size for unknown in unknowns])[:-1])
        values = {each.variable: each.spread(part) for each, part in zip(unknowns, parts, strict=True)}
        for replacement in self.replacements:
            replacement.put_back(values, lambda expression: self._value_of(expression, whole))
        return values

    def _value_of(self, expression: cp.Expression, whole: Array) -> Array:
        """At these entries of all the unknowns."""
        rows = self.reader.flat(expression)
        tape = Tape([unknown.node for unknown in self.all_unknowns], [rows], {})
        with np.errstate(all="ignore"):
            return tape.compile(rows)(Evaluation(tape, whole).slots).reshape(expression.shape)

    def store(self, x: Array) -> None:
        for variable, value in self.values(x).items():
            variable.save_value(value)

    def snapshot(self) -> Callable[[], None]:
        """A function that puts back the values that the variables hold now, or their lack of one."""
        variables = [unknown.variable for unknown in self.all_unknowns]
        variables += [replacement.replaced for replacement in self.replacements if replacement.is_substituted]
        held = [(variable, variable._value) for variable in variables]

        def restore() -> None:
            for variable, value in held:
                variable._value = value

        return restore


_readings: "WeakKeyDictionary[cp.Problem, dict[bool, Reading]]" = WeakKeyDictionary()
"""Those of each problem, by whether they are presolved. They share a reader if they can."""


def read(
    problem: cp.Problem, reuse: bool = True, deadline: float = np.inf, presolved: bool = False
) -> Reading:
    """With `reuse` off the reading is private to the caller, and gives no warning.

    Past `deadline`, which is a `time.perf_counter()`, it raises `OutOfTime`.
    """
    if not isinstance(problem, cp.Problem):
        raise TypeError(f"Expected a cvxpy.Problem, not {type(problem).__name__}.")
    known = _readings.get(problem, {}) if reuse else {}
    reader = next((each.reader for each in known.values() if not each.replacements), None) or Reader()
    is_first = not known
    if not all(each.reader.is_current() for each in known.values()):
        known = {}
        del _readings[problem]
        reader.forget_parameters()
    if presolved in known:
        return known[presolved]
    replaced = replacements(problem) if presolved else []
    reader = Reader() if replaced else reader
    reader.deadline = deadline
    try:
        with np.errstate(all="ignore"), collector_paused():
            reading = _read(problem, reader, presolved, replaced)
    except RecursionError:
        raise ModelError(
            "The model is nested too deeply for CVXPY to tell its signs and curvature. "
            "Use variables for intermediate states, tied by equality constraints."
        ) from None
    except MemoryError:
        raise ModelError(
            "The model's coefficients do not fit in memory. "
            "Use sparse constants, or dc.sampled_product for some entries of a product."
        ) from None
    finally:
        reader.deadline = np.inf
    if reuse:
        kinds = (True, False) if presolved and not reading.changes else (presolved,)
        _readings[problem] = dict.fromkeys(kinds, reading) | known
        if is_first:
            _warn_of_hidden_domain(reading)
    return reading


def _read(problem: cp.Problem, reader: Reader, presolved: bool, replaced: Sequence[Replacement]) -> Reading:
    for replacement in replaced:
        if replacement.is_substituted:
            reader.replace(replacement.replaced, replacement.expression)
    sign = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
    objective = (reader.flat(problem.objective.args[0]) * sign).cancelled()
    constraints, implied = Constraints(reader), {id(each) for one in replaced for each in one.implied}
    constraints.substituted = {id(each.replaced) for each in replaced if each.is_substituted}
    for constraint in problem.constraints:
        if id(constraint) not in implied:
            constraints.add(constraint)
        elif limit := constraint.args[-1].parameters():  # so that a change of the limit is noticed
            reader.value(cp.hstack([cp.sum(parameter) for parameter in limit]))
    for replacement in replaced:
        if not replacement.is_substituted:
            constraints.stand_in(replacement.replaced == replacement.expression, replacement.constraint)
    unknowns = list(reader.unknowns.values())
    if not unknowns:
        raise ModelError("The problem has no variable, so there is nothing to solve.")
    for unknown in unknowns:
        constraints.add_attributes(unknown)
    findings = list(reader.findings.items())
    for key, found in findings:
        for rows, equal in [
            *((-rows, False) for rows in found.nonnegative),
            *((rows, True) for rows in found.zero),
        ]:
            constraints.state(rows, f"the domain of {describe(reader.source_of(key))}", equal, True)
    factors = [pair for _, found in findings for pair in found.factors]
    positive = [rows for _, found in findings for rows in found.positive if not rows.is_constant]
    done = Presolved(objective, constraints.statements)
    if presolved:
        others: list[Affine | Node] = [*constraints.sets, *constraints.excesses, *positive]
        done = presolve(reader, objective, constraints.statements, others)
    if done.substitution is not None:
        objective, unknowns = done.objective, done.substitution.kept
        constraints.substituted |= set(reader.unknowns) - {id(unknown.variable) for unknown in unknowns}
    constraints.hold(done.statements)
    if reader.graph.longest > MAX_COEFFICIENTS:
        _check_sizes([objective, *constraints.excesses])
    reader.check_time()
    variables = [unknown.node for unknown in unknowns]
    model = Model(reader.graph, variables, objective, constraints, factors)
    if constraints.uncross(model.placement):
        model = Model(reader.graph, variables, objective, constraints, factors)
    changes = [(each.constraint, each.words) for each in replaced]
    changes += done.changes
    return Reading(model, sign, unknowns, constraints, positive, reader, done.substitution, changes, replaced)


def _check_sizes(roots: list[Affine]) -> None:
    """A product of two matrices costs nothing to read, for only some of its entries may be used."""
    for node in reachable(roots):
        try:
            check_size(node.size)
        except ModelError as error:
            raise ModelError(f"Cannot read {describe(node.source)}: {error}") from None


def _warn_of_hidden_domain(reading: Reading) -> None:
    reader = reading.reader
    held = {key: found.hidden_domain for key, found in reader.findings.items() if found.hidden_domain}
    stated = [statement for statement in reading.constraints.statements if not statement.is_derived]
    ranges = Ranges([unknown.node for unknown in reader.unknowns.values()], stated)
    with np.errstate(all="ignore"):
        atoms = [reader.source_of(key) for key, base in held.items() if (ranges.of(base)[0] < 0).any()]
    if atoms:
        base = describe(atoms[0].args[0])
        warnings.warn(
            f"In CVXPY, {describe(atoms[0])} also means {base} >= 0, and dcmodel keeps that meaning. "
            f"For the power on the whole line, write dc.power({base}, {float(atoms[0].p.value):g}).",
            ModelWarning,
            stacklevel=_levels_to_caller(),
        )


def _levels_to_caller() -> int:
    """The stack level of the first frame outside dcmodel and CVXPY."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("dcmodel", "cvxpy"):
        frame, level = frame.f_back, level + 1
    return level
