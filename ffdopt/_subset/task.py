"""From a table and the user's options to a problem. All input is validated here."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._errors import InfeasibleError, check_integer, check_number, listing, suggestion
from ffdopt._problem.measure import check_order, check_rho
from ffdopt._problem.problem import Budget, Grouping, Problem
from ffdopt._problem.sizing import check_limits, check_work, default_size
from ffdopt._subset.limits import read_amounts, read_groups
from ffdopt._subset.rows import Rows, RowSource
from ffdopt._table.coding import Coding, Rules
from ffdopt._table.encoding import choose_columns, encode, level_counts, warn_about_columns
from ffdopt._table.frames import Table, as_table, is_dask, is_name, row_mask
from ffdopt._table.patterns import distinct_rows, total_by
from ffdopt._types import Array

LIMITS = ("include", "exclude", "groups", "quotas", "max_per_group", "costs", "budget", "counts")


@dataclass(frozen=True, eq=False)
class Options:
    """The options of `select` that describe the problem."""

    columns: Any = None
    order: int = 4
    rho: float = 0.9
    bins: int = 2
    cut: str = "mean"
    categorical: Any = None
    missing: str = "error"
    min_count: int = 1
    include: Any = None
    exclude: Any = None
    groups: Any = None
    quotas: Any = None
    max_per_group: Any = None
    costs: Any = None
    budget: float | None = None
    counts: Any = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        for name in given.keys() - OPTION_NAMES:
            raise TypeError(f"{name!r} is not an option. {suggestion(name, OPTION_NAMES)}")
        return cls(**given)

    @property
    def rules(self) -> Rules:
        return Rules(check_integer("bins", self.bins, 2), self.cut, self.missing, self.min_count)

    @property
    def reserved(self) -> list[Any]:
        """The columns that hold limits, and so are not balanced unless named in `columns`."""
        caps = self.max_per_group if isinstance(self.max_per_group, Mapping) else ()
        names = [name for name in (self.groups, self.costs, self.counts, *caps) if is_name(name)]
        return names + [name for name in (self.include, self.exclude) if isinstance(name, str)]

    def balanced(self, table: Table) -> Any:
        """A value for `columns` that names what would be balanced."""
        if self.columns is not None:
            return self.columns
        return [name for name in dict.fromkeys(table.names) if name not in self.reserved]

    def mask(self, table: Table, parameter: str) -> Array | None:
        """The rows of `include` or of `exclude`."""
        given = getattr(self, parameter)
        if isinstance(given, str):
            marks = table.per_row(given, parameter)
            if marks.isna().any() or not marks.astype(object).isin([0, 1]).all():
                raise ValueError(f"{parameter}: column {given!r} must hold only True and False.")
            return np.array(marks, bool)
        labelled = table.labels is not None and not table.labels.equals(pd.RangeIndex(table.n_rows))
        if isinstance(given, pd.Index) and given.dtype != bool and labelled:
            raise ValueError(
                f"{parameter} takes row positions, but this looks like row labels, which differ "
                "from them. Pass X.index.isin(labels)."
            )
        return None if given is None else row_mask(given, table.n_rows, parameter)


OPTION_NAMES = tuple(field.name for field in fields(Options))


@dataclass(frozen=True, eq=False)
class Task:
    """A problem, with what it takes to turn counts into rows and levels into words."""

    problem: Problem
    codings: list[Coding]
    rows: RowSource
    pool_only: bool = False
    # How rows were lost, for messages.
    after: str = ""

    def sized(self, size: int | None) -> "Task":
        problem = replace(self.problem, size_given=size is not None)
        problem = problem.resized(
            default_size(problem) if size is None else check_integer("size", size)
        )
        check_limits(problem, self.after)
        check_work(problem)
        return replace(self, problem=problem)


def prepare(X: Any, size: int | None, options: Options, *, free_size: bool = False) -> Task:
    """With `free_size`, the problem's size is only the most that there can be."""
    if size is not None:
        check_integer("size", size)
    check_integer("order", options.order)
    check_rho(options.rho)
    task = _count_partitions(X, options) if is_dask(X) else _count_table(as_table(X), options)
    warn_about_columns(task.codings, list(task.problem.patterns.T))
    causes = ["exclusions"] * (options.exclude is not None)
    if options.missing == "drop" and any(coding.missing for coding in task.codings):
        causes.append("dropping missing values")
    task = replace(task, after=" after " + " and ".join(causes) if causes else "")
    if not free_size:
        return task.sized(size)
    check_limits(task.problem, task.after, free_size=True)
    return task


def _problem(
    codings: list[Coding],
    patterns: Array,
    low: Array,
    high: Array,
    options: Options,
    groupings: tuple[Grouping, ...] = (),
    budget: Budget | None = None,
) -> Problem:
    levels, names = level_counts(codings), tuple(coding.name for coding in codings)
    order, rho = check_order(options.order, levels), float(options.rho)
    size = int(high.sum())
    return Problem(patterns, levels, low, high, size, order, rho, groupings, budget, names)


def _count_partitions(X: Any, options: Options) -> Task:
    from ffdopt._subset.partitions import count_partitions

    if given := [name for name in LIMITS if getattr(options, name) is not None]:
        raise ValueError(
            f"{listing(given)} cannot be used with a Dask DataFrame. Filter it first, or count "
            "it with a group-by and pass the result with counts=."
        )
    codings, patterns, high, rows, pool_only = count_partitions(X, options)
    return Task(_problem(codings, patterns, 0 * high, high, options), codings, rows, pool_only)


def _count_table(table: Table, options: Options) -> Task:
    _check_combination(options)
    copies = None if options.counts is None else read_amounts(table, options.counts, "counts")
    if copies is not None and not copies.any():
        raise ValueError("counts is 0 for every row, so there is nothing to choose from.")
    chosen = choose_columns(table, options.columns, options.categorical, options.reserved)
    codings, codes, complete = encode(table, chosen, options.rules, copies)
    included, usable = _eligible(table, complete, options)
    rows = slice(None) if usable is None else usable
    groups = read_groups(table, rows, options.groups, options.quotas, options.max_per_group)
    costs = None if options.costs is None else read_amounts(table, options.costs, "costs", rows)
    copies = None if copies is None else copies[rows]

    for j, column in enumerate(codes):
        codes[j] = column[rows]
    cell, examples = distinct_rows([*codes, *(group.of_row for group in groups)])
    patterns = np.array([column[examples] for column in codes]).T
    high = total_by(cell, len(examples), copies)
    low, preference = np.zeros_like(high), costs
    if included is not None:
        low = total_by(cell[included[rows]], len(examples))
        preference = np.where(included[rows], -1, 0 if costs is None else costs)
    budget = None
    if options.budget is not None and costs is not None and preference is not None:
        limit = check_number("budget", options.budget, zero=True)
        budget = Budget(limit, costs[np.lexsort((preference, cell))], np.cumsum(high) - high)
    groupings = tuple(made for group in groups for made in group.groupings(examples, high))
    problem = _problem(codings, patterns, low, high, options, groupings, budget)
    return Task(problem, codings, Rows(table.n_rows, usable, cell, preference, copies))


def _check_combination(options: Options) -> None:
    if options.budget is not None and options.costs is None:
        raise ValueError("budget needs costs: pass a column name or an array as costs=.")
    if options.counts is not None and not (options.include is None and options.costs is None):
        raise ValueError(
            "include and costs are about single rows, so they cannot be used with counts. "
            "Expand the table to one line for each row."
        )


def _eligible(
    table: Table, complete: Array | None, options: Options
) -> tuple[Array | None, Array | None]:
    """A mask of the included rows, and the positions of the usable ones (None for all)."""
    included, excluded = options.mask(table, "include"), options.mask(table, "exclude")
    allowed = None if excluded is None else ~excluded
    for mask, cause in ((allowed, "excluded"), (complete, "dropped for a missing value")):
        if included is not None and mask is not None and (included & ~mask).any():
            raise InfeasibleError(
                f"No subset exists: row {listing(np.flatnonzero(included & ~mask))} is both "
                f"included and {cause}. Take it out of include."
            )
    masks = [mask for mask in (allowed, complete) if mask is not None]
    usable = np.flatnonzero(np.logical_and.reduce(masks)) if masks else None
    if usable is not None and not len(usable):
        raise InfeasibleError("No subset exists: exclude leaves no row. Exclude fewer.")
    return included, usable
