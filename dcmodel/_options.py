"""The method's parameters."""

from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np


@dataclass(frozen=True, init=False)
class Options:
    """The parameters of iLPA. None means "chosen from the model", and the defaults need no tuning."""

    mu: float = 1e6
    """A first-order step k needs gap ≤ (mu/k)/2 · γ‖d‖²; under the printed rules, without the γ."""
    kappa: float | None = None
    """The descent safeguard: gap ≤ κ (Φ − q). It is 0.1, or 3 for first-order steps."""
    gamma: float | None = None
    """The first γ; under the printed rules, the first of every step."""
    growth: float = 2.0
    """ϱ, the least factor by which backtracking raises γ."""
    alpha: float | None = None
    """α, the weight of ‖A d‖²/2."""
    alpha_decay: bool = False
    """Divide a given α by 1.2 every three steps, down to 0.001."""
    penalty: float | None = None
    """The first weight β of the nonconvex constraints."""
    accelerate: bool = True
    """Use second derivatives, second-order corrections, and the moves and sweeps between steps."""
    printed: bool = False
    """Follow Algorithm 1 as printed: no safeguard, no scaling, no acceleration, and the two stops below."""
    step_tol: float = 1e-8
    """Under the printed rules, stop when a step is no longer than this."""
    stall_tol: float | None = None
    """Under the printed rules, stop when Φ has changed by less than this share over nine steps."""

    def __init__(self, **settings: Any) -> None:
        defaults = {field.name: field.default for field in fields(self)}
        for name, value in settings.items():
            if name not in defaults:
                raise TypeError(unknown("option", name, list(defaults)))
            if isinstance(defaults[name], bool):
                check_flag(name, value)
            elif value is not None or defaults[name] is not None:
                check_positive(name, value, 1.0 if name == "growth" else 0.0)
                value = float(value)
            object.__setattr__(self, name, value)

    @classmethod
    def paper(cls, **overrides: Any) -> "Options":
        """The rules as the paper prints them, under which Φ need not fall at every step."""
        return cls(**{"printed": True, "accelerate": False, **overrides})


def unknown(kind: str, name: object, known: list[str]) -> str:
    """A message for a name that is not one of `known`."""
    nearest = get_close_matches(str(name).lower(), known, 1, 0.5)
    return (
        f"Unknown {kind} {name!r}."
        + (f" Did you mean {nearest[0]!r}?" if nearest else "")
        + f" Known: {', '.join(known)}."
    )


def check_positive(name: str, value: Any, bound: float = 0.0) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not bound < float(value) < np.inf:
        raise ValueError(f"{name} must be a finite number above {bound:g}, not {value!r}.")


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
