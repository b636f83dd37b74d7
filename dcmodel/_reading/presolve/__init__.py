"""Presolve: exact rewritings of the constraints, made before it is chosen how each is held.

1. A variable that an equation defines is substituted into the objective (`substitution.py`).
2. g ≤ c beside g ≥ c becomes g = c (`equations.py`).
3. ‖v‖² ≤ d², where the bounds give d a sign, becomes the cone ‖v‖ ≤ |d| (`cones.py`).
4. The rows of a domain, and those that step 1 rewrote, are dropped if the bounds imply them (`ranges.py`).

Each rule replaces statements by others, and says how the multipliers of the old follow from those of the new.
One more rule comes before any row is read: a matrix of limited rank becomes its factors (`factoring.py`).
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._maps.affine import Affine, Node
from ..reader import Reader
from .cones import unsquared
from .equations import joined
from .factoring import Factoring, as_difference, factorings, rank_limit
from .ranges import Ranges, without_implied
from .statement import Rewritten, Statement, originals
from .substitution import Definitions, substituted

__all__ = ["Definitions", "Factoring", "Presolved", "Ranges", "Rewritten", "Statement", "as_difference", "factorings", "originals", "presolve", "rank_limit"]


@dataclass
class Presolved:
    objective: Affine
    statements: list[Statement]
    definitions: Definitions | None = None
    changes: list[tuple[Any, str]] = field(default_factory=list)
    """Each constraint that was rewritten, and what became of it."""


def presolve(
    reader: Reader, objective: Affine, statements: list[Statement], others: list[Affine | Node]
) -> Presolved:
    """`others` are the constraints that are no statements, such as cones, and the open domains."""
    changes: list[tuple[Any, str]] = []
    unknowns = list(reader.unknowns.values())
    with np.errstate(all="ignore"):
        objective, statements, definitions = substituted(unknowns, objective, statements, others, changes)
        statements = joined(statements, changes)
        ranges = Ranges([unknown.node for unknown in unknowns], statements)
        statements = [unsquared(reader, statement, ranges, changes) for statement in statements]
        statements = [without_implied(statement, ranges, changes) for statement in statements]
    return Presolved(objective, statements, definitions, changes)
