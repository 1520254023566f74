"""The patterns that a table lacks and that would lower psi the most."""

import numpy as np

from ffdopt._problem.grid import grid_cells
from ffdopt._problem.kernel import Kernel
from ffdopt._problem.problem import Problem
from ffdopt._table.patterns import distinct_rows
from ffdopt._types import Array

_MOST_CANDIDATES = 20_000
_SHORTLIST = 500
_DESCENTS = 8


def useful_absent(problem: Problem, counts: Array, most: int) -> tuple[Array, Array]:
    """Swap absent patterns in one at a time, so that they complement each other.

    Returns the patterns, and psi after each swap.
    """
    used = np.flatnonzero(counts)
    candidates = _candidates(problem, problem.patterns[used], counts[used])
    kernel, weights = _joined(problem, problem.patterns[used], counts[used], candidates)
    slope, psi = kernel.times(weights), problem.psi(counts)
    free, movable = np.arange(len(used), len(weights)), (counts - problem.low)[used]
    picked: list[int] = []
    after = []
    while len(picked) < most and len(free) and movable.any():
        leavers = np.flatnonzero(movable)
        leavers = leavers[np.argsort(-slope[leavers])[:_SHORTLIST]]
        comers = free[np.argsort(slope[free])[:_SHORTLIST]]
        change = slope[comers] - slope[leavers, None] + kernel.values[0]
        change -= kernel.block(leavers, comers)
        row, column = np.unravel_index(change.argmin(), change.shape)
        if change[row, column] > -1e-9 * kernel.values[0]:
            break
        a, b = leavers[row], comers[column]
        slope += np.array([-1, 1]) @ kernel.block([a, b])
        movable[a] -= 1
        free, psi = free[free != b], psi + 2 * change[row, column] / problem.size**2
        picked.append(int(b) - len(used))
        after.append(max(psi, 0.0))
    return candidates[picked], np.array(after)


def _joined(problem: Problem, chosen: Array, counts: Array, others: Array) -> tuple[Kernel, Array]:
    kernel = Kernel(np.vstack([chosen, others]), problem.levels, problem.order, problem.rho)
    return kernel, np.append(counts, np.zeros(len(others), int))


def _candidates(problem: Problem, chosen: Array, counts: Array) -> Array:
    """Every absent pattern or, where they are too many, a descent one column at a time."""
    levels = problem.levels
    if grid_cells(levels) <= _MOST_CANDIDATES and len(levels) <= 32:
        return _absent(problem, np.indices(levels.tolist(), np.uint8).reshape(len(levels), -1).T)
    columns = np.repeat(np.arange(len(levels)), levels)
    values = np.concatenate([np.arange(q) for q in levels])
    width = max(1, _MOST_CANDIDATES // len(columns))
    beam = chosen[:: max(1, len(chosen) // width)]
    for _ in range(_DESCENTS):
        seeds = beam[:width]
        near = np.repeat(seeds[:, None], len(columns), axis=1)
        near[:, np.arange(len(columns)), columns] = values
        beam = _absent(problem, near.reshape(-1, len(levels)))
        kernel, weights = _joined(problem, chosen, counts, beam)
        beam = beam[np.argsort(kernel.times(weights)[len(chosen) :])]
        if not len(beam):
            break
    return beam


def _absent(problem: Problem, patterns: Array) -> Array:
    """The distinct ones among the patterns that the table lacks."""
    number, examples = distinct_rows(list(map(np.append, problem.patterns.T, patterns.T)))
    lacking = np.ones(len(examples), bool)
    lacking[number[: problem.n_cells]] = False
    return patterns[examples[lacking] - problem.n_cells]
