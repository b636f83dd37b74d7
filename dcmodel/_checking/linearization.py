"""`dc.linearize`, which builds the convex subproblem at the point that the variables hold."""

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
    """Build the convex subproblem at the point that the variables hold.

    The subproblem's function q equals the objective Φ at that point. For a maximisation, both have the
    opposite sign to the objective as it was written. A weight that is left as None is chosen from the model.

    Parameters
    ----------
    problem : cvxpy.Problem
        A model without discrete variables. Each of its variables must have a value.
    gamma : float, optional
        The weight γ of the proximal term ‖x − xᵏ‖²/2.
    alpha : float, optional
        The weight α of the term ‖A (x − xᵏ)‖²/2, in which A is the Jacobian of F.
    penalty : float, optional
        The penalty parameter β of the nonconvex constraints.

    Returns
    -------
    Subproblem
        It works on one flat vector of all the unknowns. Its extra method ``unpack(x)`` turns such a vector
        into a dictionary with each variable's value.

    Examples
    --------
    At x = 2 the tangent of x² − 1 is zero at x = 1.25, so that is where the subproblem has its minimum.

    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(value=2.0)
    >>> subproblem = dc.linearize(cp.Problem(cp.Minimize(cp.abs(x**2 - 1))), gamma=1.0)
    >>> print(subproblem.value(subproblem.center))
    3.0
    >>> plain = subproblem.to_cvxpy()
    >>> least = plain.solve()
    >>> print(f"{subproblem.unpack(subproblem.center + plain.var_dict['d'].value)[x]:.3f}")
    1.250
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
