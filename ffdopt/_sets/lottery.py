"""Many well-balanced splits, in which each unit's chances are as even as the rules allow.

Drawing one split from a list of balanced ones is constrained randomisation (Moulton, 2004). Each
on the list is a short search from a random split, in which unit u pays for a place in set s:

    penalty_us ~ K_uu (earlier draws with u in s - its fair share of them).

That is the frequency-based penalty of tabu search (Glover and Laguna, 1997).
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


class LotteryParams:
    """What trades the balance of each draw against the evenness of the chances, and against time.

    Attributes
    ----------
    steps_per_unit
        The steps of a draw for each free unit. A longer search gives a better balance, but ends at
        the same few splits.
    most_steps
        The most steps of one pairwise exchange, which bounds the time on a large table.
    cells
        The candidate cells of one exchange. More offer better moves, in slower steps.
    sample
        The units of each set among which those are sought. More find better ones, more slowly.
    stress_on_means
        The factor on the means' part of psi. In so few steps the means must come first, or the many
        other words would outvote them.
    penalty
        As a multiple of K's diagonal: the penalty for one draw beyond a fair share. More evens the
        chances, at a cost in balance.
    most_surplus
        The most draws that count, either way. Or else the penalty of a unit that the rules keep out
        of a set would grow without end.
    most_shuffled
        Up to so many units, a draw starts from a shuffle. A stratified start needs less repair, but
        parts rows that are alike more often than need be.
    attempts
        The random starts that are tried before the last draw serves. More take longer, and make the
        draws depend less on each other.
    groups_per_step
        A walk that repairs groups gets a step for every so many. Short walks stop soon after the
        ranges are met, and so stay random.
    """

    steps_per_unit: float = 0.15
    most_steps: int = 300
    cells: int = 400
    sample: int = 1000
    stress_on_means: float = 4.0
    penalty: float = 0.1
    most_surplus: int = 8
    most_shuffled: int = 200
    attempts: int = 3
    groups_per_step: int = 20


def draw_splits(run: Run, partition: PartitionProblem, labels: Array) -> Iterator[Array]:
    """Yield each unit's set, without end. `labels` shows how nearly the ranges can be met."""
    if partition.has_choice:
        repair(run, partition, labels)
    words = unit_words(run, partition, LotteryParams.stress_on_means)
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
                LotteryParams.penalty
                * penalty[:, None]
                * surplus.clip(-LotteryParams.most_surplus, LotteryParams.most_surplus)
            )
            _improve(run, SearchState(partition, labels, objective, penalties=penalties))
        surplus -= room / max(room.sum(), 1)
        surplus[np.arange(len(labels)), labels] += 1
        yield labels


def _relaxed_for_draws(partition: PartitionProblem, labels: Array) -> PartitionProblem:
    """Widen the ranges so that these labels meet them, and so that groups have a choice."""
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
    """A random split that meets every range. If none is found, the last draw serves."""
    deal = shuffled if len(last) <= LotteryParams.most_shuffled else stratified
    for _ in range(LotteryParams.attempts):
        labels = deal(partition, run.rng)
        if partition.grouped:
            repair(
                run,
                partition,
                labels,
                min(2 + len(last) // LotteryParams.groups_per_step, LotteryParams.most_steps),
            )
        else:
            repair(run, partition, labels)
        if not any(partition.violations(partition.totals(labels))):
            return labels
    return last.copy()


def _improve(run: Run, state: SearchState) -> None:
    """Make the short search of one draw."""
    n_sets = len(state.free)
    if n_sets >= MANY_SETS:
        count = len(state.labels)
        assign_in_rounds(run, state, run.rng.random(count), count)
        return
    exchanges = 1 if n_sets == 2 else n_sets
    steps = round(LotteryParams.steps_per_unit * sum(map(len, state.free)) / exchanges)
    for pair in islice(round_robin(run.rng, n_sets), exchanges):
        exchange(
            run,
            state,
            pair,
            ExchangeEffort(
                int(np.clip(steps, 1, LotteryParams.most_steps)),
                LotteryParams.cells,
                LotteryParams.sample,
            ),
        )
