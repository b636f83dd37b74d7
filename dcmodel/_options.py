"""The method's parameters."""

from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np


@dataclass(frozen=True, init=False)
class Options:
    """The parameters of the method, for ``dc.solve(problem, options=...)``.

    The defaults need no tuning, and a parameter that is left as None is chosen from the model. The symbols
    are those of the :doc:`/tutorial`: Φ is the objective, q the subproblem's value and d the step. The *gap*
    is q less the subproblem's dual bound.

    Parameters
    ----------
    mu : float, default 1e6
        The k-th step of a run without second derivatives needs gap ≤ (mu/k)/2 · γ‖d‖². Under the printed
        rules every step needs that, without the factor γ.
    kappa : float, optional
        A step needs gap ≤ κ (Φ − q). By default κ is 0.1, or 3 in a run without second derivatives.
    gamma : float, optional
        The first value of the proximal weight γ. Under the printed rules every step begins with it.
    growth : float, default 2
        The least factor by which γ rises after a rejected step. The paper calls it ϱ.
    alpha : float, optional
        The weight α of the term ‖A d‖²/2 in the subproblem.
    alpha_decay : bool, default False
        Whether to divide a given α by 1.2 every three steps, down to 0.001.
    penalty : float, optional
        The first value of the penalty parameter β of the nonconvex constraints.
    accelerate : bool, default True
        Whether to use second derivatives, second-order corrections, and cheaper updates between the steps.
    printed : bool, default False
        Whether to follow Algorithm 1 as the paper prints it. There is then no test with κ, no scaling and no
        acceleration, and the next two parameters say when to stop.
    step_tol : float, default 1e-8
        Under the printed rules, stop when a step is no longer than this.
    stall_tol : float, optional
        Under the printed rules, stop when Φ has changed by less than this share over nine steps.

    Examples
    --------
    Without acceleration, the method needs more steps for the same answer.

    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(2, value=[-1.2, 1.8])
    >>> problem = cp.Problem(cp.Minimize(4 * cp.abs(x[1] - x[0] ** 2) + (x[0] - 1) ** 2))
    >>> plain = dc.solve(problem, options=dc.Options(accelerate=False))
    >>> x.value = [-1.2, 1.8]
    >>> usual = dc.solve(problem)
    >>> plain.status, usual.status, len(plain.history) > len(usual.history)
    ('stationary', 'stationary', True)
    """

    mu: float = 1e6
    kappa: float | None = None
    gamma: float | None = None
    growth: float = 2.0
    alpha: float | None = None
    alpha_decay: bool = False
    penalty: float | None = None
    accelerate: bool = True
    printed: bool = False
    step_tol: float = 1e-8
    stall_tol: float | None = None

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
        """Return the rules as the paper prints them, under which Φ need not fall at every step.

        Parameters
        ----------
        **overrides
            Values for any of the other parameters.

        Examples
        --------
        >>> import dcmodel as dc
        >>> options = dc.Options.paper(gamma=0.1)
        >>> options.printed, options.accelerate, options.gamma
        (True, False, 0.1)
        """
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
