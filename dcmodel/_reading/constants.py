"""The values of expressions without variables: real or complex arrays, sparse where the user's are."""

import cmath
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from .._errors import ModelError
from .._maps.linear import dense
from .._maps.residue import without_residue
from .._types import AnyMatrix
from .naming import describe

_KEEP_SPARSE = {"AddExpression", "MulExpression", "NegExpression", "index", "multiply"}
_SUMS = {"AddExpression", "MulExpression", "Sum", "Trace"}


def fold(atom: Any, values: list[AnyMatrix]) -> AnyMatrix:
    """The value of an atom whose arguments have these values."""
    kind = type(atom).__name__
    if kind == "Promote":
        return np.broadcast_to(dense(values[0]).reshape(()), atom.shape)
    if kind == "transpose" and sp.issparse(values[0]) and atom.axes is None:
        return as_data(values[0].T, atom)
    if kind == "multiply" and _is_one_number(values[0]):
        values = values[::-1]
    if kind in ("multiply", "DivExpression") and sp.issparse(values[0]) and _is_one_number(values[1]):
        factor = values[1].flat[0]
        return as_data(values[0] * (factor if kind == "multiply" else 1 / factor), atom)
    if kind not in _KEEP_SPARSE and not kind.endswith("_wrap"):
        values = [dense(value) for value in values]
    try:
        value = atom.numeric(values) if hasattr(atom, "numeric") else atom.value
    except ValueError as error:
        for argument, given in zip(atom.args, values, strict=True):
            check_finite(given, argument)
        raise ModelError(f"The constant {describe(atom)} has no value: {error}.") from None
    if kind in _SUMS and all(isinstance(given, np.ndarray) for given in values):
        count = len(values) if kind == "AddExpression" else _terms_in_each_entry(atom)
        value = without_residue(value, atom.numeric([np.abs(given) for given in values]), count)
    return as_data(value, atom)


def _terms_in_each_entry(atom: Any) -> int:
    first = atom.args[0]
    return first.size // atom.size if type(atom).__name__ == "Sum" else (1, *first.shape)[-1]


def as_data(value: Any, expression: Any) -> AnyMatrix:
    """Return the value as data, which are complex only if some imaginary part is not zero."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.shape == expression.shape:
        return value
    kind: type = float
    if np.iscomplexobj(value):
        value = sp.coo_array(value) if sp.issparse(value) else np.asarray(value)
        imaginary = value.data.imag if sp.issparse(value) else value.imag
        value, kind = (value, complex) if imaginary.any() else (value.real.copy(), float)
    if sp.issparse(value) and value.shape == expression.shape and value.ndim == 2:
        return sp.csr_array(value, dtype=kind)
    return np.asarray(value.toarray() if sp.issparse(value) else value, dtype=kind).reshape(expression.shape)


def check_finite(value: AnyMatrix, expression: Any, infinite: bool = False) -> None:
    """With `infinite`, only NaN is refused."""
    entries = value if isinstance(value, np.ndarray) else value.data
    if entries.size == 1 and cmath.isfinite(entries.item()):
        return
    if entries.flags.forc and cmath.isfinite((flat := entries.ravel("K")) @ flat):  # BLAS is the quickest.
        return
    if not np.isfinite(entries).all() and (not infinite or np.isnan(entries).any()):
        bad = np.flatnonzero(~np.isfinite(entries))
        place = f", first at flat position {bad[0]}" if entries is value and value.size > 1 else ""
        raise ModelError(
            f"the data {describe(expression)} holds NaN or infinite entries ({len(bad)} of them{place}). "
            "Drop or replace them."
        )


def parameter_value(parameter: cp.Parameter) -> Any:
    """As a dense array, or None if it has none."""
    value = parameter.value if parameter.sparse_idx is None else parameter.value_sparse
    return value.toarray() if sp.issparse(value) else value


def _is_one_number(value: AnyMatrix) -> bool:
    """Whether it is a scalar, or one that was promoted."""
    return isinstance(value, np.ndarray) and not any(value.strides)
