"""From counts back to rows."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ffdopt._methods.construct import draw_rows
from ffdopt._table.patterns import chunks, gather, scramble
from ffdopt._types import Array


class RowSource(Protocol):
    @property
    def n_rows(self) -> int: ...

    def pick(self, counts: Array, seed: int) -> tuple[Array, Array]:
        """The positions of the chosen rows, ascending, and how many to take of each."""

    def spread(self, by_cell: Array) -> Array:
        """Give each row its cell's value, and 0 to rows that cannot be chosen."""


@dataclass(frozen=True, eq=False)
class Rows:
    """A table in memory. The arrays cover its usable rows, whose positions are `usable`."""

    n_rows: int
    usable: Array | None
    cell: Array
    preference: Array | None
    copies: Array | None

    def pick(self, counts: Array, seed: int) -> tuple[Array, Array]:
        if self.copies is not None:
            taken = self._draw_copies(self.copies, counts, np.random.default_rng(seed))
            chosen = np.flatnonzero(taken)
            return self._positions(chosen), taken[chosen]
        if self.preference is None:
            chosen = lottery(self.cell, counts, seed)
        else:
            rows = np.flatnonzero(gather(counts > 0, self.cell))
            keys = (scramble(rows, seed), self.preference[rows])
            chosen = rows[first_in_cells(self.cell[rows], counts, *keys)]
        return self._positions(np.sort(chosen)), np.ones(len(chosen), np.int64)

    def _positions(self, rows: Array) -> Array:
        return rows if self.usable is None else self.usable[rows]

    def _draw_copies(self, copies: Array, counts: Array, rng: np.random.Generator) -> Array:
        taken, rows = np.zeros_like(copies), np.flatnonzero(counts[self.cell])
        rows = rows[np.argsort(self.cell[rows], kind="stable")]
        for members in np.split(rows, np.flatnonzero(np.diff(self.cell[rows])) + 1):
            taken[members] = draw_rows(rng, copies[members], counts[self.cell[members[0]]])
        return taken

    def spread(self, by_cell: Array) -> Array:
        values = np.zeros(self.n_rows)
        values[slice(None) if self.usable is None else self.usable] = gather(by_cell, self.cell)
        return values


def first_in_cells(cell: Array, counts: Array, *keys: Array) -> Array:
    """The first `counts[c]` entries of each cell c, sorted by the last key, then the others."""
    order = np.lexsort((*keys, cell))
    rank = np.arange(len(order)) - np.searchsorted(cell[order], cell[order])
    return order[rank < counts[cell[order]]]


def lottery(cell: Array, counts: Array, seed: int, offset: int = 0) -> Array:
    """In each cell, the rows with the lowest tickets.

    A ticket depends only on the seed and on `offset` plus the row's number, so a table gives
    the same rows however it is split. Most rows are dismissed without a sort.
    """
    to_beat = np.where(counts > 0, np.uint64(2**64 - 1), np.uint64(0))
    winners = np.zeros(0, np.intp)
    for part in chunks(len(cell)):
        rows = np.arange(*part.indices(len(cell)))
        rows = np.append(winners, rows[scramble(rows + offset, seed) <= to_beat[cell[part]]])
        winners = rows[first_in_cells(cell[rows], counts, scramble(rows + offset, seed))]
        held = cell[winners]
        last = winners[np.arange(len(held)) - np.searchsorted(held, held) == counts[held] - 1]
        to_beat[cell[last]] = scramble(last + offset, seed)
    return winners
