"""The rows that a record speaks of, and where a table has them now."""

from dataclasses import dataclass, replace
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
    """Where a table has each recorded row, if that can be told, and how the table differs.

    Unless they are `told_apart`, rows that are equal in the columns read may have changed places.
    """

    places: Array | None
    differences: list[str]
    told_apart: bool = True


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
        table = self._with_labels(table)
        now, hashes = fingerprint(table, [j for j in columns if j is not None])
        if now.n_rows != recorded.n_rows:
            return Whereabouts(None, [f"it has {now.n_rows:,} rows, and had {recorded.n_rows:,}"])
        by_label = self.by_label(table.labels)
        if now.rows != recorded.rows:
            digests = zip(recorded.names, recorded.columns, now.columns, strict=True)
            changed = [f"column {name!r} has other values" for name, a, b in digests if a != b]
            swapped = ["each column has the same values, but some have moved to other rows"]
            return Whereabouts(self.positions if by_label is None else by_label, changed or swapped)
        labelled = self.rows.labels is not None and has_own_labels(table.labels)
        if by_label is not None and now.by_label == recorded.by_label:
            told_apart = has_own_labels(table.labels) or self.rows.ranks is not None
            return Whereabouts(by_label, [], told_apart)
        if by_label is not None and labelled:
            return Whereabouts(None, ["the row labels now belong to other rows"])
        if now.by_position == recorded.by_position:
            return Whereabouts(self.positions, [], self.rows.ranks is not None)
        if self.rows.ranks is not None:
            return Whereabouts(canonical_order(hashes)[0][self.rows.ranks], [])
        cause = (
            "it has the same rows in another order, without their labels, and some are equal in "
            "the columns that were read, so restore the order or the labels"
        )
        return Whereabouts(None, [cause])

    def _with_labels(self, table: TableView) -> TableView:
        """The table, labelled by the columns that its labels have become, as they do in a file."""
        names = [] if self.rows.labels is None else list(self.rows.labels.names)
        if not names or has_own_labels(table.labels) or not set(names) <= set(table.names):
            return table
        parts = [table.column(table.names.index(name)) for name in names]
        labels = pd.MultiIndex.from_arrays(parts) if len(parts) > 1 else pd.Index(parts[0])
        return replace(table, labels=labels)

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
        if not found.told_apart and self.rows.labels is not None:
            warn(
                "The table has lost its row labels, and some rows are equal in the columns that "
                "were read, so they were taken by position. If it was sorted, restore the labels."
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
        by_label = self.by_label(self._with_labels(table).labels, chosen)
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
