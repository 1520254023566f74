"""The words of psi: which columns they join, and what each weighs.

A word of k columns weighs rho^k * damping^(k - 1) * the product of its columns' importances.
A table of words is an array [word, place] of their columns, padded with `NO_COLUMN`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ffdopt._types import Array

NO_COLUMN = -1
# In a word that depends on the whole row.
ALL_COLUMNS = -2

ColumnSet = tuple[int, ...]
# Each makes the words of the next length, as (the shorter word, the contrast that extends it).
Steps = list[tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class WordWeights:
    """The settings that give each word its weight in psi.

    With `against`, only the words that hold one of those columns count.

    Each column of a word multiplies its weight by the column's `importance` and, beyond the first,
    by `damping`.
    """

    levels: Array
    order: int
    rho: float
    importance: Array
    against: ColumnSet = ()
    damping: float = 1.0

    @cached_property
    def by_length(self) -> Array:
        """The weights of A_0 to A_order in psi: 0, then rho^k."""
        return np.append(0, self.rho ** np.arange(1, self.order + 1))

    def emphasis(self, words: Array) -> Array:
        """Each word's weight in its A_k."""
        further = (words[:, 1:] >= 0).sum(axis=1)
        counted = np.isin(words, self.against).any(axis=1) if self.against else 1
        importance = np.where(words >= 0, self.importance.take(words, mode="clip"), 1).prod(axis=1)
        return np.asarray(importance * self.damping**further * counted)

    def weights(self, words: Array) -> Array:
        """Each word's weight in psi."""
        return np.asarray(self.by_length[lengths_of(words)] * self.emphasis(words))

    def pair_scales(self, columns: Array) -> Array:
        """A scale for each column, so that two multiply to the root of their pair's weight."""
        return np.sqrt(self.importance[columns] * (self.by_length[2] * self.damping) ** 0.5)

    @cached_property
    def families(self) -> dict[tuple[int, float], list[int]]:
        """The columns of levels that psi treats alike, by number of levels and importance."""
        families: dict[tuple[int, float], list[int]] = {}
        for j in np.flatnonzero(self.levels > 1).tolist():
            families.setdefault((int(self.levels[j]), float(self.importance[j])), []).append(j)
        return dict(sorted(families.items()))

    @property
    def is_uniform(self) -> bool:
        """Whether all columns have the same importance."""
        return bool((self.importance == self.importance[0]).all())

    @cached_property
    def sets(self) -> Array:
        """One word for each set of columns of levels, the shorter first."""
        varying = np.flatnonzero(self.levels > 1)
        steps = product_steps(varying, len(varying), self.order)
        return word_table([varying[:, None], *products_of(varying, steps)], self.order)


def count_words(levels: Array, order: int) -> list[int]:
    """How many contrasts there are of each length from 1 to `order`."""
    counts = np.zeros(order + 1, object)
    counts[0] = 1
    for q in levels.tolist():
        counts[1:] = counts[1:] + (q - 1) * counts[:-1]
    return list(counts[1:])


def weigh(gwlp: Array, rho: float) -> float:
    """Psi from a generalized word-length pattern: sum_k rho^k A_k."""
    return float(rho ** np.arange(1, len(gwlp) + 1) @ gwlp)


def product_steps(factor: Array, n_first: int, order: int) -> Steps:
    """Every word of contrasts from different factors, that begins with one of the first few.

    `factor` is each contrast's, in rising order.
    """
    steps = []
    next_factor = np.searchsorted(factor, factor, "right")
    last = np.arange(n_first)
    for _ in range(order - 1):
        extensions = len(factor) - next_factor[last]
        if not extensions.any():
            break
        shorter = np.repeat(np.arange(len(last)), extensions)
        last = np.arange(len(shorter)) - np.cumsum(extensions)[shorter] + len(factor)
        steps.append((shorter, last))
    return steps


def products_of(column: Array, steps: Steps) -> list[Array]:
    """The columns of each step's words. `column` is each contrast's."""
    words = [column[:, None]]
    for shorter, last in steps:
        words.append(np.column_stack([words[-1][shorter], column[last]]))
    return words[1:]


def word_table(groups: list[Array], order: int) -> Array:
    """Stack groups of words, of one length each, into a padded table."""
    padding = (((0, 0), (0, order - group.shape[1])) for group in groups)
    pairs = zip(groups, padding, strict=True)
    return np.vstack([np.pad(group, pad, constant_values=NO_COLUMN) for group, pad in pairs])


def lengths_of(words: Array) -> Array:
    return np.asarray((words != NO_COLUMN).sum(axis=1))


def column_sets(words: Array) -> list[ColumnSet]:
    """Each word's columns, sorted and without padding."""
    return [tuple(sorted({j for j in word if j >= 0})) for word in words.tolist()]
