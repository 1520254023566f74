"""Exchanges among many sets: each gives up one unit, and a linear assignment deals those again."""

import numpy as np

from ffdopt._run import Run
from ffdopt._sets.problem import SIZE
from ffdopt._sets.state import Stage
from ffdopt._types import Array

# From so many sets on, assignments gain more in the same time than visits to pairs do.
MANY_SETS = 12
# An assignment's work grows with the cube of its sets, so more are taken in batches.
_MOST_SETS = 70


def assign_in_rounds(run: Run, stage: Stage, keys: Array, rounds: int) -> None:
    """In each round, every set gives up its next unit in the order of `keys`."""
    movable = np.array([number for number, units in enumerate(stage.free) if len(units)], int)
    if len(movable) < 2:
        return
    for sets in np.array_split(run.rng.permutation(movable), -(-len(movable) // _MOST_SETS)):
        lengths = np.array([len(stage.free[number]) for number in sets])
        starts = np.cumsum(lengths) - lengths
        units = np.concatenate([stage.free[number] for number in sets])
        units = units[np.lexsort((keys[units], np.repeat(starts, lengths)))]
        for turn in range(min(rounds, lengths.max())):
            if run.left() > 0:
                places = starts + turn % lengths
                units[places] = _assign(stage, sets, units[places])
        for number, own in zip(sets, np.split(units, starts[1:]), strict=True):
            stage.free[number] = own


def _assign(stage: Stage, sets: Array, units: Array) -> Array:
    """Each set's new unit."""
    from scipy.optimize import linear_sum_assignment

    goal, division = stage.goal, stage.division
    words = goal.measure.features(goal.cell[units])
    rest = stage.residuals[sets] - words
    costs = rest @ words.T
    costs += np.vecdot(words, words) / 2
    costs *= goal.weights[sets, None]
    if stage.prices is not None:
        costs += stage.prices[np.ix_(units, sets)].T
    costs -= costs.diagonal()[:, None]
    costs[_barred(stage, sets, units)] = np.inf
    taken = linear_sum_assignment(costs)[1]
    stage.labels[units[taken]] = sets
    stage.residuals[sets] = rest + words[taken]
    amounts = division.amounts[division.kind[units]]
    stage.totals[sets] += amounts[taken] - amounts
    return np.asarray(units[taken])


def _barred(stage: Stage, sets: Array, units: Array) -> Array:
    """[set, unit]: whether the unit, in place of the set's own, would strain a rule."""
    kinds, place = np.unique(stage.division.kind[units], return_inverse=True)
    amounts = stage.division.amounts[np.ix_(kinds, stage.held)]
    rest = stage.totals[np.ix_(sets, stage.held)] - amounts[place]
    least, most = ((ends - rest).astype(np.float32) for ends in stage.ranges(sets))
    barred = np.zeros((len(sets), len(kinds)), bool)
    for rule in np.flatnonzero(np.ptp(amounts, axis=0)):
        barred |= amounts[:, rule] < least[:, rule, None]
        barred |= amounts[:, rule] > most[:, rule, None]
    rows = stage.division.amounts[kinds, SIZE]
    now = stage.totals[sets, SIZE]
    barred |= rows > (rows[place] + np.maximum(stage.division.capacity - now, 0))[:, None]
    return barred[:, place]
