"""Weights by order and by interaction, against a second formula and against enumeration."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from oracle import literal_matches, mixed_table, tiny

import ffdopt
from ffdopt._highs.linear_program import row_duals
from ffdopt._input.options import Options
from ffdopt._input.task import read_task
from ffdopt._measure import factory
from ffdopt._measure.even import hamming, lengths

WEIGHTS = {
    "by_order": {"rho": [1, 30, 0.01]},
    "with_gaps": {"rho": [0, 2, 0, 1]},
    "by_word": {
        "rho": [1, 1, 0.5, 2],
        "importance": {(2, 0): 10, (0, 1, 3): 0, (1,): 0, (0, 1, 2, 3): 3},
    },
}
each_weighting = pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)


def levels_table(n_rows, levels, seed=0):
    """Every level occurs."""
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.permutation(np.arange(n_rows) * q // n_rows) for q in levels])


def word_weights(n_columns, rho, importance=None):
    """Each set of columns, with its weight."""
    given = importance or {}
    factors = {frozenset(key): value for key, value in given.items() if isinstance(key, tuple)}
    for k, weight in enumerate(rho, 1):
        for word in combinations(range(n_columns), k):
            by_column = np.prod([given.get(j, 1) for j in word])
            yield word, weight * by_column * factors.get(frozenset(word), 1)


def kernel(codes, shares=None, **weights):
    """A term for each pair of rows. The columns are to be unrelated, with even or given shares."""
    shares = shares or [np.full(q, 1 / q) for q in codes.max(axis=0) + 1]
    z = [(x[:, None] == x) / p[x] - 1 for x, p in zip(codes.T, shares, strict=True)]
    words = word_weights(len(z), **weights)
    return sum(weight * np.prod([z[j] for j in word], axis=0) for word, weight in words)


def least(K, size):
    rows = np.array(list(combinations(range(len(K)), size)))
    return K[rows[:, :, None], rows[:, None]].mean(axis=(1, 2)).min()


@each_weighting
@pytest.mark.parametrize("route", ["_by_pairs", "_by_grid", "_by_margins", "_by_moments", "listed"])
def test_psi_by_every_route(route, weights, monkeypatch):
    if route == "listed":
        monkeypatch.setattr(factory, "_MANY_CLASSES", 0)
    else:
        monkeypatch.setattr(lengths, "cheapest_route", lambda *_: (0, getattr(lengths, route)))
    codes = levels_table(30, [2] * 5 if route == "_by_moments" else [2, 4, 3, 3, 2])
    weights = weights | {"importance": weights.get("importance", {}) | {2: 0.3}}
    expected = kernel(codes, **weights)[:11, :11].mean()
    assert ffdopt.psi(codes, rows=range(11), **weights) == pytest.approx(expected)


@each_weighting
@pytest.mark.parametrize("levels", [[2] * 5, [2, 4, 3, 3, 2]])
def test_every_view_of_k(levels, weights):
    options = Options(categorical=range(5), **weights)
    measure = read_task(levels_table(30, levels), options).problem.measure
    codes = measure.cells.codes.astype(int)
    K = kernel(codes, **weights)
    counts = np.arange(len(K)) % 3
    assert measure.block(np.arange(len(K))) == pytest.approx(K)
    assert measure._by_grid(counts) == pytest.approx(K @ counts)
    low_orders = kernel(codes, **weights | {"rho": weights["rho"][:2]})
    assert measure._by_low_orders()(counts) == pytest.approx(low_orders @ counts)
    if set(levels) == {2}:
        moments = hamming.Moments(codes, measure.word_weights)
        assert moments.times(counts) == pytest.approx(K @ counts)


def test_the_distances_of_many_numbers_hold_the_factor_of_a_pair(monkeypatch):
    monkeypatch.setattr("ffdopt._measure.explicit.measure._MOST_STORED", 0)
    X = np.random.default_rng(0).normal(size=(20, 8))
    options = Options(target="independent", importance={(0, 1): 50})
    measure = read_task(X, options).problem.measure
    K = measure.block(np.arange(20))
    expected = (K.diagonal() + K.diagonal()[:, None]) / 2 - K
    assert measure.distances() == pytest.approx(expected, rel=1e-4, abs=1e-3)


@each_weighting
@pytest.mark.parametrize("most_classes", [500, 5])
def test_the_bound_for_any_rows_holds(weights, most_classes, monkeypatch):
    monkeypatch.setattr(hamming, "MOST_LP_CLASSES", most_classes)
    codes = np.array(list(np.ndindex(2, 2, 2, 2)))
    measure = read_task(codes, Options(**weights)).problem.measure
    best = least(kernel(codes, **weights), 5)
    assert 0 < measure.floor(5, row_duals) <= best * (1 + 1e-9)


@each_weighting
@pytest.mark.parametrize("method", ["auto", "search", "words", "cells", "aliases", "pairs"])
def test_even_levels_are_solved(method, weights):
    codes = levels_table(12, [2] * 5, seed=1)
    best = least(kernel(codes, **weights), 5)
    by_mip = method not in ("auto", "search")
    method = ffdopt.MIP(formulation=method, warm_start=False) if by_mip else method
    subset = ffdopt.select(codes, 5, method=method, **weights)
    assert subset.psi == pytest.approx(best, rel=1e-7)
    assert subset.lower_bound <= best * (1 + 1e-7)
    assert subset.status == "optimal" or not by_mip
    assert (subset.order, list(subset.rho)) == (len(weights["rho"]), weights["rho"])


@each_weighting
def test_the_absolute_objective_is_solved(weights):
    codes = levels_table(12, [2] * 5, seed=1)
    signs = 1 - 2 * codes
    words = np.array([w * signs[:, word].prod(axis=1) for word, w in word_weights(5, **weights)])
    best = min(np.abs(words[:, rows].sum(axis=1)).sum() for rows in combinations(range(12), 5))
    subset = ffdopt.select(codes, 5, method=ffdopt.MIP("absolute"), **weights)
    assert subset.objective_value == subset.objective_bound == pytest.approx(best)


@tiny
@each_weighting
@pytest.mark.parametrize("formulation", ["words", "cells", "pairs"])
def test_unrelated_columns_are_solved(formulation, weights):
    codes = np.minimum(levels_table(10, [3, 4, 3, 3], seed=2), [1, 2, 1, 1])
    K = kernel(codes, [np.bincount(column) / 10 for column in codes.T], **weights)
    options = {"target": "independent", "categorical": range(4), **weights}
    subset = ffdopt.select(codes, 4, method=ffdopt.MIP(formulation=formulation), **options)
    assert subset.psi == pytest.approx(least(K, 4))
    assert subset.lower_bound <= least(K, 4) * (1 + 1e-7)


@each_weighting
def test_the_best_match_to_a_design_is_found(weights):
    codes = levels_table(14, [2] * 4, seed=3)
    design = ffdopt.fractional_factorial(4, runs=8) > 0
    K = kernel(codes, **weights)
    found = [(len(r), K[np.ix_(r, r)].mean()) for r in literal_matches(codes, design * 1, True)]
    subset = ffdopt.select(codes, method=ffdopt.FFD(design), **weights)
    assert subset.psi == pytest.approx(min(psi for _, psi in found))
    most = ffdopt.select(codes, method=ffdopt.MIP(design=design, flips=True), **weights)
    assert (most.size, most.psi) == pytest.approx(max(found, key=lambda f: (f[0], -f[1])))


@pytest.mark.parametrize(
    "options", [{"target": "independent"}, {"target": "representative"}, {"against": "sex"}]
)
def test_psi_of_any_target_is_linear_in_the_weights(options):
    def psi(**weights):
        return ffdopt.psi(mixed_table(40), rows=range(9), **options, **weights)

    parts = [psi(rho=list(alone)) for alone in np.eye(3)]
    assert psi(order=3, rho=0.5) == pytest.approx(np.dot([0.5, 0.25, 0.125], parts))
    assert psi(rho=[7, 0, 2]) == pytest.approx(7 * parts[0] + 2 * parts[2])
    own = psi() - psi(importance={("dose", "sex"): 0})
    assert own > 0
    assert psi(importance={("sex", "dose"): 5}) == pytest.approx(psi() + 4 * own)


def test_a_result_brings_its_weights_to_psi():
    codes = levels_table(20, [2] * 5)
    subset = ffdopt.select(codes, 7, method="greedy", **WEIGHTS["by_word"])
    assert ffdopt.psi(codes, rows=subset) == subset.psi
    assert "rho [1, 1, 0.5, 2]" in str(subset)
    assert "0 x 2 10" in str(subset)
    plain = ffdopt.select(codes, 7, method="greedy", order=2)
    assert ffdopt.psi(codes, rows=plain, rho=[0, 0, 1]) == ffdopt.gwlp(codes, rows=plain)[2]


def test_a_name_that_is_a_tuple_is_a_column():
    codes = levels_table(20, [2] * 3)
    X = pd.DataFrame(codes, columns=pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]))
    named = ffdopt.psi(X, rows=range(7), importance={("a", 1): 3, (("a", 2), ("b", 1)): 5})
    assert named == ffdopt.psi(codes, rows=range(7), importance={0: 3, (1, 2): 5})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": []}, "no order any weight"),
        ({"rho": [0, 0]}, "no order any weight"),
        ({"rho": [1, -1]}, r"rho\[1\] must be"),
        ({"rho": [1, np.nan]}, r"rho\[1\] must be"),
        ({"rho": [1, 1e12]}, r"rho\[1\] is"),
        ({"rho": "high"}, "rho must be"),
        ({"rho": 2}, "a weight for each order"),
        ({"rho": [1, 1], "order": 3}, "rho has 2"),
        ({"rho": [0, 0, 1], "columns": ["age", "sex"]}, "no word"),
        ({"rho": [0, 1], "importance": {("age", "sex"): 0}, "columns": ["age", "sex"]}, "no word"),
        ({"importance": {("dose", "sx"): 2}}, "Did you mean 'sex'"),
        ({"importance": {("dose", "dose"): 2}}, "twice"),
        ({"importance": {("dose", "sex"): 2, ("sex", "dose"): 3}}, "twice"),
        ({"importance": {(): 2}}, "must name columns"),
        ({"importance": {("dose", "sex"): -1}}, "must be"),
        ({"importance": {("dose", "sex"): 2, "sex": 0}}, "'sex' is not balanced"),
        ({"importance": {("dose", "sex"): 2}, "order": 1}, "Raise order to 2"),
        ({"importance": {("dose", "sex"): 2}, "rho": [1, 0, 1]}, "Give order 2 a weight"),
        ({"importance": {("dose", "age"): 2}, "against": "sex"}, "add one to the tuple"),
    ],
)
def test_bad_weights(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ffdopt.select(mixed_table(20), 4, **options)
