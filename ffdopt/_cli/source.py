"""An input file: its cells as they came, and its columns as values."""

import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ffdopt._cli.column_types import Spelling, guess_decimal, is_gap, read_number, typed_column
from ffdopt._cli.formats import UNSAVED, FileCells, read_cells
from ffdopt._cli.labelled import DeclaredMissing
from ffdopt._cli.layout import Layout, find_table, text_of
from ffdopt._errors import listing, suggestion
from ffdopt._table.frames import as_table
from ffdopt._table.values import MISSING_SPELLINGS, level_key
from ffdopt._types import Array

_SAMPLE = 2000
# Arrow's types for text and for times of day.
_READ_BY_CELL = re.compile(r"(large_)?string|time\d")


@dataclass(frozen=True)
class FileOptions:
    """The flags that say how to read a file. What they leave open is guessed."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    keep_footer: bool = False
    keep_units: bool = False
    sheet: str | None = None
    na_values: list[str] | None = None
    keep_case: bool = False
    day_first: bool | None = None


def _lay_out(cells: FileCells, reading: FileOptions, notes: list[str]) -> Layout:
    if cells.tidy:
        return Layout(cells.rows[0], cells.rows[1:], range(1, len(cells.rows)))
    return find_table(
        cells.rows,
        reading.skip_rows,
        reading.header,
        reading.keep_footer,
        reading.keep_units,
        notes,
    )


class Source:
    """An input file, whose columns are read as values when they are first asked for.

    `notes` gains what was decided. For a file other than the main one, they get a `prefix`.
    """

    def __init__(self, path: str, reading: FileOptions, notes: list[str], prefix: str = "") -> None:
        content = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
        self.cells = cells = read_cells(
            content, Path(path), reading.encoding, reading.delimiter, reading.sheet
        )
        self.notes = notes
        self._prefix = prefix
        self._read: dict[int, pd.Series] = {}
        found: list[str] = []
        if cells.arrow is None:
            self._layout = _lay_out(cells, reading, found)
            self.names = self._layout.names
            self.n_rows = len(self._layout.rows)
        else:
            self.names = cells.arrow.column_names
            self.n_rows = len(cells.arrow)
        self._note(
            [
                f"Read {self.n_rows:,} rows and {len(self.names):,} columns: {cells.description}.",
                *found,
            ]
        )
        sample = zip(*self._layout.rows[:_SAMPLE], strict=True) if cells.arrow is None else ()
        decimal = reading.decimal or guess_decimal(sample, cells.delimiter)
        self.decimal = decimal
        self.decimal_given = bool(reading.decimal)
        self._spelling = Spelling(
            decimal,
            self.decimal_given,
            reading.day_first,
            (reading.na_values or ()) if cells.tidy else reading.na_values,
            not reading.keep_case,
        )

    def _note(self, notes: list[str]) -> None:
        prefixed = dict.fromkeys(self._prefix + note for note in notes)
        self.notes += [note for note in prefixed if note not in self.notes]

    def name(self, given: str, flag: str) -> str:
        """The column that a flag names, allowing for case and spaces."""
        alike = {name for name in self.names if level_key(name) == level_key(given)}
        if given not in self.names and len(alike) != 1:
            mend = suggestion(given, self.names)
            if "," in given and given.split(",")[0].strip() in self.names:
                mend = "Put spaces between several names, and no commas."
            raise ValueError(f"{flag}: there is no column {given!r}. {mend}")
        return given if given in self.names else alike.pop()

    def _cells(self, j: int) -> list[Any]:
        if self.cells.arrow is None:
            return [row[j] for row in self._layout.rows]
        return list(self.cells.arrow.column(j).to_pylist())

    def columns_with_names(self) -> list[list[Any]]:
        """Each column's cells, under its name if the file was read as having names."""
        named = self.cells.arrow is not None or self._layout.header is not None
        return [
            [name] * named + self._cells(j)
            for j, name in enumerate(self.names)
            if not name.startswith("__index_level_")
        ]

    def row_labels(self) -> list[str]:
        """The columns that pandas or R wrote for a table's index."""
        if self.cells.arrow is not None:
            stored = (self.cells.arrow.schema.pandas_metadata or {}).get("index_columns", [])
            return [name for name in self.names if name in stored]
        header = self._layout.header
        if not header or len(header) == 1 or text_of(header[0]) not in ("", "Unnamed: 0"):
            return []
        labels = set(map(text_of, self._cells(0)))
        measured = any((read_number(label, self.decimal) or 0) % 1 for label in labels)
        return self.names[:1] if len(labels) == self.n_rows and not measured else []

    def is_empty(self, name: str) -> bool:
        """Whether every cell of a column is missing, however that is spelt."""
        places = [j for j, own in enumerate(self.names) if own == name]
        return all(
            cell != cell or isinstance(cell, DeclaredMissing) or is_gap(cell, self._spelling)
            for j in places
            for cell in self._cells(j)
        )

    def frame(self, wanted: list[str]) -> pd.DataFrame:
        """Read the wanted columns as values. Faults in the others do not matter."""
        used = [j for j, name in enumerate(self.names) if name in wanted]
        if not used:
            raise ValueError("There is no column to balance. Leave one out of --ignore.")
        columns = {}
        faults = []
        found: list[str] = []
        for j in used:
            try:
                if j not in self._read:
                    self._read[j] = self._column(j, found)
                columns[j] = self._read[j]
            except ValueError as error:
                faults.append(f"{self._prefix}{error}")
        self._note(found)
        frame = pd.DataFrame(columns).set_axis([self.names[j] for j in columns], axis=1)
        if faults:
            raise UnreadableColumns(faults, frame)
        return frame

    def _column(self, j: int, notes: list[str]) -> pd.Series:
        arrow = self.cells.arrow
        if arrow is not None and not _READ_BY_CELL.match(str(arrow.column(j).type)):
            column = arrow.column(j)
            is_whole = "int" in str(column.type)[:4]
            return as_table(column).column(0) if is_whole else column.to_pandas()
        cells = self._cells(j)
        if any(cell is UNSAVED for cell in cells):
            raise ValueError(
                f"Column {self.names[j]!r} holds formulas with no saved value. Open the workbook "
                "in a spreadsheet and save it again, or --ignore the column."
            )
        name = self.names[j]
        if name in self.cells.remarks:
            notes.append(self.cells.remarks[name])
        if absent := sorted({cell for cell in cells if isinstance(cell, DeclaredMissing)}):
            notes.append(
                f"Column {name!r}: the file marks {listing(map(repr, absent))} as missing."
            )
            cells = [None if isinstance(cell, DeclaredMissing) else cell for cell in cells]
        column = typed_column(name, cells, self._spelling, notes)
        texts = (cell.lower() for cell in set(column) if isinstance(cell, str))
        if self.cells.tidy and not MISSING_SPELLINGS.union(["none"]).isdisjoint(texts):
            # Among numbers written as text, the library too would take these for gaps.
            return column.astype("category")
        return column

    def take(self, rows: Array) -> Layout:
        """These rows, with their cells as they came."""
        if self.cells.arrow is None:
            return self._layout.among(rows.tolist())
        columns: list[Any] = [column.to_pylist() for column in self.cells.arrow.take(rows).columns]
        return Layout(list(self.names), [list(row) for row in zip(*columns, strict=True)])


class UnreadableColumns(ValueError):
    """Some columns of the file cannot be read as values.

    `readable` holds the other columns, which may have faults of their own to report.
    """

    def __init__(self, faults: list[str], readable: pd.DataFrame) -> None:
        super().__init__(" ".join(faults))
        self.readable = readable
