"""The package's exception and warning."""


class ModelError(ValueError):
    """The model cannot be read, or the chosen backend cannot take it.

    It is a ``ValueError``. Its message names the part of the model that is at fault, and the variables keep
    their values.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(name="x")
    >>> try:
    ...     dc.solve(cp.Problem(cp.Minimize(cp.floor(x))))
    ... except dc.ModelError as error:
    ...     print(error)
    Cannot read floor(x): the atom floor is not supported. ...
    """


class ModelWarning(UserWarning):
    """The model is read in a way that its author may not expect.

    It is a ``UserWarning``. For example, ``x**3`` keeps the meaning that it has in CVXPY, which includes the
    constraint x ≥ 0.

    Examples
    --------
    >>> import warnings, cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(bounds=[-2, 2], value=1.0)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = dc.solve(cp.Problem(cp.Minimize(x**3 + x)))
    >>> caught[0].category is dc.ModelWarning, round(result.value, 6)
    (True, 0.0)
    """


class OutOfTime(Exception):
    """The deadline passed while the model was read, or before a subproblem was solved."""
