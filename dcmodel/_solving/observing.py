"""What the user sees of each step: a row of the verbose table, and a call of the callback."""

from collections.abc import Callable
from itertools import count

import numpy as np

from .._limits import until
from .._method.endings import interrupted
from .._method.run import Observer
from .._request import Request
from .._result import Record
from .._types import Array
from . import printing


def observer(request: Request, store: Callable[[Array], None]) -> Observer:
    """Return the observer of a solve. `store` writes a point to the CVXPY variables, for the callback."""
    numbers = count(1)

    def observe(record: Record, x: Array) -> None:
        if request.verbose and request.starts == 1:
            printing.row(next(numbers), record)
        if request.callback is not None:
            store(x)
            with until(np.inf):  # The user's code may call `certify`, which has no time limit.
                answer = request.callback(record)
            if isinstance(answer, bool | np.bool_) and answer:
                raise interrupted("the callback")

    return observe
