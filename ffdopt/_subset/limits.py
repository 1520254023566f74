"""Reading the user's groups, quotas, costs and counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._errors import check_choice, check_integer, suggestion
from ffdopt._problem.problem import Grouping
from ffdopt._table.frames import Table, is_name
from ffdopt._table.patterns import total_by
from ffdopt._table.values import read_column
from ffdopt._types import Array

UNLIMITED = 1 << 40


@dataclass(frozen=True, eq=False)
class Groups:
    """A grouping of the usable rows, with the limits that the user put on it."""

    title: str
    names: list[Any]
    of_row: Array
    quotas: Any
    cap: int

    def groupings(self, examples: Array, available: Array) -> list[Grouping]:
        """`examples` holds one row of each cell, and `available` each cell's rows."""
        of_cell, count = self.of_row[examples], len(self.names)
        low, high = np.zeros(count, np.int64), np.full(count, UNLIMITED)
        made = []
        if self.cap < UNLIMITED:
            made.append(Grouping(self.title, self.names, of_cell, low, np.full(count, self.cap)))
        if isinstance(self.quotas, str):
            rows = total_by(of_cell, count, available)
            shares = np.sign(rows) if self.quotas == "equal" else rows
            made.append(Grouping(self.title, self.names, of_cell, low, high, shares))
        elif self.quotas is not None:
            made.append(Grouping(self.title, self.names, of_cell, *self._ranges(low.copy(), high)))
        return made

    def _ranges(self, low: Array, high: Array) -> tuple[Array, Array]:
        number = {name: group for group, name in enumerate(self.names)}
        for name, quota in self.quotas.items():
            if name not in number:
                raise ValueError(
                    f"quotas names {name!r}, which is no {self.title} in the table. "
                    + suggestion(name, self.names)
                )
            ends = tuple(quota) if isinstance(quota, tuple | list) else (quota, quota)
            if len(ends) != 2:
                raise ValueError(f"quotas[{name!r}] must be a count or (low, high), not {quota!r}.")
            least = check_integer(f"quotas[{name!r}]", 0 if ends[0] is None else ends[0], 0)
            most = UNLIMITED if ends[1] is None else ends[1]
            most = check_integer(f"The high end of quotas[{name!r}]", most, least)
            low[number[name]], high[number[name]] = min(least, UNLIMITED), min(most, UNLIMITED)
        return low, high


def read_groups(
    table: Table, usable: Any, groups: Any, quotas: Any, max_per_group: Any
) -> list[Groups]:
    if isinstance(quotas, pd.Series):
        quotas = quotas.to_dict()
    if isinstance(quotas, str):
        check_choice("quotas", quotas, ("equal", "proportional"))
    elif quotas is not None and not isinstance(quotas, Mapping):
        raise TypeError(
            f"quotas must map groups to counts, or be 'equal' or 'proportional', not {quotas!r}."
        )
    caps = max_per_group if isinstance(max_per_group, Mapping) else {}
    cap = None if isinstance(max_per_group, Mapping) else max_per_group
    if groups is None and (quotas is not None or cap is not None):
        given = "max_per_group" if quotas is None else "quotas"
        raise ValueError(f"{given} needs groups: pass a column name or an array as groups=.")
    if groups is not None and quotas is None and cap is None:
        raise ValueError("groups alone limits nothing. Add quotas= or a number for max_per_group=.")
    wanted = [] if groups is None else [("groups", groups, quotas, cap)]
    wanted += [("max_per_group", name, None, most) for name, most in caps.items()]
    return [_groups(table, usable, *one) for one in wanted]


def _groups(table: Table, usable: Any, parameter: str, given: Any, quotas: Any, cap: Any) -> Groups:
    column = table.per_row(given, parameter)
    codes, names = pd.factorize(column, sort=True)
    blank = [
        g for g, name in enumerate(names.tolist()) if isinstance(name, str) and not name.strip()
    ]
    if missing := np.isin(codes[usable], [-1, *blank]).sum():
        raise ValueError(
            f"{_subject(given, parameter)} has {missing:,} missing values. Fill them in, or "
            "leave those rows out with exclude=."
        )
    cap = UNLIMITED if cap is None else min(check_integer("max_per_group", cap), UNLIMITED - 1)
    title = given if is_name(given) else getattr(given, "name", None)
    title = title if isinstance(title, str) and title else "group"
    return Groups(title, names.tolist(), codes[usable], quotas, cap)


def read_amounts(table: Table, given: Any, parameter: str, usable: Any = slice(None)) -> Array:
    """Costs or counts: finite numbers, none below 0."""
    kind, values = read_column(parameter, table.per_row(given, parameter))
    if kind != "number":
        raise TypeError(f"{_subject(given, parameter)} must hold numbers, not {kind}.")
    amounts = np.asarray(values[usable], float)
    bad = ~(np.isfinite(amounts) & (amounts >= 0))
    wanted = "finite numbers"
    if parameter == "counts" and not bad.any():
        bad, wanted = (amounts % 1 != 0) | (amounts >= UNLIMITED), "whole numbers below 10**12"
    if bad.any():
        raise ValueError(
            f"{_subject(given, parameter)} must hold {wanted}, none below 0, but {bad.sum():,} "
            f"rows do not, the first with {amounts[bad][0]}. Mend them."
        )
    return amounts.astype(np.int64) if parameter == "counts" else amounts


def _subject(given: Any, parameter: str) -> str:
    return f"{parameter} (column {given!r})" if is_name(given) else parameter
