"""Tabu search over moves of one row from one cell to another.

With slope g = Kc, a move from a to b changes c'Kc by 2(g_b - g_a + K_aa - K_ab). Only a pool
of promising cells is held as a matrix, and it is renewed as the walk goes on.
"""

from collections import defaultdict

import numpy as np

from ffdopt._methods.construct import price_unit
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

ROUND = 200
_POOL = 1200
_LEAVERS = 16
_FIRST_TENURE = 14.0
_PRICE_STEP = 1.08


class Walk:
    """A walk from feasible counts. `best` is the least psi that it has met within the limits."""

    def __init__(self, problem: Problem, counts: Array, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._counts, self._slope = counts.copy(), problem.kernel.times(counts)
        self._value = self._least = float(counts @ self._slope)
        self._tenure, self._step, self._rounds = _FIRST_TENURE, 0, 0
        self._pool_slope, self._margin = self._slope, float(problem.kernel.values[0]) / 10
        self._price = self._price_unit = price_unit(problem)
        # Renewing the pool takes a pass over all cells, so it is rarer where they are many.
        self._rounds_per_pool = max(4, problem.n_cells * problem.kernel.entry_cost // 30_000)
        self.best_counts = counts
        self._fill_pool()

    @property
    def best(self) -> float:
        return self._least / self._problem.size**2

    def advance(self, reach: float) -> bool:
        """Take a round of steps, aiming to replace `reach` rows. True if `best` fell."""
        problem, pool = self._problem, self._pool
        if pool.n_cells < problem.n_cells and self._rounds == self._rounds_per_pool:
            self._slope += problem.kernel.times(self._counts - self._pooled_counts)
            self._fill_pool()
        self._rounds += 1
        before, slope = self._counts[self._cells], self._pool_slope
        after, record = self._take_steps(before, slope)
        improved = record is not None and self._check_record(record, before)
        self._pool_slope = slope + self._pool.kernel.times(after - before)
        self._value += (after - before) @ (slope + self._pool_slope)
        self._counts[self._cells] = after
        # A short tenure circles in one basin and a long one never settles; which is which
        # depends on the table, so steer by how far the walk moves.
        self._tenure *= 1.15 if np.abs(after - before).sum() < 2 * reach else 1 / 1.15
        self._tenure = max(1.0, min(self._tenure, 0.6 * min(problem.size, pool.n_cells)))
        return improved

    def _check_record(self, record: Array, before: Array) -> bool:
        """Score in double precision what the steps found in single."""
        change = record - before
        value = self._value + change @ (2 * self._pool_slope + self._pool.kernel.times(change))
        counts = self._counts.copy()
        counts[self._cells] = record
        if value >= self._least * (1 - 1e-12) or not self._problem.allows(counts):
            return False
        self._least, self.best_counts = value, counts
        return True

    def _fill_pool(self) -> None:
        problem, counts = self._problem, self._counts
        self._cells = cells = self._promising_cells()
        self._pool = pool = problem if len(cells) == problem.n_cells else problem.among(cells)
        self._pooled_counts, self._pool_slope, self._rounds = counts.copy(), self._slope[cells], 0
        classes = pool.kernel.classes(np.arange(len(cells)))
        distance = (pool.kernel.values[0] - pool.kernel.values).astype(np.float32)
        self._distance = distance.take(classes, mode="wrap")
        # A move within a pattern changes nothing, and would stall the walk.
        distance[0] = np.inf
        self._move_cost = distance.take(classes, mode="wrap")
        # For the same reason a ban covers every cell of the pattern.
        pattern = pool.pattern_of_cell
        first, last = (
            np.searchsorted(pattern, pattern, side).tolist() for side in ("left", "right")
        )
        self._span = [a if b == a + 1 else slice(a, b) for a, b in zip(first, last, strict=True)]
        # Row 0 bars leaving a cell, and row 1 entering it.
        full = np.array([counts[cells] <= pool.low, counts[cells] >= pool.high])
        self._bounds = np.where(full, np.inf, 0).astype(np.float32)
        self._bars = self._bounds.copy()
        self._releases: dict[int, list[tuple[int, int | slice]]] = defaultdict(list)

    def _promising_cells(self) -> Array:
        problem, counts = self._problem, self._counts
        if problem.n_cells <= _POOL:
            return np.arange(problem.n_cells)
        score = self._slope.copy()
        if problem.budget:
            score += self._price * problem.budget.of_row(slice(None), counts)
        for grouping in problem.groupings:
            # A cell of a full group competes only with that group's chosen cells.
            totals = grouping.totals(counts)
            means = np.bincount(grouping.of_cell, counts * score) / np.maximum(totals, 1)
            rival = np.where(totals >= grouping.high, means, counts @ score / problem.size)
            score -= np.where(grouping.high > 0, rival, -np.inf)[grouping.of_cell]
        movable = np.flatnonzero(counts > problem.low)
        leavers = movable[np.argsort(-score[movable])[: _POOL // 2]]
        score[counts >= problem.high] = np.inf
        score[leavers] = -np.inf
        return np.sort(np.argpartition(score, _POOL)[:_POOL])

    def _take_steps(self, start: Array, exact_slope: Array) -> tuple[Array, Array | None]:
        """The hot loop. Returns the pool's last counts, and its best if they beat the record."""
        pool, bars, bounds, releases = self._pool, self._bars, self._bounds, self._releases
        move_cost, distance, span = self._move_cost, self._distance, self._span
        counts, low, high = start.tolist(), pool.low.tolist(), pool.high.tolist()
        slope = (exact_slope - exact_slope[start.argmax()]).astype(np.float32)
        groups = [
            (whole, whole.totals(self._counts), whole.of_cell[self._cells])
            for whole in self._problem.groupings
        ]
        budget, spent, fees = pool.budget, 0.0, np.zeros_like(bars)
        if budget and self._problem.budget:
            spent = self._problem.budget.spent(self._counts)
            fees[:] = -budget.of_row(slice(None), start - 1), budget.of_row(slice(None), start)
        value, least, record = self._value, self._least, None
        leave_bar, enter_bar = bars
        widest = 1e3 * float(pool.kernel.values[0])
        margin = max(self._margin, 1e-9 * widest)
        for out_ban, in_ban in (
            (2 + self._rng.random((ROUND, 2)) * self._tenure).astype(int).tolist()
        ):
            self._step = step = self._step + 1
            for side, cells in releases.pop(step, ()):
                bars[side, cells] = bounds[side, cells]
            leave, enter = leave_bar - slope, enter_bar + slope
            if budget:
                # The price swings, so that the walk keeps crossing the edge of the budget.
                factor = _PRICE_STEP if spent > budget.ceiling else 1 / _PRICE_STEP
                unit = self._price_unit
                self._price = min(max(self._price * factor, 1e-4 * unit), 1e4 * unit)
                leave += self._price * fees[0]
                enter += self._price * fees[1]
            # Only the keenest leavers can win. A margin that keeps about so many is much
            # quicker than a partition.
            keenest = leave.item(leave.argmin())
            if keenest == np.inf:
                continue
            leavers = (leave <= keenest + margin).nonzero()[0]
            margin = min(margin * 1.04, widest) if len(leavers) < _LEAVERS else margin / 1.04
            change = move_cost.take(leavers, 0)
            change += enter
            change += leave[leavers][:, None]
            for grouping, totals, group in groups:
                np.putmask(change, grouping.bars(totals, group[leavers], group), np.inf)
            row, b = divmod(int(change.argmin()), len(counts))
            if change.item(row, b) == np.inf:
                continue
            a = leavers.item(row)
            value += 2 * (slope.item(b) - slope.item(a) + distance.item(a, b))
            slope += distance[a]
            slope -= distance[b]
            counts[a] -= 1
            counts[b] += 1
            bounds[1, a] = bounds[0, b] = 0
            if counts[a] == low[a]:
                bounds[0, a] = leave_bar[a] = np.inf
            if counts[b] == high[b]:
                bounds[1, b] = enter_bar[b] = np.inf
            enter_bar[span[a]] = leave_bar[span[b]] = np.inf
            releases[step + in_ban].append((1, span[a]))
            releases[step + out_ban].append((0, span[b]))
            for _, totals, group in groups:
                totals[group[a]] -= 1
                totals[group[b]] += 1
            if budget:
                spent += budget.of_row(b, counts[b] - 1) - budget.of_row(a, counts[a])
                for cell in (a, b):
                    taken = counts[cell]
                    fees[:, cell] = -budget.of_row(cell, taken - 1), budget.of_row(cell, taken)
            if value < least and not (budget and spent > budget.ceiling):
                least, record = value, counts.copy()
        self._margin = margin
        return np.array(counts), None if record is None else np.array(record)
