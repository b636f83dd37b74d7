"""Random starts, at the scale of the convex constraints.

The bounds are first tightened to those that the linear rows and the balls imply. An entry that then has two
bounds l and u is drawn around its place c in the centre of the constraints, as

    l + (u − l) a / (a + b),   with a = (c − l) g₁ and b = (u − c) g₂,

where g₁ and g₂ are independent Gamma(k) variables. So k = 1 is uniform in a plain box, a large k stays near
the centre, and a share of a budget is drawn at the size of an even share. Any other entry is normal.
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
    concentration: float | None
    """The k above. With None, an entry is drawn near the point of its range that is nearest to zero."""
    width: float
    """The standard deviation of a normal entry, in units of its given start if that is above 1."""


_FIRST = _Kind(10.0, 1.0)
"""A single run starts near the centre, where no variable is at a bound and no product is zero."""

_LATER = (_Kind(None, 1.0), _Kind(1.0, 3.0), _Kind(1.0, 10.0), _FIRST)
"""Further starts take these in turn. Wide bounds often only stand for none, so one kind stays near zero."""

_HUGE, _WIDE = 1e8, 1e3
"""A bound as large as the first is taken to stand for none. For a draw near the centre, so is a pair of
bounds beyond the second on both sides of zero, as those of a flow are: such a pair is rarely a scale."""

_PASSES = 4
"""Bounds are passed on through so many rows, as from a supply to a pipe, a pool and a product."""

Projection = Callable[[Array, Array], Array]
"""From x and a unit for each entry, to the point of the convex constraints that is nearest to x."""


class Draws:
    def __init__(self, model: Model, project: Projection) -> None:
        self._central, self._whole = _Region(model, project, _WIDE), _Region(model, project, _HUGE)

    def draw(self, rng: np.random.Generator, given: Array, number: int = 0) -> Array:
        """Start 0 is for a user who gave none. `given` is NaN where there is no value."""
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
        """The centre's place between the bounds, from 0 to 1: the feasible point nearest their middle."""
        lower, upper = self.box
        is_boxed, width = np.isfinite(upper - lower) & (upper > lower), upper - lower
        if not (self._model.placement.sets and is_boxed.any()):
            return np.full(len(lower), 0.5)
        middle = np.where(is_boxed, lower + width / 2, np.clip(0.0, lower, upper))
        sizes = np.where(is_boxed, width, max(width[is_boxed].max(), 1.0))
        shares = np.where(is_boxed, (self._project(middle, sizes) - lower) / width, 0.5)
        # An entry that the projection put on a bound is drawn off it, by half as much as the others are.
        rooms = np.minimum(shares, 1 - shares)[is_boxed]
        least = min(float(np.median(rooms[rooms > 0])), 1 / len(lower)) / 2 if (rooms > 0).any() else 0.5
        return shares.clip(least, 1 - least)

    @cached_property
    def box(self) -> tuple[Array, Array]:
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
        is_sound = lower <= upper  # crossed bounds are for the search for a certificate to find
        return np.where(is_sound, lower, least), np.where(is_sound, upper, most)


def _tighten(lower: Array, upper: Array, rows: Affine, model: Model) -> None:
    """In Σ aⱼ xⱼ + b ≤ 0, each aⱼ xⱼ is at most −b less the least that the other terms can be."""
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
