"""The problem that every method solves: how many rows to take from each cell."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ffdopt._problem.kernel import Kernel
from ffdopt._problem.measure import weigh, word_lengths
from ffdopt._types import Array


@dataclass(frozen=True, eq=False)
class Grouping:
    """Each cell lies in one group, and each group's total must lie in its range.

    With `shares`, the range follows the size: a group's share of it, rounded down or up.
    """

    title: str
    names: list[Any]
    of_cell: Array
    low: Array
    high: Array
    shares: Array | None = None

    def sized(self, size: int) -> "Grouping":
        if self.shares is None:
            return self
        low, remainder = np.divmod(size * self.shares, self.shares.sum())
        return replace(self, low=low, high=low + (remainder > 0))

    def totals(self, counts: Array) -> Array:
        return np.bincount(self.of_cell, counts, len(self.names)).astype(np.int64)

    def bars(self, totals: Array, leaving: Array, entering: Array) -> Array:
        """Which moves [from group, to group] would take a total out of its range."""
        closed = (totals <= self.low)[leaving, None] | (totals >= self.high)[entering]
        return closed & (leaving[:, None] != entering)

    def name(self, group: int) -> str:
        return f"{self.title} {self.names[group]}"


@dataclass(frozen=True, eq=False)
class Budget:
    """Row costs, cell after cell: in each the included rows, then the others by rising cost."""

    limit: float
    costs: Array
    first_row: Array

    @property
    def ceiling(self) -> float:
        """The limit, with room for the rounding in a sum such as 0.1 + 0.2."""
        return self.limit * (1 + 1e-12)

    @cached_property
    def spread(self) -> float:
        return float(self.costs.std())

    def spent(self, counts: Array) -> float:
        before = np.cumsum(counts) - counts
        rows = np.repeat(self.first_row - before, counts) + np.arange(counts.sum())
        return float(self.costs[rows].sum())

    def of_row(self, cells: Any, taken: Any) -> Any:
        """The cost of the next row of each cell, after `taken` of them."""
        return self.costs.take(self.first_row[cells] + taken, mode="clip")


@dataclass(frozen=True, eq=False)
class Problem:
    """A cell holds interchangeable rows: those with one pattern and the same groups.

    Cells are sorted by pattern. `low` counts their included rows, `high` their usable ones.
    """

    patterns: Array
    levels: Array
    low: Array
    high: Array
    size: int
    order: int
    rho: float
    groupings: tuple[Grouping, ...] = ()
    budget: Budget | None = None
    column_names: tuple[Any, ...] = ()
    size_given: bool = True

    @property
    def n_cells(self) -> int:
        return len(self.high)

    @property
    def limited(self) -> bool:
        """Whether any limit ties cells together."""
        return bool(self.groupings) or self.budget is not None

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(self.patterns, self.levels, self.order, self.rho)

    @cached_property
    def pattern_of_cell(self) -> Array:
        if not self.groupings:
            return np.arange(self.n_cells)
        return np.append(0, np.cumsum((self.patterns[1:] != self.patterns[:-1]).any(axis=1)))

    def resized(self, size: int) -> "Problem":
        return replace(self, size=size, groupings=tuple(g.sized(size) for g in self.groupings))

    def without_limits(self) -> "Problem":
        """A relaxation with one cell for each pattern."""
        if not self.limited:
            return self
        high = self.high
        for grouping in self.groupings:
            high = np.minimum(high, grouping.high[grouping.of_cell])
        first = np.flatnonzero(np.diff(self.pattern_of_cell, prepend=-1))
        low, high = np.add.reduceat(self.low, first), np.add.reduceat(high, first)
        patterns = self.patterns[first]
        return replace(self, patterns=patterns, low=low, high=high, groupings=(), budget=None)

    def among(self, cells: Array) -> "Problem":
        """The same problem on some of its cells."""
        budget = self.budget and replace(self.budget, first_row=self.budget.first_row[cells])
        return replace(
            self,
            patterns=np.asfortranarray(self.patterns[cells]),
            low=self.low[cells],
            high=self.high[cells],
            groupings=tuple(replace(g, of_cell=g.of_cell[cells]) for g in self.groupings),
            budget=budget,
        )

    def gwlp(self, counts: Array) -> Array:
        return word_lengths(self.patterns, counts, self.levels, self.order)

    def psi(self, counts: Array) -> float:
        return weigh(self.gwlp(counts), self.rho)

    def broken_limit(self, counts: Array) -> str | None:
        """Name a limit, other than the size, that the counts do not meet."""
        if (counts < self.low).any() or (counts > self.high).any():
            return "the included and the available rows"
        for grouping in self.groupings:
            totals = grouping.totals(counts)
            outside = np.flatnonzero((totals < grouping.low) | (totals > grouping.high))
            if len(outside):
                return f"the limit on {grouping.name(outside[0])}"
        if self.budget and self.budget.spent(counts) > self.budget.ceiling:
            return "the budget"
        return None

    def allows(self, counts: Array) -> bool:
        return counts.sum() == self.size and self.broken_limit(counts) is None
