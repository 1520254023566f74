"""Adding rows at random, many at a time, for when one by one would take too long."""

import numpy as np

from ffdopt._problem.limits import Grouping, Limits, Lots
from ffdopt._table.patterns import totals_before
from ffdopt._types import Array

# Above this size, listing the drawn rows takes too much memory.
_MOST_LISTED = 10_000_000
_MOST_HYPERGEOMETRIC = 10**9
# Listing is slow past this size, where a draw for each kind is quicker if the kinds are few.
_MOST_LISTED_QUICKLY = 100_000
_ROWS_PER_KIND = 10
# How many times the rows that are lacking each pass may choose from.
_CHOICES = (1, 4, 32, np.inf)


def draw_rows(rng: np.random.Generator, available: Array, size: int) -> Array:
    """How many rows of each kind a draw without replacement takes."""
    ends = np.cumsum(available)
    total = int(ends[-1])
    few_kinds = size > max(_MOST_LISTED_QUICKLY, _ROWS_PER_KIND * len(available))
    if total < _MOST_HYPERGEOMETRIC and (few_kinds or size > _MOST_LISTED):
        return rng.multivariate_hypergeometric(available, size)
    if size <= _MOST_LISTED:
        rows = rng.choice(total, size, replace=False)
        return np.bincount(np.searchsorted(ends, rows, "right"), minlength=len(available))
    # Of so many rows, a draw is in proportion to within a tiny share.
    counts = (available.astype(object) * size // total).astype(np.int64)
    return counts + draw_rows(rng, available - counts, size - int(counts.sum()))


def fill(limits: Limits, start: Array, rng: np.random.Generator, thrifty: bool) -> Array | None:
    """Reach the size within the groups' ranges, or give None at a dead end.

    With `thrifty`, the cheapest rows come first. The budget is the caller's to check.
    """
    counts = start.copy()
    for owing in (*(g for g in limits.groupings if g.low.any()), None):
        for choice in _CHOICES[-1:] if thrifty else _CHOICES:
            lacking = limits.size - int(counts.sum())
            if lacking <= 0:
                break
            lots = limits.lots(counts)
            if choice * lacking < lots.rows.sum():
                lots = lots._replace(rows=draw_rows(rng, lots.rows, int(choice * lacking)))
            order = rng.permutation(np.flatnonzero(lots.rows))
            if thrifty:
                order = order[np.argsort(lots.price[order], kind="stable")]
            _take(limits, counts, Lots(*(part[order] for part in lots)), owing)
    in_range = not any(g.excess(g.totals(counts)).any() for g in limits.groupings)
    return counts if in_range and counts.sum() == limits.size else None


def _take(limits: Limits, counts: Array, lots: Lots, owing: Grouping | None) -> None:
    """Take lots in their order while there is room; with `owing`, only what its groups are owed."""
    cells = lots.cell
    left = lots.rows
    while True:
        rooms = [
            (g.of_cell, np.maximum((g.low if g is owing else g.high) - g.totals(counts), 0))
            for g in limits.groupings
        ]
        rooms.append((np.zeros(limits.n_cells, np.uint8), np.array([limits.size - counts.sum()])))
        is_open = np.logical_and.reduce([left > 0, *(room[of[cells]] > 0 for of, room in rooms)])
        if not is_open.any():
            return
        cells = cells[is_open]
        left = left[is_open]
        taken = left
        for of_cell, room in rooms:
            group = of_cell[cells]
            taken = np.clip(room[group] - totals_before(group, taken), 0, taken)
        np.add.at(counts, cells, taken)
        left = left - taken
