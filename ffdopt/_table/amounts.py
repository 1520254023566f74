"""Arguments that give every row an amount or a group."""

from typing import Any

import numpy as np
import pandas as pd

from ffdopt._messages import Message
from ffdopt._table.arguments import per_row
from ffdopt._table.frames import TableView, is_name
from ffdopt._table.values import read_column
from ffdopt._types import Array

MOST_COUNT = 1 << 40
# Up to here, sums of counts are exact in floating point too.
_MOST_TOTAL = 2**53


def read_amounts(table: TableView, given: Any, parameter: str, usable: Any = slice(None)) -> Array:
    """Costs, weights or counts: finite numbers, none below 0."""
    subject = _subject(given, parameter)
    kind, values = read_column(parameter, per_row(table, given, parameter))
    if kind != "number":
        raise TypeError(f"{subject} must hold numbers, not {kind}.")
    amounts = np.asarray(values[usable], float)
    bad = ~(np.isfinite(amounts) & (amounts >= 0))
    wanted = "finite numbers"
    if parameter == "counts" and not bad.any():
        bad = (amounts % 1 != 0) | (amounts >= MOST_COUNT)
        wanted = "whole numbers below 10**12"
    if bad.any():
        raise ValueError(
            f"{subject} must hold {wanted}, none below 0, but {bad.sum():,} rows do not, the "
            f"first with {amounts[bad][0]}. Mend them."
        )
    if parameter != "counts":
        return amounts
    if not amounts.any():
        raise ValueError("counts is 0 for every row, so there is nothing to choose from.")
    if amounts.sum() >= _MOST_TOTAL:
        raise ValueError(f"{subject} adds up to over 2**53, which is too large. Divide it down.")
    return amounts.astype(np.int64)


def read_groups(
    table: TableView, given: Any, parameter: str, usable: Any = slice(None)
) -> tuple[str, list[Any], Array]:
    """A title for the groups, their names, and each row's: -1 for none, if it is not usable."""
    codes, distinct = pd.factorize(per_row(table, given, parameter), sort=True)
    names = distinct.tolist()
    blank = [g for g, name in enumerate(names) if isinstance(name, str) and not name.strip()]
    missing = np.isin(codes[usable], [-1, *blank]).sum()
    if missing:
        template = (
            "{subject} has {missing:,} missing values. Fill them in, or leave those rows out."
        )
        raise ValueError(Message(template, subject=_subject(given, parameter), missing=missing))
    title = given if is_name(given) else getattr(given, "name", None)
    return title if isinstance(title, str) and title else "group", names, codes


def _subject(given: Any, parameter: str) -> str:
    return f"{parameter} (column {given!r})" if is_name(given) else parameter
