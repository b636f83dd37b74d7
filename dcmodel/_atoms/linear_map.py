"""A linear operator of the user's, such as an FFT or a convolution, applied to an expression."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._errors import ModelError
from .._maps.user_operator import UserOperator
from .._types import Array
from .base import DcAtom, as_expression

_ADJOINT_ERROR = 1e-4
"""The relative error allowed in ⟨A v, w⟩ = ⟨v, Aᴴ w⟩. It lets an operator work in single precision."""


class LinearMapAtom(DcAtom):
    title = "linear_map"

    def __init__(
        self, x: Any, operator: LinearOperator, shape: tuple[int, ...], has_complex_values: bool
    ) -> None:
        self.operator, self._image_shape, self.has_complex_values = operator, shape, has_complex_values
        super().__init__(x)

    def get_data(self) -> list[Any]:
        return [self.operator, self._image_shape, self.has_complex_values]

    def validate_arguments(self) -> None:
        """Real and complex arguments are both in order."""

    def shape_from_args(self) -> tuple[int, ...]:
        return self._image_shape

    def is_complex(self) -> bool:
        return self.has_complex_values or self.args[0].is_complex()

    def is_imag(self) -> bool:
        return False

    def operation(self, on_complex: bool) -> UserOperator:
        """A real operator need not take complex arrays, so it gets each part of one in turn."""
        columns = self.args[0].size // self.operator.shape[1]
        return UserOperator(
            self.operator, columns, on_complex and self.has_complex_values, self.has_complex_values
        )

    @DcAtom.numpy_numeric
    def numeric(self, values: list[Array]) -> Array:
        x = np.asarray(values[0]).ravel()
        operation = self.operation(on_complex := np.iscomplexobj(x))
        if not self.has_complex_values:
            image = operation @ x.real + 1j * (operation @ x.imag) if on_complex else operation @ x
            return image.reshape(self.shape)
        real, imag = np.split(operation @ (np.concatenate([x.real, x.imag]) if on_complex else x), 2)
        return (real + 1j * imag).reshape(self.shape)


def linear_map(operator: Any, x: Any) -> cp.Expression:
    """Apply a linear operator, such as a Fourier transform, that is known only by its products.

    A large operator is used through its products alone. The matrix of one that has at most 50 rows or
    columns, or at most four million entries, may be formed. The conic backend always forms it.

    Parameters
    ----------
    operator : scipy.sparse.linalg.LinearOperator
        A real or complex operator A of shape (m, n), with ``matvec`` and its adjoint ``rmatvec``. A PyLops
        operator will do too.
    x : Expression
        Either a matrix of n rows, or any array of n entries, which are then taken row by row.

    Returns
    -------
    Expression
        The product A x. It is a matrix of m rows in the first case, and a vector in the second.

    Raises
    ------
    ModelError
        If the shapes do not fit, or if a test on random vectors shows that ``rmatvec`` is not the adjoint.

    Examples
    --------
    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> from scipy.sparse.linalg import LinearOperator
    >>> running_sum = LinearOperator((3, 3), np.cumsum, lambda w: np.cumsum(w[::-1])[::-1])
    >>> x = cp.Variable(3)
    >>> misfit = cp.norm1(dc.linear_map(running_sum, x) - [1, 3, 6])
    >>> result = dc.solve(cp.Problem(cp.Minimize(misfit)))
    >>> x.value.round(4)
    array([1., 2., 3.])
    """
    try:
        operator = aslinearoperator(None if isinstance(operator, cp.Expression) else operator)
    except (TypeError, ValueError):
        raise ModelError(
            "dc.linear_map takes a LinearOperator first, then the expression it acts on."
        ) from None
    x, (rows, columns) = as_expression(x), map(int, operator.shape)
    if x.ndim == 2 and x.shape[0] == columns:
        shape: tuple[int, ...] = (rows, x.shape[1])
    elif x.size == columns:
        shape = (rows,)
    else:
        raise ModelError(
            f"dc.linear_map got an operator of shape {(rows, columns)} and an expression of shape {x.shape}, "
            f"which must have {columns} entries or {columns} rows."
        )
    image = operator.matvec(np.ones(columns))
    atom = LinearMapAtom(x, operator, shape, np.iscomplexobj(image) or np.dtype(operator.dtype).kind == "c")
    _check_adjoint(atom.operation(x.is_complex()))
    return atom


def _check_adjoint(operation: UserOperator) -> None:
    """Every gradient and every certificate rests on the adjoint, so a wrong one must not get through."""
    rng = np.random.default_rng(0)
    w, v = (rng.standard_normal(size) for size in operation.shape)
    try:
        image, pulled = operation @ v, operation.adjoint(w)
    except NotImplementedError:
        raise ModelError("dc.linear_map needs the operator's adjoint. Give it rmatvec=.") from None
    if not abs(image @ w - v @ pulled) <= _ADJOINT_ERROR * np.linalg.norm(image):
        raise ModelError(
            f"dc.linear_map found that rmatvec is not the adjoint of matvec: ⟨A v, w⟩ = {image @ w:.6g} but "
            f"⟨v, Aᴴ w⟩ = {v @ pulled:.6g} for random v and w. The adjoint of an FFT is n times its inverse."
        )
