"""A *statement*: the rows of a constraint after they are read, and before it is chosen how they are held."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._maps.affine import Affine
from ..._types import Array
from ..multipliers import MultiplierRule
from ..naming import describe


@dataclass(eq=False)
class Statement:
    """excess ≤ 0, or excess = 0 if `equal`. A row whose constant is −inf is absent."""

    excess: Affine
    source: Any
    """The user's constraint, or words that name where the rows come from."""
    equal: bool = False
    is_derived: bool = False
    """Whether the user did not write these rows: they are a domain's, or a substitution made them."""
    multiplier: MultiplierRule = field(init=False)
    """The multiplier of each row. It is set by whatever holds or replaces the statement."""

    @property
    def present(self) -> Array:
        return self.excess.offset > -np.inf

    def without(self, rows: Array) -> "Statement":
        """A statement of the same size, from which these rows are absent."""
        shift = np.zeros(self.excess.size)
        shift[rows] = -np.inf
        return Statement(self.excess + shift, self.source, self.equal, self.is_derived)

    def inherits_multipliers_of(self, *successors: "Statement") -> None:
        """Take as multipliers the sums of those of the successors, which have the same rows."""
        self.multiplier = lambda found: np.sum([each.multiplier(found) for each in successors], axis=0)


class Rewritten(str):
    """The source of rows that follow from several of the user's constraints together."""

    members: list[Any]

    @staticmethod
    def of(sources: Iterable[Any]) -> "Rewritten":
        members = originals(sources)
        source = Rewritten(" with ".join(map(describe, members[:2])) + " and more" * (len(members) > 2))
        source.members = members
        return source


def originals(sources: Iterable[Any]) -> list[Any]:
    """The user's constraints behind these sources, each once."""
    groups = (source.members if isinstance(source, Rewritten) else [source] for source in sources)
    return list({id(member): member for group in groups for member in group}.values())
