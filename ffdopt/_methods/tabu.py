"""The steps of the tabu walk, as plain loops that Numba compiles.

With slope g = Kc, a move from cell a to b changes c'Kc by 2(g_b - g_a + D_ab), where
D_ab = (K_aa + K_bb) / 2 - K_ab. Each step makes the best move that is not banned, and then bans
undoing it for a while. Only `compiling.py` imports this module.
"""

from typing import Any

import numba
import numpy as np

from ffdopt._methods.shortlist import Groups, Record, Shortlist, Sums
from ffdopt._types import Array

_CLOSED = np.float32(np.inf)
_ZERO = np.float32(0)
# The price of a row outside a group's range swings by this factor at each step.
_PRICE_STEP = 1.08
# The sums' springs are moved after so many steps.
_SPRING_PERIOD = 20


def _cached(function: Any) -> Any:
    try:
        return numba.njit(function, nogil=True, cache=True)
    except RuntimeError:
        # There is no folder to write to, so each process compiles for itself.
        return numba.njit(function, nogil=True)


@numba.njit(inline="always")
def _any_below(first: Array, second: Array, limit: Any) -> bool:
    # Unlike a minimum of floats, this compiles to vector instructions.
    found = False
    for b in range(len(first)):
        found |= first[b] + second[b] < limit
    return found


@numba.njit(inline="always")
def _outside(total: Any, low: Any, high: Any) -> Any:
    return max(low - total, total - high, 0)


@numba.njit
def _set_fares(groups: Groups, price: float, out_of: Array, into: Array) -> None:
    """[family, cell]: what a row pays for leaving the cell's group, and for entering it."""
    for family in range(len(groups.of_cell)):
        for cell in range(groups.of_cell.shape[1]):
            group = groups.of_cell[family, cell]
            above_low = groups.totals[group] - groups.low[group]
            below_high = groups.high[group] - groups.totals[group]
            fare = price * groups.weight[group]
            out_of[family, cell] = fare if above_low <= 0 else -fare if below_high < 0 else 0
            into[family, cell] = fare if below_high <= 0 else -fare if above_low < 0 else 0


@numba.njit
def _with_relief(scores: Array, fares: Array, relieved: Array) -> None:
    """The least that each score can come to, once the fares are added."""
    for cell in range(len(scores)):
        relieved[cell] = scores[cell]
    for family in range(len(fares)):
        for cell in range(len(scores)):
            relieved[cell] += min(fares[family, cell], _ZERO)


@numba.njit
def _best_move(
    cells: Shortlist, of_cell: Array, work: Array, out_of: Array, into: Array, mending: bool
) -> tuple[int, int]:
    """The cells that a row leaves and enters, or -1 where no move is open."""
    leave, enter, least_leave, least_enter, line = work[0], work[1], work[2], work[3], work[4]
    count = len(leave)
    _with_relief(leave, out_of, least_leave)
    _with_relief(enter, into, least_enter)
    keenest = 0
    lowest = _CLOSED
    for cell in range(count):
        lowest = min(lowest, least_enter[cell])
        if least_leave[cell] < least_leave[keenest]:
            keenest = cell
    best, best_from, best_to = _CLOSED, -1, -1
    for turn in range(keenest, keenest + count):
        a = turn if turn < count else turn - count
        if least_leave[a] + lowest + cells.nearest[a] >= best:
            continue
        if not _any_below(cells.move_cost[a], least_enter, best - least_leave[a]):
            continue
        for b in range(count):
            line[b] = enter[b]
        for family in range(len(of_cell)):
            own, fare = of_cell[family, a], out_of[family, a]
            for b in range(count):
                crossing = into[family, b] + fare
                line[b] += _ZERO if of_cell[family, b] == own else crossing
        # A move within a pattern leaves psi as it is, and would stall the walk.
        for b in range(cells.first[a], cells.last[a]):
            if not (mending and cells.move_cost[a, b] + line[b] + leave[a] < 0):
                line[b] = _CLOSED
        limit = best - leave[a]
        if _any_below(cells.move_cost[a], line, limit):
            for b in range(count):
                if cells.move_cost[a, b] + line[b] < limit:
                    limit = cells.move_cost[a, b] + line[b]
                    best_to = b
            best, best_from = limit + leave[a], a
    return best_from, best_to


@numba.njit
def _move_groups(groups: Groups, cell: int, rows: int) -> float:
    """Returns the change in the excess."""
    change = 0.0
    for family in range(len(groups.of_cell)):
        group = groups.of_cell[family, cell]
        before = _outside(groups.totals[group], groups.low[group], groups.high[group])
        groups.totals[group] += rows
        after = _outside(groups.totals[group], groups.low[group], groups.high[group])
        change += groups.priority[group] * (after - before)
    return change


@numba.njit
def _move_sums(sums: Sums, a: int, b: int, running: Array) -> float:
    """Returns their excess."""
    excess = 0.0
    for rule in range(len(sums.totals)):
        sums.totals[rule] += sums.amounts[rule, b] - sums.amounts[rule, a]
        running[rule] += sums.totals[rule] / _SPRING_PERIOD
        outside = _outside(sums.totals[rule], sums.low[rule], sums.high[rule])
        sums.steps_broken[rule] += outside > 0
        excess += outside
    return excess


@numba.njit
def _move_springs(sums: Sums, running: Array, pulled: Array) -> None:
    """The update of an augmented Lagrangian, from the totals' means over the last steps."""
    for rule in range(len(running)):
        shifted = running[rule] + sums.offset[rule]
        aim = min(max(shifted, sums.inner_low[rule]), sums.inner_high[rule])
        sums.offset[rule] = shifted - aim
        anchor = aim - sums.offset[rule]
        pull = sums.stiffness[rule] * (sums.anchor[rule] - anchor)
        sums.anchor[rule] = anchor
        running[rule] = 0
        for cell in range(len(pulled)):
            pulled[cell] += pull * sums.amounts[rule, cell]


@_cached
def take_steps(
    cells: Shortlist, groups: Groups, sums: Sums, bans: Array, prices: Array, record: Record
) -> int:
    """Take a step for each line of `bans`. Returns how many of them ended with every rule met.

    `prices` holds the price of a row outside a group's range, and its least and most.
    """
    counts, slope, pulled = cells.counts, cells.slope, cells.pulled
    count = len(counts)
    work = np.empty((5, count), np.float32)
    out_of = np.empty(groups.of_cell.shape, np.float32)
    into = np.empty(groups.of_cell.shape, np.float32)
    may_leave = np.zeros(count, np.int32)
    may_enter = np.zeros(count, np.int32)
    running = np.zeros(len(sums.totals))
    group_excess, sum_excess, value = cells.standing[0], cells.standing[1], cells.standing[2]
    steps_met = 0
    for step in range(len(bans)):
        for cell in range(count):
            can_leave = (counts[cell] > cells.low[cell]) & (may_leave[cell] <= step)
            can_enter = (counts[cell] < cells.high[cell]) & (may_enter[cell] <= step)
            score = np.float32(pulled[cell])
            work[0, cell] = -score if can_leave else _CLOSED
            work[1, cell] = score if can_enter else _CLOSED
        swing = _PRICE_STEP if group_excess > groups.least_excess else 1 / _PRICE_STEP
        prices[0] = min(max(prices[0] * swing, prices[1]), prices[2])
        _set_fares(groups, prices[0], out_of, into)
        a, b = _best_move(cells, groups.of_cell, work, out_of, into, sum_excess > 0)
        if a >= 0:
            value += 2 * (slope[b] - slope[a] + cells.distance[a, b])
            for cell in range(count):
                slope[cell] += cells.distance[a, cell] - cells.distance[b, cell]
            for cell in range(count):
                pulled[cell] += cells.move_cost[a, cell] - cells.move_cost[b, cell]
            counts[a] -= 1
            counts[b] += 1
            group_excess += _move_groups(groups, a, -1) + _move_groups(groups, b, 1)
            for cell in range(cells.first[a], cells.last[a]):
                may_enter[cell] = step + bans[step, 0]
            for cell in range(cells.first[b], cells.last[b]):
                may_leave[cell] = step + bans[step, 1]
        sum_excess = _move_sums(sums, max(a, 0), max(b, 0), running)
        if step % _SPRING_PERIOD == _SPRING_PERIOD - 1:
            _move_springs(sums, running, pulled)
        excess = group_excess + sum_excess
        steps_met += excess == 0
        if excess < record.standing[0] or (
            excess == record.standing[0] and value < record.standing[1]
        ):
            record.standing[0], record.standing[1] = excess, value
            for cell in range(count):
                record.counts[cell] = counts[cell]
    return steps_met
