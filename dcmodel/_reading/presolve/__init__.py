"""Presolve: exact rewritings of the constraints, made before it is chosen how each is held.

1. A variable that an equation defines is substituted into the objective (`substitution.py`).
2. g ≤ c beside g ≥ c becomes g = c (`equations.py`).
3. ‖v‖² ≤ d², where the bounds give d a sign, becomes the cone ‖v‖ ≤ |d| (`cones.py`).
4. The rows of a domain, and those that step 1 rewrote, are dropped if the bounds imply them (`ranges.py`).

Each rule replaces statements by others, and says how the multipliers of the old follow from those of the new.
Two more rules come before any row is read. A matrix of limited rank becomes its factors (`factoring.py`),
and a defined variable inside the objective's atoms becomes its definition (`definitions.py`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from ..._maps.affine import Affine, Node
from ..reader import Reader
from .cones import unsquared
from .definitions import Definition, definitions
from .equations import joined
from .factoring import as_difference, factorings, rank_limit
from .ranges import Ranges, without_implied
from .replacement import Replacement
from .statement import Rewritten, Statement, originals
from .substitution import Substitution, substituted

__all__ = [
    "Definition",
    "Presolved",
    "Ranges",
    "Replacement",
    "Rewritten",
    "Statement",
    "Substitution",
    "as_difference",
    "originals",
    "presolve",
    "rank_limit",
    "replacements",
]


@dataclass
class Presolved:
    """The objective and the statements after presolve."""

    objective: Affine
    statements: list[Statement]
    substitution: Substitution | None = None
    changes: list[tuple[Any, str]] = field(default_factory=list)
    """Each constraint that was rewritten, and what became of it."""


def replacements(problem: cp.Problem) -> Sequence[Replacement]:
    """Return the replacements to make before reading: any factorings, or else any definitions."""
    return factorings(problem) or definitions(problem)


def presolve(
    reader: Reader, objective: Affine, statements: list[Statement], others: list[Affine | Node]
) -> Presolved:
    """Apply rules 1 to 4. `others` holds the open domains, and the constraints that are held already."""
    changes: list[tuple[Any, str]] = []
    unknowns = list(reader.unknowns.values())
    with np.errstate(all="ignore"):
        objective, statements, substitution = substituted(unknowns, objective, statements, others, changes)
        statements = joined(statements, changes)
        ranges = Ranges([unknown.node for unknown in unknowns], statements)
        statements = [unsquared(reader, statement, ranges, changes) for statement in statements]
        statements = [without_implied(statement, ranges, changes) for statement in statements]
    return Presolved(objective, statements, substitution, changes)
