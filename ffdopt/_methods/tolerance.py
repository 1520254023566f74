"""A local search for large subsets in which every word is within a tolerance."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ffdopt._methods.construct import greedy, within_limits
from ffdopt._methods.mip.words import Words
from ffdopt._methods.run import Run
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

_MOST_ENTRIES = 5_000_000
_MOST_LEAVERS = 96
# This near the relaxation, HiGHS closes the gap sooner than a longer search.
_CLOSE = 0.97
_MISSES = 3
_SHARES = (1, 0.995, 0.99, 0.98, 0.96, 0.93, 0.88, 0.8, 0.7, 0.6, 0.5, 0.35, 0.2, 0.1, 0)


def worst_word(words: Words, counts: Array) -> float:
    """The least tolerance that the counts meet."""
    return float(np.abs(words.weight * words.imbalance(counts)).max(initial=0) / counts.sum())


def is_within(problem: Problem, words: Words, counts: Array, tolerance: float) -> bool:
    size = int(counts.sum())
    allowed = size > 0 and problem.resized(size).allows(counts)
    return allowed and worst_word(words, counts) <= tolerance + 1e-12


def any_subset(run: Run, problem: Problem, size: int) -> Array | None:
    return within_limits(run, problem.resized(size), greedy) if size >= problem.low.sum() else None


class ToleranceSearch:
    """Rounds the relaxation's counts to a size, then swaps rows until no word is too large."""

    def __init__(
        self, run: Run, problem: Problem, words: Words, tolerance: float, relaxed: Array
    ) -> None:
        self._run, self._problem, self._words = run, problem, words
        self._tolerance, self._relaxed = tolerance, relaxed

    def improving(self, reserved: float) -> Iterator[Array]:
        """Yield ever larger subsets: come down until a size works, then climb from it."""
        most, found = int(self._relaxed.sum() + 1e-6), 0
        ladder = sorted({*self._sizes(most), *range(max(1, most - 3), most + 1)})
        for steps in (50, 400, 3000):
            for size in [] if found else self._sizes(most):
                if (counts := self._repair(size, steps, reserved)) is not None:
                    found = size
                    yield counts
                    break
            misses = 0
            for size in [size for size in ladder if size > found > 0]:
                if (counts := self._repair(size, steps, reserved)) is not None:
                    found, misses = size, 0
                    yield counts
                elif (misses := misses + 1) == _MISSES:
                    break
            if steps > 50 and found >= _CLOSE * most:
                return

    def _sizes(self, most: int) -> Iterator[int]:
        """From each of a few falling ranges, the size that parity costs the least."""
        for above, below in pairwise(_SHARES):
            sizes = np.arange(int(above * most), int(below * most), -1)
            if len(sizes):
                limit = np.floor(self._tolerance * sizes + 1e-9)
                usable = (limit - (limit - sizes) % 2 * self._words.two_level.any()) / sizes
                yield int(sizes[usable.argmax()])

    def _first_counts(self, size: int) -> Array | None:
        problem = self._problem.resized(size)
        shrunk = np.maximum(self._relaxed * size / self._relaxed.sum(), problem.low)
        counts = np.minimum(np.floor(shrunk + 1e-9).astype(np.int64), problem.high)
        if counts.sum() <= size:
            filled = greedy(self._run, problem, counts)
            if filled is not None and problem.allows(filled):
                return filled
        return any_subset(self._run, problem, size)

    def _repair(self, size: int, steps: int, reserved: float) -> Array | None:
        """Tabu search on the words' excesses, whose weights rise while they stay too large."""
        problem, words, rng = self._problem.resized(size), self._words, self._run.rng
        counts = self._first_counts(size) if self._run.left() > reserved else None
        if counts is None or is_within(problem, words, counts, self._tolerance):
            return counts
        extra = rng.permutation(problem.n_cells)[: _MOST_ENTRIES // len(words)]
        cells = np.union1d(np.flatnonzero(counts + self._relaxed), extra)
        contrast = words.values(problem.patterns[cells])
        limit = np.floor(self._tolerance * size / words.weight + 1e-9)
        limit -= (limit - size) % 2 * words.two_level
        imbalance, step = words.imbalance(counts).astype(float), contrast.std(axis=1) * 2 + 1e-9
        step[words.two_level] = 2
        urgency, free_at = np.ones(len(words)), np.zeros((2, len(cells)))
        for now in range(steps):
            excess = np.maximum(np.abs(imbalance + np.outer((-1, 0, 1), step)) - limit, 0)
            if not excess[1].any():
                return counts if is_within(problem, words, counts, self._tolerance) else None
            if self._run.left() <= reserved:
                break
            urgency = 1 + 0.995 * (urgency - 1) + 0.3 * (excess[1] > 0)
            # A parabola through the three penalties; with two levels a swap can reach no others.
            near = np.flatnonzero(excess.any(axis=0))
            down, here, up = urgency[near] * excess[:, near] / step[near]
            slope = ((up - down) / 2 / step[near]).astype(np.float32)
            bend = (((up + down) / 2 - here) / step[near] ** 2).astype(np.float32)
            values = contrast[near]
            gain, curve = slope @ values, bend @ values**2
            leavers = np.flatnonzero((counts > problem.low)[cells] & (free_at[0] <= now))
            leavers = leavers[np.argsort((curve - gain)[leavers])[:_MOST_LEAVERS]]
            change = (-2 * bend * values[:, leavers].T) @ values
            change += (curve - gain)[leavers, None]
            closed = (counts >= problem.high)[cells] | (free_at[1] > now)
            change += np.where(closed, np.inf, curve + gain + 1e-3 * rng.random(len(cells)))
            change[_blocked(problem, counts, cells[leavers], cells)] = np.inf
            if not np.isfinite(change).any():
                continue
            row, b = divmod(int(change.argmin()), len(cells))
            counts[cells[a := leavers[row]]] -= 1
            counts[cells[b]] += 1
            imbalance += contrast[:, b] - contrast[:, a]
            free_at[1, a], free_at[0, b] = now + rng.integers(2, 6, 2)
        return None


def _blocked(problem: Problem, counts: Array, leavers: Array, cells: Array) -> Array:
    blocked = problem.pattern_of_cell[leavers, None] == problem.pattern_of_cell[cells]
    for grouping in problem.groupings:
        group = grouping.of_cell
        blocked |= grouping.bars(grouping.totals(counts), group[leavers], group[cells])
    if budget := problem.budget:
        spare = budget.ceiling - budget.spent(counts) + budget.of_row(leavers, counts[leavers] - 1)
        blocked |= budget.of_row(cells, counts[cells]) > spare[:, None]
    return blocked
