"""A local search for large subsets in which every word is within a tolerance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ffdopt._measure.explicit.general import General
from ffdopt._methods.construct import greedy, within_limits
from ffdopt._methods.run import Run
from ffdopt._methods.tabu import SETTLED_REACH, Walk
from ffdopt._problem.problem import Problem
from ffdopt._table.patterns import totals_before
from ffdopt._types import Array

if TYPE_CHECKING:
    from ffdopt._measure.words import Words

_MOST_ENTRIES = 5_000_000
_MOST_LEAVERS = 96
_STEPS = (50, 400, 3000)
# A search over few cells soon goes in circles, and HiGHS settles those at once.
_STEPS_PER_CELL = 12
# This near the relaxation, HiGHS closes the gap sooner than a longer search.
_CLOSE = 0.97
_MISSES = 3
_CENTRING_ROUNDS = 6
_SHARES = (1, 0.995, 0.99, 0.98, 0.96, 0.93, 0.88, 0.8, 0.7, 0.6, 0.5, 0.35, 0.2, 0.1, 0)
_MOST_SIZES_WEIGHED = 1000
# A word's urgency fades, and rises for each step in which it is too large.
_FADE = 0.995
_URGE = 0.3
_TIE_NOISE = 1e-3
_ROUNDING = 1e-9
_LP_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Tolerance:
    """Every word has weight * |J| <= share * size, and the size is a `multiple` of this."""

    words: "Words"
    share: float
    multiple: int = 1

    def needed_by(self, counts: Array) -> float:
        """The least tolerance that the counts meet."""
        sizes = np.abs(self.words.imbalance(counts))
        off = sizes > 0
        return float((self.words.weight[off] * sizes[off]).max(initial=0) / counts.sum())

    def admits(self, problem: Problem, counts: Array) -> bool:
        size = int(counts.sum())
        allowed = size > 0 and problem.resized(size).allows(counts)
        return allowed and self.needed_by(counts) <= self.share + _ROUNDING / size

    def most_imbalance(self, size: int) -> Array:
        """The largest |J| that each word can have."""
        most = self.share * size / self.words.weight
        if not self.words.whole:
            return np.asarray(most + _ROUNDING)
        most = np.floor(most + _ROUNDING)
        return np.asarray(most - (most - size) % 2 * self.words.two_level)


def any_subset(run: Run, problem: Problem, size: int) -> Array | None:
    return within_limits(run, problem.resized(size), greedy) if size >= problem.low.sum() else None


class ToleranceSearch:
    """Rounds the relaxation's counts to a size, then swaps rows until no word is too large."""

    def __init__(self, run: Run, problem: Problem, tolerance: Tolerance, relaxed: Array) -> None:
        self._run = run
        self._problem = problem
        self._tolerance = tolerance
        self._relaxed = relaxed

    def improving(self, reserved: float) -> Iterator[Array]:
        """Yield ever larger subsets: come down until a size works, then climb from it."""
        multiple = self._tolerance.multiple
        most = int(self._relaxed.sum() + _LP_ROUNDING) // multiple * multiple
        found = 0
        top = range(max(multiple, most - 3 * multiple), most + 1, multiple)
        ladder = sorted({*self._sizes(most), *top})
        # Off the lattice, HiGHS on the relaxation's core does more than the longest search.
        for steps in _STEPS if self._tolerance.words.whole else _STEPS[:-1]:
            for size in [] if found else self._sizes(most):
                counts = self._repair(size, steps, reserved)
                if counts is not None:
                    found = size
                    yield counts
                    break
            misses = 0
            for size in [size for size in ladder if size > found > 0]:
                counts = self._repair(size, steps, reserved)
                misses = misses + 1 if counts is None else 0
                if counts is not None:
                    found = size
                    yield counts
                if misses == _MISSES:
                    break
            if steps > _STEPS[0] and found >= _CLOSE * most:
                return

    def _sizes(self, most: int) -> Iterator[int]:
        """From each of a few falling ranges, the size that parity costs the least."""
        words = self._tolerance.words
        for above, below in pairwise(_SHARES):
            top = int(above * most)
            sizes = np.arange(top, max(int(below * most), top - _MOST_SIZES_WEIGHED), -1)
            sizes = sizes[sizes % self._tolerance.multiple == 0]
            if len(sizes):
                limit = np.floor(self._tolerance.share * sizes + _ROUNDING)
                usable = (limit - (limit - sizes) % 2 * words.two_level.any()) / sizes
                yield int(sizes[usable.argmax() if words.whole else 0])

    def _first_counts(self, size: int) -> Array | None:
        problem = self._problem.resized(size)
        shrunk = np.maximum(self._relaxed * size / self._relaxed.sum(), problem.low)
        counts = np.minimum(np.floor(shrunk + _ROUNDING).astype(np.int64), problem.high)
        if not self._tolerance.words.whole:
            # Cells of one row would all round down to none, so the fullest go back in.
            lacking = max(0, size - int(counts.sum()))
            fullest = np.argsort(counts - shrunk, kind="stable")[:lacking]
            counts = _within_ranges(problem, counts, fullest[counts[fullest] < shrunk[fullest]])
        if counts.sum() <= size:
            filled = greedy(self._run, problem, counts)
            if filled is not None and problem.allows(filled):
                return filled
        return any_subset(self._run, problem, size)

    def _centred(self, problem: Problem, counts: Array, reserved: float) -> Array | None:
        """Where there is room to spare, a walk that shrinks every word gets within it sooner."""
        words = self._tolerance.words
        assert isinstance(problem.measure, General)
        features = words.values(np.arange(problem.n_cells))[np.isfinite(words.weight)].T
        measure = problem.measure.of_units(features.astype(float))
        walk = Walk(replace(problem, measure=measure), counts, self._run.rng)
        for _ in range(_CENTRING_ROUNDS):
            improved = self._run.left() > reserved and walk.advance(SETTLED_REACH)
            if improved and self._tolerance.admits(problem, walk.best_counts):
                return walk.best_counts
        return None

    def _repair(self, size: int, steps: int, reserved: float) -> Array | None:
        """Tabu search on the words' excesses, whose weights rise while they stay too large."""
        problem = self._problem.resized(size)
        words = self._tolerance.words
        rng = self._run.rng
        counts = self._first_counts(size) if self._run.left() > reserved else None
        if counts is None or self._tolerance.admits(problem, counts):
            return counts
        centred = (
            None if words.whole or steps > _STEPS[0] else self._centred(problem, counts, reserved)
        )
        if centred is not None:
            return centred
        extra = rng.permutation(problem.n_cells)[: _MOST_ENTRIES // len(words)]
        cells = np.union1d(np.flatnonzero(counts + self._relaxed), extra)
        contrast = words.values(cells)
        limit = self._tolerance.most_imbalance(size)
        imbalance = words.imbalance(counts).astype(float)
        step = contrast.std(axis=1) * 2 + _ROUNDING
        step[words.two_level] = 2
        urgency = np.ones(len(words))
        free_at = np.zeros((2, len(cells)))
        for now in range(min(steps, _STEPS_PER_CELL * len(cells))):
            excess = np.maximum(np.abs(imbalance + np.outer((-1, 0, 1), step)) - limit, 0)
            if not excess[1].any():
                return counts if self._tolerance.admits(problem, counts) else None
            if self._run.left() <= reserved:
                break
            urgency = 1 + _FADE * (urgency - 1) + _URGE * (excess[1] > 0)
            # A parabola through the three penalties; with two levels a swap can reach no others.
            near = np.flatnonzero(excess.any(axis=0))
            down, here, up = urgency[near] * excess[:, near] / step[near]
            slope = ((up - down) / 2 / step[near]).astype(np.float32)
            bend = (((up + down) / 2 - here) / step[near] ** 2).astype(np.float32)
            values = contrast[near]
            gain = slope @ values
            curve = bend @ values**2
            leavers = np.flatnonzero((counts > problem.low)[cells] & (free_at[0] <= now))
            leavers = leavers[np.argsort((curve - gain)[leavers])[:_MOST_LEAVERS]]
            change = (-2 * bend * values[:, leavers].T) @ values
            change += (curve - gain)[leavers, None]
            closed = (counts >= problem.high)[cells] | (free_at[1] > now)
            change += np.where(closed, np.inf, curve + gain + _TIE_NOISE * rng.random(len(cells)))
            change[_blocked(problem, counts, cells[leavers], cells)] = np.inf
            if not np.isfinite(change).any():
                continue
            row, b = divmod(int(change.argmin()), len(cells))
            a = leavers[row]
            counts[cells[a]] -= 1
            counts[cells[b]] += 1
            imbalance += contrast[:, b] - contrast[:, a]
            free_at[1, a], free_at[0, b] = now + rng.integers(2, 6, 2)
        return None


def _within_ranges(problem: Problem, counts: Array, cells: Array) -> Array:
    """The counts with a further row of each of these cells, while its groups have room."""
    for grouping in problem.groupings:
        group = grouping.of_cell[cells]
        room = (grouping.high - grouping.totals(counts))[group]
        cells = cells[totals_before(group, np.ones_like(cells)) < room]
    return counts + np.bincount(cells, minlength=len(counts))


def _blocked(problem: Problem, counts: Array, leavers: Array, cells: Array) -> Array:
    blocked = problem.pattern_of_cell[leavers, None] == problem.pattern_of_cell[cells]
    for grouping in problem.groupings:
        group = grouping.of_cell
        blocked |= grouping.bars(grouping.totals(counts), group[leavers], group[cells])
    budget = problem.budget
    if budget:
        spare = budget.ceiling - budget.spent(counts) + budget.of_row(leavers, counts[leavers] - 1)
        blocked |= budget.of_row(cells, counts[cells]) > spare[:, None]
    return blocked
