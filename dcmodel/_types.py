"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Weights: TypeAlias = Any  # one float for all entries, or an array with one for each
AnyMatrix: TypeAlias = Any  # a NumPy array or a SciPy sparse array
