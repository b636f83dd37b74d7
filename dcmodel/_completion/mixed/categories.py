"""Fill the categories of a table that is too wide for the covariance model."""

from dataclasses import dataclass

import numpy as np

from ..kinds import Kind
from .columns import Columns
from .filling import MixedFiller, fit_mixed

_MOST_SCORES = 20


@dataclass(frozen=True, eq=False)
class CategoryFiller:
    """A row's `scores` in the low-rank fit stand in for its many numbers, which makes the table narrow."""

    filler: MixedFiller
    width: int  # of the scores that are used

    @classmethod
    def fit(
        cls, scores: np.ndarray, others: np.ndarray, columns: Columns, targets: np.ndarray, seed: int
    ) -> "CategoryFiller":
        """`columns` and `targets` speak of the `others`."""
        width = min(scores.shape[1], _MOST_SCORES)
        nothing = np.zeros(width, bool)
        both = Columns((Kind.REAL,) * width + columns.kinds, np.r_[nothing, columns.coded], columns.rounds)
        return cls(
            fit_mixed(np.c_[scores[:, :width], others], both, np.r_[nothing, targets], seed).filler, width
        )

    @property
    def failed(self) -> list[int]:
        return [col - self.width for col in self.filler.blend.failed]

    def predict(self, scores: np.ndarray, others: np.ndarray) -> np.ndarray:
        return self.filler.predict(np.c_[scores[:, : self.width], others])[:, self.width :]
