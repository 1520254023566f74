"""Squares of cell counts, as unit steps at their rising costs 1, 3, 5 and so on."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from ffdopt._measure.squares import Table
from ffdopt._methods.mip.formulation import Formulation, dot
from ffdopt._types import Array

MOST_STEPS = 300_000
# Keeps a range's ends from being lost to rounding.
_ROOM = 1e-6


def define_tables(
    formulation: Formulation, tables: list[Table], worst: float, known: Array | None, window: int
) -> Any:
    """entry = its cells' counts = its least value + its steps. Returns their cost.

    Only the steps within `window` of the `known` counts are single rows. Each side beyond is one
    long step at the cost of its first row, which is never above the true cost. A negative square
    has falling costs, so its steps are binary, and must be taken in turn.
    """
    model = formulation.pyomo
    model.entry = pyo.Var(pyo.Any, dense=False, domain=pyo.Integers)
    model.step = pyo.Var(pyo.Any, dense=False)
    model.entry_sum = pyo.Constraint(pyo.Any)
    model.step_sum = pyo.Constraint(pyo.Any)
    model.in_turn = pyo.Constraint(pyo.Any)
    ranges = [_ranges(formulation, table, worst) for table in tables]
    shift = _Shift(formulation, tables, ranges)
    _check_steps(tables, ranges, window if known is not None else math.inf)
    cost = _Cost()
    for number, (table, (least, most)) in enumerate(zip(tables, ranges, strict=True)):
        near = None if known is None else np.bincount(table.of_cell, known, len(least))
        if near is not None and known is not None and table.shift is not None:
            near -= table.shift * shift.of(known)
        centre = formulation.problem.size * table.share
        by_entry = np.argsort(table.of_cell, kind="stable")
        ends = np.cumsum(np.bincount(table.of_cell, minlength=len(least)))
        for entry, cells in enumerate(np.split(by_entry, ends[:-1])):
            weight = float(table.weight[entry])
            moved = 0 if table.shift is None else int(table.shift[entry])
            if not (len(cells) or moved) or not weight:
                cost.constant += weight * centre[entry] ** 2
                continue
            single = (int(least[entry]), int(most[entry]))
            if near is not None and weight > 0:
                single = (int(near[entry]) - window, int(near[entry]) + window)
            knots = _knots(int(least[entry]), int(most[entry]), *single)
            _define_entry(formulation, (number, entry), cells, knots, weight < 0, shift, moved)
            steps = [model.step[number, entry, i] for i in range(len(knots) - 1)]
            cost.add(steps, knots, single, weight, float(centre[entry]))
    return dot(cost.slopes, cost.variables) + float(cost.constant)


class _Shift:
    """The whole number that brings the first shifted entry nearest to its centre.

    Creating it widens the ranges of the shifted tables, and narrows that entry's.
    """

    def __init__(
        self, formulation: Formulation, tables: list[Table], ranges: list[tuple[Array, Array]]
    ) -> None:
        self._size = size = formulation.problem.size
        shifted = [pair for pair in zip(tables, ranges, strict=True) if pair[0].shift is not None]
        if not shifted:
            return
        (self._first, (least, most)), *others = shifted
        assert self._first.shift is not None
        self._stride = int(self._first.shift[0])
        ends = [self._nearest(rows) for rows in (least[0], most[0])]
        formulation.pyomo.shift = self.variable = pyo.Var(domain=pyo.Integers, bounds=tuple(ends))
        formulation.starters.append(lambda counts: [(self.variable, self.of(counts))])
        least[0] = math.ceil((size - self._stride) / 2)
        most[0] = least[0] + self._stride - 1
        for table, (low, high) in others:
            assert table.shift is not None
            moves = np.outer(ends, table.shift)
            low -= moves.max(axis=0)
            high -= moves.min(axis=0)

    def _nearest(self, rows: float) -> int:
        return math.floor((rows - self._size / 2) / self._stride + 0.5)

    def of(self, counts: Array) -> int:
        return self._nearest(counts[self._first.of_cell == 0].sum())


def _ranges(formulation: Formulation, table: Table, worst: float) -> tuple[Array, Array]:
    """The counts that each entry can have, in a subset that is no worse than the known one."""
    problem = formulation.problem
    count = len(table.weight)
    least = np.bincount(table.of_cell, problem.low, count)
    most = np.bincount(table.of_cell, problem.high, count)
    least = np.maximum(least, problem.size - (most.sum() - most))
    most = np.minimum(most, problem.size)
    held = table.own_weight > 0
    reach = np.full(count, np.inf)
    reach[held] = np.sqrt(worst / table.own_weight[held]) + _ROOM
    centre = problem.size * table.share
    return np.maximum(least, np.ceil(centre - reach)), np.minimum(most, np.floor(centre + reach))


def _check_steps(tables: list[Table], ranges: list[tuple[Array, Array]], window: float) -> None:
    steps = sum(
        np.where(table.weight < 0, most - least, np.minimum(most - least, 2 * window + 2)).sum()
        for table, (least, most) in zip(tables, ranges, strict=True)
    )
    if steps > MOST_STEPS:
        raise ValueError(
            f"Squares of cell counts would take {steps:,.0f} steps at this size; the limit is "
            f"{MOST_STEPS:,}. Choose formulation='words'."
        )


def _knots(least: int, most: int, first: int, last: int) -> list[int]:
    return sorted({least, most, *range(max(least, first), min(most, last) + 1)})


def _define_entry(
    formulation: Formulation,
    index: tuple[int, int],
    cells: Array,
    knots: list[int],
    ordered: bool,
    shift: _Shift,
    moved: int,
) -> None:
    model = formulation.pyomo
    counts = [formulation.count[cell] for cell in cells]
    entry = model.entry[index]
    entry.bounds = (knots[0], knots[-1])
    body = dot([1] * len(counts) + [-1], [*counts, entry])
    model.entry_sum[index] = (body - moved * shift.variable if moved else body) == 0
    steps = []
    for i, (start, end) in enumerate(pairwise(knots)):
        steps.append(model.step[(*index, i)])
        steps[-1].bounds = (0, end - start)
        if ordered:
            steps[-1].domain = pyo.Binary
            if i:
                model.in_turn[(*index, i)] = dot((1, -1), steps[-2:]) >= 0
    model.step_sum[index] = dot([1] + [-1] * len(steps), [entry, *steps]) == knots[0]

    def values(taken: Array) -> Iterator[tuple[Any, float]]:
        rows = int(taken[cells].sum()) - (moved and moved * shift.of(taken))
        yield entry, rows
        for step, (low, high) in zip(steps, pairwise(knots), strict=True):
            yield step, min(max(rows, low), high) - low

    formulation.starters.append(values)


class _Cost:
    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.slopes: list[float] = []
        self.constant = 0.0

    def add(
        self,
        steps: list[Any],
        knots: list[int],
        single: tuple[int, int],
        weight: float,
        centre: float,
    ) -> None:
        """The cost is exact at the knots within `single`, and is continued from there."""
        anchor = max(knots[0], min(single[0], knots[-1]))
        self.constant += weight * (anchor - centre) ** 2
        for step, (start, end) in zip(steps, pairwise(knots), strict=True):
            row = end - 1 if end <= anchor else start
            slope = weight * (2 * (row - centre) + 1)
            self.variables.append(step)
            self.slopes.append(slope)
            if end <= anchor:
                self.constant -= slope * (end - start)
