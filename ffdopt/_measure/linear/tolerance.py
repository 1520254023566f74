"""The words that `largest` holds within a tolerance: weight * |J| <= tolerance * size."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from ffdopt._measure.base import Measure
from ffdopt._measure.distribution import Distribution, mean_and_sd
from ffdopt._measure.explicit.blocks import Products
from ffdopt._measure.explicit.contrasts import scaling_shares
from ffdopt._measure.vocabulary import count_words, product_steps
from ffdopt._measure.words import (
    Words,
    dense_words,
    level_against_rest,
    level_words,
    level_words_size,
)
from ffdopt._table.sample import Sample
from ffdopt._types import Array

# Told the numbers of words and of nonzeros before they are built, so that it can refuse them.
SizeCheck = Callable[[int, int], None]
# As a share of its range. A column that the groups determine has no spread within them.
_LEAST_SD = 1e-6


def is_matching(target: Distribution) -> bool:
    """Whether `against` names groups to make alike, and no quantity."""
    return bool(target.against) and not any(j in target.source.numbers for j in target.against)


def tolerance_words(
    measure: Measure, table: Sample, target: Distribution, check: SizeCheck
) -> Words:
    """`table` is all distinct rows, whatever the limits. An infinite weight asks for J = 0."""
    cells = measure.cells
    if measure.has_whole_words:
        check(*level_words_size(cells.codes, measure.levels, measure.order, level_against_rest))
        return level_words(cells.codes, measure.vocabulary, level_against_rest)
    if is_matching(target):
        return _matching_words(cells, table, target, measure.order, check)
    columns = sorted(range(len(target.shares)), key=lambda j: j not in target.against)
    n_first = len(target.against) or len(columns)

    def words_of(rows: Sample) -> Array:
        scores = [_scores(rows, target, j) for j in columns]
        return _products(scores, n_first, measure.order, check)

    values = words_of(cells)
    if target.joint:
        values -= np.average(words_of(target.source), axis=0, weights=target.source.weights)
    else:
        means = [_mean_scores(target, j) for j in columns]
        values -= _products(means, n_first, measure.order, check)
    return dense_words(values.T)


def _level_scores(shares: Array) -> Array:
    """[level, score]: how far a level is from its share, as a share of that."""
    scores = np.eye(len(shares)) / scaling_shares(shares) - 1
    # Of two levels, the rarer is always the further off.
    return scores[:, np.argsort(shares)[: len(shares) - 1]] if len(shares) <= 2 else scores


def _scores(rows: Sample, target: Distribution, j: int) -> Array:
    scores = _level_scores(target.shares[j])[rows.codes[:, j]]
    if j not in rows.numbers:
        return scores
    mean, sd = mean_and_sd(*target.margin(j))
    return np.column_stack([scores, np.nan_to_num((rows.numbers[j] - mean) / (sd or 1.0))])


def _mean_scores(target: Distribution, j: int) -> Array:
    means = target.shares[j] @ _level_scores(target.shares[j])
    return np.append(means, [0.0] * (j in target.source.numbers))[None]


def _products(scores: list[Array], n_first: int, order: int, check: SizeCheck) -> Array:
    """[row, word], for the words that begin with one of the first `n_first` columns."""
    widths = np.array([column.shape[1] for column in scores])
    count = sum(count_words(widths + 1, order)) - sum(count_words(widths[n_first:] + 1, order))
    check(count, count * len(scores[0]))
    contrasts = np.hstack(scores)
    first = int(widths[:n_first].sum())
    steps = product_steps(np.repeat(np.arange(len(widths)), widths), first, order)
    longer = [Products(contrasts, first, steps).matrix()] if steps else []
    return np.hstack([contrasts[:, :first], *longer])


def _matching_words(
    cells: Sample, table: Sample, target: Distribution, order: int, check: SizeCheck
) -> Words:
    """Equal groups, and for each pair of them the standardised difference in every mean."""
    equal = []
    differences = [np.zeros((0, len(cells)))]
    for j in target.against:
        count = int(target.levels[j])
        member = (cells.codes[:, j] == np.arange(count)[:, None]).astype(float)
        equal.append(member[1:] - member[0])
        if order < 2:
            continue
        in_table = _covariates(table, table, target, j, order - 1, check)
        sd = pooled_sd(in_table, table.codes[:, j], table.weights)
        span = np.ptp(in_table, axis=0)
        # Any centre gives the same differences. The smallest group's is where the rows will lie.
        smallest = table.codes[:, j] == np.bincount(table.codes[:, j], table.weights).argmin()
        centre = in_table[smallest].mean(axis=0) if smallest.any() else 0.0
        values = _covariates(cells, table, target, j, order - 1, check) - centre
        values = values[:, span > 0] / np.maximum(sd, _LEAST_SD * span)[span > 0]
        check(count**2 * len(sd) // 2, count * len(sd) * len(cells))
        pairs = combinations(member, 2)
        differences += [count * (first - second) * values.T for first, second in pairs]
    rows = np.vstack([*equal, *differences])
    weight = np.ones(len(rows))
    weight[: sum(map(len, equal))] = np.inf
    return replace(dense_words(rows), weight=weight)


def _covariates(
    rows: Sample, table: Sample, target: Distribution, group: int, order: int, check: SizeCheck
) -> Array:
    """The other columns' numbers and the marks of their levels, with their products."""
    scores = [np.zeros((len(rows), 0))]
    for j, count in enumerate(target.levels.tolist()):
        if j == group:
            continue
        marks = rows.codes[:, [j]] == np.arange(count <= 2, count)
        if j in rows.numbers:
            centred = rows.numbers[j] - np.nanmean(table.numbers[j])
            marks = np.column_stack([marks, np.nan_to_num(centred)])
        scores.append(marks.astype(float))
    return _products(scores, len(scores), order, check)


def pooled_sd(values: Array, group: Array, weights: Array) -> Array:
    """The root of the mean of the groups' sample variances, for each column of `values`."""
    variances = []
    for level in np.unique(group):
        inside = values[group == level] - values[group == level][0]
        counts = weights[group == level].astype(float)
        centred = inside - counts @ inside / counts.sum()
        variances.append(counts @ centred**2 / max(counts.sum() - 1, 1))
    return np.asarray(np.sqrt(np.mean(variances, axis=0)))
