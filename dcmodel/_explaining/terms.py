"""The terms of Φ, sorted by what the solver does with them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._form import Model
from .._form.keeping import kept_weight
from .._form.signs import Signs, signs_of
from .._functions import ConvexFunction, Square
from .._maps.affine import Node
from .._maps.inspection import function_of
from .._maps.tape import Step
from .._types import Array

_BY_WEIGHT = "kept convex if its whole weight by the chain rule is positive, else linearised"


class Term(NamedTuple):
    node: Node
    weights: Array | None = None
    """One for each entry of the node, zero where that is in another part; None for a penalty or a set."""


class Terms:
    def __init__(self, model: Model) -> None:
        self.kept: list[Term] = []
        """ϑ1."""
        self.subtracted: list[Term] = []
        """ϑ2, with positive weights."""
        self.proximal: list[Term] = []
        """h."""
        self.smooth: list[Term] = []
        self.linear: list[Term] = []
        self.inner: list[tuple[Node, str]] = []
        """Functions inside other terms that the solver treats apart, and how."""
        self._model, signs = model, signs_of(model)
        weights = np.broadcast_to(model.weights.get(0, 0.0), model.size)
        terms = [Term(node, weights[self._entries(node)]) for node in model.variables]
        self.linear += [term for term in terms if np.any(term.weights)]
        for slot, step in model.tape.steps.items():
            self._sort(slot, step)
            for node in step.nodes if signs[slot].chained.any() or signs[slot].inside.any() else ():
                fates = list(_fates(step, signs[slot], self._entries(node)))
                self.inner += [(node, "; ".join(fates))] if fates else []
        for part in (self.kept, self.subtracted, self.proximal, self.smooth):
            part.sort(key=lambda term: (term.weights is None, term.node.number))

    def _entries(self, node: Node) -> slice:
        start = self._model.tape.place[node.number][1]
        return slice(start, start + node.size)

    def _sort(self, slot: int, step: Step) -> None:
        model = self._model
        convex = self.proximal if slot in model.regularizers else self.kept
        all_weights, penalised = np.broadcast_to(model.weights.get(slot, 0.0), step.size), np.zeros(step.size)
        if slot in model.violations.parts:
            penalised = model.violations.parts[slot].adjoint(np.ones(len(model.violations.offset)))
        for node in step.nodes:
            weights = all_weights[self._entries(node)]
            if slot in model.set_slots or penalised[self._entries(node)].any():
                convex.append(Term(node))
            if not weights.any():
                continue
            if node.linear:
                self.linear.append(Term(node, weights))
            elif not isinstance(function_of(node), ConvexFunction):
                self.smooth.append(Term(node, weights))
            else:
                if weights.max() > 0:
                    (convex if kept_weight(step, 1.0, 1.0) else self.smooth).append(
                        Term(node, np.maximum(weights, 0))
                    )
                if weights.min() < 0:
                    self.subtracted.append(Term(node, np.maximum(-weights, 0)))


def _fates(step: Step, signs: Signs, entries: slice) -> Iterator[str]:
    chained, inside = ([row[entries].any() for row in masks] for masks in (signs.chained, signs.inside))
    if step.operation.smooth:
        if isinstance(function_of(step.nodes[0]), Square) and any(chained) and not step.nested:
            yield _BY_WEIGHT
        return
    if chained[0]:
        yield _BY_WEIGHT
    if inside[0]:
        yield "an epigraph variable where it is added"
    if inside[1] or (chained[1] and not chained[0]):
        yield "linearised where it is subtracted"
