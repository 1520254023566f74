"""Asking HiGHS for any subset within the limits, or for a small set of them that conflict."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from ffdopt._errors import InfeasibleError, listing
from ffdopt._methods.mip.balance import read_counts
from ffdopt._methods.mip.formulation import Formulation, alone
from ffdopt._methods.mip.highs import Reader, Solver
from ffdopt._methods.run import Run
from ffdopt._problem.problem import Grouping, Problem
from ffdopt._types import Array

_SECONDS = 30.0
_MOST_CELLS = 200_000
_MOST_NAMED_GROUPS = 30


def meet_limits(run: Run, *, free_size: bool = False) -> Array:
    """Return counts within every limit, or raise InfeasibleError."""
    end = run.seconds + _SECONDS

    def attempt(problem: Problem, free: bool) -> Array | bool:
        """Counts, or else whether none is proved to exist."""
        if problem.n_cells > _MOST_CELLS or min(run.left(), end - run.seconds) <= 0:
            return False
        model, answers = _model(problem, free), []

        def found(read: Reader) -> None:
            counts = read_counts(model, read)
            if (problem.resized(int(counts.sum())) if free else problem).allows(counts):
                answers.append(counts)

        outcome = Solver(model.pyomo, {}).solve(run, found, seconds=end - run.seconds)
        return answers[0] if answers else outcome.status == "infeasible"

    answer = attempt(run.problem, free_size)
    if isinstance(answer, np.ndarray):
        return answer
    if not answer:
        raise InfeasibleError(
            "No subset within the limits was found in time; one may still exist. Raise "
            "time_limit, or loosen a quota, a cap or the budget.",
            proved=False,
        )
    raise InfeasibleError(_conflict(run.problem, free_size, lambda p, f: attempt(p, f) is True))


@alone
def _model(problem: Problem, free_size: bool) -> Formulation:
    formulation = Formulation(problem, free_size=free_size)
    formulation.pyomo.objective = pyo.Objective(expr=0 * formulation.pyomo.size)
    return formulation


def _conflict(problem: Problem, free: bool, impossible: Callable[[Problem, bool], bool]) -> str:
    """Drop each limit in turn, and leave it dropped if the rest still conflict."""
    needed = []

    def needs(description: str, without: Problem) -> bool:
        nonlocal problem
        if impossible(without, free):
            problem = without
            return False
        needed.append(description)
        return True

    if not free:
        fixed = tuple(replace(grouping, shares=None) for grouping in problem.groupings)
        any_size = replace(problem, size=int(problem.high.sum()), groupings=fixed)
        if impossible(any_size, True):
            problem, free = any_size, True
        else:
            needed.append(f"the size of {problem.size:,}")
    if problem.budget:
        needs(f"the budget of {problem.budget.limit:,.10g}", replace(problem, budget=None))
    if problem.low.any():
        needs(f"the {problem.low.sum():,} included rows", replace(problem, low=0 * problem.low))
    for number, grouping in enumerate(problem.groupings):
        whole = f"the limits on {grouping.title}"
        if not grouping.low.any() and grouping.high.min() == grouping.high.max():
            whole = f"at most {grouping.high[0]:,} for each {grouping.title}"
        everyone = _lifted(problem, number, slice(None))
        if needs(whole, everyone) and whole.startswith("the") and _few(grouping, free):
            needed.pop()
            for group in range(len(grouping.names)):
                needs(_quota(problem, grouping, group), _lifted(problem, number, group))
    return f"No subset exists, because these limits conflict: {listing(needed, 12)}. Loosen one."


def _few(grouping: Grouping, free: bool) -> bool:
    return len(grouping.names) <= _MOST_NAMED_GROUPS and not (free and grouping.shares is not None)


def _lifted(problem: Problem, number: int, groups: int | slice) -> Problem:
    groupings = list(problem.groupings)
    low, high = groupings[number].low.copy(), groupings[number].high.copy()
    low[groups], high[groups] = 0, problem.high.sum()
    groupings[number] = replace(groupings[number], low=low, high=high, shares=None)
    return replace(problem, groupings=tuple(groupings))


def _quota(problem: Problem, grouping: Grouping, group: int) -> str:
    low, high = grouping.low[group], grouping.high[group]
    wanted = f"{low:,} to {high:,}" if high < problem.high.sum() else f"at least {low:,}"
    return f"the quota of {low if low == high else wanted} for {grouping.name(group)}"
