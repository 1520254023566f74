"""Many well-balanced subsets, in which each row's chances are as even as the rules allow.

Each is a short walk from rows that were seldom used, with a price on every row that rises with
its use so far. The price is steepest for the least used, which raises the least chance.
"""

from collections.abc import Iterator

import numpy as np

from ffdopt._methods.construct import at_random, first_subset
from ffdopt._methods.run import Run
from ffdopt._methods.walk import SETTLED_REACH, Walk
from ffdopt._problem.limits import cheapest_rows
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

# As multiples of K's diagonal: the price of one use beyond a fair share, and the greatest bonus.
_PRICE_OF_A_USE = 0.15
_MOST_BONUS = 3000.0
_STEEPNESS = 10
# A start takes the least used rows, give or take so many uses.
_START_NOISE = 2.0
# A longer walk gives a better balance, but ends at the same few subsets.
_STEPS_PER_ROW = 0.5
_LEAST_STEPS = 4
_MOST_STEPS = 300
# With rules to meet: the steps of a round, and the rounds before falling back on the last draw.
_STEPS_FOR_RULES = 60
_MOST_ROUNDS = 8


def draw_subsets(run: Run, steps: int | None) -> Iterator[Array]:
    """Yield counts that meet every rule, without end. `steps` is for each of them."""
    problem = run.problem
    room = problem.high - problem.low
    lacking = problem.size - int(problem.low.sum())
    usual = int(np.clip(_STEPS_PER_ROW * lacking + 2, _LEAST_STEPS, _MOST_STEPS))
    steps = steps or max(usual, _STEPS_FOR_RULES * bool(problem.rules))
    last = first_subset(run, at_random)
    walk = Walk(run, problem, last)
    taken = np.zeros(problem.n_cells)
    while True:
        uses = taken / np.maximum(room, 1)
        bias = _prices(problem, uses, taken.sum() / max(room.sum(), 1))
        walk.restart(problem.low + _seldom_used(run, uses, room, lacking), bias)
        for _ in range(_MOST_ROUNDS):
            walk.advance(steps, SETTLED_REACH)
            if not walk.excess:
                break
        if not problem.allows(walk.best_counts):
            walk.restart(last, bias)
            walk.advance(_MOST_ROUNDS * steps, SETTLED_REACH)
        last = walk.best_counts if problem.allows(walk.best_counts) else last
        taken += last - problem.low
        yield last


def _prices(problem: Problem, uses: Array, fair: float) -> Array:
    """Each use costs the same, but for a bonus that soars below the `fair` number of them."""
    bonus = (fair + 1) / _STEEPNESS * (((fair + 1) / (uses + 1)) ** _STEEPNESS - 1)
    prices = _PRICE_OF_A_USE * (uses - fair - bonus)
    return np.maximum(prices, -_MOST_BONUS) * (problem.measure.scale or 1.0)


def _seldom_used(run: Run, uses: Array, room: Array, rows: int) -> Array:
    """Rows are ranked one by one, or else a large cell would be taken whole."""
    cells = np.repeat(np.arange(len(room)), np.minimum(room, rows))
    # A cell's first rows stand for all of them.
    luck = run.rng.random(len(cells)) * np.minimum(rows / room[cells], 1)
    taken = cheapest_rows(uses[cells] + _START_NOISE * luck, np.ones(len(cells), int), rows)
    return np.bincount(cells[taken > 0], minlength=len(room))
