"""The first stages of a split, which bring each set's size and levels into their ranges."""

from collections.abc import Iterator

import numpy as np

from ffdopt._run import Run
from ffdopt._sets.assignment import MANY_SETS, assign_in_rounds
from ffdopt._sets.exchange import ExchangeEffort, exchange
from ffdopt._sets.problem import SIZE, PartitionProblem
from ffdopt._sets.state import SearchState, SumOfSquares
from ffdopt._types import Array

_CELLS = 300
_STEPS = 300
# A stage gives up after so many turns without a gain. Rows can mostly meet their ranges in the end,
# and groups often cannot.
_PATIENCE = 80
_PATIENCE_WITH_GROUPS = 20
_TIME_SHARE = 0.5
_SETS_PER_VISIT = 20
# These few are made however late it is, since they mostly suffice.
_SURE_VISITS = 12
# In rows squared. Moves that gain nothing can pass a spare row on to a set that has a use for it.
_TIE_NOISE = 0.01
_OFFER_NOISE = 0.5


def repair(run: Run, partition: PartitionProblem, labels: Array, steps: int = _STEPS) -> int:
    """Repair the priority rules, and then the others. Returns how many exchanges that took."""
    exchanges = 0
    held = np.zeros(0, int)
    for rules in map(np.flatnonzero, (partition.priority, ~partition.priority)):
        if partition.outside(partition.totals(labels))[:, rules].any():
            state = SearchState(partition, labels, _rule_objective(partition, rules), held)
            exchanges += _repair_rules(run, state, rules, steps)
        held = np.append(held, rules)
    return exchanges


def pack(run: Run, partition: PartitionProblem, labels: Array) -> float:
    """Even out the sizes alone. Returns the rows that are still beyond the sets' capacity."""
    if partition.overflow(partition.totals(labels)):
        rules = np.array([SIZE])
        _repair_rules(
            run,
            SearchState(partition, labels, _rule_objective(partition, rules), rules[:0]),
            rules,
            _STEPS,
        )
    return partition.overflow(partition.totals(labels))


def _rule_objective(partition: PartitionProblem, rules: Array) -> SumOfSquares:
    """A total's squared distance from mid-range is the same at both ends, and more outside."""
    amounts = partition.amounts[:, rules]
    scales = partition.scales[rules] / partition.scales[rules].max()
    counted = np.arange(len(partition.sizes)) < partition.n_sets
    targets = (partition.low + partition.high)[:, rules] / 2
    measure = partition.measure.of_units(amounts * scales)
    return SumOfSquares(measure, partition.kind, 1.0 * counted, targets * scales)


def _repair_rules(run: Run, state: SearchState, rules: Array, steps: int) -> int:
    partition = state.partition
    reserve = run.clock.reserve(1 - _TIME_SHARE)
    patience = _PATIENCE_WITH_GROUPS if partition.grouped else _PATIENCE
    exchanges = idle = 0
    while idle < patience and (exchanges < _SURE_VISITS or run.left() > reserve):
        before = state.value
        if len(partition.sizes) >= MANY_SETS:
            assign_in_rounds(run, state, _surplus_first(run.rng, state), 2)
        outside = partition.outside(state.totals)[:, rules]
        if not outside.any():
            break
        # Moving more rows of a kind than are amiss would tie the columns to each other.
        copies = None if partition.grouped else int(outside.max())
        noise = _TIE_NOISE if idle and not partition.grouped else 0
        for pair in _opposite_pairs(run.rng, state, outside):
            if exchanges < _SURE_VISITS or run.left() > reserve:
                exchanges += 1
                exchange(
                    run, state, pair, ExchangeEffort(steps, _CELLS, copies=copies, noise=noise)
                )
        idle = 0 if state.is_below(before) else idle + 1
    return exchanges


def _surplus_first(rng: np.random.Generator, state: SearchState) -> Array:
    """Keys that put first the units whose levels their sets have too much of."""
    keys = np.zeros(len(state.labels))
    words = state.objective.measure.features()
    for number, units in enumerate(state.free):
        keys[units] = -words[state.objective.cell[units]] @ state.residuals[number]
    return np.asarray(keys + _OFFER_NOISE * keys.std() * rng.standard_normal(len(keys)))


def _opposite_pairs(
    rng: np.random.Generator, state: SearchState, outside: Array
) -> Iterator[Array]:
    """Sets that are outside some range, each with one that most likely errs the other way."""
    for number, word in rng.choice(np.argwhere(outside), 1 + len(outside) // _SETS_PER_VISIT):
        errors = state.residuals[:, word] * state.objective.weights
        others = rng.permutation(np.delete(np.arange(len(errors)), number))
        others = others[np.argsort(errors[others] * np.sign(errors[number]), kind="stable")]
        yield np.array([number, others[int(len(others) * rng.random() ** 2)]])
