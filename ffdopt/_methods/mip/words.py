"""Imbalance counts as sparse linear functions of the cell counts.

A *margin* counts the chosen rows that have given levels, none of them level 0, in a few
columns. Each word's J is a short sum of margins, which takes a third of the nonzeros that
summing over cells would.
"""

import math
from collections.abc import Callable
from functools import cache, reduce
from itertools import combinations, product

import numpy as np

from ffdopt._methods.mip.sparse import Sparse
from ffdopt._problem.grid import helmert, helmert_weights
from ffdopt._problem.measure import count_words
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

MOST_WORDS = 10_000
MOST_NONZEROS = 1_500_000

# For a number of levels: integer contrasts [contrast, level], and a weight for each.
Contrasts = Callable[[int], tuple[Array, Array]]


def orthogonal(levels: int) -> tuple[Array, Array]:
    """Contrasts whose weighted squares add up to the word-length pattern."""
    return helmert(levels)[1:], helmert_weights(levels)[1:]


def level_against_rest(levels: int) -> tuple[Array, Array]:
    """Contrasts that treat all levels alike. Weighted, each lies between -1 and 1."""
    contrasts = (levels * np.eye(levels, dtype=np.int64) - 1)[levels <= 2 :]
    return contrasts, np.full(len(contrasts), 1 / max(1, levels - 1))


def model_size(problem: Problem, contrasts: Contrasts) -> tuple[int, int]:
    """The numbers of words and of nonzeros, without building anything."""
    steps = [_steps(contrasts, q) for q in problem.levels.tolist()]
    words = sum(count_words(np.array([len(s) + 1 for s in steps]), problem.order))
    links = sum(count_words(np.array([np.count_nonzero(s) + 1 for s in steps]), problem.order))
    cells_with = np.bincount(np.count_nonzero(problem.patterns, axis=1)).tolist()
    members = sum(
        cells * math.comb(nonzero, k)
        for nonzero, cells in enumerate(cells_with)
        for k in range(1, min(nonzero, problem.order) + 1)
    )
    # A variable costs about as much to build as ten nonzeros.
    variables = problem.n_cells + (len(problem.budget.costs) if problem.budget else 0)
    return words, links + members + 10 * min(variables, problem.n_cells * (1 + problem.size))


def check_model_size(words: int, nonzeros: int, mend: str) -> None:
    if words > MOST_WORDS or nonzeros > MOST_NONZEROS:
        raise ValueError(
            f"The model is too large for HiGHS: {words:,} words and {nonzeros:,} nonzeros, where "
            f"the limits are {MOST_WORDS:,} and {MOST_NONZEROS:,}. {mend}"
        )


def build_seconds(words: int, nonzeros: int) -> float:
    return 3e-4 * words + 4e-6 * nonzeros


@cache
def _steps(contrasts: Contrasts, levels: int) -> Array:
    """Each contrast's value at level 0, then its step from there to every other level."""
    values = contrasts(levels)[0]
    return np.hstack([values[:, :1], values[:, 1:] - values[:, :1]])


class Words:
    """J = `by_margin` @ `margins` @ counts. Margin 0 is the size."""

    def __init__(self, problem: Problem, contrasts: Contrasts) -> None:
        levels, patterns = problem.levels.tolist(), problem.patterns
        self._contrasts = [contrasts(q)[0] for q in levels]
        varying = [j for j, q in enumerate(levels) if q > 1]
        self.labels: list[tuple[tuple[int, int], ...]] = []
        margin_of: dict[tuple[tuple[int, int], ...], int] = {(): 0}
        members = [
            (np.zeros_like(problem.high), np.arange(problem.n_cells), np.ones_like(problem.high))
        ]
        links, weights, peaks = [(np.zeros(0, int),) * 3], [np.zeros(0)], [np.zeros(0, int)]
        for length in range(1, problem.order + 1):
            for columns in combinations(varying, length):
                shape = tuple(levels[j] for j in columns)
                steps, weight, peak = _product(contrasts, shape)
                cells = np.flatnonzero(patterns[:, columns].all(axis=1))
                key = np.ravel_multi_index(tuple(patterns[cells][:, columns].T), shape)
                present, rank = np.unique(key, return_inverse=True)
                members.append((len(margin_of) + rank, cells, np.ones_like(cells)))
                names = [
                    tuple(pair for pair in zip(columns, combination, strict=True) if pair[1])
                    for combination in np.ndindex(shape)
                ]
                for position in present.tolist():
                    margin_of[names[position]] = len(margin_of)
                margin = np.array([margin_of.get(name, -1) for name in names])[steps.column]
                used = margin >= 0
                links.append((len(self.labels) + steps.row[used], margin[used], steps.value[used]))
                counts = (range(len(_steps(contrasts, q))) for q in shape)
                self.labels += [tuple(zip(columns, c, strict=True)) for c in product(*counts)]
                weights.append(weight)
                peaks.append(peak)
        self.margins = Sparse.joined(members, (len(margin_of), problem.n_cells))
        self.by_margin = Sparse.joined(links, (len(self), len(margin_of)))
        self.weight, self.peak = np.concatenate(weights), np.concatenate(peaks)
        self.length = np.array([len(label) for label in self.labels], int)
        self.two_level = np.array([all(levels[j] == 2 for j, _ in w) for w in self.labels], bool)

    def __len__(self) -> int:
        return len(self.labels)

    def imbalance(self, counts: Array) -> Array:
        return self.by_margin @ (self.margins @ counts)

    def values(self, patterns: Array) -> Array:
        """What one row of each pattern adds to each J, as [word, pattern]."""
        values = np.ones((len(self), len(patterns)), np.float32)
        for row, label in zip(values, self.labels, strict=True):
            for j, contrast in label:
                row *= self._contrasts[j][contrast, patterns[:, j]]
        return values


@cache
def _product(contrasts: Contrasts, shape: tuple[int, ...]) -> tuple[Sparse, Array, Array]:
    """For the words on columns of these level counts: steps, weights, and the most a row adds."""
    steps = reduce(Sparse.kron, [Sparse.of(_steps(contrasts, q)) for q in shape])
    weights = reduce(np.kron, [contrasts(q)[1] for q in shape])
    return steps, weights, reduce(np.kron, [np.abs(contrasts(q)[0]).max(axis=1) for q in shape])
