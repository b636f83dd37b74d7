"""The estimator's parameters, and the checks on them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .context import Context

LOSSES = ("scad", "mcp", "capped_l1", "l1")


@dataclass(frozen=True)
class Settings:
    """The parameters that the numerical fit takes, and what else is known about the table."""

    loss: str = "scad"
    lam: float | None = None
    max_rank: int | None = None
    offsets: bool | str = "auto"
    seed: int = 0
    backend: str = "auto"
    context: Context | None = None

    @property
    def steers_low_rank(self) -> bool:
        """Whoever sets the rank, its penalty or the offsets wants the low-rank model's own predictions."""
        return self.lam is not None or self.max_rank is not None or self.offsets != "auto"


def check_parameters(parameters: dict[str, Any]) -> None:
    rules = {
        "loss": (lambda loss: isinstance(loss, str) and loss in LOSSES, f"one of {', '.join(LOSSES)}"),
        "lam": (
            lambda lam: lam is None or (_is(lam, Real) and 0 < lam < math.inf),
            "None or a positive number",
        ),
        "max_rank": (
            lambda rank: rank is None or (_is(rank, Integral) and rank > 0),
            "None or a positive integer",
        ),
        "offsets": (_is_switch, 'True, False or "auto"'),
        "clip": (
            lambda clip: _is_switch(clip) or _is_range(clip),
            'True, False, "auto" or (low, high), low < high',
        ),
        "seed": (lambda seed: _is(seed, Integral) and seed >= 0, "a non-negative integer"),
        "kinds": (lambda kinds: kinds is None or isinstance(kinds, Mapping), "None or a dict"),
        "add_indicator": (lambda add: isinstance(add, bool | np.bool_), "True or False"),
        "backend": (lambda backend: isinstance(backend, str), "the name of a backend"),
    }
    for name, (accepts, wanted) in rules.items():
        if name in parameters and not accepts(parameters[name]):
            raise ValueError(f"{name} must be {wanted}; got {parameters[name]!r}")


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _is_switch(value: Any) -> bool:
    return isinstance(value, bool | np.bool_) or (isinstance(value, str) and value == "auto")


def _is_range(value: Any) -> bool:
    pair = isinstance(value, tuple | list) and len(value) == 2
    return pair and all(_is(end, Real) for end in value) and value[0] < value[1]
