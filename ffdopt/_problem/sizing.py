"""Choosing a size, and the conflicts among limits that plain counting can see."""

import math

import numpy as np

from ffdopt._errors import InfeasibleError, listing
from ffdopt._problem.measure import MOST_WORK, cheapest_route, count_words
from ffdopt._problem.problem import Grouping, Problem
from ffdopt._types import Array

MOST_SIZE = 10_000_000
_MOST_DEFAULT = 1024


def default_size(problem: Problem) -> int:
    """Room for twice the effects that the order keeps apart, as in a regular design."""
    effects = 1 + sum(count_words(problem.levels, (problem.order + 1) // 2))
    size = min(max(16, 1 << (2 * effects - 1).bit_length()), _MOST_DEFAULT)
    # A multiple of the level counts lets every column be even.
    if (multiple := math.lcm(*problem.levels.tolist())) <= size:
        size = multiple * math.ceil(size / multiple)
    included, available = int(problem.low.sum()), int(problem.high.sum())
    if included >= size:
        size += included
    if size >= available:
        size = (available + included + 1) // 2
    if problem.budget and (usual := float(np.median(problem.budget.costs))):
        spare = problem.budget.ceiling - problem.budget.spent(problem.low)
        size = min(size, included + int(min(spare / usual, size)))
    least, most = max(included, 1), size
    for grouping in problem.groupings:
        if grouping.shares is None:
            low, high = _reachable(problem, grouping)
            least, most = max(least, int(low.sum())), min(most, int(high.sum()))
        else:
            used = grouping.shares > 0
            shares, rows = grouping.shares[used], grouping.totals(problem.high)[used]
            most = min(most, int((rows / shares * shares.sum()).min() + 1e-6))
    return max(least, most)


def _reachable(problem: Problem, grouping: Grouping) -> tuple[Array, Array]:
    low = np.maximum(grouping.low, grouping.totals(problem.low))
    return low, np.minimum(grouping.high, grouping.totals(problem.high))


def check_work(problem: Problem) -> None:
    distinct = min(problem.size, problem.n_cells)
    scoring = cheapest_route(distinct, problem.levels, problem.order)[0]
    building = distinct * min(2 * distinct, problem.n_cells) * problem.kernel.entry_cost
    if problem.size > MOST_SIZE or max(scoring, building) > MOST_WORK:
        raise ValueError(
            f"Choosing {problem.size:,} rows among {problem.n_cells:,} distinct ones, in "
            f"{len(problem.levels)} columns, would take too long. Reduce size or columns."
        )


def check_limits(problem: Problem, after: str, *, free_size: bool = False) -> None:
    """`after` tells how rows were lost, such as " after exclusions"."""
    size, included = problem.size, int(problem.low.sum())
    if size > problem.high.sum():
        message = (
            f"size={size:,}, but the table has {problem.high.sum():,} rows{after}. Reduce size."
        )
        raise InfeasibleError(message) if after else ValueError(message)
    if included > size:
        _refuse(f"include holds {included:,} rows, but size is {size:,}", "Raise size")
    for grouping in problem.groupings:
        if not (free_size and grouping.shares is not None):
            _check_groups(problem, grouping, after, free_size)
    if budget := problem.budget:
        cost = budget.spent(problem.low)
        if cost > budget.ceiling:
            _refuse(f"the included rows cost {cost:,.10g}; the budget is {budget.limit:,.10g}")
        rank = np.arange(len(budget.costs)) - np.repeat(budget.first_row, problem.high)
        needed = max(1, included) if free_size else size
        cost += np.sort(budget.costs[rank >= np.repeat(problem.low, problem.high)])[
            : needed - included
        ].sum()
        if cost > budget.ceiling:
            _refuse(
                f"the cheapest {needed:,} rows cost {cost:,.10g}; "
                f"the budget is {budget.limit:,.10g}",
                "Raise the budget, or reduce size",
            )


def _check_groups(problem: Problem, grouping: Grouping, after: str, free_size: bool) -> None:
    low, high = _reachable(problem, grouping)
    rows = grouping.totals(problem.high)
    for group in map(int, np.flatnonzero(low > high)):
        name, quota = grouping.name(group), grouping.low[group]
        if quota > rows[group]:
            least = "" if quota == grouping.high[group] else "at least "
            _refuse(f"{name} has {rows[group]:,} rows{after}; its quota is {least}{quota:,}")
        _refuse(f"{name} has {low[group]:,} included rows; its limit is {grouping.high[group]:,}")
    if low.sum() > problem.size:
        needs = listing(f"{grouping.name(g)}: {low[g]:,}" for g in np.flatnonzero(low).tolist())
        _refuse(f"the groups need {low.sum():,} rows ({needs}), but size is {problem.size:,}")
    if high.sum() < problem.size and not free_size:
        gives = listing(f"{grouping.name(g)}: {high[g]:,}" for g in range(len(high)))
        _refuse(
            f"the limits on {grouping.title} allow only {high.sum():,} rows{after} ({gives}), but "
            f"size is {problem.size:,}"
        )


def _refuse(cause: str, mend: str = "Loosen one of them") -> None:
    raise InfeasibleError(f"No subset exists: {cause}. {mend}.")
