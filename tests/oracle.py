"""Slow, literal formulas that share no code with the package."""

from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

# Random tiny tables often have constant or duplicate columns.
tiny = pytest.mark.filterwarnings("ignore::ffdopt.DataWarning")


def pair_terms(codes, order):
    """[k - 1, a, b]: the elementary symmetric polynomials of Xu and Wu's definition."""
    z = (codes.max(axis=0) + 1) * (codes[:, None] == codes) - 1
    return np.array(
        [
            sum(z[..., list(word)].prod(axis=-1) for word in combinations(range(z.shape[-1]), k))
            for k in range(1, min(order, z.shape[-1]) + 1)
        ]
    )


def psi_of(codes, order, rho=0.9):
    terms = pair_terms(codes, order)
    kernel = np.tensordot(rho ** np.arange(1, len(terms) + 1), terms, 1)
    return lambda rows: kernel[np.ix_(rows, rows)].sum() / len(rows) ** 2


def _word_values(codes, order, contrasts):
    levels = codes.max(axis=0) + 1
    for k in range(1, order + 1):
        for word in combinations(range(codes.shape[1]), k):
            for chosen in product(*(contrasts(levels[j]) for j in word)):
                yield (
                    k,
                    np.prod([c[codes[:, j]] for c, j in zip(chosen, word, strict=True)], axis=0),
                )


def absolute_of(codes, order, rho=0.9):
    def helmert(q):
        rows = [np.array([1] * r + [-r] + [0] * (q - r - 1)) for r in range(1, q)]
        return [row / np.sqrt((row**2).mean()) for row in rows]

    words = np.array([rho**k * values for k, values in _word_values(codes, order, helmert)])
    return lambda rows: np.abs(words[:, rows].sum(axis=1)).sum()


def worst_word_of(codes, order):
    def against_rest(q):
        return [np.where(np.arange(q) == level, q - 1, -1) for level in range(q)]

    words = np.array([values for _, values in _word_values(codes, order, against_rest)])
    return lambda rows: np.abs(words[:, rows].mean(axis=1)).max()


def subsets(n_rows, size):
    return map(list, combinations(range(n_rows), size))


def as_levels(codes):
    return pd.DataFrame(codes).astype("category")


@st.composite
def tables(draw, most_rows=11, most_columns=4, most_levels=3):
    """Level codes in which every column has two levels or more, each of them present."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n_rows = draw(st.integers(most_levels + 2, most_rows))
    levels = draw(st.lists(st.integers(2, most_levels), min_size=1, max_size=most_columns))
    return np.array(
        [rng.permutation([*range(q), *rng.integers(q, size=n_rows - q)]) for q in levels]
    ).T


def literal_matches(X, design, flips):
    """The paper's Algorithm 1, for every rearrangement."""
    columns, found = design.shape[1], set()
    rows_of = pd.Series(range(len(X))).groupby(list(X.T)).agg(list).to_dict()
    for order in permutations(range(columns)):
        for flip in product(range(1 + flips), repeat=columns):
            runs = list(map(tuple, (design[:, order] ^ flip).tolist()))
            rows = (rows_of.get(run, [])[: runs.count(run)] for run in runs)
            found.add(frozenset().union(*rows))
    return [sorted(rows) for rows in found if rows]


def mixed_table(n_rows, seed=0):
    """A skewed number, a tied one, and two factors, which all lean on one hidden value."""
    rng = np.random.default_rng(seed)
    leaning = rng.normal(size=(4, n_rows)) + rng.normal(size=n_rows)
    thirds = np.argsort(np.argsort(leaning[2])) * 3 // n_rows
    return pd.DataFrame(
        {
            "dose": np.exp(leaning[0] / 2),
            "age": np.round(50 + 3 * leaning[1]),
            "site": np.array(list("ABC"))[thirds],
            "sex": np.where(leaning[3] > np.quantile(leaning[3], 0.6), "f", "m"),
        }
    )
