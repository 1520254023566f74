"""Why no weights meet the rules: a small set that conflict, and what could be had.

Calibration is the deletion filter's test of feasibility.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ffdopt._clock import Clock
from ffdopt._grouping import distinct_rows, total_by
from ffdopt._newton.dual import calibrate
from ffdopt._newton.problem import WeightingProblem
from ffdopt._problem.conflict import deletion_filter
from ffdopt._problem.rules import CountRules, Rules

_BISECTIONS = 18


@dataclass(frozen=True, eq=False)
class Conflict:
    """Rules that cannot all hold, each as a family and a number.

    Where the others hold, the last can reach `nearest`.
    """

    rules: list[tuple[Rules, int]]
    nearest: float


def is_feasible(problem: WeightingProblem) -> bool:
    """Whether calibration finds weights that meet the rules."""
    # Raking can come as near as it likes to any linear weights, which are quicker to find.
    return calibrate(replace(problem, raking=False, measure=None)).converged


def merged(problem: WeightingProblem) -> WeightingProblem:
    """A problem just as feasible, with one cell for those that the shares cannot tell apart."""
    if not problem.rules or not all(isinstance(rules, CountRules) for rules in problem.rules):
        return problem
    cell, examples = distinct_rows([key for rules in problem.rules for key in rules.keys])
    parts = (problem.rows, problem.base, problem.low, problem.high * (problem.base > 0))
    rows, base, low, high = (total_by(cell, len(examples), part) for part in parts)
    rules = tuple(family.among(examples) for family in problem.rules)
    return WeightingProblem(rows=rows, base=base, low=low, high=np.minimum(high, 1), rules=rules)


def bisect(is_enough: Callable[[float], bool], clock: Clock | None = None) -> float:
    """The least share of a change that is enough, given that all of it is."""
    short, enough = 0.0, 1.0
    for _ in range(_BISECTIONS):
        if clock and clock.left() <= 0:
            break
        middle = (short + enough) / 2
        short, enough = (short, middle) if is_enough(middle) else (middle, enough)
    return enough


def conflicting_families(problem: WeightingProblem, clock: Clock) -> list[int]:
    """The families of rules that are infeasible alone or, if none is, some that conflict."""
    families = list(enumerate(problem.rules))
    alone = [n for n, rules in families if not is_feasible(replace(problem, rules=(rules,)))]
    if alone or is_feasible(problem):
        return alone
    conflict = find_conflict(problem, clock)
    return [n for n, rules in families if any(rules is own for own, _ in conflict.rules)]


def find_conflict(problem: WeightingProblem, clock: Clock) -> Conflict:
    """Find rules that cannot all hold, and the nearest value that the last can have."""
    asked = [(f, int(n)) for f, one in enumerate(problem.rules) for n in np.flatnonzero(one.asked)]

    def keeping(kept: list[tuple[int, int]]) -> WeightingProblem:
        lifted = [np.ones(len(rules), bool) for rules in problem.rules]
        for family, number in kept:
            lifted[family][number] = False
        families = (rules.lifted(which) for rules, which in zip(problem.rules, lifted, strict=True))
        return replace(problem, rules=tuple(families))

    def is_infeasible(kept: list[tuple[int, int]]) -> bool:
        return clock.left() > 0 and not is_feasible(keeping(kept))

    needed = sorted(deletion_filter(asked[::-1], is_infeasible))
    nearest = _nearest(keeping(needed), *needed[-1], clock)
    return Conflict([(problem.rules[family], number) for family, number in needed], nearest)


def _nearest(problem: WeightingProblem, family: int, number: int, clock: Clock) -> float:
    """The value nearest its range that one rule can reach while the others hold, or NaN."""
    rules = problem.rules[family]

    def with_range(low: float, high: float) -> WeightingProblem:
        relaxed = rules.lifted(number)
        relaxed.low[number], relaxed.high[number] = low, high
        families = (*problem.rules[:family], relaxed, *problem.rules[family + 1 :])
        return replace(problem, rules=families, raking=False, measure=None)

    others = calibrate(with_range(-np.inf, np.inf))
    if not others.converged:
        return np.nan
    reached = rules.totals(others.weights)[number]
    wanted = np.clip(reached, rules.low[number], rules.high[number])

    def value(share: float) -> float:
        return float(wanted + share * (reached - wanted))

    def is_enough(share: float) -> bool:
        return is_feasible(with_range(value(share), value(share)))

    return value(bisect(is_enough, clock))
