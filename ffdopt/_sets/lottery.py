"""Many well-balanced splits, in which each unit's chances are as even as the rules allow.

Each is a short search from a random split, with a price on every unit's place in every set that
rises with how often it has been there.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ffdopt._run import Run
from ffdopt._sets.assignment import MANY_SETS, assign_in_rounds
from ffdopt._sets.exchange import Effort, pairs_in_turn, visit
from ffdopt._sets.problem import NOTABLE_STRAY, SIZE, Division
from ffdopt._sets.random_splits import shuffled, stratified
from ffdopt._sets.repair import spread
from ffdopt._sets.state import Stage, psi_goal, unit_words
from ffdopt._types import Array

# A longer search gives a better balance, but ends at the same few splits.
_STEPS_PER_UNIT = 0.15
_MOST_STEPS = 300
_CELLS = 400
_POOL = 1000
# In so few steps the means must come first, or the many other words would outvote them.
_STRESS_ON_MEANS = 4.0
# As a multiple of K's diagonal: the price of one turn beyond a fair share. A unit that the rules
# keep out of a set is owed no more than so many.
_PRICE_OF_A_TURN = 0.1
_MOST_TURNS = 8
# A stratified start needs less mending, but parts rows that are alike more often than need be.
_MOST_SHUFFLED = 200
_ATTEMPTS = 3
# Groups are mended in short walks, which stop soon after the ranges are met.
_GROUPS_PER_STEP = 20


def draw_splits(run: Run, division: Division, labels: Array) -> Iterator[Array]:
    """Yield each unit's set, without end. `labels` shows how nearly the ranges can be met."""
    if division.has_choice:
        spread(run, division, labels)
    words = unit_words(run, division, _STRESS_ON_MEANS)
    if words is None:
        yield labels
        return
    division = _with_room(division, labels)
    room = np.maximum(division.sizes - division.filled, 0)
    surplus = np.zeros((len(labels), len(room)))
    while True:
        if division.has_choice:
            labels = _random_start(run, division, labels)
            goal = psi_goal(division, words, labels)
            # It takes more to move a far unit.
            price = np.maximum(words.diagonal[goal.cell], words.scale) * goal.weights.mean()
            prices = _PRICE_OF_A_TURN * price[:, None] * surplus.clip(-_MOST_TURNS, _MOST_TURNS)
            _improve(run, Stage(division, labels, goal, prices=prices))
        surplus -= room / max(room.sum(), 1)
        surplus[np.arange(len(labels)), labels] += 1
        yield labels


def _with_room(division: Division, labels: Array) -> Division:
    """Ranges that these labels meet. Those of groups must leave a choice, too."""
    totals = division.totals(labels)
    errors = (totals - division.fair) * division.outside(totals).any(axis=0)
    below, above = -errors, errors.copy()
    # Any of the sets that hold no placed rows may be the one that is furthest off.
    open_sets = np.flatnonzero(division.filled[: division.n_sets] == 0)
    for reach in (below, above):
        reach[open_sets] = reach[open_sets].max(axis=0, initial=0)
    if division.grouped:
        division = division.to_the_nearest_group()
    if division.grouped and not division.exact:
        half = np.minimum(division.rows.mean() / 2, NOTABLE_STRAY * division.sizes)
        for reach in (below, above):
            reach[:, SIZE] = np.maximum(reach[:, SIZE], half)
    return division.widened(below, above)


def _random_start(run: Run, division: Division, last: Array) -> Array:
    """One that meets every range. Where those are too hard to find, the last draw serves."""
    deal = shuffled if len(last) <= _MOST_SHUFFLED else stratified
    for _ in range(_ATTEMPTS):
        labels = deal(division, run.rng)
        if division.grouped:
            spread(run, division, labels, min(2 + len(last) // _GROUPS_PER_STEP, _MOST_STEPS))
        else:
            spread(run, division, labels)
        if not any(division.misses(division.totals(labels))):
            return labels
    return last.copy()


def _improve(run: Run, stage: Stage) -> None:
    n_sets = len(stage.free)
    if n_sets >= MANY_SETS:
        count = len(stage.labels)
        assign_in_rounds(run, stage, run.rng.random(count), count)
        return
    visits = 1 if n_sets == 2 else n_sets
    steps = round(_STEPS_PER_UNIT * sum(map(len, stage.free)) / visits)
    for pair in islice(pairs_in_turn(run.rng, n_sets), visits):
        visit(run, stage, pair, Effort(int(np.clip(steps, 1, _MOST_STEPS)), _CELLS, _POOL))
