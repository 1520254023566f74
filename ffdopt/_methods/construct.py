"""Building a first subset row by row, greedily or at random, within the limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.run import NANOSECOND, Method, Run
from ffdopt._problem.filling import draw_rows, fill
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

# The work of one pass, in rough nanoseconds, before it turns to a sample of the cells. Off the
# lattice the search soon forgets its start, so that is worth less.
_PASS_WORK = 3e9
_PASS_WORK_OFF_LATTICE = 2e8
_PASS_SHARE_OF_TIME = 0.3
# A small subset within the limits is worth this much overtime.
_GRACE_SECONDS = 0.25
_PRICES = 3.0 ** np.arange(-5, 8)
_PROHIBITIVE_PRICE = 1e12
# As a share of K's diagonal: enough noise to break ties at random.
_TIE_NOISE = 1e-9


@dataclass(frozen=True)
class Greedy(Method):
    _name: ClassVar[str] = "greedy"

    def _solve(self, run: Run) -> None:
        _one_pass(run, greedy)


@dataclass(frozen=True)
class Random(Method):
    _name: ClassVar[str] = "random"

    def _solve(self, run: Run) -> None:
        _one_pass(run, at_random)


Builder = Callable[[Run, Problem, Array, float], Array | None]


def _one_pass(run: Run, build: Builder) -> None:
    run.offer(first_subset(run, build))
    bound_psi(run)
    run.reason = "heuristic"


def first_subset(run: Run, build: Builder, *, explain: bool = True) -> Array:
    counts = within_limits(run, run.problem, build)
    if counts is None:
        from ffdopt._methods.mip.feasibility import meet_limits

        counts = meet_limits(run, run.problem, explain=explain)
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
    if cheapest is None:
        cheapest = fill(problem, problem.low, run.rng, thrifty=True)
        return cheapest if cheapest is not None and problem.allows(cheapest) else None
    for price in _PRICES:
        if run.left() <= 0:
            break
        counts = attempt(price)
        if counts is not None:
            return counts
    return cheapest


def price_unit(problem: Problem) -> float:
    """The price at which a typical difference in cost counts as much as a repeated row."""
    spread = problem.budget.spread if problem.budget else 0.0
    return max(problem.measure.scale, 1.0) / spread if spread else 0.0


def affordable_work(run: Run, most: float = _PASS_WORK) -> float:
    return min(most, max(_PASS_SHARE_OF_TIME * run.left(), _GRACE_SECONDS / 2) / NANOSECOND)


def greedy(run: Run, problem: Problem, start: Array, price: float = 0.0) -> Array | None:
    """Add the row that raises psi least, until the size is reached."""
    measure = problem.measure
    most = _PASS_WORK if measure.lattice else _PASS_WORK_OFF_LATTICE
    entries = affordable_work(run, most) / measure.entry_work
    n_cells = min(problem.n_cells, max(2 * problem.size, int(entries / problem.size)))
    if n_cells * min(problem.size, n_cells) > 4 * entries:
        # Even on a sample, only the last rows can be added one by one.
        if problem.limited:
            return _at_once(run, problem, start, price)
        at_once = max(0, problem.size - int(start.sum() + entries / n_cells))
        start = start + draw_rows(run.rng, problem.high - start, at_once)
    if n_cells == problem.n_cells:
        return _greedy_pass(run, problem, start, price)
    cells = np.union1d(run.rng.choice(problem.n_cells, n_cells, False), np.flatnonzero(start))
    among_sample = _greedy_pass(run, problem.among(cells), start[cells], price)
    if among_sample is None:
        return _at_once(run, problem, start, price)
    counts = np.zeros_like(start)
    counts[cells] = among_sample
    return counts


def _greedy_pass(run: Run, problem: Problem, start: Array, price: float) -> Array | None:
    measure = problem.measure
    draft = _Draft(problem, start, price)
    noise = _TIE_NOISE * measure.scale * run.rng.random(problem.n_cells)
    slope = measure.times(start) + noise + (measure.diagonal - measure.scale) / 2
    while draft.lacking > 0:
        if run.left() <= -_GRACE_SECONDS * problem.limited:
            return _at_once(run, problem, draft.counts, price)
        cell, batch = draft.add_least(slope)
        if not batch:
            return None
        row = measure.block(np.array([cell]))[0]
        slope += row if batch == 1 else batch * row
    return draft.counts


def _at_once(run: Run, problem: Problem, start: Array, price: float) -> Array | None:
    if problem.limited:
        return fill(problem, start, run.rng, thrifty=price > 0)
    return start + draw_rows(run.rng, problem.high - start, problem.size - int(start.sum()))


def at_random(run: Run, problem: Problem, start: Array, price: float = 0.0) -> Array | None:
    work = problem.n_cells * min(problem.size, problem.n_cells)
    if not problem.limited or work > affordable_work(run):
        return _at_once(run, problem, start, price)
    # Every row waits a random time, and a cell scores the wait of its next one.
    draft = _Draft(problem, start, price)
    scale = problem.measure.scale / 10 or 1.0
    wait = run.rng.exponential(size=problem.n_cells) / np.maximum(problem.high - start, 1)
    score = scale * np.log(wait)
    while draft.lacking > 0:
        if run.left() <= -_GRACE_SECONDS:
            return _at_once(run, problem, draft.counts, price)
        cell, batch = draft.add_least(score)
        if not batch:
            return None
        wait[cell] += run.rng.gamma(batch) / max(problem.high[cell] - draft.counts[cell], 1)
        score[cell] = scale * np.log(wait[cell])
    return draft.counts


class _Draft:
    """Counts that grow, always leaving room for the rows that the quotas are still owed."""

    def __init__(self, problem: Problem, start: Array, price: float) -> None:
        self.counts = start.copy()
        self.lacking = problem.size - int(start.sum())
        self._problem = problem
        self._price = price
        self._totals = [grouping.totals(start) for grouping in problem.groupings]
        self._closed = np.flatnonzero(start >= problem.high)
        self._fees = problem.budget.of_row(slice(None), start) if problem.budget else None

    def add_least(self, score: Array) -> tuple[int, int]:
        """Add rows of the open cell of least score. Returns it, and how many: 0 if none is open.

        A cell never opens again, so its score is set to infinity for good.
        """
        problem = self._problem
        score[self._closed] = np.inf
        self._closed = self._closed[:0]
        while True:
            priced = score if self._fees is None else score + self._price * self._fees
            cell = int(priced.argmin())
            if score[cell] == np.inf:
                return cell, 0
            room = int(self._room(cell))
            if room > 0:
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
            owed = np.maximum(grouping.low - totals, 0)
            group = grouping.of_cell[cells]
            spare = owed[group] + self.lacking - owed.sum()
            room = np.minimum(room, np.minimum(grouping.high[group] - totals[group], spare))
        return room
