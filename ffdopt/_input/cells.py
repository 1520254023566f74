"""Reading the user's limits, which divide the table's distinct rows into cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._errors import (
    InfeasibleError,
    check_choice,
    check_integer,
    check_number,
    listing,
    suggestion,
)
from ffdopt._input.options import Options
from ffdopt._input.reading import Lines, Reading
from ffdopt._input.rows import Origin, RowsInMemory, RowSource
from ffdopt._messages import Message
from ffdopt._problem.limits import Limits
from ffdopt._problem.rules import WITHIN_A_ROW, CountRules, Rules, SumRules, share_rules
from ffdopt._table.amounts import MOST_COUNT, read_amounts, read_groups
from ffdopt._table.arguments import row_mask
from ffdopt._table.frames import TableView
from ffdopt._table.patterns import distinct_rows, total_by
from ffdopt._types import Array


@dataclass(frozen=True, eq=False)
class Groups:
    """A grouping of the table's rows, with the limits that the user put on it."""

    title: str
    names: list[Any]
    of_row: Array
    quotas: Any = None
    cap: int | None = None

    def rules(self, of_cell: Array, available: Array) -> list[Rules]:
        low = np.full(len(self.names), -np.inf)
        high = np.full(len(self.names), np.inf)
        ranges = []
        if self.cap is not None:
            cap = _as_end(check_integer("max_per_group", self.cap))
            ranges.append(("max_per_group", low, np.minimum(high, cap)))
        if isinstance(self.quotas, Mapping):
            ranges.append(("quotas", *self._ranges(low.copy(), high)))
        elif isinstance(self.quotas, tuple | list):
            least, most = _read_range("quotas", self.quotas)
            has_rows = total_by(of_cell, len(self.names), available) > 0
            ranges.append(("quotas", np.where(has_rows, least, low), np.minimum(high, most)))
        made: list[Rules] = [
            CountRules(
                source=source, title=self.title, names=self.names, of_cell=of_cell, low=a, high=b
            )
            for source, a, b in ranges
        ]
        if isinstance(self.quotas, str):
            rows = total_by(of_cell, len(self.names), available)
            parts = np.sign(rows) if self.quotas == "equal" else rows
            # Just short of a row, by a margin that a solver can see.
            slack = min(1 - 0.5 / parts.sum(), WITHIN_A_ROW)
            made.append(share_rules("quotas", self.title, self.names, of_cell, parts, slack))
        return made

    def _ranges(self, low: Array, high: Array) -> tuple[Array, Array]:
        number = {name: group for group, name in enumerate(self.names)}
        for name, quota in self.quotas.items():
            if name not in number:
                raise ValueError(
                    f"quotas names {name!r}, which is no {self.title} in the table. "
                    + suggestion(name, self.names)
                )
            low[number[name]], high[number[name]] = _read_range(f"quotas[{name!r}]", quota)
        return low, high


def _read_range(subject: str, quota: Any) -> tuple[float, float]:
    ends = tuple(quota) if isinstance(quota, tuple | list) else (quota, quota)
    if len(ends) != 2:
        raise ValueError(f"{subject} must be a count or (low, high), not {quota!r}.")
    least = 0 if ends[0] is None else check_integer(subject, ends[0], 0)
    low = -np.inf if ends[0] is None else _as_end(least)
    if ends[1] is None:
        return low, np.inf
    return low, _as_end(check_integer(f"The high end of {subject}", ends[1], least))


def _as_end(count: int) -> float:
    return float(min(count, MOST_COUNT))


@dataclass(frozen=True, eq=False)
class Cells:
    """`pattern` is each cell's place among the table's distinct rows."""

    pattern: Array
    limits: Limits
    rows: RowSource


def divide(reading: Reading, options: Options, extra: Groups | None = None) -> Cells:
    lines = reading.lines
    header = reading.header
    if not isinstance(lines, Lines):
        high = reading.table.weights
        limits = Limits(low=0 * high, high=high, size=int(high.sum()))
        return Cells(np.arange(len(high)), limits, lines)
    _check_combination(options)
    included, kept = _eligible(header, lines.complete, options)
    usable = kept if lines.complete is None else lines.complete[_all_if_none(kept)]
    rows = _all_if_none(usable)
    groups = [*_read_groups(header, rows, options), *filter(None, [extra])]
    costs = None if options.costs is None else read_amounts(header, options.costs, "costs", rows)
    copies = None if lines.copies is None else lines.copies[_all_if_none(kept)]

    cell = lines.pattern[_all_if_none(kept)]
    pattern = np.arange(len(reading.table))
    high = reading.table.weights
    rules: list[Rules] = []
    priced = costs is not None and options.budget is not None
    if groups or priced or kept is not None:
        of_row = [group.of_row[rows] for group in groups]
        by_cost = [np.unique(costs, return_inverse=True)[1]] if costs is not None and priced else []
        divided, examples = distinct_rows([cell, *of_row, *by_cost])
        pattern = cell[examples].astype(np.intp)
        cell = divided
        high = total_by(cell, len(examples), copies)
        for group, codes in zip(groups, of_row, strict=True):
            rules += group.rules(codes[examples], high)
        if costs is not None and priced:
            rules.append(_budget(options.budget, costs[examples]))
    low = np.zeros_like(high)
    preference = costs
    if included is not None:
        low = total_by(cell[included[rows]], len(high))
        preference = np.where(included[rows], -1, 0 if costs is None else costs)
    limits = Limits(low=low, high=high, size=int(high.sum()), rules=tuple(rules))
    origin = Origin.of(lines.data, header, reading.positions, reading.codings)
    return Cells(
        pattern, limits, RowsInMemory(origin, usable, cell, preference, copies, lines.data)
    )


def _budget(limit: Any, costs: Array) -> SumRules:
    low, high = np.array([[-np.inf], [check_number("budget", limit, zero=True)]])
    return SumRules(
        source="budget", title="the budget", names=[""], low=low, high=high, amounts=costs[None]
    )


def _all_if_none(rows: Array | None) -> Array | slice:
    return slice(None) if rows is None else rows


def _check_combination(options: Options) -> None:
    if options.budget is not None and options.costs is None:
        raise ValueError(Message("budget needs costs: pass a column name or an array as `costs=`."))
    if options.counts is not None and options.given(("include", "costs")):
        raise ValueError(
            "include and costs are about single rows, so they cannot be used with counts. "
            "Expand the table to one line for each row."
        )


def _eligible(
    table: TableView, complete: Array | None, options: Options
) -> tuple[Array | None, Array | None]:
    """A mask of the included rows, and which of the complete ones are not excluded."""
    included = None if options.include is None else row_mask(table, options.include, "include")
    excluded = None if options.exclude is None else row_mask(table, options.exclude, "exclude")
    if included is not None and excluded is not None:
        _refuse_included(np.flatnonzero(included & excluded), "excluded")
    if included is not None and complete is not None:
        dropped = np.setdiff1d(np.flatnonzero(included), complete)
        _refuse_included(dropped, "dropped for a missing value")
    if excluded is None:
        return included, None
    kept = np.flatnonzero(~excluded[_all_if_none(complete)])
    if not len(kept):
        raise InfeasibleError("No subset exists: exclude leaves no row. Exclude fewer.")
    return included, kept


def _refuse_included(rows: Array, cause: str) -> None:
    if len(rows):
        raise InfeasibleError(
            f"No subset exists: row {listing(rows)} is both included and {cause}. Take it out of "
            "include."
        )


def _read_groups(table: TableView, usable: Array | slice, options: Options) -> list[Groups]:
    quotas = options.quotas.to_dict() if isinstance(options.quotas, pd.Series) else options.quotas
    if isinstance(quotas, str):
        check_choice("quotas", quotas, ("equal", "proportional"))
    elif quotas is not None and not isinstance(quotas, Mapping | tuple | list):
        raise TypeError(
            "quotas must map groups to counts, or be 'equal', 'proportional' or (low, high), not "
            f"{quotas!r}."
        )
    by_column = isinstance(options.max_per_group, Mapping)
    cap = None if by_column else options.max_per_group
    has_limit = quotas is not None or cap is not None
    if options.groups is None and has_limit:
        given = "max_per_group" if quotas is None else "quotas"
        template = f"`{given}` needs groups: pass a column name or an array as `groups=`."
        raise ValueError(Message(template))
    if options.groups is not None and not has_limit:
        template = "groups alone limits nothing. Add `quotas=` or a number for `max_per_group=`."
        raise ValueError(Message(template))
    groups = []
    if has_limit:
        groups.append(Groups(*read_groups(table, options.groups, "groups", usable), quotas, cap))
    for name, most in options.max_per_group.items() if by_column else ():
        groups.append(Groups(*read_groups(table, name, "max_per_group", usable), cap=most))
    return groups
