"""What every convex function offers.

A function acts on each row of a (groups, width) array: width 1 makes it elementwise, and one group
makes it a function of a whole vector.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .conic_form import ConicForm
from .minorants import Minorant, by_bisection, by_epigraph, by_prox, epigraph_form, first_finite


class ProxJacobian(NamedTuple):
    """The derivative of a proximal map, as ``ConvexFunction.prox_jacobian`` returns it.

    It is a symmetric matrix for each row of the argument, given by its eigenvalues.

    Parameters
    ----------
    diagonal : ndarray
        The diagonal of each matrix, with the shape (groups, width). For an elementwise function that is all.
    directions : sequence of pairs, optional
        Eigenvectors that have other eigenvalues. Each pair holds a unit (or zero) vector for each group, with
        the shape (groups, width), and the eigenvalue along it, with the shape (groups, 1). `diagonal` then
        applies at right angles to them, and must be constant over the entries that a direction touches.

    Examples
    --------
    The proximal map of the absolute value moves y towards zero by `step`, and stops there. Its derivative is
    1 where the result is not zero, and 0 elsewhere.

    >>> import numpy as np, dcmodel as dc
    >>> y, step = np.array([[-2.0], [0.3], [1.5]]), 0.5
    >>> dc.ProxJacobian(1.0 * (np.abs(y) > step)).diagonal.ravel()
    array([1., 0., 1.])
    """

    diagonal: Array
    directions: Sequence[tuple[Array, Weights]] = ()


class ConvexFunction(ABC):
    """The base class of convex functions φ, for :func:`~dcmodel.convex_atom`.

    Every method gets an array of the shape (groups, width), and treats each row by itself. The methods
    `value`, `subgradient` and `to_cvxpy` are enough for the conic backend. With `prox` and `prox_jacobian`,
    the native backend takes the function too. Lower bounds rest on these methods, so they must all describe
    the same function.

    Examples
    --------
    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> class DeadZone(dc.ConvexFunction):
    ...     elementwise = True
    ...
    ...     def value(self, y):
    ...         return np.maximum(np.abs(y[:, 0]) - 1, 0.0)
    ...
    ...     def subgradient(self, y):
    ...         return np.sign(y) * (np.abs(y) > 1)
    ...
    ...     def to_cvxpy(self, y):
    ...         return cp.pos(cp.abs(y) - 1)
    >>> x = cp.Variable(value=4.0)
    >>> objective = dc.convex_atom(DeadZone(), x**2 - 5) + cp.abs(x)
    >>> result = dc.solve(cp.Problem(cp.Minimize(objective)))
    >>> print(result.backend, f"{abs(x.value):.4f}")
    conic 2.0000
    """

    smooth = False
    """Whether φ is differentiable inside its domain."""

    elementwise = False
    """Whether the width is always 1."""

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def has_prox(self) -> bool:
        kind = type(self)
        return kind.prox is not ConvexFunction.prox and kind.prox_jacobian is not ConvexFunction.prox_jacobian

    @abstractmethod
    def value(self, y: Array) -> Array:
        """Return φ of each row, with the shape (groups,)."""

    @abstractmethod
    def subgradient(self, y: Array) -> Array:
        """Return a limit of gradients for each row. At the kink of the absolute value that is ±1, never 0."""

    @abstractmethod
    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        """Return φ of each row of a (groups, width) expression, as a convex expression."""

    def prox(self, y: Array, step: Weights) -> Array:
        """Return the minimiser p of φ(p) + ‖p − y‖²/(2 step), for each row.

        `step` is not negative. It is a float, or has the shape (groups, 1).
        """
        raise NotImplementedError(f"{self.name} has no prox")

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        """Return the derivative of `prox`, or any element of its Clarke Jacobian where it has none."""
        raise NotImplementedError(f"{self.name} has no prox Jacobian")

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        """A slope s near `slope`, and a number c ≥ φ*(s), so that φ(v) ≥ ⟨s, v⟩ − c for every v.

        `slope` is roughly a subgradient at about `y`, and s has its shape; c has one entry a group. For a
        set, φ* is the support function. The inequality holds up to rounding whatever the arguments are, and
        c is infinite if no minorant was found. A function that knows its conjugate returns s = `slope`
        wherever φ*(slope) is finite.
        """
        with np.errstate(all="ignore"):
            if self.has_prox:
                return by_prox(self.prox, self.value, y, slope)
            if y.shape[1] == 1:
                return by_bisection(self._tangent, y, slope)
            form = epigraph_form(self.to_cvxpy, y.shape)
            return first_finite(by_epigraph(form, y, self.value(y), slope), self._tangent(y))

    def _tangent(self, y: Array) -> Minorant:
        """The minorant that touches φ at y."""
        slope = self.subgradient(y)
        return slope, row_products(slope, y) - self.value(y)

    def _near_kink(self, y: Array, margin: Array) -> Array:
        """A mask of entries. It misses no subgradient that a nudge of one entry by `margin` would bring."""
        return np.ones(y.shape, dtype=bool)

    def _pieces(self, width: int) -> Array | None:
        """The matrix P with φ(y) = max(P y), if there is a short one."""
        return None

    def _select(self, groups: Array | slice) -> Self:
        """The same function for some of the groups; it differs only if it holds data for each group."""
        return self


class ConvexSet(ConvexFunction):
    """A :class:`~dcmodel.ConvexFunction` that stands for a constraint.

    It is the indicator function of a closed convex set: zero inside, and infinite outside. Its proximal map
    is the projection, whatever the step. A backend can use this class to tell constraints from other terms.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> from dcmodel.subproblem import ConvexSet
    >>> x = cp.Variable(2, value=[0.1, 0.2])
    >>> subproblem = dc.linearize(cp.Problem(cp.Minimize(x[0] * x[1]), [cp.norm(x) <= 1]))
    >>> [isinstance(term.function, ConvexSet) for term in subproblem.regularizer.terms]
    [True]
    """

    @abstractmethod
    def violation(self, y: Array) -> Array:
        """How far outside the set each row is, in the units of `y`."""

    @abstractmethod
    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        """The set, as CVXPY constraints on a (groups, width) expression."""

    def value(self, y: Array) -> Array:
        return np.where(self.violation(y) <= 0, 0.0, np.inf)

    def subgradient(self, y: Array) -> Array:
        return np.zeros_like(y)

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.transforms.indicator(self.constraints(y))

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        if self.has_prox:
            return by_prox(self.prox, lambda point: np.zeros(len(point)), y, slope)
        zero = np.zeros(y.shape), np.zeros(len(y))
        return first_finite(self._conic_form(y.shape).support(y, slope), zero) if slope.any() else zero

    def _conic_form(self, shape: tuple[int, ...]) -> ConicForm:
        return ConicForm(self.constraints, shape)


def sublinear_minorant(function: ConvexFunction, slope: Array) -> Minorant:
    """The minorant of a function with φ(m y) = m φ(y) for m > 0, whose conjugate is zero on ∂φ(0).

    By Moreau's identity, s − prox(s, 1) is the projection of s on ∂φ(0). The second projection removes the
    rounding that the first one leaves if s is large.
    """
    for _ in range(2):
        slope = slope - function.prox(slope, 1.0)
    return slope, np.zeros(len(slope))


def row_products(a: Array, b: Array) -> Array:
    """The inner product of each pair of rows, shape (groups,)."""
    if a.shape[1] == b.shape[1] == 2:  # as for points in the plane; `einsum` is slow on such short rows
        return a[:, 0] * b[:, 0] + a[:, 1] * b[:, 1]
    return np.einsum("gk,gk->g", a, b)


def row_norms(y: Array) -> Array:
    """The Euclidean norm of each row, shape (groups, 1)."""
    return np.sqrt(row_products(y, y))[:, None]


def unit_rows(y: Array) -> Array:
    """Each row divided by its norm; a zero row stays zero."""
    return y / np.maximum(row_norms(y), 1e-300)
