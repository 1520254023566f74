"""How many rows each cell may give: on its own, in its groups, and within a budget."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ffdopt._types import Array

# Room for the rounding in a sum such as 0.1 + 0.2.
_COST_ROUNDING = 1e-12
_SHARE_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Grouping:
    """Each cell lies in one group, and each group's total must lie in its range.

    With `shares`, the range follows the size: a group's share of it, rounded down or up or, with
    `nearest`, to the nearest row where those add up. With a `toll` above 0, a search may pass
    outside the range at that price for each row, as it must where many ranges are tight.
    """

    title: str
    names: list[Any]
    of_cell: Array
    low: Array
    high: Array
    shares: Array | None = None
    nearest: bool = False
    toll: float = 0.0

    def sized(self, size: int) -> "Grouping":
        if self.shares is None:
            return self
        if self.shares.dtype.kind == "f":
            low, high = rounded(size * self.shares)
            near_low = np.ceil(size * self.shares - 0.5 - _SHARE_ROUNDING).astype(np.int64)
            near_high = np.floor(size * self.shares + 0.5 + _SHARE_ROUNDING).astype(np.int64)
            if self.nearest and near_low.sum() <= size <= near_high.sum():
                return replace(self, low=near_low, high=near_high)
            return replace(self, low=low, high=high)
        # Python's integers, since the product can exceed 64 bits.
        exact = self.shares.astype(object) * size
        whole = int(self.shares.sum())
        low = (exact // whole).astype(np.int64)
        return replace(self, low=low, high=low + (exact % whole > 0).astype(bool))

    def totals(self, counts: Array) -> Array:
        return np.bincount(self.of_cell, counts, len(self.names)).astype(np.int64)

    def excess(self, totals: Array) -> Array:
        """By how many rows each total lies outside its range."""
        return np.maximum(np.maximum(self.low - totals, totals - self.high), 0)

    def bars(self, totals: Array, leaving: Array, entering: Array) -> Array:
        """Which moves [from group, to group] would take a total out of its range."""
        closed = (totals <= self.low)[leaving, None] | (totals >= self.high)[entering]
        return closed & (leaving[:, None] != entering)

    def name(self, group: int) -> str:
        return f"{self.title} {self.names[group]}"


def rounded(amounts: Array) -> tuple[Array, Array]:
    """Down and up; amounts that are whole but for rounding stay as they are."""
    low = np.floor(amounts + _SHARE_ROUNDING).astype(np.int64)
    return low, np.ceil(amounts - _SHARE_ROUNDING).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Budget:
    """Row costs, cell after cell: in each the included rows, then the others by rising cost."""

    limit: float
    costs: Array
    first_row: Array

    @property
    def ceiling(self) -> float:
        return self.limit * (1 + _COST_ROUNDING)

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


class Lots(NamedTuple):
    """Rows that can still be taken, in lots of one cell and one price."""

    cell: Array
    rows: Array
    price: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Limits:
    """`low` counts each cell's included rows, and `high` its usable ones."""

    low: Array
    high: Array
    size: int
    groupings: tuple[Grouping, ...] = ()
    budget: Budget | None = None

    @property
    def n_cells(self) -> int:
        return len(self.high)

    @property
    def limited(self) -> bool:
        """Whether any limit ties cells together."""
        return bool(self.groupings) or self.budget is not None

    def resized(self, size: int) -> Self:
        return replace(self, size=size, groupings=tuple(g.sized(size) for g in self.groupings))

    def lots(self, start: Array) -> Lots:
        room = np.minimum(self.high - start, self.size)
        if self.budget is None:
            cells = np.flatnonzero(room)
            return Lots(cells, room[cells], np.zeros(len(cells)))
        cells = np.repeat(np.arange(self.n_cells), room)
        rank = np.arange(len(cells)) - (np.cumsum(room) - room)[cells]
        return Lots(cells, np.ones_like(cells), self.budget.of_row(cells, start[cells] + rank))

    def tolls(self, counts: Array) -> float:
        """The toll for the rows by which totals lie outside their ranges."""
        tolled = (grouping for grouping in self.groupings if grouping.toll)
        return float(sum(g.toll * g.excess(g.totals(counts)).sum() for g in tolled))

    def broken_limit(self, counts: Array, *, tolled: bool = True) -> str | None:
        """Name a limit, other than the size, that the counts do not meet."""
        if (counts < self.low).any() or (counts > self.high).any():
            return "the included and the available rows"
        for grouping in self.groupings:
            outside = np.flatnonzero(grouping.excess(grouping.totals(counts)))
            if len(outside) and (tolled or not grouping.toll):
                return f"the limit on {grouping.name(outside[0])}"
        if self.budget and self.budget.spent(counts) > self.budget.ceiling:
            return "the budget"
        return None

    def allows(self, counts: Array) -> bool:
        return counts.sum() == self.size and self.broken_limit(counts) is None
