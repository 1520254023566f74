"""Reading the sets of a split: how many, and how large."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffdopt._errors import check_integer
from ffdopt._types import Array

_SHARE_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Sizes:
    """Each set's `rows`, and the `shares` they were rounded from. `exact` if given as rows."""

    rows: Array
    shares: Array
    exact: bool


def read_sizes(sets: Any, n_rows: int) -> Sizes:
    if not isinstance(sets, Iterable) or isinstance(sets, str):
        count = check_integer("sets", sets, 2)
        _check_count(count, n_rows)
        return _from_shares(np.full(count, 1 / count), n_rows)
    given = list(sets)
    if not given or not all(isinstance(s, numbers.Real) and 0 < float(s) < np.inf for s in given):
        raise ValueError(f"sets must be a number of sets, or sizes above 0, not {sets!r}.")
    _check_count(len(given), n_rows)
    sizes = np.array(given, float)
    if (sizes % 1 == 0).all():
        if sizes.sum() > n_rows:
            raise ValueError(
                f"sets asks for {sizes.sum():,.0f} rows, but the table has {n_rows:,} usable rows. "
                "Reduce the sizes, or give shares such as 0.8 and 0.2."
            )
        return Sizes(sizes.astype(np.int64), sizes / n_rows, exact=True)
    if sizes.sum() > 1 + _SHARE_ROUNDING:
        raise ValueError(
            f"The shares in sets add up to {sizes.sum():g}, which is more than all the rows. Give "
            "shares that add up to 1 at most, or whole numbers of rows."
        )
    return _from_shares(sizes / sizes.sum() if sizes.sum() > 1 - _SHARE_ROUNDING else sizes, n_rows)


def _check_count(count: int, n_rows: int) -> None:
    if count > n_rows:
        raise ValueError(
            f"{count:,} sets are too many for {n_rows:,} rows. Reduce sets to {n_rows:,}."
        )


def _from_shares(shares: Array, n_rows: int) -> Sizes:
    exact = shares * n_rows
    rows = np.floor(exact + _SHARE_ROUNDING).astype(np.int64)
    rows[np.argsort(rows - exact, kind="stable")[: round(exact.sum()) - rows.sum()]] += 1
    if not rows.all():
        raise ValueError(
            f"A share in sets comes to less than one of the {n_rows:,} rows. Raise it."
        )
    return Sizes(rows, shares, exact=False)
