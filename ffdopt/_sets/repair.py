"""The first stages of a split, which bring each set's size and levels into their ranges."""

from collections.abc import Iterator

import numpy as np

from ffdopt._run import Run
from ffdopt._sets.assignment import MANY_SETS, assign_in_rounds
from ffdopt._sets.exchange import Effort, visit
from ffdopt._sets.problem import SIZE, Division
from ffdopt._sets.state import Goal, Stage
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


def spread(run: Run, division: Division, labels: Array, steps: int = _STEPS) -> int:
    """Mend the urgent rules, and then the others. Returns how many visits that took."""
    visits = 0
    held = np.zeros(0, int)
    for rules in map(np.flatnonzero, (division.urgent, ~division.urgent)):
        if division.outside(division.totals(labels))[:, rules].any():
            stage = Stage(division, labels, _rule_goal(division, rules), held)
            visits += _mend(run, stage, rules, steps)
        held = np.append(held, rules)
    return visits


def pack(run: Run, division: Division, labels: Array) -> float:
    """Even out the sizes alone. Returns the rows that are still beyond the sets' capacity."""
    if division.overflow(division.totals(labels)):
        rules = np.array([SIZE])
        _mend(run, Stage(division, labels, _rule_goal(division, rules), rules[:0]), rules, _STEPS)
    return division.overflow(division.totals(labels))


def _rule_goal(division: Division, rules: Array) -> Goal:
    """A total's squared distance from mid-range is the same at both ends, and more outside."""
    amounts = division.amounts[:, rules]
    scales = division.scales[rules] / division.scales[rules].max()
    counted = np.arange(len(division.sizes)) < division.n_sets
    aims = (division.low + division.high)[:, rules] / 2
    measure = division.measure.of_units(amounts * scales)
    return Goal(measure, division.kind, 1.0 * counted, aims * scales)


def _mend(run: Run, stage: Stage, rules: Array, steps: int) -> int:
    division = stage.division
    reserve = run.clock.reserve(1 - _TIME_SHARE)
    patience = _PATIENCE_WITH_GROUPS if division.grouped else _PATIENCE
    visits = idle = 0
    while idle < patience and (visits < _SURE_VISITS or run.left() > reserve):
        before = stage.value
        if len(division.sizes) >= MANY_SETS:
            assign_in_rounds(run, stage, _least_wanted(run.rng, stage), 2)
        outside = division.outside(stage.totals)[:, rules]
        if not outside.any():
            break
        # Moving more rows of a kind than are amiss would tie the columns to each other.
        copies = None if division.grouped else int(outside.max())
        noise = _TIE_NOISE if idle and not division.grouped else 0
        for pair in _opposites(run.rng, stage, outside):
            if visits < _SURE_VISITS or run.left() > reserve:
                visits += 1
                visit(run, stage, pair, Effort(steps, _CELLS, copies=copies, noise=noise))
        idle = 0 if stage.is_below(before) else idle + 1
    return visits


def _least_wanted(rng: np.random.Generator, stage: Stage) -> Array:
    """Keys that put first the units whose levels their sets have too much of."""
    keys = np.zeros(len(stage.labels))
    words = stage.goal.measure.features()
    for number, units in enumerate(stage.free):
        keys[units] = -words[stage.goal.cell[units]] @ stage.residuals[number]
    return np.asarray(keys + _OFFER_NOISE * keys.std() * rng.standard_normal(len(keys)))


def _opposites(rng: np.random.Generator, stage: Stage, outside: Array) -> Iterator[Array]:
    """Sets that are outside some range, each with one that most likely errs the other way."""
    for number, word in rng.choice(np.argwhere(outside), 1 + len(outside) // _SETS_PER_VISIT):
        errors = stage.residuals[:, word] * stage.goal.weights
        others = rng.permutation(np.delete(np.arange(len(errors)), number))
        others = others[np.argsort(errors[others] * np.sign(errors[number]), kind="stable")]
        yield np.array([number, others[int(len(others) * rng.random() ** 2)]])
