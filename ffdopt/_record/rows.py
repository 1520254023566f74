"""The rows that a record speaks of, and where a table has them now."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ffdopt._errors import listing, warn
from ffdopt._table.fingerprint import (
    Fingerprint,
    canonical_order,
    digest_rows,
    fingerprint,
    has_own_labels,
    hash_labels,
)
from ffdopt._table.frames import TableView
from ffdopt._types import Array


@dataclass(frozen=True, eq=False)
class RecordedRows:
    """The rows of the answer, and those that were included or excluded.

    `positions` is None for all rows, and `labels` is None where they are the positions. `ranks` are
    places in the canonical order, and None if one of the rows has an equal. `chosen` is a digest of
    the answer's rows.
    """

    positions: Array | None
    labels: pd.Index | None
    ranks: Array | None
    chosen: str

    @classmethod
    def of(cls, chosen: Array, others: list[Array], labels: pd.Index | None, hashes: Array) -> Self:
        positions = np.unique(np.concatenate([chosen, *others]))
        order, has_equal = canonical_order(hashes)
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order))
        ranks = ranks[positions]
        return cls(
            None if len(positions) == len(hashes) else positions,
            labels[positions] if labels is not None and has_own_labels(labels) else None,
            None if has_equal[ranks].any() else ranks,
            digest_rows(hashes[chosen]),
        )


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """Where a table has each recorded row, if that can be told, and how the table differs."""

    places: Array | None
    differences: list[str]


@dataclass(frozen=True, eq=False)
class RecordedTable:
    """Knows the table again by its fingerprint, and finds the recorded rows in it."""

    fingerprint: Fingerprint
    rows: RecordedRows

    @property
    def positions(self) -> Array:
        recorded = self.rows.positions
        return np.arange(self.fingerprint.n_rows) if recorded is None else recorded

    def moved(self, places: Array, rows: Array) -> Array:
        """The new positions of some of the recorded rows."""
        return np.asarray(places[np.searchsorted(self.positions, rows)])

    def columns_in(self, table: TableView) -> list[int | None]:
        """Where the table has each column that was read. A name that repeats goes in turn."""
        unused: dict[str, list[int]] = {}
        for j, name in enumerate(table.names):
            # A file has only text for names.
            unused.setdefault(str(name), []).append(j)
        names = map(str, self.fingerprint.names)
        return [unused[name].pop(0) if unused.get(name) else None for name in names]

    def locate(self, table: TableView) -> Whereabouts:
        """Find the rows by label, by position or by their values, whichever the digests confirm."""
        recorded = self.fingerprint
        columns = self.columns_in(table)
        pairs = list(zip(recorded.names, columns, strict=True))
        if None in columns:
            return Whereabouts(None, [f"column {n!r} is missing" for n, j in pairs if j is None])
        now, hashes = fingerprint(table, [j for j in columns if j is not None])
        if now.n_rows != recorded.n_rows:
            return Whereabouts(None, [f"it has {now.n_rows:,} rows, and had {recorded.n_rows:,}"])
        by_label = self.by_label(table.labels)
        if now.rows != recorded.rows:
            digests = zip(recorded.names, recorded.columns, now.columns, strict=True)
            changed = [f"column {name!r} has other values" for name, a, b in digests if a != b]
            swapped = ["each column has the same values, but some have moved to other rows"]
            return Whereabouts(self.positions if by_label is None else by_label, changed or swapped)
        if by_label is not None and now.by_label == recorded.by_label:
            return Whereabouts(by_label, [])
        if now.by_position == recorded.by_position:
            return Whereabouts(self.positions, [])
        if self.rows.ranks is not None:
            return Whereabouts(canonical_order(hashes)[0][self.rows.ranks], [])
        cause = (
            "it has the same rows in another order, without their labels, and some are equal in "
            "the columns that were read, so restore the order or the labels"
        )
        return Whereabouts(None, [cause])

    def by_label(self, labels: pd.Index | None, rows: Array | None = None) -> Array | None:
        """Where these labels have the recorded rows, or some, if they have each exactly once."""
        if labels is None:
            return None
        wanted = pd.Index(self.positions) if self.rows.labels is None else self.rows.labels
        wanted = wanted if rows is None else wanted[np.searchsorted(self.positions, rows)]
        if labels.is_unique and labels.dtype == wanted.dtype and labels.nlevels == wanted.nlevels:
            places = labels.get_indexer(wanted)
        else:
            # Labels that were read from a file may have become text.
            hashes = pd.Index(hash_labels(labels))
            places = hashes.get_indexer(hash_labels(wanted)) if hashes.is_unique else np.array([-1])
        return np.asarray(places) if (places >= 0).all() and wanted.is_unique else None

    def places_in(self, table: TableView) -> Array:
        """Where the same table has the recorded rows. Another table is refused."""
        found = self.locate(table)
        if found.differences or found.places is None:
            raise ValueError(
                f"This is not the table that the result was made from: "
                f"{listing(found.differences)}. Pass that table, with all its rows."
            )
        return found.places

    def places_in_column(self, data: Any) -> Array:
        """For one value to a row, such as y, which no fingerprint covers."""
        if len(data) != self.fingerprint.n_rows:
            raise ValueError(
                f"take needs one entry for each of the table's {self.fingerprint.n_rows:,} rows, "
                f"but was given {len(data):,}."
            )
        labels = data.index if isinstance(data, pd.Series) else None
        by_label = self.by_label(labels) if has_own_labels(labels) else None
        return self.positions if by_label is None else by_label

    def chosen_in(self, table: TableView, chosen: Array, parameter: str) -> Array:
        """Where a table that may have grown or changed has a subset's rows."""
        found = self.locate(table)
        if found.places is not None and not found.differences:
            return self.moved(found.places, chosen)
        by_label = self.by_label(table.labels, chosen)
        columns = [j for j in self.columns_in(table) if j is not None]
        for rows in (by_label, chosen):
            if rows is not None and rows.max() < table.n_rows:
                hashes = fingerprint(table.among(rows), columns)[1]
                if digest_rows(hashes) == self.rows.chosen:
                    return rows
        if by_label is None or self.rows.labels is None:
            raise ValueError(
                f"{parameter} is a saved subset whose rows this table does not hold, under their "
                "labels or at their positions. Add new rows at the end, or keep the row labels."
            )
        warn(f"The rows of {parameter} were found by label, but their values have changed since.")
        return by_label
