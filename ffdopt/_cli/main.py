"""The arguments. Nothing heavy is imported here, so that --help answers at once."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ffdopt import __version__

_METHODS = ("auto", "mip", "search", "greedy", "random", "ffd")
_FLAGGED = "columns|categorical|missing|min_count|include|exclude|groups|quotas|max_per_group"
_FLAGGED += "|costs|budget|counts|size|order|method|time_limit"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, xlsx or Parquet; - is standard input"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    add, either = parser.add_argument_group("reading").add_argument, argparse.BooleanOptionalAction
    add("--encoding", help="such as utf-8 or cp1250")
    add("--delimiter", help="one character, or tab")
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add("--header", action=either, help="whether the first row names the columns")
    add("--skip-rows", type=int, metavar="N", help="lines above the table")
    add("--keep-footer", action="store_true", help="take totals and remarks at the end as rows")
    add("--sheet", help="a workbook's sheet, by name")
    add(
        "--na-values", nargs="*", metavar="TEXT", help="the only spellings of missing, beside blank"
    )
    add("--keep-case", action="store_true", help="keep levels apart that differ only in case")
    add("--day-first", action=either, help="whether 01/02/2024 is in February")


def _add_encoding(parser: argparse.ArgumentParser, bins: str) -> None:
    add = parser.add_argument_group("columns and measure").add_argument
    add("--columns", nargs="+", metavar="NAME", help="the columns to balance (default: all)")
    add("--ignore", nargs="+", metavar="NAME", default=[], help="columns not to balance")
    add("--categorical", nargs="+", metavar="NAME", help="numeric columns whose values are levels")
    add("--bins", type=int, help=bins)
    add("--cut", choices=("mean", "median"), help="where two bins are cut (default: mean)")
    add("--missing", choices=("error", "drop", "level"), help="default: error")
    add("--min-count", type=int, metavar="N", help="merge levels with fewer rows")
    add("--order", type=int, default=4, help="the longest interaction (default: 4)")
    add("--rho", type=float, default=0.9, help="a word of length k counts rho**k (default: 0.9)")


def _add_choosing(parser: argparse.ArgumentParser) -> None:
    _add_reading(parser)
    _add_encoding(parser, "levels to cut numeric columns into (default: 2)")
    parser.add_argument("--size", type=int, metavar="N", help="how many rows to choose")
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="more buy a better subset"
    )
    parser.add_argument("--random-state", "--seed", type=int, default=0, metavar="N")
    add = parser.add_argument_group("limits").add_argument
    rows = "row positions from 0, or a column of true and false"
    add("--include", nargs="+", metavar="ROW", help=rows)
    add("--exclude", nargs="+", metavar="ROW", help=rows)
    add("--groups", metavar="NAME", help="the column for --quotas and --max-per-group")
    add("--quotas", nargs="+", metavar="QUOTA", help="equal, proportional, or such as A=10 B=5:20")
    add("--max-per-group", nargs="+", metavar="CAP", help="a number, or such as patient=4")
    add("--costs", metavar="NAME", help="the column of costs")
    add("--budget", type=float, help="the most that the rows may cost")
    add("--counts", metavar="NAME", help="the column of counts, in a counted table")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ffdopt", description="Pick the rows whose columns are least confounded.")
    parser.add_argument("--version", action="version", version=__version__)
    commands: Any = parser.add_subparsers(dest="command", required=True)

    select = commands.add_parser("select", help="choose a balanced subset of a file's rows")
    _add_choosing(select)
    select.add_argument("--method", choices=_METHODS, help="default: auto")
    select.add_argument("--output", "-o", type=Path, help=".csv, .tsv, .xlsx or .parquet")
    add = select.add_argument_group("for --method mip").add_argument
    add("--objective", choices=("squared", "absolute"), help="default: squared, which is psi")
    add("--solver-options", nargs="+", metavar="NAME=VALUE", help="HiGHS options")
    add("--log", action="store_true", help="show the solver's log on standard error")

    score = commands.add_parser("score", help="measure psi and the word-length pattern of a file")
    _add_reading(score)
    _add_encoding(score, "cut numeric columns into so many levels (default: each value is a level)")

    compare = commands.add_parser("compare", help="run several methods on a file")
    _add_choosing(compare)
    compare.add_argument("--methods", nargs="+", choices=_METHODS)
    compare.add_argument("--equal-size", action="store_true", help="use the size that ffd reaches")
    compare.add_argument("--n-jobs", type=int, metavar="N", help="processes to run in")

    commands.add_parser("demo", help="select from a bundled table, and fit a predictor")
    return parser


def in_flags(message: str) -> str:
    """The library's advice, such as missing='drop', as it is typed here, on one line."""

    def flag(found: re.Match[str]) -> str:
        return "--" + found[1].replace("_", "-") + (f" {found[2]}" if found[2] else "")

    message = re.sub(
        r"with the encoder, .*", "with --bins 2, or name it in --categorical.", message
    )
    message = re.sub(r"Drop those rows, or encode .*", "Pass --missing drop or level.", message)
    message = message.replace("out with columns=", "out with --ignore")
    message = re.sub(rf"(?<![-\w'])({_FLAGGED})=(?:'?(\w+(?:,\d+)*)'?)?", flag, message)
    return " ".join(message.splitlines())


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        from ffdopt._cli.commands import run

        return run(args)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone; stop Python from complaining again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        message = str(error) or "Out of memory. Use fewer rows or columns."
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}."
        print(f"ffdopt: error: {in_flags(message)}", file=sys.stderr)
        return 1
