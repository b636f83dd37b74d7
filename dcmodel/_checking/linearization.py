"""`dc.linearize`."""

from dataclasses import dataclass, field, fields, replace

import cvxpy as cp
import numpy as np

from .._form import LocalModel, Scaling, SlopeScales
from .._method.printed import first_weights
from .._options import check_positive
from .._reading import Reading, read
from .._reading.naming import describe
from .._types import Array
from ..subproblem import Subproblem

_NEARLY_INSIDE = 1e-6


@dataclass(frozen=True, eq=False)
class Linearization(Subproblem):
    """A subproblem that knows the variables that it came from."""

    _reading: Reading = field(repr=False)

    def unpack(self, x: Array) -> dict[cp.Variable, Array]:
        """Each variable's value at the subproblem's flat point x."""
        x = np.asarray(x, dtype=float)
        if x.shape != self.center.shape:
            raise ValueError(f"x must have the shape of center, {self.center.shape}, not {x.shape}.")
        return self._reading.values(x[: self._reading.model.size])


def linearize(
    problem: cp.Problem,
    gamma: float | None = None,
    *,
    alpha: float | None = None,
    penalty: float | None = None,
) -> Linearization:
    """The convex subproblem at the point that the variables hold, with q(xᵏ) = Φ(xᵏ).

    Like Φ, it is in the sign of the minimisation. What is left as None is chosen from the model's scales.

    Args:
        gamma: γ, the weight of ‖x − xᵏ‖²/2.
        alpha: α, the weight of ‖A (x − xᵏ)‖²/2.
        penalty: β, the weight of the nonconvex constraints' violations.
    """
    for name, value in (("gamma", gamma), ("alpha", alpha), ("penalty", penalty)):
        if value is not None:
            check_positive(name, value)
    reading = read(problem)
    x = held_point(reading, "linearize")
    if reading.constraints.contradiction is not None:
        raise ValueError(
            f"No point meets {describe(reading.constraints.contradiction)}, so there is no subproblem."
        )
    clipped = reading.model.clip(x)
    with np.errstate(all="ignore"):
        point = reading.model.at(clipped if np.allclose(x, clipped, _NEARLY_INSIDE, 1e-8) else x)
        if not np.isfinite(point.cost):
            raise ValueError("The model is NaN or infinite at this point, so it has no subproblem here.")
        weights, scales = (
            first_weights(point, penalty),
            Scaling(point) if point.model.forms_hessian else SlopeScales(),
        )
        if isinstance(scales, SlopeScales):
            scales.update(point, weights)
        if gamma is not None:  # the user's γ is for plain Euclidean distance
            scales.unit, scales.slope = 1.0, gamma * scales.length
        local = LocalModel(point, weights, scales)
        if not local.is_finite:
            raise ValueError("A derivative is NaN or infinite at this point, so there is no subproblem here.")
        plain = local.subproblem(float(gamma or scales.gamma), None if alpha is None else float(alpha))
    parts = {part.name: getattr(plain, part.name) for part in fields(plain) if part.init}
    parts["constant"] += reading.model.offset
    # The solver widens a set until it holds the center, but the user's point may be far outside.
    terms = [
        replace(term, tolerance=np.minimum(term.tolerance, 100 * usual))
        for term, usual in zip(plain.outer.terms, local.usual_tolerances, strict=True)
    ]
    parts["outer"] = replace(plain.outer, terms=terms)
    return Linearization(**parts, _reading=reading)


def held_point(reading: Reading, tool: str) -> Array:
    """x as the variables hold it. All must have values."""
    require_values([unknown.variable for unknown in reading.unknowns], tool)
    return reading.load()


def require_values(variables: list[cp.Variable], tool: str) -> None:
    missing = [variable.name() for variable in variables if variable._value is None]
    if missing:
        names = ", ".join(missing[:5]) + (f" and {len(missing) - 5} more" if len(missing) > 5 else "")
        raise ValueError(
            f"dc.{tool} works at the point that the variables hold, and there is no value in {names}. "
            "Set .value, or solve the problem first."
        )
