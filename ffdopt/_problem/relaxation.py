"""The convex relaxation, where counts may be fractions, and the bound that it gives.

K is positive semidefinite, so for any point c with g = Kc and any subset s, the
Cauchy-Schwarz inequality gives s'Ks >= (g's)^2 / c'g. The least g's takes a sort, once the
quotas and the budget are priced into g, so the bound is valid however early the descent stops.
With the bumps of whole sums the function is still convex, and its tangent plane is the certificate.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ffdopt._measure.base import Operator
from ffdopt._measure.linear.integrality import Integrality, integrality_of
from ffdopt._problem.descent import descend
from ffdopt._problem.limits import Lots
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

# Work is in rough nanoseconds.
_WORK = 1e9
_WORK_OFF_LATTICE = 3e8
_WORK_WITHIN_LIMITS = 4e8
_WORK_FOR_INTEGRALITY = 1e8
_STEP_WORK = 1e5
_CELL_WORK = 60
_MOST_STEPS = 1000
_LEAST_STEPS = 40
# The descent stops once the bound is within this share of the relaxation's value.
_CLOSE = 2e-3
# For integrality, this share of what it can gain.
_CLOSE_FOR_INTEGRALITY = 0.05
# As shares of K's diagonal: rounding, and a psi that cannot be told from the known bound.
_NOISE = 1e-12
_NO_GAIN = 1e-9
_STEPS_PER_BOUND = 5
_STEPS_PER_PRICE = 20
# The penalty on a broken limit, as a multiple of K's diagonal.
_PENALTY = 10.0


def relax(problem: Problem, known: float = 0.0) -> Iterator[tuple[float, Array]]:
    """Yield valid bounds on psi that ignore the limits, each with fractional counts of patterns.

    Stops once the bounds cannot rise much, or above `known`. Yields nothing where it would
    take too long.
    """
    problem = problem.without_limits()
    work, build = problem.measure.operator(_WORK / _LEAST_STEPS)
    allowed = _WORK if problem.measure.lattice else _WORK_OFF_LATTICE
    steps = min(_MOST_STEPS, int(allowed / (work + _STEP_WORK + _CELL_WORK * problem.n_cells)))
    if steps < _LEAST_STEPS:
        return
    low = problem.low
    room = problem.high - low
    lacking = problem.size - low.sum()
    close = _CLOSE if steps == _MOST_STEPS else 4 * _CLOSE
    descent = descend(build(), np.zeros(len(low)), low, problem.high, problem.size, linear=True)
    for step, (point, slope) in enumerate(islice(descent, steps)):
        if step % _STEPS_PER_BOUND and step < steps - 1:
            continue
        value = point @ slope / problem.size**2
        bound = _certified(problem, slope @ low + _least(slope, room, lacking), value)
        yield bound, point
        if bound >= (1 - close) * value or value <= known + _NO_GAIN * problem.measure.scale:
            return


def tighten(problem: Problem, relaxed: Array, known: float, effort: int = 1) -> Iterator[float]:
    """Yield valid bounds that heed the quotas and the budget, and then that rows are whole.

    `relaxed` is where `relax` ended. `effort` multiplies the work on integrality.
    """
    merged = problem.without_limits()
    if problem.size == problem.low.sum():
        return
    priced = _Priced(problem, merged, relaxed)
    if problem.limited:
        work, build = merged.measure.operator(_WORK / _LEAST_STEPS)
        steps = priced.steps(_WORK_WITHIN_LIMITS, work)
        if steps < _LEAST_STEPS:
            return
        for bound in priced.bounds(steps, known, _CLOSE, build()):
            known = max(known, bound)
            yield bound
    integrality = integrality_of(merged.measure, merged.target, priced.counts, effort)
    if integrality:
        bump_work, build_bumps = integrality
        # Beside a mere part of K, the bumps would not be convex.
        work, build = merged.measure.operator(math.inf)
        steps = priced.steps(effort * _WORK_FOR_INTEGRALITY, work + bump_work)
        if steps >= _LEAST_STEPS:
            close = _CLOSE_FOR_INTEGRALITY / effort
            yield from priced.bounds(steps, known, close, build(), build_bumps())


class _Priced:
    """Fractions of the problem's lots, held within the limits by an augmented Lagrangian."""

    def __init__(self, problem: Problem, merged: Problem, relaxed: Array) -> None:
        self._merged = merged
        self._lots = lots = problem.lots(problem.low)
        self._lacking = int(problem.size - problem.low.sum())
        self._pattern = np.searchsorted(merged.pattern_of_cell, problem.pattern_of_cell)[lots.cell]
        penalty = _PENALTY * merged.measure.scale * len(lots.cell) / merged.n_cells
        self._ties = _Ties(problem, lots, penalty)
        self._step_work = _CELL_WORK * len(lots.cell) * (1 + len(problem.groupings) / 4)
        start = 0 * relaxed if problem.limited else relaxed - merged.low
        self._taken = start[self._pattern]

    @property
    def counts(self) -> Array:
        return self._counts(self._taken)

    def _counts(self, taken: Array) -> Array:
        merged = self._merged
        return np.asarray(merged.low + np.bincount(self._pattern, taken, merged.n_cells))

    def steps(self, allowed: float, slope_work: float) -> int:
        """A step takes two slopes."""
        return min(_MOST_STEPS, int(allowed / (slope_work + _STEP_WORK + self._step_work) / 2))

    def bounds(
        self,
        steps: int,
        known: float,
        close: float,
        times: Operator,
        whole: Integrality | None = None,
    ) -> Iterator[float]:
        ties = self._ties

        def gradient(taken: Array) -> Array:
            counts = self._counts(taken)
            slope = times(counts) + whole.slope(counts) if whole else times(counts)
            return np.asarray(slope[self._pattern] + ties.charges(ties.next_prices(taken)))

        rows = self._lots.rows
        descent = descend(gradient, self._taken, 0 * rows, rows, self._lacking, linear=False)
        for taken, _ in islice(descent, _STEPS_PER_PRICE, steps + 1, _STEPS_PER_PRICE):
            self._taken = taken
            ties.prices = ties.next_prices(taken)
            bound, value = self._certify(times, whole)
            yield bound
            near = close * (value - known if whole else value)
            near = max(near, _NO_GAIN * self._merged.measure.scale)
            if ties.met(taken) and max(bound, known) >= value - near:
                return

    def _certify(self, times: Operator, whole: Integrality | None) -> tuple[float, float]:
        """A bound, and the relaxation's value at the present counts."""
        merged = self._merged
        counts = self.counts
        slope = times(counts)
        value = counts @ slope / merged.size**2
        if whole:
            slope = slope + whole.slope(counts)
            value += whole.value(counts) / merged.size**2
        charged = slope[self._pattern] + self._ties.charges(self._ties.prices)
        least = slope @ merged.low + _least(charged, self._lots.rows, self._lacking)
        least -= self._ties.refund()
        if not whole:
            return _certified(merged, least, value), value
        fall = 2 * (slope @ counts - least) / merged.size**2
        return float(value - fall - _NOISE * merged.measure.scale), value


class _Ties:
    """The limits as rows, low <= totals <= high, each with its price."""

    def __init__(self, problem: Problem, lots: Lots, penalty: float) -> None:
        # For each family of rows: every lot's row, and its coefficient there.
        self._terms: list[tuple[Array, Array]] = []
        low: list[float] = []
        high: list[float] = []
        for grouping in problem.groupings:
            self._terms.append((len(low) + grouping.of_cell[lots.cell], np.ones(len(lots.cell))))
            included = grouping.totals(problem.low)
            low.extend(grouping.low - included)
            high.extend(np.minimum(grouping.high, problem.size) - included)
        if problem.budget and problem.budget.spread:
            # The size is fixed, so only differences in price matter.
            usual = float(lots.price.mean())
            unit = problem.budget.spread
            lacking = problem.size - problem.low.sum()
            spare = problem.budget.ceiling - problem.budget.spent(problem.low)
            self._terms.append((np.full(len(lots.cell), len(low)), (lots.price - usual) / unit))
            low.append(-usual * lacking / unit)
            high.append((spare - usual * lacking) / unit)
        self._low = np.array(low, float)
        self._high = np.array(high, float)
        self.prices = np.zeros(len(low))
        squares = sum(np.bincount(row, values**2, len(low)) for row, values in self._terms)
        self._penalty = max(penalty, 1.0) / np.maximum(squares, 1)

    def _totals(self, taken: Array) -> Array:
        parts = (np.bincount(row, values * taken, len(self._low)) for row, values in self._terms)
        return np.asarray(sum(parts, np.zeros(len(self._low))))

    def next_prices(self, taken: Array) -> Array:
        shifted = self._totals(taken) + self.prices / self._penalty
        return np.asarray(self._penalty * (shifted - shifted.clip(self._low, self._high)))

    def charges(self, prices: Array) -> Array:
        return np.asarray(sum(prices[row] * values for row, values in self._terms))

    def refund(self) -> float:
        """The most that the charges can add up to within the limits."""
        return float(np.maximum(self.prices * self._low, self.prices * self._high).sum())

    def met(self, taken: Array) -> bool:
        totals = self._totals(taken)
        return bool(
            np.abs(totals - totals.clip(self._low, self._high)).sum() < _CLOSE * taken.sum()
        )


def _least(slope: Array, room: Array, lacking: int) -> float:
    cheapest = np.argsort(slope)
    room = room[cheapest]
    return float(slope[cheapest] @ np.clip(lacking - (np.cumsum(room) - room), 0, room))


def _certified(problem: Problem, least: float, value: float) -> float:
    noise = _NOISE * problem.measure.scale
    least /= problem.size**2
    return float((least - noise) ** 2 / (value + noise)) if least > noise else 0.0
