"""The walk over a CVXPY tree. It turns each expression into a constant or an affine combination of nodes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom

from .._errors import ModelError
from .._functions import ConvexFunction
from .._maps.affine import Affine, Graph
from .._maps.inspection import live_rows
from .._maps.linear import dense
from .._maps.operations import Rowwise
from .._maps.smooth import SmoothFunction
from .._types import AnyMatrix, Array
from .constants import check_finite, fold, parameter_value, real
from .naming import describe
from .unknown import Unknown

MAX_NODES = 2_000_000
MAX_DEPTH = 5_000
_SHALLOW = 50

Rule = Callable[["Reader", Any], Affine]
AnyRule = TypeVar("AnyRule", bound=Rule)
RULES: dict[str, Rule] = {}
"""How to read an atom, by the name of its class or of a base class."""

_HELD = {"Power": "p", "PowerApprox": "p", "huber": "M", "perspective": "f", "gmatmul": "A"}
_REWRITES = {
    "ceil floor sign length": "It jumps, so it has no local model. Use a ramp: dc.capped_l1, cp.nlp.tanh.",
    "Not And Or Xor": "It needs boolean variables. Use a mixed-integer solver.",
    "indicator": "Move its constraints to the problem's list of constraints.",
    "PartialProblem": "Make its variables and constraints part of the problem itself.",
    "eye_minus_inv": "Make the inverse a variable Y, with the constraint Y - X @ Y == I.",
    "gen_lambda_max": "Bound it by a variable t, with the constraint t * B - A >> 0.",
    "pf_eigenvalue": "Bound it by a variable t, with X @ v <= t * v for a variable v >= 1.",
}


def rule(*names: str) -> Callable[[AnyRule], AnyRule]:
    def register(function: AnyRule) -> AnyRule:
        RULES.update(dict.fromkeys(names, function))
        return function

    return register


@dataclass
class Findings:
    """What reading an atom shows besides its value."""

    positive: list[Affine] = field(default_factory=list)  # the domain: these must be above zero
    nonnegative: list[Affine] = field(default_factory=list)  # and these may be zero as well
    zero: list[Affine] = field(default_factory=list)
    factors: list[tuple[Affine, Affine, int]] = field(default_factory=list)  # U, V and the width of U Vᵀ
    hidden_domain: bool = False  # the atom holds its argument to x ≥ 0, which its author may not know


class Reader:
    def __init__(self) -> None:
        self.graph = Graph()
        self.unknowns: dict[int, Unknown] = {}
        self.parameters: dict[int, tuple[cp.Parameter, Array]] = {}  # with the values that were read
        self.findings: dict[Any, Findings] = {}  # by the id of the atom, with the atom in `_kept`
        self.whole_matrices = 0  # the dense constants that became steps
        self._values: dict[int, Any] = {}
        self._kept: dict[int, Any] = {}  # an id is unique only while its object lives
        self._parametric: set[int] = set()

    def flat(self, expression: Any, shape: tuple[int, ...] | None = None, infinite: bool = False) -> Affine:
        """The entries row by row, broadcast to `shape`. With `infinite`, a constant may hold ±inf."""
        shape = expression.shape if shape is None else shape
        value = self._value(expression)
        if not isinstance(value, Affine):
            value = dense(self.constant(expression, infinite))
            return Affine(value.ravel() if value.shape == shape else np.broadcast_to(value, shape).ravel())
        if shape == expression.shape:
            return value
        return value.take(np.broadcast_to(positions(expression.shape), shape).ravel())

    def constant(self, expression: Any, infinite: bool = False) -> AnyMatrix:
        """The value of an expression without variables, or None."""
        value = self._value(expression)
        if isinstance(value, Affine):
            return None
        check_finite(value, expression, infinite)
        return value

    def apply(self, function: ConvexFunction | SmoothFunction, argument: Affine, width: int = 1) -> Affine:
        """`function` of each `width` consecutive entries."""
        operation = Rowwise(function, width)
        live = live_rows(argument) if width == 1 else None
        if live is not None:
            values = operation.value(argument.offset).copy()
            values[live] = 0.0
            if np.isfinite(values).all():
                return (
                    self.graph.apply(operation, argument.take(live), len(live)).gather(live, argument.size)
                    + values
                )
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

    def is_current(self) -> bool:
        return all(np.array_equal(parameter_value(p), value) for p, value in self.parameters.values())

    def forget_parameters(self) -> None:
        """Drop what depends on a parameter, and keep the rest for the next reading."""
        for key in self._parametric:
            self._values.pop(key, None)
            self.findings.pop(key, None)
        self.parameters.clear()
        self.whole_matrices = 0

    def _value(self, root: Any) -> Any:
        if id(root) not in self._values:
            for expression in self._unread(root):
                self._values[id(expression)], self._kept[id(expression)] = self._read(expression), expression
        return self._values[id(root)]

    def _unread(self, root: Any) -> Iterator[Any]:
        """The expressions not yet read, arguments first. All are counted before any is read."""
        order, seen, path, deep = [], {id(root)}, [(root, _arguments(root))], False
        while path:
            following = next(path[-1][1], None)
            if following is None:
                order.append(path.pop()[0])
            elif id(following) not in seen and id(following) not in self._values:
                seen.add(id(following))
                path.append((following, _arguments(following)))
                deep = deep or len(path) > _SHALLOW
                if len(path) > MAX_DEPTH or len(seen) > MAX_NODES:
                    raise ModelError(
                        f"The model is past the limits of {MAX_NODES:,} subexpressions and "
                        f"{MAX_DEPTH:,} levels of nesting. Use vector expressions in place of loops, "
                        "and variables for intermediate states."
                    )
        if deep:  # CVXPY finds signs by recursion, but remembers them: ask from the leaves up
            for expression in order:
                expression.is_nonneg()
                expression.is_nonpos()
        return iter(order)

    def _read(self, expression: Any) -> Any:
        if isinstance(expression, cp.Variable):
            if id(expression) not in self.unknowns:
                self.unknowns[id(expression)] = Unknown(expression, self.graph)
            return self.unknowns[id(expression)].entries() if expression.size else np.zeros(expression.shape)
        if isinstance(expression, cp.Parameter):
            if parameter_value(expression) is None:
                raise ModelError(f"The parameter {expression.name()} has no value. Set its .value first.")
            self._parametric.add(id(expression))
            self.parameters[id(expression)] = expression, np.array(parameter_value(expression))
            return real(self.parameters[id(expression)][1], expression)
        if isinstance(expression, cp.Constant):
            return real(expression.value, expression)
        if not expression.size:
            return np.zeros(expression.shape)
        if self._parametric and any(id(argument) in self._parametric for argument in _arguments(expression)):
            self._parametric.add(id(expression))
        values = [self._values[id(argument)] for argument in expression.args] if _is_atom(expression) else []
        if values and not any(isinstance(value, Affine) for value in values):
            return fold(expression, values)
        self.graph.source = expression
        try:
            return _rule_for(type(expression))(self, expression)
        except ModelError as error:
            raise ModelError(f"Cannot read {describe(expression)}: {error}") from None


def positions(shape: tuple[int, ...]) -> Array:
    """An array of this shape that holds each entry's flat position."""
    return np.arange(np.prod(shape, dtype=np.int64)).reshape(shape)


def _is_atom(expression: Any) -> bool:
    return Atom in type(expression).__mro__  # several times quicker than isinstance on an abstract class


def _arguments(expression: Any) -> Iterator[Any]:
    """The arguments, and the parameters that an atom holds as data."""
    if not _is_atom(expression):
        return iter(())
    name = _HELD.get(type(expression).__name__)
    held = [] if name is None else getattr(expression, name).parameters()
    return iter([*expression.args, *held])


def _rule_for(kind: type) -> Rule:
    for base in kind.__mro__:
        if base.__name__ in RULES and base.__module__.startswith(("cvxpy.", "dcmodel.")):
            return RULES[base.__name__]
    rewrite = next((text for names, text in _REWRITES.items() if kind.__name__ in names.split()), None)
    rewrite = rewrite or "Write it with other atoms, or wrap it in dc.smooth_map or dc.convex_atom."
    raise ModelError(f"the atom {kind.__name__} is not supported. {rewrite}")
