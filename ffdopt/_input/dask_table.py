"""Counting distinct rows, and finding the chosen ones, in a Dask table's partitions.

The table is never held whole. One map-reduce pass fits the codings, and is repeated if incomplete
rows are dropped. Another counts the patterns. Once the counts are chosen, a last pass picks rows by
their random keys (see `rows.py`). Past `MOST_PATTERNS`, the patterns of lowest hash form the pool:
a bottom-k sample.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._grouping import scramble
from ffdopt._input.encoded_table import EncodedTable
from ffdopt._input.options import Options
from ffdopt._input.rows import ChosenRows, TableIdentity, first_in_cells, lowest_keys
from ffdopt._input.target import balanced_columns
from ffdopt._sample import Sample, locate, stacked
from ffdopt._table.chunks import Chunks, as_dask_frame, header_of, is_shuffled
from ffdopt._table.coding import Coding, fit_coding
from ffdopt._table.encoding import (
    check_rows_left,
    complete_rows,
    fit_all,
    must_drop,
    read_sample,
    with_missing_counts,
)
from ffdopt._table.frames import TableView
from ffdopt._table.tallies import merge_tallies
from ffdopt._table.values import Tally, read_column, tally
from ffdopt._types import Array

MOST_PATTERNS = 500_000


@dataclass(frozen=True)
class _Reader:
    """Encodes a partition. `complete_under` tells which of its rows count."""

    names: list[Hashable]
    codings: list[Coding]
    complete_under: list[Coding] | None = None

    def _complete(self, chunk: TableView) -> Array | None:
        if self.complete_under is None:
            return None
        rows = read_sample(chunk, range(len(self.names)), self.complete_under)
        return complete_rows(list(rows.codes.T))

    def tallies(self, chunk: TableView) -> list[Tally]:
        complete = self._complete(chunk)
        columns = (read_column(name, chunk.column(j)) for j, name in enumerate(self.names))
        return self.merged([tally(kind, values, complete) for kind, values in columns])

    def merged(self, *parts: list[Tally]) -> list[Tally]:
        return [merge_tallies(name, some) for name, *some in zip(self.names, *parts, strict=True)]

    def sample(self, chunk: TableView, *, raw: bool = False) -> Sample:
        return read_sample(chunk, range(len(self.names)), self.codings, raw=raw)

    def usable(self, chunk: TableView) -> tuple[Sample, Array]:
        """The usable rows, and their positions in the partition."""
        complete = self._complete(chunk)
        if complete is None:
            return self.sample(chunk), np.arange(chunk.n_rows)
        return self.sample(chunk).weighted(complete.astype(np.int64)), np.flatnonzero(complete)


@dataclass(frozen=True, eq=False)
class _Counted:
    """The patterns of some partitions, with counts. `trimmed` says that some were left out."""

    table: Sample
    # For each partition: its rows, and its usable rows.
    lengths: list[tuple[int, int]]
    trimmed: bool = False


def _count(reader: _Reader, most: int, chunk: TableView) -> _Counted:
    rows = reader.usable(chunk)[0]
    return _merge(most, _Counted(rows, [(chunk.n_rows, len(rows))]))


def _merge(most: int, *parts: _Counted) -> _Counted:
    """Add up the counts of patterns. Past `most` patterns, keep those of lowest hash.

    Every partition then keeps the same ones, so their counts stay exact.
    """
    table = stacked([part.table for part in parts]).distinct()[0]
    trimmed = len(table) > most or any(part.trimmed for part in parts)
    if len(table) > most:
        hashes = np.zeros(len(table), np.uint64)
        for column in (*table.codes.T, *map(pd.util.hash_array, table.numbers.values())):
            hashes = scramble(hashes + column, 1)
        table = table.among(np.sort(np.argpartition(hashes, most)[:most]))
    return _Counted(table, [n for part in parts for n in part.lengths], trimmed)


def read_partitions(X: Any, options: Options) -> EncodedTable:
    """Encode a Dask table and count its patterns, as `read_table` does in memory."""
    frame = as_dask_frame(X)
    choices = options.coding
    header = header_of(frame)
    chosen = balanced_columns(header, options)
    declared = list(chosen.values())
    names = [header.names[j] for j in chosen]
    partitions = Chunks.of(frame, names)

    def fit(complete_under: list[Coding] | None) -> tuple[list[Coding], int]:
        reader = _Reader(names, [], complete_under)
        seen = partitions.reduce(reader.tallies, reader.merged)
        codings = fit_all(
            names,
            lambda j: fit_coding(names[j], seen[j], choices, categorical=declared[j]),
            choices,
        )
        return codings, int(seen[0].weights.sum()) + seen[0].missing

    codings, n_rows = fit(None)
    if not n_rows:
        raise ValueError("The table is empty: it has 0 rows. Pass at least one.")
    reader = _Reader(names, codings)
    if must_drop(codings, choices):
        refitted, left = fit(codings)
        check_rows_left(left, codings)
        reader = _Reader(names, with_missing_counts(refitted, codings), codings)
    counted = partitions.reduce(
        partial(_count, reader, MOST_PATTERNS), partial(_merge, MOST_PATTERNS)
    )
    origin = TableIdentity.of(X, replace(header, n_rows=n_rows), list(chosen), reader.codings)
    origin = replace(origin, lazy=frame, shuffled=is_shuffled(frame))
    rows = PartitionedRows(origin, partitions, reader, counted)
    return EncodedTable(header, list(chosen), reader.codings, counted.table, rows, counted.trimmed)


@dataclass(frozen=True, eq=False)
class PartitionedRows:
    """The `RowSource` of a Dask table. Its cells are the patterns."""

    origin: TableIdentity
    partitions: Chunks | None
    reader: _Reader
    counted: _Counted

    @property
    def n_rows(self) -> int:
        return self.origin.n_rows

    def released(self) -> "PartitionedRows":
        return replace(self, partitions=None)

    def pick(self, counts: Array, seed: int, n_draws: int) -> tuple[ChosenRows, list[Sample]]:
        wanted = self.counted.table.weighted(counts)
        size = int(counts.sum())
        starts = np.cumsum([(0, 0), *self.counted.lengths], axis=0).tolist()
        rng = np.random.default_rng(seed)
        draws = [rng.choice(starts[-1][1], size, replace=False) for _ in range(n_draws)]
        drawn = np.unique(draws).astype(np.intp)
        find = partial(_pick_in_partition, self.reader, wanted, drawn, seed)
        assert self.partitions
        parts = self.partitions.map(find, *zip(*starts[:-1], strict=True))
        cell, keys, positions = (np.concatenate([part[i] for part in parts]) for i in range(3))
        kept, at_random = (stacked([part[i] for part in parts]) for i in (3, 4))
        chosen = first_in_cells(cell, wanted.weights, keys)
        if len(chosen) != size or len(at_random) != len(drawn):
            raise ValueError("The Dask table changed between two passes. Persist it first.")
        chosen = chosen[np.argsort(positions[chosen])]
        others = [at_random.among(np.searchsorted(drawn, draw)) for draw in draws]
        return ChosenRows(positions[chosen], kept.among(chosen)), others

    def spread(self, by_cell: Array) -> Array:
        raise TypeError("A Dask table has too many rows to weight. Use subset.take(X).")


def _pick_in_partition(
    reader: _Reader,
    wanted: Sample,
    drawn: Array,
    seed: int,
    chunk: TableView,
    first_row: int,
    first_usable: int,
) -> tuple[Array, Array, Array, Sample, Sample]:
    """Pick one partition's rows of lowest key in each cell.

    Returns their cells, keys, positions and values, and the values of its rows among `drawn`.
    """
    usable, positions = reader.usable(chunk)
    cell = locate(usable, wanted)
    rows = lowest_keys(cell, np.append(wanted.weights, 0), seed, first_usable)
    here = drawn[(drawn >= first_usable) & (drawn < first_usable + len(usable))] - first_usable
    return (
        cell[rows],
        scramble(rows + first_usable, seed),
        first_row + positions[rows],
        reader.sample(chunk.among(positions[rows]), raw=True),
        reader.sample(chunk.among(positions[here]), raw=True),
    )
