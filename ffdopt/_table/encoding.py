"""How a whole table becomes levels."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._errors import listing, warn
from ffdopt._table.coding import MISSING, Coding, Rules, fit_coding
from ffdopt._table.frames import Table
from ffdopt._table.values import read_column, tally
from ffdopt._types import Array

MOST_COLUMNS = 2000
_SUSPECT_ROWS = 500


def choose_columns(
    table: Table, columns: Any, categorical: Any, reserved: Collection[Any] = ()
) -> dict[int, bool]:
    """The positions to balance, each with whether it was declared categorical.

    Without `columns`, that is all but those `reserved` for groups, costs or counts.
    """
    if columns is None:
        positions = [j for j, name in enumerate(table.names) if name not in reserved]
    else:
        positions = table.positions(columns, "columns")
    if not positions:
        raise ValueError("There is no column to balance. Name at least one in columns=.")
    if len(positions) > MOST_COLUMNS:
        raise ValueError(
            f"The table has {len(positions):,} columns; the limit is {MOST_COLUMNS:,}. "
            "Name fewer in columns=."
        )
    declared = () if categorical is None else table.positions(categorical, "categorical")
    return {j: j in declared for j in positions}


def encode(
    table: Table, chosen: dict[int, bool], rules: Rules, weights: Array | None = None
) -> tuple[list[Coding], list[Array], Array | None]:
    """Return each column's coding and codes, and a mask of usable rows (None for all)."""

    def encode_once(weights: Array | None) -> tuple[list[Coding], list[Array]]:
        codings, codes = [], []
        for j, categorical in chosen.items():
            kind, values = read_column(table.names[j], table.column(j))
            seen = tally(kind, values, weights)
            codings.append(fit_coding(table.names[j], seen, rules, categorical=categorical))
            codes.append(codings[-1].codes(values))
        return codings, codes

    codings, codes = encode_once(weights)
    usable = None if weights is None else weights > 0
    if must_drop(codings, rules):
        complete = complete_rows(codes)
        usable = complete if usable is None else usable & complete
        check_rows_left(int(usable.sum()), codings)
        # Cut points and levels come from the rows that are left, as if the others were absent.
        refitted, codes = encode_once(usable if weights is None else weights * usable)
        codings = with_missing_counts(refitted, codings)
    return codings, codes, usable


def must_drop(codings: Sequence[Coding], rules: Rules) -> bool:
    if rules.missing == "level" or not any(coding.missing for coding in codings):
        return False
    if rules.missing == "error":
        mend = (
            "Choose missing='drop' to leave those rows out or missing='level' to make missing "
            "a level, or leave the columns out with columns=."
            if rules.bins
            else "Drop those rows, or encode the table with ffdopt.Encoder(missing='level')."
        )
        raise ValueError(f"Missing values (NaN or blank) in {_gaps(codings)}. {mend}")
    return True


def complete_rows(codes: Sequence[Array]) -> Array:
    complete = np.ones(len(codes[0]), bool)
    for column in codes:
        complete &= column != MISSING
    return complete


def check_rows_left(count: int, codings: Sequence[Coding]) -> None:
    if not count:
        raise ValueError(
            f"Every row has a missing value, in {_gaps(codings)}. Leave the emptiest columns "
            "out with columns=, or choose missing='level'."
        )


def with_missing_counts(refitted: Sequence[Coding], first: Sequence[Coding]) -> list[Coding]:
    return [replace(new, missing=old.missing) for new, old in zip(refitted, first, strict=True)]


def _gaps(codings: Sequence[Coding]) -> str:
    gaps = (f"{coding.name!r} ({coding.missing:,})" for coding in codings if coding.missing)
    return "column " + listing(gaps, 20)


def warn_about_columns(codings: Sequence[Coding], codes: Sequence[Array]) -> None:
    """Pass on each column's notes, and name the constant and the duplicate columns."""
    constant: list[str] = []
    suspects: dict[bytes, list[int]] = {}
    twins: list[str] = []
    stride = max(1, len(codes[0]) // _SUSPECT_ROWS)
    for j, (coding, column) in enumerate(zip(codings, codes, strict=True)):
        for note in coding.notes:
            warn(note)
        if column.min() == column.max():
            constant.append(repr(coding.name))
            continue
        earlier = suspects.setdefault(pd.factorize(column[::stride])[0].tobytes(), [])
        same = next((i for i in earlier if _same_split(codes[i], column)), None)
        if same is None:
            earlier.append(j)
        else:
            twins.append(f"{coding.name!r} repeats {codings[same].name!r}")
    if constant:
        warn(
            f"Column {listing(constant)} is constant, so no choice of rows can balance it. "
            "Leave it out with columns=."
        )
    if twins:
        warn(
            f"Duplicate columns: once encoded, {listing(twins)}. No choice of rows can tell "
            "them apart. Leave one out with columns=."
        )


def _same_split(first: Array, second: Array) -> bool:
    return np.array_equal(pd.factorize(first)[0], pd.factorize(second)[0])


def level_counts(codings: Sequence[Coding]) -> Array:
    return np.array([len(coding.labels) for coding in codings])


def describe(codings: Sequence[Coding]) -> pd.DataFrame:
    return pd.DataFrame(
        [(c.name, c.rule, list(c.labels), list(c.cuts), c.missing) for c in codings],
        columns=["column", "rule", "levels", "cuts", "missing"],
    ).set_index("column")


def label_patterns(codings: Sequence[Coding], patterns: Array) -> pd.DataFrame:
    columns = {j: np.array(c.labels, object)[patterns[:, j]] for j, c in enumerate(codings)}
    return pd.DataFrame(columns).set_axis([coding.name for coding in codings], axis=1)
