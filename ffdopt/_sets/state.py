"""One stage of a split's search: a sum of squares to lower, and the rules that it must keep."""

from dataclasses import dataclass

import numpy as np

from ffdopt._measure.explicit.measure import General
from ffdopt._run import Run
from ffdopt._sets.problem import FREE, Division, members_of
from ffdopt._types import Array

_LEAST_GAIN = 1e-9
# A row is far if it adds more to a word than this, and than this share of a set's rows.
_LEAST_FAR_WORD = 100.0
_FAR_SHARE = 0.1
# Groups times words, which are stored.
_MOST_GROUP_ENTRIES = 1e8
_CHUNK_ENTRIES = 1 << 20


@dataclass(frozen=True, eq=False)
class Goal:
    """The sum over the sets of weight * |their units' words - aims|^2.

    `cell` is each unit's place in the measure, and `aims` is [set, word].
    """

    measure: General
    cell: Array
    weights: Array
    aims: Array | float = 0.0


class Stage:
    """Exchanges change `labels` in place. None may take a `held` rule further from its range.

    By default all rules are held. `prices` [unit, set] are added to the goal, twice over.
    """

    def __init__(
        self,
        division: Division,
        labels: Array,
        goal: Goal,
        held: Array | None = None,
        prices: Array | None = None,
    ) -> None:
        self.division = division
        self.labels = labels
        self.goal = goal
        self.held = np.arange(len(division.column)) if held is None else held
        self.prices = prices
        sets = members_of(labels, len(division.sizes))
        self.free = [units[division.placed[units] == FREE] for units in sets]
        sums = [_residual(goal.measure, goal.cell[units]) for units in sets]
        self.residuals = np.array(sums) - goal.aims
        self.totals = division.totals(labels)

    @property
    def value(self) -> float:
        return float(self.goal.weights @ np.vecdot(self.residuals, self.residuals))

    def is_below(self, value: float) -> bool:
        return self.value < value * (1 - _LEAST_GAIN)

    def ranges(self, sets: Array) -> tuple[Array, Array]:
        """[set, held rule]: the ranges, stretched to take in the present totals."""
        among = np.ix_(sets, self.held)
        totals = self.totals[among]
        division = self.division
        return np.minimum(division.low[among], totals), np.maximum(division.high[among], totals)


def unit_words(run: Run, division: Division, stress_on_means: float = 1.0) -> General | None:
    """The measure on the cells of rows, or on whole groups. None if the time ran out."""
    measure = division.measure.stressing_means(stress_on_means)
    # Or else the set that holds a wild value would give up its shape to make up for its variance.
    measure = measure.muting_far_rows(max(_LEAST_FAR_WORD, _FAR_SHARE * division.sizes[0]))
    if not division.grouped:
        return measure
    n_groups, n_words = len(division.kind), len(measure.means)
    if n_groups * n_words > _MOST_GROUP_ENTRIES:
        raise ValueError(
            f"{n_groups:,} groups by {n_words:,} words would take too much memory. Balance fewer "
            "columns, or lower order."
        )
    words = np.zeros((n_groups, n_words))
    order = np.argsort(division.unit, kind="stable")
    for rows in np.array_split(order, 1 + len(order) * n_words // _CHUNK_ENTRIES):
        if run.left() <= 0:
            return None
        groups, starts = np.unique(division.unit[rows], return_index=True)
        words[groups] += np.add.reduceat(measure.features(division.cell[rows]), starts)
    return measure.of_units(words)


def psi_goal(division: Division, words: General, labels: Array) -> Goal:
    """The sum of the sets' psi, at their present sizes. Rows left out count for nothing."""
    rows = np.bincount(labels, division.rows)[: division.n_sets]
    weights = np.zeros(len(division.sizes))
    weights[: division.n_sets] = (division.sizes[0] / rows) ** 2
    cell = np.arange(len(labels)) if division.grouped else division.cell.astype(np.intp)
    return Goal(words, cell, weights)


def _residual(measure: General, cells: Array) -> Array:
    distinct, copies = np.unique(cells, return_counts=True)
    return measure.among(distinct).residual(copies)
