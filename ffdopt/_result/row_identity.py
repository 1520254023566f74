"""Knowing chosen rows again by their values."""

import numpy as np

from ffdopt._input.rows import ChosenRows, TableIdentity, first_in_cells
from ffdopt._sample import Sample, differing, locate
from ffdopt._table.encoding import read_sample
from ffdopt._table.frames import TableView
from ffdopt._types import Array

SHUFFLED = (
    "The Dask table comes from a shuffle (a merge, a sort or set_index), so its rows have no fixed "
    "order. Take from the table that holds the balanced columns as well, or persist it first."
)


def check_length(origin: TableIdentity, n_rows: int) -> None:
    if n_rows != origin.n_rows:
        raise ValueError(
            f"take needs one entry for each of the table's {origin.n_rows:,} rows, but was given "
            f"{n_rows:,}."
        )


def read_again(table: TableView, origin: TableIdentity) -> Sample | None:
    """Encode the balanced columns as they were encoded before, or None if that fails."""
    places = origin.places_in(table.names)
    try:
        return None if places is None else read_sample(table, places, origin.codings, raw=True)
    except (TypeError, ValueError):
        # Columns that can no longer be read are not those that were scored.
        return None


def changed_rows(rows: TableView, origin: TableIdentity, picked: ChosenRows) -> Array:
    """Mark the rows whose balanced columns differ from those that were chosen."""
    again = read_again(rows, origin)
    return np.ones(rows.n_rows, bool) if again is None else differing(again, picked.sample)


def candidates(table: TableView, origin: TableIdentity, picked: ChosenRows) -> tuple[Array, Array]:
    """Rows that equal chosen ones, as many as are wanted: where they are, and which they equal."""
    rows = read_again(table, origin)
    if rows is None:
        return np.zeros(0, int), np.zeros(0, int)
    wanted, number = picked.sample.distinct()
    equal_to = locate(rows, wanted)
    found = np.flatnonzero(equal_to < len(wanted))
    found = np.sort(found[first_in_cells(equal_to[found], np.bincount(number))])
    return found, equal_to[found]


def find_by_values(table: TableView, origin: TableIdentity, picked: ChosenRows) -> Array:
    """The positions of rows that equal the chosen ones. There may be too few."""
    return candidates(table, origin, picked)[0]
