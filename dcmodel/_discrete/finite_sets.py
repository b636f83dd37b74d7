"""`FiniteSet(e, values)`, written with a discrete variable of our own."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import ModelError
from .._reading.naming import describe
from .._reading.presolve.replacement import attributes_of
from .._types import Array

_NEAR = 1e-7
"""An entry is put exactly on a value of the set if it is within this fraction of the least gap from it."""


class Membership:
    """The constraint that e is in a finite set, written with a discrete variable, the `chooser`.

    Evenly spaced values are the first one plus an integer times their spacing. Any other values get one
    Boolean each, and these add up to 1.
    """

    def __init__(self, constraint: cp.FiniteSet) -> None:
        self.constraint, given = constraint, constraint.vec.value
        if given is None or not (np.size(given) and np.isrealobj(given) and np.isfinite(given).all()):
            raise ModelError(f"In {describe(constraint)}: the set must hold one or more finite real numbers.")
        self._values = values = np.unique(given).astype(float)
        gaps, name = np.diff(values), f"place({describe(constraint.expre)})"
        self._gap = gaps.min() if len(gaps) else max(abs(values[0]), 1.0)
        self.is_even = bool((gaps == self._gap).all())
        if self.is_even:
            self.chooser = cp.Variable(constraint.size, name, nonneg=True)
            chosen, self.row = values[0] + self._gap * self.chooser, self.chooser <= len(gaps)
        else:
            self.chooser = cp.Variable((constraint.size, len(values)), name, nonneg=True)
            chosen, self.row = self.chooser @ values, cp.sum(self.chooser, axis=1) == 1
        self.chosen = cp.reshape(chosen, constraint.shape, order="C")
        """The chosen values as an expression in the chooser, which must satisfy the constraint `row`."""

    @property
    def can_replace(self) -> bool:
        """Whether e is a plain variable. With `chosen` in its place, a choice leaves less to solve for."""
        e = self.constraint.expre
        return isinstance(e, cp.Variable) and not attributes_of(e)

    def value_for(self, choice: Array) -> Array:
        """Return the value of `chosen` for this value of the chooser."""
        flat = self._values[0] + self._gap * choice if self.is_even else choice @ self._values
        return flat.reshape(self.constraint.shape)

    def take_value(self) -> None:
        """Choose the values nearest to those that the expression holds."""
        if (held := self.constraint.expre.value) is not None:
            places = self._nearest(held)
            self.chooser.save_value(places * 1.0 if self.is_even else np.eye(len(self._values))[places])

    def distance(self) -> float:
        """How far the expression's value is from the set, as a share of the least gap between two values."""
        held = np.ravel(self.constraint.expre.value)
        return float(np.abs(held - self._values[self._nearest(held)]).max() / self._gap)

    def sharpened(self, value: Array) -> Array:
        """Return the expression's value, with entries that are nearly in the set put exactly on it."""
        nearest = self._values[self._nearest(value)].reshape(np.shape(value))
        return np.where(np.abs(nearest - value) <= _NEAR * self._gap, nearest, value)

    def _nearest(self, value: Any) -> Array:
        return np.searchsorted((self._values[1:] + self._values[:-1]) / 2, np.ravel(value))
