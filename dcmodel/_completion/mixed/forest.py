"""A forest that names, for any row, the training rows that are like it in the ways that matter to a target.

Such a row is a *donor*, as in hot-deck imputation. Donors serve every kind of column, since their values can
be averaged, ranked or put to a vote.
"""

from dataclasses import dataclass

import numpy as np

_MOST_ROWS = 4000  # in one tree, which bounds its time and size; each tree draws its own
_FEWEST_TO_SPLIT = 6
_FEWEST_TRIES, _MOST_TRIES = 4, 8  # features tried at a node: half of them, within these limits

_Tree = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Forest:
    trees: list[_Tree]

    @classmethod
    def grow(
        cls, features: np.ndarray, target: np.ndarray, is_class: bool, count: int, rng: np.random.Generator
    ) -> "Forest":
        from .tree_kernels import grow

        classes = np.unique(target, return_inverse=True)[1] if is_class else np.zeros(len(target), np.intp)
        values = np.ones(len(target)) if is_class else target - target.mean()
        tries = int(np.clip(features.shape[1] // 2, _FEWEST_TRIES, _MOST_TRIES))
        by_feature, trees = _by_feature(features), []
        for seed in rng.integers(2**31, size=count):
            rows = rng.permutation(len(target))[:_MOST_ROWS]
            splits, cuts, links = (np.zeros(2 * len(rows), kind) for kind in (np.int16, np.float32, np.int32))
            size = grow(by_feature, classes, values, rows, tries, _FEWEST_TO_SPLIT, splits, cuts, links, seed)
            trees.append((splits[:size].copy(), cuts[:size].copy(), links[:size].copy()))
        return cls(trees)

    def donors(self, features: np.ndarray) -> np.ndarray:
        """One training row for each tree and each row, in that order."""
        from .tree_kernels import descend

        by_feature, found = _by_feature(features), np.empty((len(self.trees), len(features)), np.int32)
        for tree, row in zip(self.trees, found, strict=True):
            descend(by_feature, *tree, row)
        return found


def _by_feature(features: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(features.T, np.float32)
