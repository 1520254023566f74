"""Building a first subset row by row, greedily or at random, within the limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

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
    kernel, counts = problem.kernel, start.copy()
    slope = kernel.times(counts) + 1e-9 * kernel.values[0] * run.rng.random(problem.n_cells)
    slope[counts >= problem.high] = np.inf
    lacking = problem.size - int(counts.sum())
    while lacking > 0:
        if not problem.limited and run.left() <= 0:
            return at_random(run, problem, counts)
        cell, batch = _next_rows(problem, counts, lacking, slope, price)
        if not batch:
            return None
        counts[cell] += batch
        lacking -= batch
        slope += (batch * kernel.values).take(kernel.classes([cell])[0], mode="wrap")
        if counts[cell] == problem.high[cell]:
            slope[cell] = np.inf
    return counts


def at_random(run: Run, problem: Problem, start: Array, price: float = 0.0) -> Array | None:
    counts = start.copy()
    if not problem.limited:
        return counts + draw_rows(run.rng, problem.high - counts, problem.size - int(counts.sum()))
    while (lacking := problem.size - int(counts.sum())) > 0:
        room = problem.high - counts
        # The least of these lies in each cell with a chance in proportion to its room.
        noise = -run.rng.gumbel(np.log(np.maximum(room, 1))) * problem.kernel.values[0] / 10
        cell, batch = _next_rows(problem, counts, lacking, np.where(room, noise, np.inf), price)
        if not batch:
            return None
        counts[cell] += batch
    return counts


def draw_rows(rng: np.random.Generator, available: Array, size: int) -> Array:
    """How many rows of each kind a draw without replacement takes."""
    ends = np.cumsum(available)
    rows = rng.choice(int(ends[-1]), size, replace=False)
    return np.bincount(np.searchsorted(ends, rows, "right"), minlength=len(available))


def _next_rows(
    problem: Problem, counts: Array, lacking: int, score: Array, price: float
) -> tuple[int, int]:
    """The open cell of least score, and how many rows to take of it: 0 if none is open."""
    if price and problem.budget:
        score = score + price * problem.budget.of_row(slice(None), counts)
    rooms = []
    for grouping in problem.groupings:
        totals = grouping.totals(counts)
        owed = np.maximum(grouping.low - totals, 0)
        room = np.minimum(grouping.high - totals, owed + lacking - owed.sum())[grouping.of_cell]
        score = np.where(room > 0, score, np.inf)
        rooms.append(room)
    cell = int(score.argmin())
    if score[cell] == np.inf:
        return cell, 0
    # Batches keep the steps few where the size is many times the number of cells.
    batch = max(1, lacking // (4 * problem.n_cells))
    return cell, int(min(batch, problem.high[cell] - counts[cell], *(r[cell] for r in rooms)))
