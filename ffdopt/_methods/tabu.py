"""Tabu search over moves of one row from one cell to another.

With slope g = Kc, a move from a to b changes c'Kc by 2(g_b - g_a + D_ab), where
D_ab = (K_aa + K_bb) / 2 - K_ab. Only a shortlist of promising cells is held as a matrix, and it
is renewed as the walk goes on.
"""

from collections import defaultdict

import numpy as np

from ffdopt._methods.prices import Spending, Tolls
from ffdopt._methods.run import LEAST_GAIN
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

ROUND = 200
# The rows that a walk replaces in a round once it has settled.
SETTLED_REACH = 12
_SHORTLIST = 1200
_LEAST_SHORTLIST = 300
# The most work for a shortlist's rows of the measure, in rough nanoseconds.
_SHORTLIST_WORK = 3e6
# The work of renewing it that one round pays for.
_RENEWAL_WORK = 30_000
_RENEWAL_WORK_OFF_LATTICE = 2e7
_LEAST_ROUNDS = 4
# How many cells to weigh for leaving. Off the lattice a slope says less about a move.
_LEAVERS = 16
_LEAVERS_OFF_LATTICE = 256
_LEAVERS_WITH_TOLLS = 80
# A larger subset takes more steps and has more good moves, so each step weighs fewer.
_LEAVERS_TIMES_SIZE = 1_000_000
# Far rows have the steepest slopes, but seldom fit. They count this much of K's diagonal less.
_FAR_ROW_PENALTY = 0.03
_MARGIN_STEP = 1.04
_WIDEST_MARGIN = 1e3
_NARROWEST_SHARE = 1e-9
_FIRST_TENURE = 14.0
_TENURE_STEP = 1.15
_MOST_TENURE_SHARE = 0.6
_LEAVING = 0
_ENTERING = 1


class Walk:
    """A walk from counts that meet every limit without a toll.

    `best` is the least psi that it has met, among the counts that owe the least toll.
    """

    def __init__(self, problem: Problem, counts: Array, rng: np.random.Generator) -> None:
        measure = problem.measure
        self._problem = problem
        self._rng = rng
        self._counts = counts.copy()
        self._slope = measure.times(counts)
        self._value = float(counts @ self._slope)
        self._least = self._value
        self._tenure = _FIRST_TENURE
        self._step = 0
        self._rounds = 0
        self._listed_slope: Array = self._slope
        self._margin = measure.scale / 10
        self._spending = Spending(problem) if problem.budget else None
        self._tolls = Tolls(problem, counts) if any(g.toll for g in problem.groupings) else None
        affordable = int(_SHORTLIST_WORK / measure.entry_work)
        self._length = min(_SHORTLIST, max(_LEAST_SHORTLIST, affordable))
        # Renewing takes a pass over all cells, so it is rarer where they are many.
        pass_work = problem.n_cells * measure.entry_work
        per_round = _RENEWAL_WORK if measure.lattice else _RENEWAL_WORK_OFF_LATTICE
        self._rounds_per_list = max(_LEAST_ROUNDS, pass_work // per_round)
        self.best_counts = counts
        self._renew()

    @property
    def best(self) -> float:
        return self._least / self._problem.size**2

    def advance(self, reach: float) -> bool:
        """Take a round of steps, aiming to replace `reach` rows. True if the best improved."""
        problem = self._problem
        if len(self._cells) < problem.n_cells and self._is_stale():
            self._slope += problem.measure.times(self._counts - self._listed_counts)
            self._renew()
        self._rounds += 1
        before = self._counts[self._cells]
        slope = self._listed_slope
        after, record = self._take_steps(before, slope)
        improved = record is not None and self._check_record(record, before)
        self._listed_slope = slope + self._listed.measure.times(after - before)
        self._value += (after - before) @ (slope + self._listed_slope)
        self._counts[self._cells] = after
        # A short tenure circles in one basin and a long one never settles; which is which
        # depends on the table, so steer by how far the walk moves.
        circling = np.abs(after - before).sum() < 2 * reach
        self._tenure *= _TENURE_STEP if circling else 1 / _TENURE_STEP
        longest = _MOST_TENURE_SHARE * min(problem.size, len(self._cells))
        self._tenure = max(1.0, min(self._tenure, longest))
        return improved

    def _is_stale(self) -> bool:
        if self._rounds == self._rounds_per_list:
            return True
        # Far from the target, a walk uses up its shortlist within a round or two.
        replaced = np.abs(self._counts[self._cells] - self._listed_counts[self._cells]).sum() / 2
        return not self._problem.measure.lattice and bool(4 * replaced > len(self._cells))

    def _check_record(self, record: Array, before: Array) -> bool:
        """Score in double precision what the steps found in single."""
        change = record - before
        value = self._value + change @ (2 * self._listed_slope + self._listed.measure.times(change))
        counts = self._counts.copy()
        counts[self._cells] = record
        if self._problem.broken_limit(counts, tolled=False):
            return False
        less_toll = self._tolls is not None and self._tolls.lower_record(counts)
        if value >= self._least * (1 - LEAST_GAIN) and not less_toll:
            return False
        self._least = value
        self.best_counts = counts
        return True

    def _renew(self) -> None:
        self._cells = cells = self._promising_cells()
        self._listed = listed = self._problem.among(cells)
        self._listed_counts = self._counts.copy()
        self._listed_slope = self._slope[cells]
        self._rounds = 0
        self._distance = listed.measure.distances()
        # A move within a pattern changes nothing, and would stall the walk.
        pattern = listed.pattern_of_cell
        first = np.searchsorted(pattern, pattern, "left").tolist()
        last = np.searchsorted(pattern, pattern, "right").tolist()
        self._move_cost = self._distance.copy()
        for start, end in set(zip(first, last, strict=True)):
            self._move_cost[start:end, start:end] = np.inf
        # For the same reason a ban covers every cell of the pattern.
        self._span = [a if b == a + 1 else slice(a, b) for a, b in zip(first, last, strict=True)]
        full = np.array([self._counts[cells] <= listed.low, self._counts[cells] >= listed.high])
        self._bounds = np.where(full, np.inf, 0).astype(np.float32)
        self._bars = self._bounds.copy()
        self._releases: dict[int, list[tuple[int, int | slice]]] = defaultdict(list)

    def _promising_cells(self) -> Array:
        problem = self._problem
        counts = self._counts
        if problem.n_cells <= self._length:
            return np.arange(problem.n_cells)
        score = self._slope.copy()
        if self._spending:
            score += self._spending.of_next_rows(counts)
        for grouping in problem.groupings:
            # A cell of a full group competes only with that group's chosen cells.
            totals = grouping.totals(counts)
            sums = np.bincount(grouping.of_cell, counts * score, len(totals))
            means = sums / np.maximum(totals, 1)
            rival = np.where(totals >= grouping.high, means, counts @ score / problem.size)
            score -= np.where(grouping.high > 0, rival, -np.inf)[grouping.of_cell]
        movable = np.flatnonzero(counts > problem.low)
        leaving = -score[movable]
        if self._tolls:
            out_of, into = self._tolls.of_cells(counts)
            leaving += out_of[movable]
            score += into
        leavers = movable[np.argsort(leaving)[: self._length // 2]]
        if not problem.measure.lattice:
            score += _FAR_ROW_PENALTY * problem.measure.diagonal
        score[counts >= problem.high] = np.inf
        score[leavers] = -np.inf
        return np.sort(np.argpartition(score, self._length)[: self._length])

    def _take_steps(self, start: Array, exact_slope: Array) -> tuple[Array, Array | None]:
        """The hot loop. Returns the shortlist's last counts, and its best if they are a record."""
        listed = self._listed
        bars = self._bars
        bounds = self._bounds
        leave_bar, enter_bar = bars
        counts = start.tolist()
        low = listed.low.tolist()
        high = listed.high.tolist()
        slope = (exact_slope - exact_slope[start.argmax()]).astype(np.float32)
        groups = [
            (grouping, grouping.totals(self._counts), grouping.of_cell[self._cells])
            for grouping in self._problem.groupings
            if not grouping.toll
        ]
        spending = self._spending
        tolls = self._tolls
        if spending:
            spending.begin_round(self._counts, self._cells)
        if tolls:
            tolls.begin_round(self._counts, self._cells)
        value = self._value
        least = (tolls.least if tolls else 0.0, self._least)
        record = None
        wanted = _LEAVERS if listed.measure.lattice else _LEAVERS_OFF_LATTICE
        wanted = min(wanted, max(_LEAVERS, _LEAVERS_TIMES_SIZE // self._problem.size))
        if tolls:
            wanted = min(wanted, _LEAVERS_WITH_TOLLS)
        # Off the lattice the keenest leaver varies so much that a margin may let in far more.
        most = len(counts) if listed.measure.lattice else 2 * wanted
        widest = _WIDEST_MARGIN * self._problem.measure.scale
        margin = max(self._margin, _NARROWEST_SHARE * widest)
        bans = (2 + self._rng.random((ROUND, 2)) * self._tenure).astype(int).tolist()
        for out_ban, in_ban in bans:
            self._step = step = self._step + 1
            for side, cells in self._releases.pop(step, ()):
                bars[side, cells] = bounds[side, cells]
            leave = leave_bar - slope
            enter = enter_bar + slope
            if spending:
                spending.charge(leave, enter)
            keenness = leave + tolls.relief() if tolls else leave
            # Only the keenest leavers can win. A margin that keeps about so many is much
            # quicker than a partition.
            keenest = keenness.item(keenness.argmin())
            if keenest == np.inf:
                continue
            leavers = (keenness <= keenest + margin).nonzero()[0]
            too_few = len(leavers) < wanted
            margin = min(margin * _MARGIN_STEP, widest) if too_few else margin / _MARGIN_STEP
            if len(leavers) > most:
                leavers = leavers[np.argpartition(keenness[leavers], most)[:most]]
            change = self._move_cost.take(leavers, 0)
            change += enter
            change += leave[leavers][:, None]
            if tolls:
                change += tolls.of_moves(leavers)
            for grouping, totals, group in groups:
                np.putmask(change, grouping.bars(totals, group[leavers], group), np.inf)
            row, b = divmod(int(change.argmin()), len(counts))
            if change.item(row, b) == np.inf:
                continue
            a = leavers.item(row)
            value += 2 * (slope.item(b) - slope.item(a) + self._distance.item(a, b))
            slope += self._distance[a]
            slope -= self._distance[b]
            counts[a] -= 1
            counts[b] += 1
            bounds[_ENTERING, a] = bounds[_LEAVING, b] = 0
            if counts[a] == low[a]:
                bounds[_LEAVING, a] = leave_bar[a] = np.inf
            if counts[b] == high[b]:
                bounds[_ENTERING, b] = enter_bar[b] = np.inf
            enter_bar[self._span[a]] = leave_bar[self._span[b]] = np.inf
            self._releases[step + in_ban].append((_ENTERING, self._span[a]))
            self._releases[step + out_ban].append((_LEAVING, self._span[b]))
            for _, totals, group in groups:
                totals[group[a]] -= 1
                totals[group[b]] += 1
            within_budget = spending.move(a, b, counts) if spending else True
            standing = (tolls.move(a, b) if tolls else 0.0, value)
            if within_budget and standing < least:
                least = standing
                record = counts.copy()
        self._margin = margin
        return np.array(counts), None if record is None else np.array(record)
