"""Building a first subset row by row, greedily or at random, within the limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.run import Method, Run
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

# Kernel entries that one greedy pass may look up before it turns to a sample of the cells.
_GREEDY_WORK = 4e9
_PRICES = 3.0 ** np.arange(-5, 8)
_PROHIBITIVE_PRICE = 1e12


@dataclass(frozen=True)
class Greedy(Method):
    _name: ClassVar[str] = "greedy"

    def _solve(self, run: Run) -> None:
        run.offer(first_subset(run, greedy))
        bound_psi(run)
        run.stop("heuristic")


@dataclass(frozen=True)
class Random(Method):
    _name: ClassVar[str] = "random"

    def _solve(self, run: Run) -> None:
        run.offer(first_subset(run, at_random))
        bound_psi(run)
        run.stop("heuristic")


Builder = Callable[[Run, Problem, Array, float], Array | None]


def first_subset(run: Run, build: Builder) -> Array:
    counts = within_limits(run, run.problem, build)
    if counts is None:
        from ffdopt._methods.mip.feasibility import meet_limits

        counts = meet_limits(run)
    return counts


def within_limits(run: Run, problem: Problem, build: Builder) -> Array | None:
    """Build with ever more regard for cost until the budget holds. None at a dead end."""

    def attempt(price: float) -> Array | None:
        counts = build(run, problem, problem.low, price * price_unit(problem))
        return counts if counts is not None and problem.allows(counts) else None

    free = attempt(0.0)
    if free is not None or problem.budget is None:
        return free
    cheapest = attempt(_PROHIBITIVE_PRICE)
    for price in _PRICES if cheapest is not None else ():
        if run.left() <= 0:
            break
        if (counts := attempt(price)) is not None:
            return counts
    return cheapest


def price_unit(problem: Problem) -> float:
    """The price at which a typical difference in cost counts as much as a repeated row."""
    spread = problem.budget.spread if problem.budget else 0.0
    return max(problem.kernel.values[0], 1.0) / spread if spread else 0.0


def greedy(run: Run, problem: Problem, start: Array, price: float = 0.0) -> Array | None:
    """Add the row that raises psi least, until the size is reached."""
    affordable = max(2 * problem.size, int(_GREEDY_WORK / problem.size / problem.kernel.entry_cost))
    if problem.limited or problem.n_cells <= affordable:
        return _greedy_pass(run, problem, start, price)
    cells = np.union1d(run.rng.choice(problem.n_cells, affordable, False), np.flatnonzero(start))
    counts = np.zeros_like(start)
    counts[cells] = _greedy_pass(run, problem.among(cells), start[cells], price)
    return counts


def _greedy_pass(run: Run, problem: Problem, start: Array, price: float) -> Array | None:
    kernel, draft = problem.kernel, _Draft(problem, start, price)
    slope = kernel.times(start) + 1e-9 * kernel.values[0] * run.rng.random(problem.n_cells)
    while draft.lacking > 0:
        if run.left() <= 0 and not problem.limited:
            return at_random(run, problem, draft.counts)
        cell, batch = draft.add_least(slope)
        if not batch:
            return None
        slope += (batch * kernel.values).take(kernel.classes([cell])[0], mode="wrap")
    return draft.counts


def at_random(run: Run, problem: Problem, start: Array, price: float = 0.0) -> Array | None:
    if not problem.limited:
        return start + draw_rows(run.rng, problem.high - start, problem.size - int(start.sum()))
    # Every row waits a random time, and a cell scores the wait of its next one.
    draft, scale = _Draft(problem, start, price), problem.kernel.values[0] / 10 or 1.0
    wait = run.rng.exponential(size=problem.n_cells) / np.maximum(problem.high - start, 1)
    score = scale * np.log(wait)
    while draft.lacking > 0:
        cell, batch = draft.add_least(score)
        if not batch:
            return None
        wait[cell] += run.rng.gamma(batch) / max(problem.high[cell] - draft.counts[cell], 1)
        score[cell] = scale * np.log(wait[cell])
    return draft.counts


def draw_rows(rng: np.random.Generator, available: Array, size: int) -> Array:
    """How many rows of each kind a draw without replacement takes."""
    ends = np.cumsum(available)
    rows = rng.choice(int(ends[-1]), size, replace=False)
    return np.bincount(np.searchsorted(ends, rows, "right"), minlength=len(available))


class _Draft:
    """Counts that grow, always leaving room for the rows that the quotas are still owed."""

    def __init__(self, problem: Problem, start: Array, price: float) -> None:
        self.counts, self.lacking = start.copy(), problem.size - int(start.sum())
        self._problem, self._price = problem, price
        self._totals = [grouping.totals(start) for grouping in problem.groupings]
        self._closed = np.flatnonzero(start >= problem.high)
        self._fees = problem.budget.of_row(slice(None), start) if problem.budget else None

    def add_least(self, score: Array) -> tuple[int, int]:
        """Add rows of the open cell of least score. Returns it, and how many: 0 if none is open.

        A cell never opens again, so its score is set to infinity for good.
        """
        problem = self._problem
        score[self._closed], self._closed = np.inf, self._closed[:0]
        while True:
            priced = score if self._fees is None else score + self._price * self._fees
            cell = int(priced.argmin())
            if score[cell] == np.inf:
                return cell, 0
            if (room := int(self._room(cell))) > 0:
                break
            score[self._room(slice(None)) <= 0] = np.inf
        # Batches keep the steps few where the size is many times the number of cells.
        batch = min(room, max(1, self.lacking // (4 * problem.n_cells)))
        self.counts[cell] += batch
        self.lacking -= batch
        for grouping, totals in zip(problem.groupings, self._totals, strict=True):
            totals[grouping.of_cell[cell]] += batch
        if self.counts[cell] == problem.high[cell]:
            self._closed = np.array([cell])
        if problem.budget and self._fees is not None:
            self._fees[cell] = problem.budget.of_row(cell, self.counts[cell])
        return cell, batch

    def _room(self, cells: int | slice) -> Any:
        room = self._problem.high[cells] - self.counts[cells]
        for grouping, totals in zip(self._problem.groupings, self._totals, strict=True):
            owed, group = np.maximum(grouping.low - totals, 0), grouping.of_cell[cells]
            spare = owed[group] + self.lacking - owed.sum()
            room = np.minimum(room, np.minimum(grouping.high[group] - totals[group], spare))
        return room
