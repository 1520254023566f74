"""The search for a split: the sizes and levels first, and then psi while those are held."""

from collections.abc import Iterator

import numpy as np

from ffdopt._run import Run
from ffdopt._sets.assignment import MANY_SETS, assign_in_rounds
from ffdopt._sets.exchange import ExchangeEffort, exchange, round_robin
from ffdopt._sets.problem import PartitionProblem
from ffdopt._sets.random_splits import stratified
from ffdopt._sets.repair import repair
from ffdopt._sets.state import SearchState, psi_objective, unit_words
from ffdopt._types import Array

_EFFORT = ExchangeEffort(steps=300, cells=400, sample=1000)
# A lone pair has no reason to take turns, so its visits are longer, where they list all its units.
_LONE_PAIR = ExchangeEffort(steps=1200, cells=400, sample=1000)
# Without a time limit. A random set's residual grows with the root of its units, and a visit
# removes about this much of that root.
_VISITS = (36, 200)
_ROOT_PER_VISIT = 5
_LEAST_VISITS_PER_SET = 2
# A visit among few units counts as this share of one, and a visit with more words as more.
_LEAST_VISIT_SHARE = 0.3
_USUAL_WORDS = 1500
_LEAST_IDLE_VISITS = 4
# Passes of assignments: the least and most, and the units that they may deal in all.
_PASSES = (3, 7)
_PASSED_UNITS = 200_000
# Assignments serve up to so many units in a set for each set that there is, and visits after them
# from so many units in a set.
_MOST_UNITS_PER_SETS = 25
_LEAST_VISITED_UNITS = 15
_VISITS_AFTER_PASSES = 80
# Among many sets, one that holds a far row would give up its means for the sake of its variances.
_MEANS_AMONG_MANY = 4.0
_RANK_NOISE = 0.2
_FAVOUR_FOR_THE_WORST = 3


def search(run: Run, partition: PartitionProblem, labels: Array) -> None:
    """Improve `labels` in place, so that they are a whole split whenever Ctrl-C comes."""
    if not partition.has_choice:
        return
    repair(run, partition, labels)
    partition = partition.relaxed_if_violated(labels)
    n_sets = len(partition.sizes)
    many = n_sets >= MANY_SETS and len(labels) <= _MOST_UNITS_PER_SETS * n_sets**2
    words = unit_words(run, partition, _MEANS_AMONG_MANY if many else 1.0)
    if words is None:
        return
    state = SearchState(partition, labels, psi_objective(partition, words, labels))
    if many:
        _among_many(run, state)
    else:
        _among_few(run, state)


def _among_many(run: Run, state: SearchState) -> None:
    objective, count = state.objective, len(state.labels)
    rank = np.argsort(np.argsort(-objective.measure.diagonal[objective.cell])) / count
    exchanges = _VISITS_AFTER_PASSES if count >= _LEAST_VISITED_UNITS * len(state.free) else 0
    if state.partition.grouped:
        # One group can seldom take another's place and keep every range.
        exchanges = _VISITS[1]
    while run.left() > 0 and state.value > 0:
        for number in range(int(np.clip(_PASSED_UNITS // count, *_PASSES))):
            # Rows of one kind, and as far out, are the likeliest to change places.
            keys = run.rng.random(count)
            if number % 3 < 2:
                keys = state.partition.kind + (1 - _RANK_NOISE) * rank + _RANK_NOISE * keys
            assign_in_rounds(run, state, keys, count)
        for pair in _worst_with_others(run.rng, state, exchanges):
            if run.left() > 0:
                exchange(run, state, pair, _EFFORT)
        if not run.timed:
            return


def _worst_with_others(rng: np.random.Generator, state: SearchState, count: int) -> Iterator[Array]:
    """There are too many pairs to try, so the sets that are furthest off get the most turns."""
    n_sets = len(state.free)
    for _ in range(count):
        ranked = np.argsort(-state.objective.weights * np.vecdot(state.residuals, state.residuals))
        first = ranked[int(n_sets * rng.random() ** _FAVOUR_FOR_THE_WORST)]
        yield np.array([first, (first + rng.integers(1, n_sets)) % n_sets])


def _among_few(run: Run, state: SearchState) -> None:
    """A small table soon leaves no pair of sets that can gain, and is then dealt again."""
    partition, objective, best = state.partition, state.objective, state.labels
    n_sets = len(partition.sizes)
    listed = min(2 * len(best) / n_sets, len(objective.measure.cells)) / _EFFORT.cells
    effort = _LONE_PAIR if n_sets == 2 and listed <= 1 else _EFFORT
    exchanges = _count_exchanges(state) * _EFFORT.steps / effort.steps
    exchanges /= np.clip(listed, _LEAST_VISIT_SHARE, 1)
    pairs = round_robin(run.rng, n_sets)
    record = _rank_key(state)
    idle = 0
    while run.left() > 0 and (exchanges > 0 or run.timed) and any(record):
        if listed <= 1 and idle >= max(_LEAST_IDLE_VISITS, n_sets * (n_sets - 1)):
            labels = stratified(partition, run.rng)
            exchanges -= 1 + repair(run, partition, labels) / 2
            state = SearchState(
                partition, labels, psi_objective(partition, objective.measure, labels)
            )
            idle = 0
        before = state.value
        exchange(run, state, next(pairs), effort)
        exchanges -= 1
        idle = 0 if state.is_below(before) else idle + 1
        if _rank_key(state) < record:
            record = _rank_key(state)
            best[:] = state.labels


def _count_exchanges(state: SearchState) -> float:
    n_sets, n_words = state.residuals.shape
    wanted = np.sqrt(n_sets * len(state.labels)) / _ROOT_PER_VISIT
    exchanges = np.clip(wanted, *_VISITS) * min(1, _USUAL_WORDS / max(n_words, 1))
    return max(float(exchanges), _LEAST_VISITS_PER_SET * n_sets)


def _rank_key(state: SearchState) -> tuple[float, ...]:
    return *state.partition.violations(state.totals), state.value
