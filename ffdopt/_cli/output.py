"""Writing the chosen rows, cell for cell as they came."""

import csv
import datetime
import io
import os
import re
import sys
from pathlib import Path
from typing import Any

from ffdopt._cli.layout import Layout
from ffdopt._cli.source import Source
from ffdopt._errors import import_extra
from ffdopt._files import written_whole
from ffdopt._types import Array

_WRITERS = {".xlsx": "openpyxl", ".parquet": "pyarrow.parquet"}
_MOST_CELL_TEXT = 32_767


def check_output(output: Path, given: str) -> None:
    """Fail before the solve, not after it."""
    if output.is_dir() or not output.parent.is_dir():
        raise ValueError(f"--output {output} must be a file in a folder that exists.")
    if output.suffix.lower() in (".xls", ".ods", ".gz", ".zip", ".json"):
        raise ValueError(f"--output cannot be {output.suffix}. Use .csv, .tsv, .xlsx or .parquet.")
    if output.exists():
        if not output.is_file():
            raise ValueError(f"--output {output} is no plain file. Leave it out to print the rows.")
        try:
            same = os.path.samestat(
                output.stat(), os.stat(sys.stdin.fileno() if given == "-" else given)
            )
        except OSError:
            same = False
        if same:
            raise ValueError(f"--output {output} is the input file. Choose another name.")
    if module := _WRITERS.get(output.suffix.lower()):
        import_extra(module, "files")


def write_rows(source: Source, rows: Array, takes: Array | None, output: Path | None) -> None:
    """`takes` adds a last column, for a counted table."""
    chosen, cells = source.take(rows), source.cells
    if takes is not None:
        pairs = zip(chosen.rows, takes.tolist(), strict=True)
        chosen = Layout(chosen.header and [*chosen.header, "take"], [[*r, n] for r, n in pairs])
    if output is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(_as_text(chosen, cells.delimiter or ",").encode())
        sys.stdout.buffer.flush()
        return
    suffix = output.suffix.lower()
    with written_whole(output) as draft:
        if suffix == ".xlsx":
            _write_workbook(chosen, draft, from_text=cells.delimiter is not None)
        elif suffix == ".parquet":
            _write_parquet(chosen, draft, None if cells.arrow is None else cells.arrow.take(rows))
        else:
            kept = None if (suffix, cells.delimiter) == (".csv", "\t") else cells.delimiter
            text = _as_text(chosen, "\t" if suffix == ".tsv" else kept or ",")
            # The input's own encoding keeps every byte, even where we guessed it wrongly.
            draft.write_bytes(text.encode(cells.encoding))


def _lines(chosen: Layout) -> list[list[Any]]:
    return [chosen.header, *chosen.rows] if chosen.header else chosen.rows


def _as_text(chosen: Layout, delimiter: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(_lines(chosen))
    return text.getvalue()


def _write_parquet(chosen: Layout, path: Path, table: Any) -> None:
    arrow = import_extra("pyarrow", "files")
    columns = [list(column) for column in zip(*chosen.rows, strict=True)]
    if table is None:
        table = arrow.table([_one_type(column) for column in columns], names=chosen.names)
    elif len(columns) > table.num_columns:
        table = table.append_column("take", [columns[-1]])
    import_extra("pyarrow.parquet", "files").write_table(table, path)


def _one_type(column: list[Any]) -> list[Any]:
    """A workbook's column may mix types, which Parquet can hold only as text."""
    types = {float if type(cell) is int else type(cell) for cell in column if cell is not None}
    return column if len(types) < 2 else [None if cell is None else str(cell) for cell in column]


def _write_workbook(chosen: Layout, path: Path, *, from_text: bool) -> None:
    openpyxl = import_extra("openpyxl", "files")
    book = openpyxl.Workbook()
    numeric = [from_text and all(map(_is_plain_number, c)) for c in zip(*chosen.rows, strict=True)]
    for i, line in enumerate(_lines(chosen), 1):
        for j, value in enumerate(line, 1):
            value = (
                float(value) if numeric[j - 1] and line is not chosen.header else _storable(value)
            )
            if isinstance(value, str) and (
                len(value) > _MOST_CELL_TEXT or re.search("[\0-\b\v\f\x0e-\x1f]", value)
            ):
                raise ValueError(
                    f"Column {chosen.names[j - 1]!r} holds text that a workbook cannot: too long, "
                    "or with a control character. Write .csv instead."
                )
            cell = book.active.cell(i, j, value)
            if isinstance(value, str):
                # Otherwise text that starts with = would become a formula.
                cell.data_type = "s"
    book.save(path)


def _is_plain_number(text: Any) -> bool:
    """Whether a workbook would show the number just as it was written."""
    text = str(text)
    return len(text) < 16 and bool(re.fullmatch(r"0|-?([1-9]\d*|(0|[1-9]\d*)\.\d*[1-9])", text))


def _storable(value: Any) -> Any:
    """A workbook has no time zones, infinities or lists, and keeps only 15 digits."""
    if isinstance(value, int | float):
        return (
            value if abs(value) < (1e15 if isinstance(value, int) else float("inf")) else str(value)
        )
    timely = isinstance(value, datetime.date | datetime.time | datetime.timedelta)
    return value if value is None or (timely and not getattr(value, "tzinfo", None)) else str(value)
