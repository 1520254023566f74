"""A Parquet file in blocks."""

import contextlib
import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ffdopt._cli.formats import InputFile, damaged

_BLOCK_ROWS = 1 << 16
# Row groups are joined until a Dask partition has about so many rows.
_PARTITION_ROWS = 1 << 20


@contextlib.contextmanager
def _opened(file: InputFile) -> Iterator[Any]:
    with file.open() as stream:
        try:
            # Arrow reads a plain file itself. Any other is in memory, or cannot seek quickly.
            is_plain = isinstance(stream, io.BufferedReader)
            with pq.ParquetFile(file.path if is_plain else pa.py_buffer(stream.read())) as parquet:
                yield parquet
        except MemoryError:
            raise
        except (pa.ArrowException, OSError) as error:
            raise damaged(error) from error


@dataclass(frozen=True)
class RowGroups:
    """Some row groups of a Parquet file, with the number of rows in each."""

    file: InputFile
    schema: Any
    lengths: dict[int, int]

    @classmethod
    def of(cls, file: InputFile) -> "RowGroups":
        with _opened(file) as parquet:
            groups = range(parquet.num_row_groups)
            lengths = {n: parquet.metadata.row_group(n).num_rows for n in groups}
            return cls(file, parquet.schema_arrow, lengths)

    @property
    def names(self) -> list[str]:
        return list(self.schema.names)

    @property
    def n_rows(self) -> int:
        return sum(self.lengths.values())

    def partitions(self) -> Iterator["RowGroups"]:
        some: dict[int, int] = {}
        for group, length in self.lengths.items():
            if sum(some.values()) >= _PARTITION_ROWS:
                yield replace(self, lengths=some)
                some = {}
            some[group] = length
        yield replace(self, lengths=some)

    def blocks(self, places: list[int]) -> Iterator[list[Any]]:
        """These columns, as Arrow arrays."""
        names = self.names
        wanted = [names[j] for j in places] if len(set(names)) == len(names) else None
        with _opened(self.file) as parquet:
            # One group at a time, or Arrow holds them all.
            for group in self.lengths:
                for batch in parquet.iter_batches(_BLOCK_ROWS, [group], wanted):
                    yield [batch.column(key) for key in wanted or places]
