"""The convex relaxation, where counts may be fractions, and the bound that it gives.

K is positive semidefinite, so for any point c with g = Kc and any subset s, the
Cauchy-Schwarz inequality gives s'Ks >= (g's)^2 / c'g. The least g's takes a sort, once the
quotas and the budget are priced into g, so the bound is valid however early the descent stops.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ffdopt._measure.base import Operator
from ffdopt._problem.limits import Lots
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

# Work is in rough nanoseconds.
_WORK = 1e9
_WORK_OFF_LATTICE = 3e8
_WORK_WITHIN_LIMITS = 4e8
_STEP_WORK = 1e5
_CELL_WORK = 60
_MOST_STEPS = 1000
_LEAST_STEPS = 40
# The descent stops once the bound is within this share of the relaxation's value.
_CLOSE = 2e-3
# As shares of K's diagonal: rounding, and a psi that cannot be told from the known bound.
_NOISE = 1e-12
_NO_GAIN = 1e-9
_STEPS_PER_BOUND = 5
_STEPS_PER_PRICE = 20
# The penalty on a broken limit, as a multiple of K's diagonal.
_PENALTY = 10.0
# The estimate of the curvature rises quickly after a step that was too long, and sinks slowly.
_RISE = 1.5
_OVERSHOOT = 1.2
_SINK = 0.97
_NO_MOVE = 1e-18
_SUM_TOLERANCE = 1e-9
_PROJECTION_STEPS = 100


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
    descent = _descend(build(), np.zeros(len(low)), low, problem.high, problem.size, linear=True)
    for step, (point, slope) in enumerate(islice(descent, steps)):
        if step % _STEPS_PER_BOUND and step < steps - 1:
            continue
        value = point @ slope / problem.size**2
        bound = _certified(problem, slope @ low + _least(slope, room, lacking), value)
        yield bound, point
        if bound >= (1 - close) * value or value <= known + _NO_GAIN * problem.measure.scale:
            return


def relax_within_limits(problem: Problem, known: float) -> Iterator[float]:
    """Yield valid bounds that heed the quotas and the budget, by an augmented Lagrangian."""
    merged = problem.without_limits()
    lots = problem.lots(problem.low)
    lacking = int(problem.size - problem.low.sum())
    work, build = merged.measure.operator(_WORK / _LEAST_STEPS)
    work += _STEP_WORK + _CELL_WORK * len(lots.cell) * (1 + len(problem.groupings) / 4)
    steps = min(_MOST_STEPS, int(_WORK_WITHIN_LIMITS / work / 2))
    if steps < _LEAST_STEPS or not lacking:
        return
    times = build()
    pattern = np.searchsorted(merged.pattern_of_cell, problem.pattern_of_cell)[lots.cell]
    ties = _Ties(problem, lots, _PENALTY * merged.measure.scale * len(pattern) / merged.n_cells)

    def counts(taken: Array) -> Array:
        return np.asarray(merged.low + np.bincount(pattern, taken, merged.n_cells))

    def gradient(taken: Array) -> Array:
        return np.asarray(times(counts(taken))[pattern] + ties.charges(ties.next_prices(taken)))

    taken = np.zeros(len(pattern))
    descent = _descend(gradient, taken, taken, lots.rows, lacking, linear=False)
    for taken, _ in islice(descent, _STEPS_PER_PRICE, steps, _STEPS_PER_PRICE):
        ties.prices = ties.next_prices(taken)
        slope = times(counts(taken))
        value = counts(taken) @ slope / problem.size**2
        least = _least(slope[pattern] + ties.charges(ties.prices), lots.rows, lacking)
        bound = _certified(problem, slope @ merged.low + least - ties.refund(), value)
        yield bound
        if ties.met(taken) and max(bound, known) >= (1 - _CLOSE) * value:
            return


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


def _descend(
    gradient: Operator, start: Array, low: Array, high: Array, size: int, *, linear: bool
) -> Iterator[tuple[Array, Array]]:
    """Accelerated projected gradient, with backtracking and restarts. Yields points and slopes."""
    ahead = point = project(start, low, high, size)
    ahead_slope = slope = gradient(point)
    since_restart = 0
    curvature = 1.0
    while True:
        trial = project(ahead - ahead_slope / curvature, low, high, size)
        trial_slope = gradient(trial)
        move = trial - ahead
        bend = move @ (trial_slope - ahead_slope)
        length = move @ move
        if length > _NO_MOVE and bend > curvature * length:
            curvature = max(_RISE * curvature, _OVERSHOOT * bend / length)
        else:
            since_restart = 0 if move @ (trial - point) < 0 else since_restart + 1
            momentum = since_restart / (since_restart + 3)
            ahead = trial + momentum * (trial - point)
            ahead_slope = trial_slope + momentum * (trial_slope - slope)
            point = trial
            slope = trial_slope
            curvature *= _SINK
        yield point, slope
        if not linear:
            ahead_slope = gradient(ahead)


def project(
    point: Array, low: Array, high: Array, total: float, pace: Array | None = None
) -> Array:
    """Shift the point until, clipped to the box, it adds up to the total.

    Each coordinate moves at its own `pace`. The steps are Newton's, kept within a bracket.
    """
    speed = 1.0 if pace is None else pace
    below = float(((low - point) / speed).min())
    above = float(((high - point) / speed).max())
    shift = (total - point.sum()) / (len(point) if pace is None else pace.sum())
    for _ in range(_PROJECTION_STEPS):
        shifted = point + shift * speed
        clipped = np.minimum(np.maximum(shifted, low), high)
        lack = total - clipped.sum()
        if abs(lack) < _SUM_TOLERANCE * total:
            break
        if lack > 0:
            below = shift
        else:
            above = shift
        free = clipped == shifted
        moving = max(1, np.count_nonzero(free)) if pace is None else pace @ free
        shift += lack / moving if moving else np.inf
        if not below < shift < above:
            shift = (below + above) / 2
    return clipped
