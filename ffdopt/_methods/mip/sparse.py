"""The little of a sparse matrix that the models need.

Once Pyomo is loaded, importing any of SciPy makes it import scipy.stats, which takes longer
than building the model does.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ffdopt._types import Array


@dataclass(frozen=True, eq=False)
class Sparse:
    row: Array
    column: Array
    value: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, dense: Array) -> "Sparse":
        row, column = np.nonzero(dense)
        return cls(row, column, dense[row, column], dense.shape)

    @classmethod
    def joined(cls, parts: Iterable[tuple[Array, ...]], shape: tuple[int, int]) -> "Sparse":
        row, column, value = map(np.concatenate, zip(*parts, strict=True))
        return cls(row, column, value, shape)

    def kron(self, other: "Sparse") -> "Sparse":
        return Sparse(
            np.add.outer(self.row * other.shape[0], other.row).ravel(),
            np.add.outer(self.column * other.shape[1], other.column).ravel(),
            np.outer(self.value, other.value).ravel(),
            (self.shape[0] * other.shape[0], self.shape[1] * other.shape[1]),
        )

    def __matmul__(self, whole: Array) -> Array:
        return np.bincount(self.row, self.value * whole[self.column], self.shape[0]).astype(int)

    def rows(self) -> list[tuple[list[int], list[int]]]:
        """Each row's columns and values."""
        order = np.argsort(self.row, kind="stable")
        starts = np.searchsorted(self.row[order], np.arange(self.shape[0] + 1)).tolist()
        columns, values = self.column[order].tolist(), self.value[order].tolist()
        return [(columns[part], values[part]) for part in map(slice, starts, starts[1:])]
