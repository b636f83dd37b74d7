"""A graph compiled to a short list of array operations.

Slot 0 holds x, and slot i the output of step i. Equal operations on one level of the graph share a
step, so ten thousand terms written in a loop cost as few NumPy calls as one vector expression.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np

from .._pieces import in_pieces
from .._types import AnyMatrix, Array, Weights
from .affine import ENTRY, SHIFT, Affine, Node, concatenate
from .bends import Bend
from .cost import HessianCost, hessian_cost
from .dissection import dense_fill
from .fill import can_factorise
from .hessian import assembled
from .linear import (
    FILLED,
    NARROW,
    SMALL,
    LinearMap,
    Matrix,
    Sum,
    Window,
    add,
    compose,
    from_entries,
    spread,
)
from .operations import Operation, Rowwise
from .rows import Rows, end_to_end
from .sampled import SampledProduct
from .sampled_bend import SampledBend

_FUSED_UP_TO = 10_000
_MOST_RUNS = 16  # Each run costs a pass over all rows, so more than this many are listed entry by entry.
Derivative = dict[int, LinearMap]
"""A derivative with respect to x (key 0) and to the outputs of nonsmooth steps (their slots)."""


@dataclass
class Step:
    """One operation on a compiled affine argument. Its `size` outputs are those of `nodes`, end to end."""

    operation: Operation
    argument: Rows
    size: int
    nodes: list[Node]
    nested: bool  # Whether the argument depends on a nonsmooth step.
    linear: bool  # Whether the argument is affine in x.
    same_as: int  # The first slot that has this very argument.


class Tape:
    """The steps that compute some roots of the graph from the variables, in order and by slot."""

    def __init__(
        self, variables: Sequence[Node], roots: Iterable[Affine | Node], roles: Mapping[int, str]
    ) -> None:
        """Compile the graph. Nodes with different `roles`, given by node number, never share a step."""
        fused: dict[Any, list[Node]] = defaultdict(list)
        for node in reachable(roots):
            if node.argument is not None:
                small = isinstance(node.operation, Rowwise) and node.argument.size <= _FUSED_UP_TO
                kind = (
                    node.level,
                    node.operation,
                    node.argument.kinked,
                    node.argument.linear,
                    roles.get(node.number),
                )
                fused[kind if small else node.number].append(node)
        groups = [list(variables), *sorted(fused.values(), key=lambda nodes: nodes[0].level)]
        self.sizes = [sum(node.size for node in nodes) for nodes in groups]
        self.place: dict[int, tuple[int, int]] = {}  # By node number, its slot and its first entry there.
        for slot, nodes in enumerate(groups):
            start = 0
            for node in nodes:
                self.place[node.number] = (slot, start)
                start += node.size
        self._table = np.array([(number, *self.place[number]) for number in sorted(self.place)]).T
        self.steps: dict[int, Step] = {}
        seen: dict[Affine, int] = {}
        for slot, nodes in enumerate(groups[1:], 1):
            argument, operation = argument_of(nodes), nodes[0].operation
            assert operation is not None
            first = seen.setdefault(argument, slot)
            rows = self.compile(argument) if first == slot else self.steps[first].argument
            self.steps[slot] = Step(
                operation, rows, self.sizes[slot], nodes, argument.kinked, argument.linear, first
            )
        # The derivatives of affine arguments, which are computed once.
        self.fixed: dict[int, Derivative] = {}

    @cached_property
    def _cost(self) -> HessianCost:
        return hessian_cost(self.sizes[0], self.steps)

    @property
    def hessian_cost(self) -> float:
        """About how many multiply-adds form the Jacobians, the Hessian and AᵀA; inf if a map is too large."""
        return self._cost.work

    @property
    def newton_cost(self) -> float:
        """The `hessian_cost` plus that of a dense factorisation. A sparse one is seldom the larger part."""
        size = self.sizes[0]
        return self._cost.work + (dense_fill(size).work if self._cost.entries > FILLED * size**2 / 2 else 0.0)

    def is_hessian_affordable(self, forming: float, factorising: float) -> bool:
        """Return whether forming and factorising the Hessian fit these limits on work, and fit in memory."""
        return self._cost.work <= forming and can_factorise(
            self.sizes[0], self.steps, self._cost, factorising
        )

    @cached_property
    def coefficients(self) -> int:
        """About the multiply-adds of one evaluation."""
        parts = (part for step in self.steps.values() for part in step.argument.parts.values())
        of_parts = sum(part.data.size if isinstance(part, Matrix) else part.shape[0] for part in parts)
        return of_parts + sum(step.operation.work(len(step.argument.offset)) for step in self.steps.values())

    @cached_property
    def starts(self) -> Array | None:
        """Where each slot begins if all are put end to end; None if they are too long for that to pay."""
        return np.cumsum([0, *self.sizes[:-1]]) if sum(self.sizes) <= SMALL and all(self.sizes) else None

    @cached_property
    def identity(self) -> Matrix:
        return Matrix(np.eye(self.sizes[0]))

    def locate(self, keys: Array) -> tuple[Array, Array]:
        """The slot and the entry in it of each key."""
        found = self._table[0].searchsorted(keys >> SHIFT)
        return self._table[1][found], self._table[2][found] + (keys & ENTRY)

    def compile(self, affine: Affine) -> Rows:
        """Turn an affine combination of nodes into a function of the tape's slots."""
        if len(affine.runs) > _MOST_RUNS or any(run.summed for run in affine.runs):
            affine = affine.listed()
        parts: dict[int, list[LinearMap]] = defaultdict(list)
        slots, entries = self.locate(affine.keys)
        for slot, mine in self._by_slot(affine, slots):
            shape = (affine.size, self.sizes[slot])
            parts[slot].append(from_entries(affine.rows[mine], entries[mine], affine.values[mine], shape))
        for node, row, scale, _ in affine.runs:
            slot, start = self.place[node.number]
            parts[slot].append(Window((affine.size, self.sizes[slot]), row, start, node.size, scale))
        joined = {
            slot: add(maps) if len(maps) <= 2 else Matrix(Sum(maps).matrix()) for slot, maps in parts.items()
        }
        return Rows(joined, affine.offset)

    def weights(self, scalar: Affine) -> dict[int, Weights]:
        """The coefficients of a combination with one row, by slot: a float where all are equal."""
        weights: dict[int, Weights] = {}
        whole = [run for run in scalar.runs if run.node.size == self.sizes[self.place[run.node.number][0]]]
        rest = [run for run in scalar.runs if run.node.size != self.sizes[self.place[run.node.number][0]]]
        listed = Affine(scalar.offset, scalar.rows, scalar.keys, scalar.values, scalar.nodes, rest).listed()
        slots, entries = self.locate(listed.keys)
        for slot, mine in self._by_slot(listed, slots):
            weights[slot] = np.bincount(entries[mine], listed.values[mine], self.sizes[slot])
        for run in whole:
            slot = self.place[run.node.number][0]
            weights[slot] = weights.get(slot, 0.0) + run.scale
        return {slot: float(np.max(w)) if np.ptp(w) == 0 else w for slot, w in weights.items()}

    def _by_slot(self, affine: Affine, slots: Array) -> list[tuple[int, Array | slice]]:
        """Return each slot that the listed coefficients read, with an index of the coefficients that do."""
        used = sorted({self.place[number][0] for number in affine.nodes})
        if len(used) <= 8:
            return [(slot, slots == slot if len(used) > 1 else slice(None)) for slot in used]
        order = slots.argsort(kind="stable")
        return list(zip(used, np.split(order, slots[order].searchsorted(used[1:])), strict=True))


class Evaluation:
    """A tape's values at x, and its derivatives there on demand."""

    def __init__(self, tape: Tape, x: Array) -> None:
        self.tape, self.x = tape, x
        self.slots, self.arguments = [x], [x]
        for slot, step in tape.steps.items():
            argument = step.argument(self.slots) if step.same_as == slot else self.arguments[step.same_as]
            self.arguments.append(argument)
            self.slots.append(step.operation.value(argument))
        self._jacobians: dict[int, LinearMap] = {}
        self._derivatives: dict[int, Derivative] = dict(tape.fixed)
        self._outputs: dict[int, Derivative] = {}
        self._totals: dict[int, LinearMap] = {}

    @cached_property
    def sums(self) -> list[float]:
        """The sum of each slot's entries."""
        if self.tape.starts is not None:
            return np.add.reduceat(np.concatenate(self.slots), self.tape.starts).tolist()
        return [in_pieces(_summed, values)[0] for values in self.slots]

    @property
    def finite(self) -> bool:
        return all(map(isfinite, self.sums))

    def jacobian(self, slot: int) -> LinearMap:
        """The Jacobian of one step with respect to its argument."""
        if slot not in self._jacobians:
            self._jacobians[slot] = self.tape.steps[slot].operation.jacobian(self.arguments[slot])
        return self._jacobians[slot]

    def derivative(self, slot: int) -> Derivative:
        """The derivative of a step's argument, by the chain rule through the smooth steps below it."""
        if slot in self._derivatives:
            return self._derivatives[slot]
        steps, needed, waiting = self.tape.steps, set(), [slot]
        while waiting:
            current = waiting.pop()
            if current not in needed and current not in self._derivatives:
                needed.add(current)
                waiting += [s for s in steps[current].argument.parts if s and steps[s].operation.smooth]
        for current in sorted(needed):
            self._derivatives[current] = self._chained(steps[current])
            if steps[current].linear:
                self.tape.fixed[current] = self._derivatives[current]
        return self._derivatives[slot]

    def _chained(self, step: Step) -> Derivative:
        """Return the derivative of a step's argument from those of the steps that it reads."""
        rows, size = step.argument, len(self.x)
        if size <= NARROW and not step.nested and rows.joined is not None:
            blocks = [
                self._of_output(source).get(0) if source else self.tape.identity for source in rows.parts
            ]
            arrays = [block.matrix() for block in blocks if block and block.is_narrow]
            if len(arrays) == len(blocks):
                return {0: Matrix(rows.joined.dot(end_to_end(arrays)))}
        paths: dict[int, list[LinearMap]] = defaultdict(list)
        for source, part in rows.parts.items():
            if source and self.tape.steps[source].operation.smooth:
                for leaf, inner in self._of_output(source).items():
                    paths[leaf].append(compose(part, inner))
            else:
                paths[source].append(part)
        return {leaf: add(maps) for leaf, maps in paths.items()}

    def _of_output(self, slot: int) -> Derivative:
        """Return the derivative of a smooth step's output, given that of its argument."""
        if slot not in self._outputs:
            jacobian = self.jacobian(slot)
            self._outputs[slot] = {
                leaf: compose(jacobian, part) for leaf, part in self._derivatives[slot].items()
            }
        return self._outputs[slot]

    def weighted_sum(self, weights: Mapping[int, Weights]) -> float:
        """Σ weights[slot] · (the output of that slot)."""
        terms = (
            w * self.sums[slot] if isinstance(w, float) else w @ self.slots[slot]
            for slot, w in weights.items()
        )
        return float(sum(terms))

    def pulled_back(self, weights: Mapping[int, Weights]) -> dict[int, Array]:
        """Return the gradient of `weighted_sum` in each slot's output, by reverse mode. Slot 0 is x."""
        waiting, found = dict(weights), {}
        for slot, step in reversed(self.tape.steps.items()):
            if slot in waiting:
                found[slot] = spread(waiting.pop(slot), step.size)
                for source, part in step.argument.adjoints(self.jacobian(slot).adjoint(found[slot])):
                    waiting[source] = waiting[source] + part if source in waiting else part
        return found | {0: spread(waiting.get(0, 0.0), len(self.x))}

    def tangents(self, direction: Array) -> list[Array]:
        """The derivative of every step's argument along a direction in x."""
        outputs, arguments = [direction], [direction]
        for slot, step in self.tape.steps.items():
            arguments.append(step.argument.change(outputs))
            outputs.append(self.jacobian(slot) @ arguments[slot])
        return arguments

    def hessian(self, weights: Mapping[int, Weights], keep_low_rank: bool = False) -> AnyMatrix:
        """Σ Jᵀ (Σ w ∇²φ) J over the weighted steps, where J is the total derivative of a step's argument.

        It is an array if small or mostly filled, and a CSR array otherwise. With `keep_low_rank`, it is a
        `SparsePlusLowRank` if only a few long rows of the J would fill it.
        """
        pairs, size = (
            [(bend, self.total_derivative(slot)) for slot, bend in self._bends(weights).items()],
            len(self.x),
        )
        if pairs and all(inner.is_narrow for _, inner in pairs):
            matrix = end_to_end([inner.matrix() for _, inner in pairs]).T.dot(
                end_to_end([bend.times(inner.matrix()) for bend, inner in pairs])
            )
            return (matrix + matrix.T) * 0.5
        return assembled(pairs, size, keep_low_rank)

    def hessian_product(self, weights: Mapping[int, Weights]) -> Callable[[Array], Array]:
        """The map v ↦ `hessian(weights)` v, which forms no matrix."""
        bends = self._bends(weights)

        def product(direction: Array) -> Array:
            tangents, pulled = self.tangents(direction), {0: np.zeros(len(direction))}
            for slot, step in reversed(self.tape.steps.items()):
                terms = [bends[slot] @ tangents[slot]] if slot in bends else []
                terms += [self.jacobian(slot).adjoint(pulled.pop(slot))] if slot in pulled else []
                if terms:
                    gradient = sum(terms[1:], terms[0])
                    for source, part in step.argument.adjoints(gradient):
                        pulled[source] = pulled.get(source, 0.0) + part
            return pulled[0]

        return product

    def _bends(self, weights: Mapping[int, Weights]) -> dict[int, Bend]:
        """Return the weighted Hessian of each step with respect to its argument, where there is one."""
        bends: dict[int, Bend | None] = {}
        with np.errstate(all="ignore"):
            for slot, step in self.tape.steps.items():
                if slot in weights and step.argument.parts:
                    each = spread(weights[slot], step.size)
                    if isinstance(step.operation, SampledProduct):
                        bends[slot] = SampledBend(step.operation, each)
                    else:
                        bends[slot] = step.operation.bend(self.arguments[slot], each)
        return {slot: bend for slot, bend in bends.items() if bend is not None}

    def total_derivative(self, slot: int) -> LinearMap:
        """Return the derivative of a step's argument with respect to x alone, as a stored map.

        Unlike `derivative`, it applies the chain rule through kinks too, with a subgradient at each.
        """
        if not self.tape.steps[slot].nested and (plain := self.derivative(slot)[0]).stored:
            return plain
        needed, waiting = set(), [slot]
        while waiting:
            current = waiting.pop()
            if current and current not in needed and current not in self._totals:
                needed.add(current)
                waiting += self.derivative(current)
        for current in sorted(needed):
            paths = [
                compose(part, compose(self.jacobian(leaf), self._totals[leaf])) if leaf else part
                for leaf, part in self.derivative(current).items()
            ]
            self._totals[current] = add([path if path.stored else Matrix(path.matrix()) for path in paths])
        return self._totals[slot]


def _summed(values: Array) -> tuple[float]:
    return (np.add.reduce(values),)


def argument_of(nodes: Sequence[Node]) -> Affine:
    """The arguments of fused nodes, one after another."""
    return concatenate([node.argument for node in nodes if node.argument is not None])


def reachable(roots: Iterable[Affine | Node]) -> list[Node]:
    """Every node that the roots depend on, oldest first."""
    waiting = [node for root in roots for node in ([root] if isinstance(root, Node) else root.sources)]
    found: dict[int, Node] = {}
    while waiting:
        node = waiting.pop()
        if node.number not in found:
            found[node.number] = node
            waiting += node.argument.sources if node.argument is not None else []
    return [found[number] for number in sorted(found)]
