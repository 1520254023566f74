"""Counting patterns, and finding the chosen rows, in a Dask DataFrame's partitions."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ffdopt._errors import import_extra
from ffdopt._subset.rows import first_in_cells, lottery
from ffdopt._table.coding import Coding, fit_coding
from ffdopt._table.encoding import (
    check_rows_left,
    choose_columns,
    complete_rows,
    must_drop,
    with_missing_counts,
)
from ffdopt._table.frames import Table
from ffdopt._table.patterns import count_patterns, distinct_rows, scramble
from ffdopt._table.tallies import merge_tallies
from ffdopt._table.values import Tally, read_column, tally
from ffdopt._types import Array

if TYPE_CHECKING:
    from ffdopt._subset.task import Options

MOST_PATTERNS = 500_000
_FAN_IN = 4

dask = import_extra("dask", "dask")
_task = partial(dask.delayed, pure=False, traverse=False)


@dataclass(frozen=True)
class _Reader:
    """Encodes a partition. `complete_under` tells which of its rows count."""

    names: list[Hashable]
    codings: list[Coding] | None = None
    complete_under: list[Coding] | None = None

    def _columns(self, frame: pd.DataFrame) -> list[tuple[str, Any]]:
        return [read_column(name, frame.iloc[:, j]) for j, name in enumerate(self.names)]

    def _usable(self, columns: list[tuple[str, Any]]) -> Array | None:
        return complete_rows(_codes(self.complete_under, columns)) if self.complete_under else None

    def tallies(self, frame: pd.DataFrame) -> list[Tally]:
        columns = self._columns(frame)
        usable = self._usable(columns)
        return self.merged([tally(kind, values, usable) for kind, values in columns])

    def merged(self, *parts: list[Tally]) -> list[Tally]:
        return [merge_tallies(name, some) for name, *some in zip(self.names, *parts, strict=True)]

    def codes(self, frame: pd.DataFrame) -> tuple[list[Array], Array]:
        """The usable rows' codes, and their positions in the partition."""
        columns = self._columns(frame)
        codes, usable = _codes(self.codings or [], columns), self._usable(columns)
        if usable is None:
            return codes, np.arange(len(frame))
        return [column[usable] for column in codes], np.flatnonzero(usable)


def _codes(codings: list[Coding], columns: list[tuple[str, Any]]) -> list[Array]:
    return [coding.codes(values) for coding, (_, values) in zip(codings, columns, strict=True)]


@dataclass(frozen=True, eq=False)
class _Counted:
    patterns: Array
    counts: Array
    # For each partition: its rows, and its usable rows.
    lengths: list[tuple[int, int]]
    trimmed: bool = False


def _count(reader: _Reader, most: int, frame: pd.DataFrame) -> _Counted:
    codes, usable = reader.codes(frame)
    return _merge(most, _Counted(*count_patterns(codes), [(len(frame), len(usable))]))


def _merge(most: int, *parts: _Counted) -> _Counted:
    """Past `most` patterns, keep those of lowest hash: every partition then keeps the same
    ones, so their counts stay exact."""
    patterns, counts = parts[0].patterns, parts[0].counts
    if len(parts) > 1:
        columns = np.hstack([part.patterns.T for part in parts])
        patterns, counts = count_patterns(list(columns), np.hstack([p.counts for p in parts]))
    trimmed = len(counts) > most or any(part.trimmed for part in parts)
    if len(counts) > most:
        hashes = np.zeros(len(counts), np.uint64)
        for column in patterns.T:
            hashes = scramble(hashes + column, 1)
        kept = np.sort(np.argpartition(hashes, most)[:most])
        patterns, counts = np.asfortranarray(patterns[kept]), counts[kept]
    return _Counted(patterns, counts, [n for part in parts for n in part.lengths], trimmed)


def _map_reduce(each: Callable[..., Any], merge: Callable[..., Any], partitions: list[Any]) -> Any:
    parts = [_task(each)(partition) for partition in partitions]
    while len(parts) > 1:
        parts = [_task(merge)(*parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
    return parts[0].compute()


def count_partitions(
    X: Any, options: "Options"
) -> tuple[list[Coding], Array, Array, "PartitionedRows", bool]:
    frame, rules = X.to_frame() if X.ndim == 1 else X, options.rules
    header = Table(list(frame.columns), 0, lambda j: pd.Series())
    chosen = choose_columns(header, options.columns, options.categorical)
    names = [header.names[j] for j in chosen]
    partitions = frame[list(dict.fromkeys(names))].to_delayed()

    def fit(reader: _Reader) -> tuple[list[Coding], int]:
        tallies = _map_reduce(reader.tallies, reader.merged, partitions)
        codings = [
            fit_coding(name, seen, rules, categorical=categorical)
            for name, seen, categorical in zip(names, tallies, chosen.values(), strict=True)
        ]
        return codings, int(tallies[0].weights.sum()) + tallies[0].missing

    (codings, n_rows), first = fit(_Reader(names)), None
    if not n_rows:
        raise ValueError("The table is empty: it has 0 rows. Pass at least one.")
    if must_drop(codings, rules):
        first = codings
        refitted, left = fit(_Reader(names, complete_under=first))
        check_rows_left(left, first)
        codings = with_missing_counts(refitted, first)
    reader = _Reader(names, codings, first)
    counted = _map_reduce(
        partial(_count, reader, MOST_PATTERNS), partial(_merge, MOST_PATTERNS), partitions
    )
    rows = PartitionedRows(n_rows, partitions, reader, counted)
    return codings, counted.patterns, counted.counts, rows, counted.trimmed


@dataclass(frozen=True, eq=False)
class PartitionedRows:
    n_rows: int
    partitions: list[Any]
    reader: _Reader
    counted: _Counted

    def pick(self, counts: Array, seed: int) -> tuple[Array, Array]:
        cells = np.flatnonzero(counts)
        draw = partial(_winners, self.reader, self.counted.patterns[cells], counts[cells], seed)
        starts = np.cumsum([(0, 0), *self.counted.lengths[:-1]], axis=0).tolist()
        pairs = zip(self.partitions, starts, strict=True)
        parts = dask.compute(*(_task(draw)(partition, *start) for partition, start in pairs))
        cell, tickets, positions = map(np.concatenate, zip(*parts, strict=True))
        chosen = np.sort(positions[first_in_cells(cell, counts[cells], tickets)])
        if len(chosen) != counts.sum():
            raise ValueError("The Dask DataFrame changed between two passes. Persist it first.")
        return chosen, np.ones(len(chosen), np.int64)

    def spread(self, by_cell: Array) -> Array:
        raise TypeError("A Dask DataFrame has too many rows to weight. Use subset.take(X).")


def _winners(
    reader: _Reader,
    patterns: Array,
    counts: Array,
    seed: int,
    frame: pd.DataFrame,
    first_row: int,
    first_usable: int,
) -> tuple[Array, Array, Array]:
    codes, positions = reader.codes(frame)
    number, examples = distinct_rows(list(map(np.append, patterns.T, codes)))
    cell_of_number = np.full(len(examples), len(patterns), np.int32)
    cell_of_number[number[: len(patterns)]] = np.arange(len(patterns))
    cell = cell_of_number[number[len(patterns) :]]
    rows = lottery(cell, np.append(counts, 0), seed, first_usable)
    return cell[rows], scramble(rows + first_usable, seed), first_row + positions[rows]


def take_partitioned(data: Any, rows: Array, check_length: Callable[[int], None]) -> Any:
    """Fetch rows by position, as pandas. The data may be split unlike the table was."""
    partitions = data.to_delayed()
    lengths = np.array(dask.compute(*(_task(len)(partition) for partition in partitions)))
    check_length(int(lengths.sum()))
    ends = np.cumsum(lengths)
    wanted = zip(
        partitions, np.split(rows, np.searchsorted(rows, ends[:-1])), ends - lengths, strict=True
    )
    pieces = [_task(_rows_at)(part, some - start) for part, some, start in wanted if len(some)]
    return pd.concat(dask.compute(*pieces))


def _rows_at(partition: Any, rows: Array) -> Any:
    return partition.iloc[rows]
