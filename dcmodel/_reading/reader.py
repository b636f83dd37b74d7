"""The walk over a CVXPY tree. It turns each expression into a constant or an affine combination of nodes."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import prod
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom

from .._errors import ModelError, OutOfTime
from .._functions import ConvexFunction
from .._maps.affine import Affine, Graph, check_size
from .._maps.inspection import distinct_rows, live_rows
from .._maps.linear import dense
from .._maps.operations import Rowwise
from .._maps.smooth import SmoothFunction
from .._types import AnyMatrix, Array
from .constants import as_data, check_finite, fold, parameter_value
from .curvature import sign_of
from .naming import describe
from .parts import Parts, StandIn, is_complex, real_part
from .unknown import Unknown

MAX_NODES = 2_000_000
MAX_DEPTH = 5_000
_SHALLOW = 50

Rule = Callable[["Reader", Any], Affine | Parts]
AnyRule = TypeVar("AnyRule", bound=Rule)
RULES: dict[str, Rule] = {}
"""How to read an atom, by the name of its class or of a base class."""
COMPLEX_RULES: dict[str, Rule] = {}
"""The same table for atoms that have a complex argument."""

_HELD = {
    "Power": "p",
    "PowerApprox": "p",
    "huber": "M",
    "perspective": "f",
    "gmatmul": "A",
    "ParametricPenalty": "settings",
}
_REWRITES = {
    "ceil": "It jumps. Write an integer variable n for ceil(e), with e <= n and n <= e + 1. "
    "Where e is an integer, that allows the next one too.",
    "floor": "It jumps. Write an integer variable n for floor(e), with e - 1 <= n and n <= e. "
    "Where e is an integer, that allows the one before too.",
    "sign": "It jumps. Write 2 * b - 1 for sign(e), with a Boolean variable b and "
    "cp.multiply(2 * b - 1, e) >= 0. Or smooth it, as cp.nlp.tanh(e / width).",
    "length": "It jumps. Write cp.sum(b) for length(e), with a Boolean vector b, b[1:] <= b[:-1] and "
    "cp.abs(e) <= M * b for a bound M.",
    "Not And Or Xor": "Only dc.solve, dc.certify and dc.explain take it. Here, write it with linear rows.",
    "Cardinality": "Only dc.solve, dc.certify and dc.explain take it. Here, use dc.capped_l1.",
    "Rank": "Write dc.rank(X) <= k as a constraint of its own, for a number k.",
    "indicator": "Move its constraints to the problem's list of constraints.",
    "PartialProblem": "Make its variables and constraints part of the problem itself.",
    "eye_minus_inv": "Make the inverse a variable Y, with the constraint Y - X @ Y == I.",
    "gen_lambda_max": "Bound it by a variable t, with the constraint t * B - A >> 0.",
    "pf_eigenvalue": "Bound it by a variable t, with X @ v <= t * v for a variable v >= 1.",
}


def rule(*names: str, table: dict[str, Rule] = RULES) -> Callable[[AnyRule], AnyRule]:
    """Return a decorator that registers a function as the rule for the atoms with these class names."""

    def register(function: AnyRule) -> AnyRule:
        table.update(dict.fromkeys(names, function))
        return function

    return register


@dataclass
class Findings:
    """What reading an atom reveals besides its value, such as its domain."""

    positive: list[Affine] = field(default_factory=list)  # Rows that must be above zero.
    nonnegative: list[Affine] = field(default_factory=list)  # Rows that must be at least zero.
    zero: list[Affine] = field(default_factory=list)
    # U, V and the rank of each product U Vᵀ.
    factors: list[tuple[Affine, Affine, int]] = field(default_factory=list)
    # Matrices of which only the symmetric part counts, with their order.
    symmetric_parts: list[tuple[Affine, int]] = field(default_factory=list)
    # An argument that CVXPY restricts to x ≥ 0, which the user may not know.
    hidden_domain: Affine | None = None


class Reader:
    """The state of a reading: the graph, the unknowns, and the cached value of each expression."""

    def __init__(self) -> None:
        self.graph = Graph()
        self.unknowns: dict[int, Unknown] = {}
        self.parameters: dict[int, tuple[cp.Parameter, Array]] = {}  # Each has the value that was read.
        self.findings: dict[Any, Findings] = {}  # The key is the id of an atom in `_kept`.
        self.whole_matrices = 0  # The number of dense constants that became steps of the tape.
        self.deadline = np.inf  # This is a value of `time.perf_counter()`.
        self.has_complex_values = False
        self._values: dict[int, Any] = {}
        # This keeps the objects alive, since an id is unique only for that long.
        self._kept: dict[int, Any] = {}
        self._parametric: set[int] = set()

    def flat(self, expression: Any, shape: tuple[int, ...] | None = None, infinite: bool = False) -> Affine:
        """The real entries row by row, broadcast to `shape`. With `infinite`, a constant may hold ±inf."""
        value = self._values.get(id(expression))
        if type(value) is not Affine:
            value = self._real_value(expression)
        if not isinstance(value, Affine):
            check_finite(value, expression, infinite)
            shape = expression.shape if shape is None else shape
            if not (isinstance(value, np.ndarray) and value.shape == shape and all(value.strides)):
                check_size(prod(shape))
            value = dense(value)
            return Affine(
                value.ravel() if value.size == prod(shape) else np.broadcast_to(value, shape).ravel()
            )
        if shape is None or (size := prod(shape)) == value.size:
            return value
        check_size(size)
        if value.size == 1:
            return value.take(np.zeros(size, dtype=np.int64))
        return value.take(np.broadcast_to(positions(expression.shape), shape).ravel())

    def constant(self, expression: Any, infinite: bool = False) -> AnyMatrix:
        """The real value of an expression without variables, or None."""
        value = self._real_value(expression)
        if isinstance(value, Affine):
            return None
        check_finite(value, expression, infinite)
        return value

    def value(self, root: Any) -> Any:
        """What an expression is read as: an `Affine`, its complex `Parts`, or an array."""
        found = self._values.get(id(root))
        if found is not None:
            return found
        if isinstance(root, StandIn):
            return root.value
        for expression in self._unread(root):
            self.check_time()
            self._values[id(expression)] = found = self._read(expression)
            self._kept[id(expression)] = expression
            self.has_complex_values = self.has_complex_values or is_complex(found)
        return found

    def with_arguments(self, atom: Any, *arguments: Any, **attributes: Any) -> Affine:
        """Apply the atom's real rule to these arguments in place of its own."""
        twin = object.__new__(type(atom))
        twin.__dict__.update(atom.__dict__, args=list(arguments), **attributes)
        result = _rule_for(type(atom), False)(self, twin)
        assert isinstance(result, Affine)
        return result

    def check_time(self) -> None:
        if time.perf_counter() > self.deadline:
            raise OutOfTime

    def apply(self, function: ConvexFunction | SmoothFunction, argument: Affine, width: int = 1) -> Affine:
        """`function` of each `width` consecutive entries."""
        operation = Rowwise(function, width)
        # A kink can become a part of h only if it reads each of its variables once.
        fewer = distinct_rows(argument) if width == 1 and not function.smooth else None
        if fewer is None and width == 1 and (live := live_rows(argument)) is not None:
            fewer = live, live, np.arange(len(live))
        if fewer is not None:
            (needed, live, places), values = fewer, operation.value(argument.offset).copy()
            values[live] = 0.0
            if np.isfinite(values).all():
                outputs = self.graph.apply(operation, argument.take(needed), len(needed))
                return outputs.take(places).gather(live, argument.size) + values
        result = self.graph.apply(operation, argument, argument.size // width)
        if result.is_constant and not np.isfinite(result.offset).all():
            raise ModelError("a constant argument is outside its domain. Leave those entries out.")
        return result

    def note(self) -> Findings:
        """The findings of the atom being read."""
        return self.findings.setdefault(id(self.graph.source), Findings())

    def source_of(self, key: int) -> Any:
        return self._kept[key]

    def substituted(self, expression: Any, replacements: list[tuple[cp.Variable, Affine]]) -> Affine:
        """`expression` with some variables replaced."""
        outer, source = self._values, self.graph.source
        self._values = {id(variable): value for variable, value in replacements}
        try:
            return self.flat(expression)
        finally:
            self._values, self.graph.source = outer, source

    def replace(self, variable: cp.Variable, expression: Any) -> None:
        """Read the variable as this expression from now on."""
        self._values[id(variable)], self._kept[id(variable)] = self.value(expression), variable

    def is_current(self) -> bool:
        """Return whether every parameter still has the value that was read."""
        return all(np.array_equal(parameter_value(p), value) for p, value in self.parameters.values())

    def forget_parameters(self) -> None:
        """Drop what depends on a parameter, and keep the rest for the next reading."""
        for key in self._parametric:
            self._values.pop(key, None)
            self.findings.pop(key, None)
        self.parameters.clear()
        self.whole_matrices = 0

    def _real_value(self, expression: Any) -> Any:
        value = self.value(expression)
        return real_part(value, expression) if self.has_complex_values and is_complex(value) else value

    def _unread(self, root: Any) -> Iterator[Any]:
        """Return the expressions not yet read, arguments first.

        The size limits are checked before any is read.
        """
        order, seen, path, deep = [], {id(root)}, [(root, iter(_arguments(root)))], False
        while path:
            for following in path[-1][1]:
                if id(following) in seen or id(following) in self._values:
                    continue
                seen.add(id(following))
                if arguments := _arguments(following):
                    path.append((following, iter(arguments)))
                    break
                order.append(following)
            else:
                order.append(path.pop()[0])
                self.check_time()
            deep = deep or len(path) > _SHALLOW
            if len(path) >= MAX_DEPTH or len(seen) > MAX_NODES:
                raise ModelError(
                    f"The model is past the limits of {MAX_NODES:,} subexpressions and "
                    f"{MAX_DEPTH:,} levels of nesting. Use vector expressions in place of loops, "
                    "and variables for intermediate states."
                )
        # CVXPY finds signs by recursion, but caches them. Asking from the leaves up keeps that shallow.
        if deep:
            for expression in order:
                sign_of(expression)
        return iter(order)

    def _read(self, expression: Any) -> Any:
        """Read one expression, whose arguments have been read already."""
        is_atom = _is_atom(expression)
        if not is_atom and isinstance(expression, (cp.Constant, cp.Variable, cp.Parameter)):
            return self._leaf(expression)
        if 0 in expression.shape:
            return np.zeros(expression.shape)
        if self._parametric and any(id(argument) in self._parametric for argument in _arguments(expression)):
            self._parametric.add(id(expression))
        values = [self._values[id(argument)] for argument in expression.args] if is_atom else []
        if values and not any([isinstance(value, (Affine, Parts)) for value in values]):  # noqa: C419
            return fold(expression, values)
        self.graph.source = expression
        try:
            on_complex = self.has_complex_values and any(map(is_complex, values))
            return _rule_for(type(expression), on_complex)(self, expression)
        except ModelError as error:
            raise ModelError(f"Cannot read {describe(expression)}: {error}") from None

    def _leaf(self, leaf: Any) -> Any:
        if isinstance(leaf, cp.Constant):
            return as_data(leaf.value, leaf)
        if isinstance(leaf, cp.Variable):
            if id(leaf) not in self.unknowns:
                self.unknowns[id(leaf)] = Unknown(leaf, self.graph)
            return self.unknowns[id(leaf)].value() if leaf.size else np.zeros(leaf.shape)
        if parameter_value(leaf) is None:
            raise ModelError(f"The parameter {leaf.name()} has no value. Set its .value first.")
        self._parametric.add(id(leaf))
        self.parameters[id(leaf)] = leaf, np.array(parameter_value(leaf))
        return as_data(self.parameters[id(leaf)][1], leaf)


def positions(shape: tuple[int, ...]) -> Array:
    """An array of this shape that holds each entry's flat position."""
    check_size(prod(shape))
    return np.arange(prod(shape)).reshape(shape)


def _is_atom(expression: Any) -> bool:
    # This is several times quicker than `isinstance` on an abstract class.
    return Atom in type(expression).__mro__


def _arguments(expression: Any) -> list[Any]:
    """The arguments, and the parameters that an atom holds as data."""
    if not _is_atom(expression):
        return []
    name = _HELD.get(type(expression).__name__)
    if name is None or type(held := getattr(expression, name)) is cp.Constant:
        return expression.args
    return [*expression.args, *held.parameters()]


def _rule_for(kind: type, on_complex: bool) -> Rule:
    """Return the rule for this class of atom, or raise ModelError with advice on how to rewrite it.

    An atom that has no rule for complex arguments gets its real one, which refuses them.
    """
    for table in (COMPLEX_RULES, RULES) if on_complex else (RULES,):
        for base in kind.__mro__:
            if base.__name__ in table and base.__module__.startswith(("cvxpy.", "dcmodel.")):
                return table[base.__name__]
    rewrite = next((text for names, text in _REWRITES.items() if kind.__name__ in names.split()), None)
    rewrite = rewrite or "Write it with other atoms, or wrap it in dc.smooth_map or dc.convex_atom."
    raise ModelError(f"the atom {kind.__name__} is not supported. {rewrite}")
