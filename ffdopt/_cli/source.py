"""An input file: its cells as they came, and its columns as values."""

import argparse
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from ffdopt._cli.formats import read_cells
from ffdopt._cli.layout import Layout, find_table
from ffdopt._cli.values import Spelling, guess_decimal, typed_column
from ffdopt._errors import suggestion
from ffdopt._table.values import level_key
from ffdopt._types import Array

_SAMPLE = 2000


class Source:
    def __init__(self, args: argparse.Namespace, notes: list[str]) -> None:
        content = sys.stdin.buffer.read() if args.file == "-" else Path(args.file).read_bytes()
        self.cells = cells = read_cells(content, args.encoding, args.delimiter, args.sheet)
        self._notes = notes
        if cells.arrow is None:
            self._layout = find_table(
                cells.rows, args.skip_rows, args.header, args.keep_footer, notes
            )
            self.names, n_rows = self._layout.names, len(self._layout.rows)
        else:
            self.names, n_rows = cells.arrow.column_names, len(cells.arrow)
        notes.insert(
            0, f"Read {n_rows:,} rows and {len(self.names):,} columns: {cells.description}."
        )
        sample = (cell for row in cells.rows[:_SAMPLE] for cell in row)
        decimal = args.decimal or guess_decimal(sample, cells.delimiter)
        self._spelling = Spelling(
            decimal, bool(args.decimal), args.day_first, args.na_values, not args.keep_case
        )

    def name(self, given: str, flag: str) -> str:
        alike = {name for name in self.names if level_key(name) == level_key(given)}
        if given not in self.names and len(alike) != 1:
            raise ValueError(
                f"{flag}: there is no column {given!r}. {suggestion(given, self.names)}"
            )
        return given if given in self.names else alike.pop()

    def frame(self, wanted: list[str]) -> pd.DataFrame:
        """Only the wanted columns are read as values, so faults in the others do not matter."""
        used = [j for j, name in enumerate(self.names) if name in wanted]
        if not used:
            raise ValueError("There is no column to balance. Leave one out of --ignore.")
        frame = pd.concat([self._column(j) for j in used], axis=1)
        return frame.set_axis([self.names[j] for j in used], axis=1)

    def _column(self, j: int) -> pd.Series:
        if self.cells.arrow is None:
            cells = [row[j] for row in self._layout.rows]
        else:
            column = self.cells.arrow.column(j)
            if not str(column.type).endswith("string"):
                return column.to_pandas()
            cells = column.to_pylist()
        return typed_column(self.names[j], cells, self._spelling, self._notes)

    def take(self, rows: Array) -> Layout:
        if self.cells.arrow is None:
            return Layout(self._layout.header, [self._layout.rows[row] for row in rows])
        columns: list[Any] = [column.to_pylist() for column in self.cells.arrow.take(rows).columns]
        return Layout(list(self.names), [list(row) for row in zip(*columns, strict=True)])
