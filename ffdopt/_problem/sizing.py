"""Choosing a size, and the conflicts among limits that plain counting can see."""

import math
from typing import NoReturn

import numpy as np

from ffdopt._errors import InfeasibleError, listing
from ffdopt._measure.even.lengths import MOST_WORK
from ffdopt._measure.vocabulary import count_words
from ffdopt._messages import Message
from ffdopt._problem.limits import Grouping, Limits
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

MOST_SIZE = 10_000_000
_LEAST_DEFAULT = 16
_MOST_DEFAULT = 1024
# Uncut columns, and targets with shares of their own, take more rows to follow.
_LEAST_DEFAULT_OFF_LATTICE = 100
# Keeps a size that is whole but for rounding from being rounded down.
_ROUNDING = 1e-6


def default_size(problem: Problem, wanted: int = 0) -> int:
    """Room for twice the effects that the order keeps apart, as in a regular design.

    `wanted` is a size that the caller needs, if the limits allow it.
    """
    levels = problem.levels + [
        j in problem.target.source.numbers for j in range(len(problem.levels))
    ]
    effects = 1 + sum(count_words(levels, (problem.order + 1) // 2))
    size = min(max(_LEAST_DEFAULT, 1 << (2 * effects - 1).bit_length()), _MOST_DEFAULT)
    if not problem.measure.lattice:
        size = max(size, _LEAST_DEFAULT_OFF_LATTICE)
    if 2 * size < wanted:
        size = min(wanted, MOST_SIZE)
    # A multiple of the level counts lets every column be even.
    multiple = math.lcm(*problem.levels.tolist())
    if multiple <= size and problem.target.kind == "even":
        size = multiple * math.ceil(size / multiple)
    included = int(problem.low.sum())
    available = int(problem.high.sum())
    if included >= size:
        size += included
    if size >= available:
        size = (available + included + 1) // 2
    return _within_limits(problem, size)


def _within_limits(limits: Limits, most: int) -> int:
    included = int(limits.low.sum())
    usual_cost = float(np.median(limits.budget.costs)) if limits.budget else 0.0
    if limits.budget and usual_cost:
        spare = limits.budget.ceiling - limits.budget.spent(limits.low)
        most = min(most, included + int(min(spare / usual_cost, most)))
    least = max(included, 1)
    for grouping in limits.groupings:
        if grouping.shares is None:
            low, high = reachable(limits, grouping)
            least = max(least, int(low.sum()))
            most = min(most, int(high.sum()))
        else:
            used = grouping.shares > 0
            shares = grouping.shares[used]
            rows = grouping.totals(limits.high)[used]
            most = min(most, int((rows / shares * shares.sum()).min() + _ROUNDING))
    return max(least, most)


def reachable(limits: Limits, grouping: Grouping) -> tuple[Array, Array]:
    low = np.maximum(grouping.low, grouping.totals(limits.low))
    return low, np.minimum(grouping.high, grouping.totals(limits.high))


def check_work(problem: Problem) -> None:
    measure = problem.measure
    distinct = min(problem.size, problem.n_cells)
    # A search needs the slopes of at least as many cells again as it holds.
    searching = measure.times_work(distinct) * min(1, 2 * distinct / problem.n_cells)
    if problem.size > MOST_SIZE or max(measure.score_work(distinct), searching) > MOST_WORK:
        raise ValueError(
            f"Choosing {problem.size:,} rows among {problem.n_cells:,} distinct ones, in "
            f"{len(problem.levels)} columns, would take too long. Reduce size or columns."
        )


def check_limits(limits: Limits, after: str, *, free_size: bool = False) -> None:
    """`after` tells how rows were lost, such as " after exclusions"."""
    included = int(limits.low.sum())
    if limits.size > limits.high.sum():
        template = "`size={size:,}`, but the table has {rows:,} rows{after}. Reduce size."
        message = Message(template, size=limits.size, rows=limits.high.sum(), after=after)
        raise InfeasibleError(message) if after else ValueError(message)
    if included > limits.size:
        _refuse(f"include holds {included:,} rows, but size is {limits.size:,}", "Raise size")
    for grouping in limits.groupings:
        if not (free_size and grouping.shares is not None):
            _check_groups(limits, grouping, after, free_size)
    if limits.budget is None:
        return
    limit = f"the budget is {limits.budget.limit:,.10g}"
    cost = limits.budget.spent(limits.low)
    if cost > limits.budget.ceiling:
        _refuse(f"the included rows cost {cost:,.10g}; {limit}")
    needed = max(1, included) if free_size else limits.size
    cost += np.sort(limits.lots(limits.low).price)[: needed - included].sum()
    if cost > limits.budget.ceiling:
        cause = f"the cheapest {needed:,} rows cost {cost:,.10g}; {limit}"
        _refuse(cause, "Raise the budget, or reduce size")


def _check_groups(limits: Limits, grouping: Grouping, after: str, free_size: bool) -> None:
    low, high = reachable(limits, grouping)
    rows = grouping.totals(limits.high)
    for group in map(int, np.flatnonzero(low > high)):
        name = grouping.name(group)
        quota = grouping.low[group]
        if quota > rows[group]:
            least = "" if quota == grouping.high[group] else "at least "
            _refuse(f"{name} has {rows[group]:,} rows{after}; its quota is {least}{quota:,}")
        _refuse(f"{name} has {low[group]:,} included rows; its limit is {grouping.high[group]:,}")
    if low.sum() > limits.size:
        needs = listing(f"{grouping.name(g)}: {low[g]:,}" for g in np.flatnonzero(low).tolist())
        _refuse(f"the groups need {low.sum():,} rows ({needs}), but size is {limits.size:,}")
    if high.sum() < limits.size and not free_size:
        gives = listing(f"{grouping.name(g)}: {high[g]:,}" for g in range(len(high)))
        _refuse(
            f"the limits on {grouping.title} allow only {high.sum():,} rows{after} ({gives}), but "
            f"size is {limits.size:,}"
        )


def _refuse(cause: str, mend: str = "Loosen one of them") -> NoReturn:
    raise InfeasibleError(f"No subset exists: {cause}. {mend}.")
