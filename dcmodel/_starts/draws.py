"""Random starts, at the scale of the convex constraints.

The bounds are first tightened to those that the linear rows and the balls imply. The *centre* is the feasible
point nearest to the middle of these bounds. An entry with two bounds l and u is then drawn around its value c
at the centre, as

    l + (u − l) a / (a + b),   with a = (c − l) g₁ and b = (u − c) g₂,

where g₁ and g₂ are independent Gamma(k) variables. So k = 1 is uniform in a plain box, and a large k stays
near the centre. Variables that share a budget are drawn at about the size of an equal share. Any other entry
is drawn from a normal distribution.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._form import Model
from .._functions import Ball
from .._maps.affine import Affine, concatenate
from .._maps.inspection import function_of, one_each
from .._types import Array


class _Kind(NamedTuple):
    """One distribution of random starts."""

    concentration: float | None
    """The k above. With None, an entry is drawn near the point of its range that is nearest to zero."""
    width: float
    """The standard deviation of a normal entry, in units of its given start if that is above 1."""


_FIRST = _Kind(10.0, 1.0)
"""A single run starts near the centre, where no variable is at a bound and no product is zero."""

_LATER = (_Kind(None, 1.0), _Kind(1.0, 3.0), _Kind(1.0, 10.0), _FIRST)
"""Further starts use these kinds in turn. Wide bounds often just mean "unbounded", so one stays near zero."""

_HUGE, _WIDE = 1e8, 1e3
"""A bound as large as `_HUGE` is treated as infinite.

For a draw near the centre, so is a pair of bounds beyond `_WIDE` on both sides of zero, as those of a flow
may be. Such a pair rarely shows the variable's scale.
"""

_PASSES = 4
"""Bounds are propagated through this many rows, as from a supply to a pipe, a pool and a product."""

Projection = Callable[[Array, Array], Array]
"""A function that projects x on the convex constraints, given x and a unit for each of its entries."""


class Draws:
    """The random starts of one model."""

    def __init__(self, model: Model, project: Projection) -> None:
        self._central, self._whole = _Region(model, project, _WIDE), _Region(model, project, _HUGE)

    def draw(self, rng: np.random.Generator, given: Array, number: int = 0) -> Array:
        """Draw the start with this number. Number 0 is the first start, for a user who gave none.

        `given` is the user's start, and is NaN where there is no value.
        """
        kind = _LATER[(number - 1) % len(_LATER)] if number else _FIRST
        region = self._central if kind is _FIRST else self._whole
        lower, upper = region.box
        normal = kind.width * np.maximum(np.abs(np.nan_to_num(given)), 1.0) * rng.standard_normal(len(given))
        x = np.where(
            normal < lower, lower + np.abs(normal), np.where(normal > upper, upper - np.abs(normal), normal)
        )
        if not (is_boxed := np.isfinite(upper - lower)).any():
            return x
        if kind.concentration is None:
            near = np.clip(0.0, lower, upper)
            reach = np.maximum(np.abs(near), 1.0)
            low, high = np.maximum(lower, near - reach), np.minimum(upper, near + reach)
            return np.where(is_boxed, low + (high - low) * rng.random(len(x)), x)
        a, b = np.array([region.shares, 1 - region.shares]) * rng.gamma(kind.concentration, size=(2, len(x)))
        return np.where(is_boxed, lower + (upper - lower) * a / (a + b), x)


class _Region:
    """The convex constraints, without the bounds that are huge or lie beyond ±`wide` on both sides."""

    def __init__(self, model: Model, project: Projection, wide: float) -> None:
        self._model, self._project, self._wide = model, project, wide

    @cached_property
    def shares(self) -> Array:
        """The centre's position between each entry's bounds, as a fraction from 0 to 1."""
        lower, upper = self.box
        is_boxed, width = np.isfinite(upper - lower) & (upper > lower), upper - lower
        if not (self._model.placement.sets and is_boxed.any()):
            return np.full(len(lower), 0.5)
        middle = np.where(is_boxed, lower + width / 2, np.clip(0.0, lower, upper))
        sizes = np.where(is_boxed, width, max(width[is_boxed].max(), 1.0))
        shares = np.where(is_boxed, (self._project(middle, sizes) - lower) / width, 0.5)
        # Move entries that the projection put on a bound inside it, by at most half the others' median
        # distance from their bounds.
        rooms = np.minimum(shares, 1 - shares)[is_boxed]
        least = min(float(np.median(rooms[rooms > 0])), 1 / len(lower)) / 2 if (rooms > 0).any() else 0.5
        return shares.clip(least, 1 - least)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The lower and upper bounds, tightened by the balls and the linear rows."""
        model, (least, most) = self._model, self._model.bounds
        is_wide = (least <= -self._wide) & (most >= self._wide)
        lower = np.where(is_wide | ((least <= -_HUGE) & (most > -_HUGE / _WIDE)), -np.inf, least)
        upper = np.where(is_wide | ((most >= _HUGE) & (least < _HUGE / _WIDE)), np.inf, most)
        for node in model.restrictions.sets:
            argument = node.argument if isinstance(function_of(node), Ball) and node.level == 1 else None
            if argument is not None and (found := one_each(argument)) is not None:
                ends = np.sort((np.array([[-1.0], [1.0]]) - argument.offset) / found[1], axis=0)
                np.maximum.at(lower, model.placement.positions(found[0]), ends[0])
                np.minimum.at(upper, model.placement.positions(found[0]), ends[1])
        linear = [(rows, equal) for rows, equal in model.restrictions.rows if not rows.level]
        if linear:
            rows = concatenate([side for rows, equal in linear for side in [rows, -rows][: 1 + equal]])
            _tighten(lower, upper, rows.listed().merged(always=True), model)
        # Crossed bounds are ignored here. The search for a certificate of infeasibility will find them.
        is_sound = lower <= upper
        return np.where(is_sound, lower, least), np.where(is_sound, upper, most)


def _tighten(lower: Array, upper: Array, rows: Affine, model: Model) -> None:
    """Tighten the bounds in place. A row Σ aⱼ xⱼ + b ≤ 0 implies aⱼ xⱼ ≤ −b − Σ_{k ≠ j} min aₖ xₖ."""
    index, is_positive = model.placement.positions(rows.keys), rows.values > 0
    for _ in range(_PASSES):
        least = rows.values * np.where(is_positive, lower[index], upper[index])
        is_infinite = np.isinf(least)
        least[is_infinite] = 0.0
        others = (rows.offset + np.bincount(rows.rows, least, rows.size))[rows.rows] - least
        is_bounded = np.bincount(rows.rows, is_infinite, rows.size)[rows.rows] == is_infinite
        ends = -others / rows.values
        np.minimum.at(upper, index, np.where(is_bounded & is_positive, ends, np.inf))
        np.maximum.at(lower, index, np.where(is_bounded & ~is_positive, ends, -np.inf))
