"""Psi as squares of cell counts, whose relaxation knows that a cell holds whole rows.

Take the table of counts n over a set T of columns, with target shares t and scaling shares p:

    sum over its cells of (n - m t)^2 / p = m^2 * sum over the non-empty S within T of A_S

So weight that is placed on T's table is placed on every word within T.
"""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np

from ffdopt._measure.base import ColumnSet, Measure
from ffdopt._measure.distribution import Distribution
from ffdopt._measure.even.lengths import count_words
from ffdopt._measure.explicit.basis import level_amplitude
from ffdopt._measure.explicit.contrasts import scaling_shares
from ffdopt._types import Array

# Weights below this share of rho**order are rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class CrossTable:
    """Adds the sum of weight * (n - size * share)^2, where n counts the rows of each entry.

    `of_cell` is each cell's entry, and `sign` says whether its rows are added or subtracted.
    Psi itself holds `own_weight` times the same squares, which limits their range.
    """

    of_cell: Array
    weight: Array
    share: Array
    own_weight: Array
    sign: Array

    def tally(self, counts: Array) -> Array:
        return np.bincount(self.of_cell, self.sign * counts, len(self.weight))


@dataclass(frozen=True, eq=False)
class Squares:
    tables: list[CrossTable]
    # For each length, the share of the words' weight that no table has taken.
    left: Array


def has_tables(measure: Measure) -> bool:
    return not measure.cells.numbers


def table_entries(measure: Measure) -> int:
    """How many entries all the tables have."""
    return sum(count_words(measure.levels[measure.levels > 1] + 1, measure.order))


def squares_of(measure: Measure, target: Distribution) -> Squares:
    """Each length takes the most weight that leaves none negative."""
    columns = np.flatnonzero(measure.levels > 1).tolist()
    order = min(measure.order, len(columns))
    rho = measure.rho
    left = {
        word: _weight(word, target, rho)
        for length in range(1, order + 1)
        for word in combinations(columns, length)
    }
    tables = []
    for length in range(order, 0, -1):
        sets = [word for word in left if len(word) == length]
        affordable = min(
            left[word] / math.comb(len(columns) - len(word), length - len(word))
            for word in left
            if len(word) <= length
        )
        for word in sets:
            weight = left[word] if length == 1 else affordable
            for inner in (s for k in range(length) for s in combinations(word, k + 1)):
                left[inner] -= weight
            if weight > _ROUNDING * rho**order:
                tables.append(_table(measure, target, word, weight))
    shares = np.zeros(measure.order + 1)
    for word, weight in left.items():
        if weight > _ROUNDING * rho**order:
            shares[len(word)] = weight / rho ** len(word)
    return Squares(tables, shares)


def _weight(word: ColumnSet, target: Distribution, rho: float) -> float:
    if target.against and not set(word) & set(target.against):
        return 0.0
    return rho ** len(word) * (level_amplitude(target, word[0]) ** 2 if len(word) == 1 else 1)


def _table(measure: Measure, target: Distribution, word: ColumnSet, weight: float) -> CrossTable:
    shape = tuple(measure.levels[list(word)])
    scale = reduce(np.kron, [scaling_shares(target.shares[j]) for j in word])
    share = reduce(np.kron, [target.shares[j] for j in word])
    if target.joint:
        entry = np.ravel_multi_index(tuple(target.source.codes[:, word].T), shape)
        share = np.bincount(entry, target.source.weights, len(scale)) / target.source.weights.sum()
    inner = (s for k in range(len(word)) for s in combinations(word, k + 1))
    own = min(_weight(s, target, measure.rho) for s in inner)
    of_cell = np.ravel_multi_index(tuple(measure.cells.codes[:, word].T), shape)
    return CrossTable(of_cell, weight / scale, share, own / scale, np.ones_like(of_cell))
