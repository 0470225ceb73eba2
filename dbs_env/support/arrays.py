"""The names of array types in annotations."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any  # one element of a structured array; Numba gives it attribute access
Observations = dict[str, Array]  # one observation, or a batch with a leading axis on each array
