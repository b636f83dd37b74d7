"""Dense Jacobians of a small smooth tape, by one forward pass (Nocedal and Wright, section 8.2).

`Evaluation.derivative` gives the same numbers. This pass makes no linear maps on the way, and so takes about
half the time where the number of Python calls is all that counts.
"""

from collections.abc import Container

import numpy as np

from .._types import Array
from .linear import RowGradients, dense
from .rows import end_to_end
from .tape import Evaluation, Tape


class ForwardPass:
    def __init__(self, tape: Tape, last: Container[int]) -> None:
        """The outputs of the steps in `last` are not differentiated, unless another step reads them."""
        read = {source for step in tape.steps.values() for source in step.argument.parts}
        self._tape, self._identity = tape, np.eye(tape.sizes[0])
        self._needed = {slot for slot in tape.steps if slot in read or slot not in last}
        self._matrices = {
            slot: [(source, part.matrix()) for source, part in step.argument.parts.items()]
            for slot, step in tape.steps.items()
            if step.argument.joined is None
        }
        self._constant: dict[int, Array] = {}

    def jacobians(self, evaluation: Evaluation) -> dict[int, Array]:
        """Return, by slot, the Jacobian of each step's argument with respect to x."""
        arguments, outputs = dict(self._constant), {0: self._identity}
        for slot, step in self._tape.steps.items():
            if slot not in arguments:
                if (joined := step.argument.joined) is not None:
                    arguments[slot] = joined.dot(end_to_end([outputs[s] for s in step.argument.parts]))
                else:
                    terms = [matrix @ outputs[source] for source, matrix in self._matrices[slot]]
                    arguments[slot] = sum(terms[1:], terms[0])
                if step.linear:
                    self._constant[slot] = arguments[slot]
            if slot in self._needed:
                own, inner = evaluation.jacobian(slot), arguments[slot]
                outputs[slot] = own.times(inner) if type(own) is RowGradients else dense(own.matrix() @ inner)
        return arguments
