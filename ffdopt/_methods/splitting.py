"""Splitting all rows into sets that each resemble the whole.

The sets' residuals F'c add up to a constant. So dealing out the rows of two sets again is a
subset problem: choose one set's rows from both, with the measure aimed at its part of their
joint residual. Each such problem goes to the same tabu walk as any other subset.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ffdopt._measure.explicit.general import General
from ffdopt._methods.run import LEAST_GAIN, Run
from ffdopt._methods.spreading import Spread, spread_by_solver
from ffdopt._methods.walk import Walk
from ffdopt._problem.filling import draw_rows
from ffdopt._problem.problem import Problem
from ffdopt._problem.rules import CountRules
from ffdopt._table.patterns import total_by
from ffdopt._types import Array

# Without a time limit: the rounds of the walk in all, and the fewest for each set.
_ROUNDS = 50
_STEPS_PER_ROUND = 200
_LEAST_ROUNDS_PER_SET = 3
_ROUNDS_PER_VISIT = 2
# A first visit starts from random rows, so it takes a further round for so many of them.
_ROWS_PER_ROUND = 1000
_MOST_FIRST_ROUNDS = 12
_MOST_IDLE_SWEEPS = 2
# A round among fewer cells than this counts for less, down to the least share.
_FULL_ROUND_CELLS = 600
_LEAST_ROUND_SHARE = 0.15
_LEAST_SHARE_WITH_TOLLS = 0.5


@dataclass(frozen=True, eq=False)
class Units:
    """Cells that are whole groups, of so many `rows`.

    No set's rows may stray further than its `slack`, unless they began so. `aims` is the residual
    that each set should have.
    """

    rows: Array
    slack: Array
    aims: Array


class Splitting:
    """`counts` is [set, cell], with the rows that are left out last. `rows` is each set's size."""

    def __init__(
        self,
        run: Run,
        counts: Array,
        rows: Array,
        spreads: list[Spread],
        units: Units | None = None,
    ) -> None:
        self._run = run
        self._problem = run.problem
        self.counts = counts
        self._rows = rows
        self._spreads = spreads
        self._units = units
        self._n_sets = len(rows)
        self._weights = np.append(1 / rows.astype(float) ** 2, 0)
        self._rounds_left: float = max(_ROUNDS, _LEAST_ROUNDS_PER_SET * self._n_sets)

    def solve(self) -> None:
        if self._units is None:
            self._deal_in_turn()
        self._sweep(self._rounds_left / 2 if self._spreads else np.inf)
        self.counts = spread_by_solver(self._run, self.counts, self._spreads)
        self._sweep(np.inf)
        if self._units is None and self._problem.n_cells > len(self.counts):
            self._start_afresh()

    def _may_go_on(self) -> bool:
        return self._run.left() > 0 and (self._rounds_left > 0 or self._run.timed)

    def _standing(self) -> tuple[float, float]:
        tolls = sum(spread.toll * spread.strays(self.counts) for spread in self._spreads)
        return tolls, sum(self._problem.psi(counts) for counts in self.counts[:-1])

    def _start_afresh(self) -> None:
        """A small table soon leaves no pair of sets that can gain, so deal it again."""
        best = (self._standing(), self.counts.copy())
        try:
            while self._may_go_on() and best[0] > (0, 0):
                self._deal_in_turn()
                self._sweep(np.inf)
                if self._standing() < best[0]:
                    best = (self._standing(), self.counts.copy())
                self.counts = self._dealt(self.counts, self._problem.high)
        finally:
            self.counts = best[1]

    def _dealt(self, like: Array, rows: Array) -> Array:
        """The rows at random, in sets of the same sizes."""
        dealt = np.zeros_like(like)
        for place, size in enumerate(like.sum(axis=1).tolist()):
            dealt[place] = draw_rows(self._run.rng, rows, size)
            rows = rows - dealt[place]
        return dealt

    def _deal_in_turn(self) -> None:
        """Each set takes its rows from those of all the later sets."""
        for number in range(self._n_sets):
            later = [s for s in range(number + 1, len(self.counts)) if self.counts[s].any()]
            if not later or self._run.left() <= 0:
                return
            rounds = min(
                _ROUNDS_PER_VISIT + self._rows[number] // _ROWS_PER_ROUND, _MOST_FIRST_ROUNDS
            )
            self._visit(number, later, int(rounds))

    def _sweep(self, rounds: float) -> None:
        """Visit pairs of sets, for so many rounds or while the budget lasts."""
        run = self._run
        pairs = list(combinations(np.flatnonzero(self.counts.any(axis=1)).tolist(), 2))
        idle = 0
        while pairs and idle < _MOST_IDLE_SWEEPS:
            idle += 1
            for place in run.rng.permutation(len(pairs)):
                if rounds <= 0 or not self._may_go_on():
                    return
                # A lone pair has no reason to take turns.
                length = _ROUNDS_PER_VISIT * (4 if len(pairs) == 1 else 1)
                if self._visit(pairs[place][0], [pairs[place][1]], length):
                    idle = 0
                rounds -= length

    def _visit(self, number: int, others: list[int], rounds: int) -> bool:
        """Choose a set's rows again, from its own and the others'. True if that gained."""
        both = self.counts[number] + self.counts[others].sum(axis=0)
        cells = np.flatnonzero(both)
        least_share = _LEAST_SHARE_WITH_TOLLS if self._spreads else _LEAST_ROUND_SHARE
        self._rounds_left -= rounds * np.clip(len(cells) / _FULL_ROUND_CELLS, least_share, 1)
        before = self.counts[number, cells]
        problem = self._subset_problem(number, others, cells, both[cells])
        walk = Walk(self._run, problem, before)
        first = (walk.excess, walk.best * (1 - LEAST_GAIN))
        best = before
        for _ in range(rounds):
            if self._run.left() > 0 and walk.advance(_STEPS_PER_ROUND):
                fits = self._fits(number, others[0], cells, walk.best_counts - before)
                best = walk.best_counts if fits else best
        if best is before:
            return False
        taken = np.zeros_like(both)
        taken[cells] = best
        rest = both - taken
        dealt = np.vstack([taken, self._dealt(self.counts[others], rest) if others[1:] else rest])
        # In one step, so that Ctrl-C finds a whole split.
        self.counts[[number, *others]] = dealt
        return (walk.excess, walk.best) < first

    def _subset_problem(self, number: int, others: list[int], cells: Array, both: Array) -> Problem:
        size = int(self.counts[number].sum())
        problem = self._problem.among(cells)
        measure = problem.measure
        assert isinstance(measure, General)
        weights = self._weights[others]
        # Rows that are left out take up any residual for free.
        share = 0.0 if not weights.all() else 1 / (1 + self._weights[number] * (1 / weights).sum())
        residual = share * measure.residual(both)
        if self._units:
            aims = self._units.aims
            residual += aims[number] - share * aims[[number, *others]].sum(axis=0)
        aimed = measure.aimed(residual / size)
        rules = tuple(self._ranges(spread, number, others, cells, both) for spread in self._spreads)
        return replace(problem, measure=aimed, low=0 * both, high=both, size=size, rules=rules)

    @staticmethod
    def _ranges(
        spread: Spread, number: int, others: list[int], cells: Array, both: Array
    ) -> CountRules:
        """The counts that suit both sides or, where none does, those that strain them least."""
        of_cell = spread.of_cell[cells]
        totals = total_by(of_cell, spread.low.shape[1], both)
        low = np.maximum(spread.low[number], totals - spread.high[others].sum(axis=0))
        high = np.minimum(spread.high[number], totals - spread.low[others].sum(axis=0))
        return CountRules(
            source="sets",
            title="level",
            names=range(len(totals)),
            of_cell=of_cell,
            low=np.minimum(low, high),
            high=np.maximum(low, high),
            priority=spread.toll,
        )

    def _fits(self, number: int, other: int, cells: Array, change: Array) -> bool:
        if self._units is None:
            return True
        moved = int(change @ self._units.rows[cells])
        sets = [s for s in (number, other) if s < self._n_sets]
        off = self.counts[sets] @ self._units.rows - self._rows[sets]
        now, then = (
            np.maximum(np.abs(x) - self._units.slack[sets], 0)
            for x in (off, off + [moved, -moved][: len(sets)])
        )
        return bool(then @ then <= now @ now)
