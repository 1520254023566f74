"""Limits that a walk may cross, at a price that swings so that it keeps near their edge."""

from dataclasses import replace

import numpy as np

from ffdopt._methods.construct import price_unit
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

_PRICE_STEP = 1.08
# How far a price may swing from its unit, either way.
_SWING = 1e4
# While a range has never been met, its toll stays above this many units.
_UNMET_TOLL = 3.0


def _swung(price: float, crossed: bool, least: float, most: float) -> float:
    return min(max(price * (_PRICE_STEP if crossed else 1 / _PRICE_STEP), least), most)


class Spending:
    """The budget. Within a round, cells go by their place on the shortlist."""

    def __init__(self, problem: Problem) -> None:
        assert problem.budget is not None
        self._budget = problem.budget
        self._unit = price_unit(problem)
        self._price = self._unit

    def of_next_rows(self, counts: Array) -> Array:
        return np.asarray(self._price * self._budget.of_row(slice(None), counts))

    def begin_round(self, counts: Array, cells: Array) -> None:
        self._spent = self._budget.spent(counts)
        self._listed = replace(self._budget, first_row=self._budget.first_row[cells])
        self._refunds = self._budget.of_row(cells, counts[cells] - 1).astype(np.float32)
        self._fees = self._budget.of_row(cells, counts[cells]).astype(np.float32)

    def charge(self, leave: Array, enter: Array) -> None:
        over = self._spent > self._budget.ceiling
        self._price = _swung(self._price, over, self._unit / _SWING, self._unit * _SWING)
        leave -= self._price * self._refunds
        enter += self._price * self._fees

    def move(self, a: int, b: int, counts: list[int]) -> bool:
        """Whether the budget holds, now that a row has moved from a to b."""
        cost = self._listed.of_row
        self._spent += cost(b, counts[b] - 1) - cost(a, counts[a])
        for cell in (a, b):
            self._refunds[cell] = cost(cell, counts[cell] - 1)
            self._fees[cell] = cost(cell, counts[cell])
        return bool(self._spent <= self._budget.ceiling)


class Tolls:
    """The groupings that have a toll, with all their groups in one list."""

    def __init__(self, problem: Problem, counts: Array) -> None:
        self._problem = problem
        self._groupings = groupings = [grouping for grouping in problem.groupings if grouping.toll]
        sizes = [len(grouping.names) for grouping in groupings]
        self._offsets = np.cumsum(sizes) - sizes
        self._low = np.concatenate([grouping.low for grouping in groupings])
        self._high = np.concatenate([grouping.high for grouping in groupings])
        self._toll = np.repeat([grouping.toll for grouping in groupings], sizes).astype(np.float32)
        self._unit = problem.measure.scale or 1.0
        self._price = self._unit
        # The least toll that any counts have owed.
        self.least = problem.tolls(counts)

    def lower_record(self, counts: Array) -> bool:
        before = self.least
        self.least = self._problem.tolls(counts)
        return self.least < before

    def _count(self, counts: Array) -> None:
        self._totals = np.concatenate([grouping.totals(counts) for grouping in self._groupings])
        self._update()

    def _update(self) -> None:
        """What a row that leaves each group, or enters it, adds to the toll."""
        totals = self._totals
        self._out_of = self._toll * (totals <= self._low) - self._toll * (totals > self._high)
        self._into = self._toll * (totals >= self._high) - self._toll * (totals < self._low)
        self._owed = float(self._toll @ np.abs(totals - totals.clip(self._low, self._high)))

    def of_cells(self, counts: Array) -> tuple[Array, Array]:
        """For every cell, the most that a row can lower the toll by leaving, and by entering."""
        self._count(counts)
        groups = [
            g.of_cell + start for g, start in zip(self._groupings, self._offsets, strict=True)
        ]
        price = self._unit * _UNMET_TOLL
        out_of = sum(np.minimum(self._out_of, 0)[group] for group in groups)
        into = sum(np.minimum(self._into, 0)[group] for group in groups)
        return price * np.asarray(out_of), price * np.asarray(into)

    def begin_round(self, counts: Array, cells: Array) -> None:
        self._count(counts)
        self._groups = np.array([g.of_cell[cells] for g in self._groupings]).T + self._offsets
        self._member = np.zeros((len(self._toll), len(cells)), np.float32)
        self._member[self._groups.T, np.arange(len(cells))] = 1

    def relief(self) -> Array:
        """Begins a step. The most that a row of each cell can lower the toll by leaving."""
        least = self._unit * (_UNMET_TOLL if self.least else 1 / _SWING)
        self._price = _swung(self._price, self._owed > self.least, least, self._unit * _SWING)
        return np.asarray(self._price * np.minimum(self._out_of, 0) @ self._member)

    def of_moves(self, leavers: Array) -> Array:
        """[leaver, cell]. A group that both are in is not changed."""
        own = self._member[:, leavers].T
        entering = self._price * (self._into - own * (self._out_of + self._into))
        return np.asarray(entering @ self._member + self._price * (own @ self._out_of)[:, None])

    def move(self, a: int, b: int) -> float:
        """The toll that is owed, now that a row has moved from a to b."""
        self._totals[self._groups[a]] -= 1
        self._totals[self._groups[b]] += 1
        self._update()
        return self._owed
