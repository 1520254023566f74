"""The convex relaxation, where counts may be fractions, and the bound that it gives.

K is positive semidefinite, so for any point c with g = Kc and any subset s, the
Cauchy-Schwarz inequality gives s'Ks >= (g's)^2 / c'g. The least g's takes a sort, once the
rules are priced into g, so the bound is valid however early the descent stops.
With the bumps of whole sums the function is still convex, and its tangent plane is the certificate.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from ffdopt._measure.base import Operator
from ffdopt._measure.linear.integrality import Integrality, integrality_of
from ffdopt._problem.constraints import least_total
from ffdopt._problem.problem import Problem
from ffdopt._problem.projected_gradient import descend
from ffdopt._types import Array

# Work is in rough nanoseconds.
_WORK = 1e9
_WORK_WITH_SLOW_ENTRIES = 3e8
_WORK_WITHIN_LIMITS = 4e8
_WORK_FOR_INTEGRALITY = 1e8
_STEP_WORK = 1e5
_CELL_WORK = 60
_MOST_STEPS = 1000
_LEAST_STEPS = 40
# The descent stops once the bound is within this share of the relaxation's value.
_CLOSE = 2e-3
_SHARE_OF_GAP = 3e-3
# For integrality, this share of what it can gain.
_CLOSE_FOR_INTEGRALITY = 0.05
# As shares of K's diagonal: rounding, and a psi that cannot be told from the known bound.
_PSI_ROUNDING = 1e-12
_NO_GAIN = 1e-9
_STEPS_PER_BOUND = 5
_STEPS_PER_PRICE = 20
# The penalty on a broken limit, as a multiple of K's diagonal.
_PENALTY = 10.0


def relax(problem: Problem, known: float = 0.0, psi: float = 0.0) -> Iterator[tuple[float, Array]]:
    """Yield valid bounds on psi that ignore the rules, each with fractional counts of patterns.

    Stops once the bounds cannot rise much, or above `known`. `psi` is a subset's, and a
    rise that is small beside the gap to it is not worth the time. Yields nothing where it would
    take too long.
    """
    problem = problem.without_rules()
    work, build = problem.measure.operator(_WORK / _LEAST_STEPS)
    allowed = _WORK if problem.measure.has_quick_entries else _WORK_WITH_SLOW_ENTRIES
    steps = min(_MOST_STEPS, int(allowed / (work + _STEP_WORK + _CELL_WORK * problem.n_cells)))
    if steps < _LEAST_STEPS:
        return
    low = problem.low
    room = problem.high - low
    lacking = problem.size - low.sum()
    close = _CLOSE if steps == _MOST_STEPS else 4 * _CLOSE
    start = (
        problem.high * (problem.size / problem.high.sum()) if problem.target.joint else 0.0 * low
    )
    descent = descend(build(), start, low, problem.high, problem.size, linear=True)
    for step, (point, slope) in enumerate(islice(descent, steps)):
        if step % _STEPS_PER_BOUND and step < steps - 1:
            continue
        value = point @ slope / problem.size**2
        bound = _cauchy_schwarz_bound(
            problem, slope @ low + least_total(slope, room, lacking), value
        )
        yield bound, point
        near = max(close * value, _SHARE_OF_GAP * (psi - value))
        if bound >= value - near or value <= known + _NO_GAIN * problem.measure.scale:
            return


def tighten(
    problem: Problem, relaxed: Array, known: float, effort: int = 1, psi: float = 0.0
) -> Iterator[float]:
    """Yield valid bounds that heed the rules, and then that rows are whole.

    `relaxed` is where `relax` ended. `effort` multiplies the work on integrality.
    """
    merged = problem.without_rules()
    if problem.size == problem.low.sum():
        return
    lagrangian = _AugmentedLagrangian(problem, merged, relaxed, psi)
    if problem.rules:
        work, build = merged.measure.operator(_WORK / _LEAST_STEPS)
        steps = lagrangian.steps(_WORK_WITHIN_LIMITS, work)
        if steps < _LEAST_STEPS:
            return
        for bound in lagrangian.bounds(steps, known, _CLOSE, build()):
            known = max(known, bound)
            yield bound
    integrality = integrality_of(merged.measure, merged.target, lagrangian.counts, effort)
    if integrality:
        term_work, build_term = integrality
        # Beside a mere part of K, the bumps would not be convex.
        work, build = merged.measure.operator(math.inf)
        steps = lagrangian.steps(effort * _WORK_FOR_INTEGRALITY, work + term_work)
        if steps >= _LEAST_STEPS:
            close = _CLOSE_FOR_INTEGRALITY / effort
            yield from lagrangian.bounds(steps, known, close, build(), build_term())


class _AugmentedLagrangian:
    """Fractions of rows beyond the included, held within the rules by an augmented Lagrangian."""

    def __init__(self, problem: Problem, merged: Problem, relaxed: Array, psi: float) -> None:
        self._psi = psi
        self._merged = merged
        self._room = np.minimum(problem.high - problem.low, problem.size)
        self._lacking = int(problem.size - problem.low.sum())
        self._pattern = problem.by_pattern.place
        self._problem = problem
        self._step_work = _CELL_WORK * problem.n_cells * (1 + len(problem.rules) / 4)
        start = 0 * relaxed if problem.rules else relaxed - merged.low
        self._taken = start[self._pattern]

    @cached_property
    def _stacked(self) -> "_StackedRules":
        cells_per_pattern = self._problem.n_cells / self._merged.n_cells
        return _StackedRules(
            self._problem, _PENALTY * self._merged.measure.scale * cells_per_pattern
        )

    @property
    def counts(self) -> Array:
        return self._counts(self._taken)

    def _counts(self, taken: Array) -> Array:
        merged = self._merged
        return np.asarray(merged.low + np.bincount(self._pattern, taken, merged.n_cells))

    def steps(self, allowed: float, gradient_work: float) -> int:
        """A step takes two slopes."""
        return min(_MOST_STEPS, int(allowed / (gradient_work + _STEP_WORK + self._step_work) / 2))

    def bounds(
        self,
        steps: int,
        known: float,
        close: float,
        times: Operator,
        integrality: Integrality | None = None,
    ) -> Iterator[float]:
        stacked = self._stacked

        def gradient(taken: Array) -> Array:
            counts = self._counts(taken)
            slope = times(counts) + integrality.slope(counts) if integrality else times(counts)
            return np.asarray(
                slope[self._pattern] + stacked.charges(stacked.next_multipliers(taken))
            )

        rows = self._room
        descent = descend(gradient, self._taken, 0 * rows, rows, self._lacking, linear=False)
        for taken, _ in islice(descent, _STEPS_PER_PRICE, steps + 1, _STEPS_PER_PRICE):
            self._taken = taken
            stacked.multipliers = stacked.next_multipliers(taken)
            bound, value = self._certify(times, integrality)
            yield bound
            near = close * (value - known if integrality else value)
            near = max(
                near, _SHARE_OF_GAP * (self._psi - value), _NO_GAIN * self._merged.measure.scale
            )
            if stacked.met(taken) and max(bound, known) >= value - near:
                return

    def _certify(self, times: Operator, integrality: Integrality | None) -> tuple[float, float]:
        """A bound, and the relaxation's value at the present counts."""
        merged = self._merged
        counts = self.counts
        slope = times(counts)
        value = counts @ slope / merged.size**2
        if integrality:
            slope = slope + integrality.slope(counts)
            value += integrality.value(counts) / merged.size**2
        reduced_costs = slope[self._pattern] + self._stacked.charges(self._stacked.multipliers)
        least = slope @ merged.low + least_total(reduced_costs, self._room, self._lacking)
        least -= self._stacked.support()
        if not integrality:
            return _cauchy_schwarz_bound(merged, least, value), value
        duality_gap = 2 * (slope @ counts - least) / merged.size**2
        return float(value - duality_gap - _PSI_ROUNDING * merged.measure.scale), value


class _StackedRules:
    """All rules in one list, as ranges for the rows beyond the included, each with its price."""

    def __init__(self, problem: Problem, penalty: float) -> None:
        size = problem.size
        counts = problem.count_rules
        # The size is fixed, so only differences between amounts matter.
        sums = [rules.standardised(size) for rules in problem.sum_rules]
        self._families = (*counts, *sums)
        self._starts = np.cumsum([len(rules) for rules in self._families])[:-1]
        ends = [rules.ends(size) for rules in counts]
        for rules in sums:
            reach = size * np.array([rules.amounts.min(axis=1), rules.amounts.max(axis=1)])
            ends.append((np.maximum(rules.low, reach[0]), np.minimum(rules.high, reach[1])))
        self._low, self._high = np.hstack([np.zeros((2, 0)), *ends]) - self._totals(problem.low)
        self.multipliers = np.zeros(len(self._low))
        squares = [rules.totals(np.ones(problem.n_cells)) for rules in counts]
        squares += [(rules.amounts**2).sum(axis=1) for rules in sums]
        self._penalty = max(penalty, 1.0) / np.maximum(np.hstack([[], *squares]), 1)

    def _totals(self, taken: Array) -> Array:
        return np.hstack([[], *(rules.totals(taken) for rules in self._families)])

    def next_multipliers(self, taken: Array) -> Array:
        shifted = self._totals(taken) + self.multipliers / self._penalty
        return np.asarray(self._penalty * (shifted - shifted.clip(self._low, self._high)))

    def charges(self, multipliers: Array) -> Array:
        pairs = zip(self._families, np.split(multipliers, self._starts), strict=False)
        return np.asarray(sum(rules.charges(some) for rules, some in pairs))

    def support(self) -> float:
        """The most that the charges can add up to within the limits."""
        return float(np.maximum(self.multipliers * self._low, self.multipliers * self._high).sum())

    def met(self, taken: Array) -> bool:
        totals = self._totals(taken)
        return bool(
            np.abs(totals - totals.clip(self._low, self._high)).sum() < _CLOSE * taken.sum()
        )


def _cauchy_schwarz_bound(problem: Problem, least: float, value: float) -> float:
    noise = _PSI_ROUNDING * problem.measure.scale
    least /= problem.size**2
    return float((least - noise) ** 2 / (value + noise)) if least > noise else 0.0
