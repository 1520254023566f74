"""The problem that every method solves: how many rows to take from each cell."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ffdopt._measure.base import Measure
from ffdopt._measure.distribution import Distribution
from ffdopt._problem.limits import Limits, Merged
from ffdopt._types import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Limits):
    """A cell holds interchangeable rows: those with one pattern, which no rule tells apart.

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

    def _differs(self) -> Array:
        return np.diff(self.pattern_of_cell) != 0

    @cached_property
    def by_pattern(self) -> Merged[Self]:
        """With no rules, and so with one cell for each pattern."""
        return self.keeping(())

    def without_rules(self) -> Self:
        """A relaxation with one cell for each pattern."""
        if not self.rules:
            return self
        high = self.high
        for rules in self.count_rules:
            high = np.minimum(high, rules.charges(rules.ends(self.size)[1]))
        return replace(self.by_pattern.coarse, high=self.by_pattern.pooled(high))

    def among(self, cells: Array) -> Self:
        """The same problem on some of its cells, in their order."""
        if len(cells) == self.n_cells:
            return self
        some = super().among(cells)
        measure = self.measure.among(cells)
        return replace(some, measure=measure, pattern_of_cell=self.pattern_of_cell[cells])
