"""Asking HiGHS for any subset within the limits, or for a small set of them that conflict."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from ffdopt._errors import InfeasibleError, listing
from ffdopt._messages import Message
from ffdopt._methods.mip.formulation import Formulation, alone
from ffdopt._methods.mip.highs import Reader, Solver
from ffdopt._methods.mip.sizes import build_seconds
from ffdopt._methods.run import Run
from ffdopt._problem.limits import Budget, Grouping, Limits
from ffdopt._table.patterns import distinct_rows, total_by, totals_before
from ffdopt._types import Array

_SECONDS = 30.0
_MOST_VARIABLES = 300_000
_NONZEROS_PER_VARIABLE = 10
_MOST_NAMED_GROUPS = 30


def meet_limits(
    run: Run,
    limits: Limits,
    *,
    free_size: bool = False,
    explain: bool = True,
    seconds: float = _SECONDS,
) -> Array:
    """Return counts within every limit, or raise InfeasibleError.

    With `free_size`, they are as many rows as can be found, up to the size.
    """
    end = run.clock.seconds + seconds

    def attempt(limits: Limits, free: bool) -> Array | bool:
        """Counts, or else whether none is proved to exist."""
        variables = limits.n_cells + (len(limits.lots(limits.low).cell) if limits.budget else 0)
        building = build_seconds(0, _NONZEROS_PER_VARIABLE * variables)
        if variables > _MOST_VARIABLES or min(run.left(), end - run.clock.seconds) <= building:
            return False
        model = _model(limits, free)
        answers = []

        def found(read: Reader) -> None:
            counts = model.read_counts(read)
            if (limits.resized(int(counts.sum())) if free else limits).allows(counts):
                answers.append(counts)

        outcome = Solver(model.pyomo, {}).solve(run.clock, found, seconds=end - run.clock.seconds)
        return answers[-1] if answers else outcome.status == "infeasible"

    merged, place = _merged(limits)
    answer = attempt(merged, free_size)
    if isinstance(answer, np.ndarray):
        return _unmerged(limits, place, answer - merged.low, run.rng)
    if not answer:
        template = (
            "No subset within the limits was found in time; one may still exist. Raise "
            "`time_limit`, or loosen a quota, a cap or the budget."
        )
        raise InfeasibleError(Message(template), proved=False)
    if not explain:
        raise InfeasibleError("No subset exists within the limits.")
    raise InfeasibleError(_conflict(merged, free_size, lambda p, f: attempt(p, f) is True))


def _merged(limits: Limits) -> tuple[Limits, Array]:
    """The limits see only a cell's groups, so cells with the same ones can be one."""
    keys = [np.zeros(limits.n_cells, np.uint8), *(g.of_cell for g in limits.groupings)]
    place, examples = distinct_rows(keys)
    low = total_by(place, len(examples), limits.low)
    high = total_by(place, len(examples), limits.high)
    budget = limits.budget
    if budget:
        cell = np.repeat(np.arange(limits.n_cells), limits.high)
        rank = totals_before(cell, np.ones_like(cell))
        costs = budget.of_row(cell, rank)
        order = np.lexsort((costs, rank >= limits.low[cell], place[cell]))
        budget = Budget(budget.limit, costs[order], np.cumsum(high) - high)
    groupings = tuple(replace(g, of_cell=g.of_cell[examples]) for g in limits.groupings)
    return Limits(low=low, high=high, size=limits.size, groupings=groupings, budget=budget), place


def _unmerged(limits: Limits, place: Array, wanted: Array, rng: np.random.Generator) -> Array:
    """Take what each merged cell gives beyond its included rows: the cheapest, or at random."""
    counts = limits.low.copy()
    lots = limits.lots(limits.low)
    order = np.lexsort((rng.random(len(lots.cell)), lots.price))
    merged = place[lots.cell[order]]
    taken = np.clip(wanted[merged] - totals_before(merged, lots.rows[order]), 0, lots.rows[order])
    np.add.at(counts, lots.cell[order], taken)
    return counts


@alone
def _model(limits: Limits, free_size: bool) -> Formulation:
    formulation = Formulation(limits, free_size=free_size)
    model = formulation.pyomo
    model.objective = pyo.Objective(expr=model.size, sense=pyo.maximize)
    return formulation


def _conflict(limits: Limits, free: bool, impossible: Callable[[Limits, bool], bool]) -> str:
    """Drop each limit in turn, and leave it dropped if the rest still conflict."""
    needed = []

    def needs(description: str, without: Limits) -> bool:
        nonlocal limits
        if impossible(without, free):
            limits = without
            return False
        needed.append(description)
        return True

    if not free:
        fixed = tuple(replace(grouping, shares=None) for grouping in limits.groupings)
        any_size = replace(limits, size=int(limits.high.sum()), groupings=fixed)
        if impossible(any_size, True):
            limits = any_size
            free = True
        else:
            needed.append(f"the size of {limits.size:,}")
    if limits.budget:
        needs(f"the budget of {limits.budget.limit:,.10g}", replace(limits, budget=None))
    if limits.low.any():
        needs(f"the {limits.low.sum():,} included rows", replace(limits, low=0 * limits.low))
    for number, grouping in enumerate(limits.groupings):
        whole = f"the limits on {grouping.title}"
        if not grouping.low.any() and grouping.high.min() == grouping.high.max():
            whole = f"at most {grouping.high[0]:,} for each {grouping.title}"
        everyone = _lifted(limits, number, slice(None))
        if needs(whole, everyone) and whole.startswith("the") and _few(grouping, free):
            needed.pop()
            for group in range(len(grouping.names)):
                needs(_quota(limits, grouping, group), _lifted(limits, number, group))
    return f"No subset exists, because these limits conflict: {listing(needed, 12)}. Loosen one."


def _few(grouping: Grouping, free: bool) -> bool:
    return len(grouping.names) <= _MOST_NAMED_GROUPS and not (free and grouping.shares is not None)


def _lifted(limits: Limits, number: int, groups: int | slice) -> Limits:
    groupings = list(limits.groupings)
    low = groupings[number].low.copy()
    high = groupings[number].high.copy()
    low[groups] = 0
    high[groups] = limits.high.sum()
    groupings[number] = replace(groupings[number], low=low, high=high, shares=None)
    return replace(limits, groupings=tuple(groupings))


def _quota(limits: Limits, grouping: Grouping, group: int) -> str:
    low = grouping.low[group]
    high = grouping.high[group]
    wanted = f"{low:,} to {high:,}" if high < limits.high.sum() else f"at least {low:,}"
    return f"the quota of {low if low == high else wanted} for {grouping.name(group)}"
