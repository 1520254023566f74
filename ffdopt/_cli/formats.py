"""From a file's bytes to rows of cells, exactly as they were saved."""

import codecs
import csv
import datetime
import gzip
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ffdopt._cli.labelled import read_labelled
from ffdopt._cli.times import from_days
from ffdopt._errors import import_extra, suggestion

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In order of preference: a file with semicolons often has decimal commas too.
_DELIMITERS = "\t;|,"
_SAMPLE = 1 << 17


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
    return _read_text(content, encoding, delimiter)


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


def _read_text(content: bytes, encoding: str | None, delimiter: str | None) -> FileCells:
    """Read delimited text, guessing the encoding and the delimiter unless they are given."""
    guess = ""
    if encoding is None:
        encoding, guess = _guess_encoding(content)
    try:
        text = content.decode(encoding).removeprefix("\ufeff").rstrip("\x1a")
    except (LookupError, UnicodeError) as error:
        raise ValueError(f"The file is not {encoding} text ({error}). Set --encoding.") from None
    if "\0" in text:
        raise ValueError(
            "The file is not text, a workbook, Parquet, or a table of Stata, SPSS or SAS. If it is "
            "text, set --encoding."
        )
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text)
    if declared:
        delimiter = delimiter or declared[1]
        text = text[declared.end() :]
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"--delimiter must be one character, or tab, not {delimiter!r}.")
    csv.field_size_limit(max(len(text), csv.field_size_limit()))
    delimiter = delimiter or max(_DELIMITERS, key=lambda d: _delimiter_score(text[:_SAMPLE], d))
    delimiter = delimiter if delimiter in text else ","
    description = f"{encoding} text{guess}, delimiter {delimiter!r}"
    # The ending outside quotes, since a cell may hold another.
    ending = re.search(r"\r\n|\n|\r", re.sub(r'"[^"]*"', "", text[:_SAMPLE]))
    newline = ending[0] if ending else "\n"
    return FileCells(description, _split(text, delimiter), delimiter, encoding, newline=newline)


def _guess_encoding(content: bytes) -> tuple[str, str]:
    """The text's encoding, and words to add if it is only a guess."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding, ""
    guessed = " (a guess; see --encoding)"
    even, odd = (content[start:_SAMPLE:2].count(0) for start in (0, 1))
    if 8 * max(even, odd) > min(len(content), _SAMPLE):
        return ("utf-16-le" if odd > even else "utf-16-be"), guessed
    try:
        content.decode("utf-8")
        return "utf-8", ""
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    salvaged = content.decode("utf-8", "replace")
    if 4 * salvaged.count("\ufffd") < len(salvaged) - len(salvaged.encode("ascii", "ignore")):
        raise ValueError(f"The file is UTF-8, but line {line} is not. Mend it, or set --encoding.")
    # Detectors misjudge Western text with a few accents; other scripts come in long runs.
    if re.search(rb"[\x80-\xff]{4}", content):
        best = import_extra("charset_normalizer", "files").from_bytes(content).best()
        if best is not None:
            return best.encoding, guessed
    return ("latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"), guessed


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    padded = delimiter == " " or bool(re.search(re.escape(delimiter) + ' +"[^"]', text[:_SAMPLE]))
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=padded, strict=strict)


def _delimiter_score(sample: str, delimiter: str) -> tuple[float, bool]:
    """The share of rows that split into the usual number of cells. If none do, a comma wins."""
    widths = Counter(len(row) for row in _reader(sample, delimiter) if "".join(row).strip())
    usual = max((rows for width, rows in widths.items() if width > 1), default=0)
    return usual / max(1, widths.total()), not usual and delimiter == ","


def _split(text: str, delimiter: str) -> list[list[Any]]:
    """Split text into rows of cells, and refuse a quote that is never closed."""
    try:
        return list(_reader(text, delimiter, strict=True))
    except csv.Error:
        pass
    # A stray quote is harmless, unless it swallows the lines after it.
    reader = _reader(text, delimiter)
    rows = []
    for row in reader:
        rows.append(row)
        if reader.line_num != len(rows):
            raise ValueError(
                f"A quote that opens on line {len(rows)} is not closed. Mend that line."
            )
    return rows
