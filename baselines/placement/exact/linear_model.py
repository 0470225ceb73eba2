"""A mixed-integer linear program, assembled from blocks of sparse rows."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dbs_env.support.arrays import Array

Term = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows, columns, coefficients; broadcast together


@dataclass
class LinearModel:
    """Minimise cost·v over 0 ≤ v ≤ upper, subject to low ≤ A·v ≤ high."""

    upper: Array = field(default_factory=lambda: np.zeros(0))
    integer: Array = field(default_factory=lambda: np.zeros(0, bool))
    low: Array = field(default_factory=lambda: np.zeros(0))
    high: Array = field(default_factory=lambda: np.zeros(0))
    entries: list[list[Array]] = field(default_factory=list)

    def variables(self, count: int, upper: ArrayLike = 1.0, integer: bool = False) -> Array:
        """Add `count` variables and return their columns."""
        first = len(self.upper)
        self.upper = np.append(self.upper, np.broadcast_to(upper, count))
        self.integer = np.append(self.integer, np.full(count, integer))
        return np.arange(first, first + count)

    def constrain(
        self, count: int, *terms: Term, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> None:
        """Add `count` rows, each the sum of the terms' entries in it."""
        for term in terms:
            rows, columns, values = (part.ravel() for part in np.broadcast_arrays(*term))
            self.entries.append([rows + len(self.low), columns, values])
        self.low = np.append(self.low, np.broadcast_to(low, count))
        self.high = np.append(self.high, np.broadcast_to(high, count))

    def copy(self) -> "LinearModel":
        return LinearModel(self.upper, self.integer, self.low, self.high, list(self.entries))

    def vector(self, columns: Array, values: ArrayLike) -> Array:
        """A value for every variable: `values` at `columns`, and zero elsewhere."""
        vector = np.zeros(len(self.upper))
        vector[columns] = values
        return vector

    def arrays(self) -> dict[str, Array]:
        """The bounds, and the matrix in compressed sparse columns, as HiGHS takes them."""
        rows, columns, values = map(np.concatenate, zip(*self.entries, strict=True))
        shape = len(self.low), len(self.upper)
        matrix = sparse.csc_array((values.astype(float), (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        bounds = {"upper": self.upper, "integer": self.integer, "low": self.low, "high": self.high}
        return bounds | {"start": matrix.indptr, "index": matrix.indices, "value": matrix.data}
