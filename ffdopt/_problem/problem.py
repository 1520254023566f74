"""The problem that every method solves: how many rows to take from each cell."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ffdopt._measure.base import Measure
from ffdopt._measure.distribution import Distribution
from ffdopt._problem.limits import Limits
from ffdopt._types import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Limits):
    """A cell holds interchangeable rows: those with one pattern and the same groups.

    Cells are sorted by pattern, which `pattern_of_cell` numbers.
    """

    measure: Measure
    target: Distribution
    pattern_of_cell: Array
    column_names: tuple[Any, ...] = ()
    size_given: bool = True

    @property
    def patterns(self) -> Array:
        return self.measure.cells.codes

    @property
    def levels(self) -> Array:
        return self.measure.levels

    @property
    def order(self) -> int:
        return self.measure.order

    @property
    def rho(self) -> float:
        return self.measure.rho

    def psi(self, counts: Array) -> float:
        return self.measure.score(counts)

    def without_limits(self) -> "Problem":
        """A relaxation with one cell for each pattern."""
        if not self.limited:
            return self
        high = self.high
        for grouping in self.groupings:
            high = np.minimum(high, grouping.high[grouping.of_cell])
        first = np.flatnonzero(np.diff(self.pattern_of_cell, prepend=-1))
        return replace(
            self,
            measure=self.measure if len(first) == self.n_cells else self.measure.among(first),
            pattern_of_cell=self.pattern_of_cell[first],
            low=np.add.reduceat(self.low, first),
            high=np.add.reduceat(high, first),
            groupings=(),
            budget=None,
        )

    def among(self, cells: Array) -> "Problem":
        """The same problem on some of its cells."""
        if len(cells) == self.n_cells:
            return self
        budget = self.budget and replace(self.budget, first_row=self.budget.first_row[cells])
        return replace(
            self,
            measure=self.measure.among(cells),
            pattern_of_cell=self.pattern_of_cell[cells],
            low=self.low[cells],
            high=self.high[cells],
            groupings=tuple(replace(g, of_cell=g.of_cell[cells]) for g in self.groupings),
            budget=budget,
        )
