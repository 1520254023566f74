"""Many well-balanced subsets, in which each row's chances are as even as the rules allow.

The solver for weights finds those chances. Each draw is then a short walk from rows that are behind
theirs, with a price on every row that rises as it gets ahead.
"""

from collections.abc import Iterator

import numpy as np

from ffdopt._problem.limits import cheapest_rows
from ffdopt._run import Run
from ffdopt._search.construction import at_random, first_subset
from ffdopt._search.inclusion import fairest_chances
from ffdopt._search.walk import SETTLED_REACH, Walk
from ffdopt._types import Array

# As multiples of K's diagonal: the price of one use beyond a row's due, and the greatest bonus.
_PRICE_OF_A_USE = 2.0
_MOST_BONUS = 100.0
# A start takes the rows that are most behind, give or take so many uses.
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
    chances = fairest_chances(problem)
    # The draws' mean is fixed by the chances, so each can do no better than to be near it.
    centring = -problem.measure.times(problem.low + chances * room)
    ahead = np.zeros(problem.n_cells)
    while True:
        prices = np.maximum(_PRICE_OF_A_USE * ahead, -_MOST_BONUS) * (problem.measure.scale or 1.0)
        bias = centring + prices
        walk.restart(problem.low + _most_behind(run, ahead - chances, room, lacking), bias)
        for _ in range(_MOST_ROUNDS):
            walk.advance(steps, SETTLED_REACH)
            if not walk.excess:
                break
        if not problem.allows(walk.best_counts):
            walk.restart(last, bias)
            walk.advance(_MOST_ROUNDS * steps, SETTLED_REACH)
        last = walk.best_counts if problem.allows(walk.best_counts) else last
        ahead += (last - problem.low) / np.maximum(room, 1) - chances
        yield last


def _most_behind(run: Run, ahead: Array, room: Array, rows: int) -> Array:
    """Rows are ranked one by one, or else a large cell would be taken whole."""
    cells = np.repeat(np.arange(len(room)), np.minimum(room, rows))
    # A cell's first rows stand for all of them.
    luck = run.rng.random(len(cells)) * np.minimum(rows / room[cells], 1)
    taken = cheapest_rows(ahead[cells] + _START_NOISE * luck, np.ones(len(cells), int), rows)
    return np.bincount(cells[taken > 0], minlength=len(room))
