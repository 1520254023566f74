"""From a file's bytes to rows of cells, exactly as they were saved."""

import datetime
import gzip
import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ffdopt._cli.labelled import read_labelled
from ffdopt._cli.text import Dialect, read_text
from ffdopt._cli.times import from_days
from ffdopt._errors import import_extra, suggestion


@dataclass(frozen=True)
class FileCells:
    """A file's rows of cells, and what is needed to write them back in the same form.

    `arrow` is a Parquet file's table, which has no rows of cells to lay out.
    """

    description: str
    rows: list[list[Any]]
    delimiter: str | None = None
    encoding: str = "utf-8"
    arrow: Any = None
    newline: str = "\n"
    # A workbook's number formats, laid out like `rows`.
    formats: list[list[Any]] | None = None
    # Whether the file itself says which cells are names and which are missing.
    tidy: bool = False
    # What to say of a column, if it is used.
    remarks: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of_text(cls, dialect: Dialect, rows: list[list[Any]]) -> "FileCells":
        return cls(
            dialect.description, rows, dialect.delimiter, dialect.encoding, newline=dialect.newline
        )


class _Unsaved:
    def __str__(self) -> str:
        return "(formula)"


# A formula that was never calculated.
UNSAVED = _Unsaved()


def read_cells(
    content: bytes, path: Path, encoding: str | None, delimiter: str | None, sheet: str | None
) -> FileCells:
    """Tell the format from the file's first bytes, and read its cells."""
    try:
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            return _read_old_workbook(content, sheet)
        if content.startswith(b"PK\x03\x04"):
            return _read_workbook(content, sheet)
        if content.startswith(b"PAR1"):
            table = import_extra("pyarrow.parquet", "files").ParquetFile(io.BytesIO(content)).read()
            return FileCells("Parquet", [], arrow=table)
        if found := read_labelled(content, path, encoding):
            return FileCells(found.description, found.rows, tidy=True, remarks=found.remarks)
    except (ImportError, ValueError):
        raise
    except Exception as error:
        # Each reader has errors of its own for a damaged file.
        raise ValueError(
            f"The file is damaged or locked, or is no table ({error}). Save it again."
        ) from error
    dialect, rows = read_text(content, encoding, delimiter)
    return FileCells.of_text(dialect, rows)


def _read_workbook(content: bytes, wanted: str | None) -> FileCells:
    """Read a sheet of an .xlsx file."""
    openpyxl = import_extra("openpyxl", "files")

    def sheets(saved_values: bool) -> Iterator[Any]:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved_values)
        _check_sheet(wanted, book.sheetnames)
        for sheet in book.worksheets:
            if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible"):
                sheet.reset_dimensions()
                yield sheet

    def value(cell: Any) -> Any:
        if not isinstance(cell.value, datetime.datetime):
            return cell.value
        days = openpyxl.utils.datetime.to_excel(cell.value, cell.parent.parent.epoch)
        time = from_days(days, cell.number_format)
        return cell.value if time is None else time

    # openpyxl warns of styles and extensions, which hold no data.
    with warnings.catch_warnings(action="ignore"):
        read = {sheet.title: [list(row) for row in sheet.iter_rows()] for sheet in sheets(True)}
        values = {name: [list(map(value, row)) for row in rows] for name, rows in read.items()}
        name, description = _fullest(values)
        # A formula whose saved value is empty text has that type; one without a value has none.
        blank = {
            (c.row, c.column)
            for row in read[name]
            for c in row
            if c.value is None and c.data_type == "n" and hasattr(c, "row")
        }
        for sheet in sheets(False) if blank else ():
            for cell in (c for row in sheet.iter_rows() for c in row if sheet.title == name):
                if cell.data_type == "f" and (cell.row, cell.column) in blank:
                    values[name][cell.row - 1][cell.column - 1] = UNSAVED
        formats = [[cell.number_format for cell in row] for row in read[name]]
    return FileCells(description, values[name], formats=formats)


def _read_old_workbook(content: bytes, wanted: str | None) -> FileCells:
    """Read a sheet of an .xls file."""
    xlrd = import_extra("xlrd", "files")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    _check_sheet(wanted, book.sheet_names())
    by_style = [
        getattr(book.format_map.get(style.format_key), "format_str", None) for style in book.xf_list
    ]

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            time = from_days(cell.value, by_style[cell.xf_index])
            return xlrd.xldate_as_datetime(cell.value, book.datemode) if time is None else time
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return None if cell.value == "" else cell.value

    shown = [s for s in book.sheets() if s.name == wanted or (wanted is None and not s.visibility)]
    values = {sheet.name: [list(map(value, row)) for row in sheet.get_rows()] for sheet in shown}
    name, description = _fullest(values)
    formats = [
        [by_style[cell.xf_index] for cell in row] for row in book.sheet_by_name(name).get_rows()
    ]
    return FileCells(description, values[name], formats=formats)


def _check_sheet(wanted: str | None, names: list[str]) -> None:
    if wanted is not None and wanted not in names:
        raise ValueError(f"--sheet {wanted!r} is not there. {suggestion(wanted, names)}")


def _fullest(sheets: dict[str, list[list[Any]]]) -> tuple[str, str]:
    """The name of the sheet with the most filled cells, and a description of the choice."""
    filled = {name: sum(c is not None for r in rows for c in r) for name, rows in sheets.items()}
    name = max(filled, key=filled.__getitem__)
    others = sum(map(bool, filled.values())) > 1
    return name, f"workbook, sheet {name!r}" + " (the fullest; see --sheet)" * others
