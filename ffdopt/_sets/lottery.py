"""Many well-balanced splits, in which each unit's chances are as even as the rules allow.

Each is a short search from a random split, with a price on every unit's place in every set that
rises with how often it has been there.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ffdopt._run import Run
from ffdopt._sets.assignment import MANY_SETS, assign_in_rounds
from ffdopt._sets.exchange import ExchangeEffort, exchange, round_robin
from ffdopt._sets.problem import NOTABLE_SLACK, SIZE, PartitionProblem
from ffdopt._sets.random_splits import shuffled, stratified
from ffdopt._sets.repair import repair
from ffdopt._sets.state import SearchState, psi_objective, unit_words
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
# A stratified start needs less repair, but parts rows that are alike more often than need be.
_MOST_SHUFFLED = 200
_ATTEMPTS = 3
# Groups are repaired in short walks, which stop soon after the ranges are met.
_GROUPS_PER_STEP = 20


def draw_splits(run: Run, partition: PartitionProblem, labels: Array) -> Iterator[Array]:
    """Yield each unit's set, without end. `labels` shows how nearly the ranges can be met."""
    if partition.has_choice:
        repair(run, partition, labels)
    words = unit_words(run, partition, _STRESS_ON_MEANS)
    if words is None:
        yield labels
        return
    partition = _relaxed_for_draws(partition, labels)
    room = np.maximum(partition.sizes - partition.filled, 0)
    surplus = np.zeros((len(labels), len(room)))
    while True:
        if partition.has_choice:
            labels = _random_start(run, partition, labels)
            objective = psi_objective(partition, words, labels)
            # It takes more to move a far unit.
            penalty = (
                np.maximum(words.diagonal[objective.cell], words.scale) * objective.weights.mean()
            )
            penalties = (
                _PRICE_OF_A_TURN * penalty[:, None] * surplus.clip(-_MOST_TURNS, _MOST_TURNS)
            )
            _improve(run, SearchState(partition, labels, objective, penalties=penalties))
        surplus -= room / max(room.sum(), 1)
        surplus[np.arange(len(labels)), labels] += 1
        yield labels


def _relaxed_for_draws(partition: PartitionProblem, labels: Array) -> PartitionProblem:
    """Ranges that these labels meet. Those of groups must leave a choice, too."""
    totals = partition.totals(labels)
    errors = (totals - partition.fair) * partition.outside(totals).any(axis=0)
    below, above = -errors, errors.copy()
    # Any of the sets that hold no placed rows may be the one that is furthest off.
    open_sets = np.flatnonzero(partition.filled[: partition.n_sets] == 0)
    for reach in (below, above):
        reach[open_sets] = reach[open_sets].max(axis=0, initial=0)
    if partition.grouped:
        partition = partition.with_group_slack()
    if partition.grouped and not partition.exact:
        half = np.minimum(partition.rows.mean() / 2, NOTABLE_SLACK * partition.sizes)
        for reach in (below, above):
            reach[:, SIZE] = np.maximum(reach[:, SIZE], half)
    return partition.widened(below, above)


def _random_start(run: Run, partition: PartitionProblem, last: Array) -> Array:
    """One that meets every range. Where those are too hard to find, the last draw serves."""
    deal = shuffled if len(last) <= _MOST_SHUFFLED else stratified
    for _ in range(_ATTEMPTS):
        labels = deal(partition, run.rng)
        if partition.grouped:
            repair(run, partition, labels, min(2 + len(last) // _GROUPS_PER_STEP, _MOST_STEPS))
        else:
            repair(run, partition, labels)
        if not any(partition.violations(partition.totals(labels))):
            return labels
    return last.copy()


def _improve(run: Run, state: SearchState) -> None:
    n_sets = len(state.free)
    if n_sets >= MANY_SETS:
        count = len(state.labels)
        assign_in_rounds(run, state, run.rng.random(count), count)
        return
    exchanges = 1 if n_sets == 2 else n_sets
    steps = round(_STEPS_PER_UNIT * sum(map(len, state.free)) / exchanges)
    for pair in islice(round_robin(run.rng, n_sets), exchanges):
        exchange(
            run, state, pair, ExchangeEffort(int(np.clip(steps, 1, _MOST_STEPS)), _CELLS, _POOL)
        )
