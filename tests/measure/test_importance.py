"""`importance` against a second formula, and every method and bound against enumeration."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table

import ffdopt
from ffdopt._highs.linear_program import row_duals
from ffdopt._input.options import Options
from ffdopt._input.task import read_task
from ffdopt._measure import factory as making
from ffdopt._measure.even import hamming, lengths

IMPORTANCE = {0: 5, 2: 0.3}


def levels_table(n_rows, levels, seed=0):
    """Every level occurs."""
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.permutation(np.arange(n_rows) * q // n_rows) for q in levels])


def kernel(codes, order, importance):
    """Xu and Wu's terms for each pair of rows, a set of columns at a time."""
    z = [
        importance.get(j, 1) * ((column.max() + 1) * (column[:, None] == column) - 1)
        for j, column in enumerate(codes.T)
    ]
    sets = (some for k in range(1, order + 1) for some in combinations(z, k))
    return sum(0.9 ** len(some) * np.prod(some, axis=0) for some in sets)


def least(K, size):
    rows = np.array(list(combinations(range(len(K)), size)))
    return K[rows[:, :, None], rows[:, None]].mean(axis=(1, 2)).min()


@pytest.mark.parametrize("route", ["_by_pairs", "_by_grid", "_by_margins", "_by_moments", "listed"])
def test_even_levels_by_every_route(route, monkeypatch):
    if route == "listed":
        monkeypatch.setattr(making, "_MANY_CLASSES", 0)
    else:
        monkeypatch.setattr(lengths, "cheapest_route", lambda *_: (0, getattr(lengths, route)))
    codes = levels_table(30, [2] * 5 if route == "_by_moments" else [2, 2, 3, 3, 4])
    expected = kernel(codes, 4, IMPORTANCE)[:11, :11].mean()
    assert ffdopt.psi(codes, rows=range(11), importance=IMPORTANCE) == pytest.approx(expected)


@pytest.mark.parametrize("levels", [[2] * 5, [2, 2, 3, 3, 4]])
def test_every_view_of_k(levels, monkeypatch):
    options = Options(importance=IMPORTANCE, categorical=range(5))
    measure = read_task(levels_table(30, levels), options).problem.measure
    codes = measure.cells.codes.astype(int)
    K = kernel(codes, 4, IMPORTANCE)
    counts = np.arange(len(K)) % 3
    assert measure.block(np.arange(len(K))) == pytest.approx(K)
    assert measure.distances() == pytest.approx(K[0, 0] - K, rel=1e-6, abs=1e-9)
    assert measure._by_grid(counts) == pytest.approx(K @ counts)
    assert measure._by_low_orders()(counts) == pytest.approx(kernel(codes, 2, IMPORTANCE) @ counts)
    if set(levels) == {2}:
        assert hamming.Moments(codes, measure.word_weights).times(counts) == pytest.approx(
            K @ counts
        )


@pytest.mark.parametrize("size", [3, 5, 6])
@pytest.mark.parametrize("levels", [[2] * 4, [2, 2, 3]])
def test_the_bound_for_any_rows_holds(levels, size):
    codes = np.array(list(np.ndindex(*levels)))
    options = Options(importance=IMPORTANCE, categorical=range(len(levels)))
    floor = read_task(codes, options).problem.measure.floor(size, row_duals)
    best = least(kernel(codes, 4, IMPORTANCE), size)
    assert 0.5 * best < floor <= best * (1 + 1e-9)


@pytest.mark.parametrize("method", ["auto", "search", "words", "cells", "aliases", "pairs"])
@pytest.mark.parametrize("importance", [IMPORTANCE, {1: 1e4}, {3: 1e-4}])
def test_even_levels_are_solved(method, importance):
    codes = levels_table(12, [2] * 5, seed=1)
    best = least(kernel(codes, 4, importance), 6)
    by_mip = method not in ("auto", "search")
    method = ffdopt.MIP(formulation=method, warm_start=False) if by_mip else method
    subset = ffdopt.select(codes, 6, importance=importance, method=method)
    assert subset.psi == pytest.approx(best, rel=1e-7)
    assert subset.lower_bound <= best * (1 + 1e-7)
    assert subset.status == "optimal" or not by_mip


@pytest.mark.parametrize("bins", [None, 2])
@pytest.mark.parametrize(
    "options",
    [{"target": "independent"}, {"target": "representative"}, {"against": "sex"}],
    ids=["independent", "representative", "against"],
)
def test_other_targets_are_solved(options, bins):
    X = mixed_table(10)
    options = options | {"importance": {"dose": 5, "site": 0.3}, "bins": bins}
    measure = read_task(X, Options(**options)).problem.measure
    cell = np.repeat(np.arange(len(measure.cells)), measure.cells.weights)
    best = least(measure.block(cell)[:, cell], 4)
    for method in ("search", ffdopt.MIP(warm_start=False)):
        subset = ffdopt.select(X, 4, method=method, **options)
        assert subset.psi == pytest.approx(best) == ffdopt.psi(X, rows=subset.indices, **options)
        assert subset.lower_bound <= best * (1 + 1e-7)


@pytest.mark.parametrize("target", ["even", "independent", "representative"])
def test_one_changes_nothing_and_zero_leaves_a_column_out(target):
    X = mixed_table(40)
    options = {"rows": range(9), "target": target, "bins": 2 if target == "even" else None}
    assert ffdopt.psi(X, importance={"dose": 1}, **options) == ffdopt.psi(X, **options)
    without = ffdopt.psi(X.drop(columns="dose"), **options)
    assert ffdopt.psi(X, importance=pd.Series({"dose": 0}), **options) == without
    assert ffdopt.psi(X, importance={"dose": 1e-4}, **options) == pytest.approx(without, rel=0.01)


@pytest.mark.filterwarnings("ignore:The target is out of reach")
def test_every_call_favours_the_important_column():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(60, 8))).add_prefix("x")
    heavy = {"importance": {"x0": 1000}}
    alone = {"columns": ["x0"], "target": "representative"}
    miniature = {"target": "representative", "method": ffdopt.Search(steps=500)}
    calls = [
        lambda **given: ffdopt.select(X, 8, **miniature, **given).indices,
        lambda **given: ffdopt.BalancedSampler(8, **miniature, **given).fit(X).sample_indices_,
        lambda **given: ffdopt.split(X, [8], **given).labels == 0,
    ]
    for call in calls:
        favoured, plain = (ffdopt.psi(X, rows=rows, **alone) for rows in (call(**heavy), call()))
        assert favoured < 0.7 * plain
    with pytest.warns(ffdopt.DataWarning, match="miss the target's means"):
        plain, favoured = (ffdopt.reweight(X, X + 1, 0.5, **given).weights for given in ({}, heavy))
    assert favoured @ X["x0"] / 60 > plain @ X["x0"] / 60 + 0.2


def test_the_summary_names_the_importance():
    subset = ffdopt.select(mixed_table(20), 4, importance={"age": 2.5}, method="greedy")
    assert "importance: age 2.5" in str(subset)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"importance": {"doze": 2}}, "'doze'.*Did you mean 'dose'"),
        ({"importance": {"dose": -1}}, r"importance\['dose'\] must be"),
        ({"importance": {"dose": np.nan}}, r"importance\['dose'\] must be"),
        ({"importance": {"dose": np.inf}}, r"importance\['dose'\] must be"),
        ({"importance": {"dose": "high"}}, r"importance\['dose'\] must be"),
        ({"importance": {"dose": 1e9}}, "from 0.0001 to 10,000"),
        ({"importance": [5, 1, 1, 1]}, "must map columns"),
        ({"importance": {"dose": 2}, "columns": ["age"]}, "'dose', which is not balanced"),
        ({"importance": {"age": 0}, "columns": ["age"]}, "0 for every column"),
        ({"importance": {"sex": 0}, "against": "sex"}, "leaves 'sex' out"),
        ({"importance": {"dose": 2}, "method": "ffd"}, "takes no importance"),
    ],
)
def test_bad_importance(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ffdopt.select(mixed_table(20), 4, **options)


@pytest.mark.parametrize("name", ["a x b", "a:b", "a * b"])
def test_an_interaction_in_words_is_told_its_tuple(name):
    X = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 0]})
    with pytest.raises(ValueError, match=r"write \('a', 'b'\)"):
        ffdopt.psi(X, importance={name: 3})
    assert ffdopt.psi(X, importance={("a", "b"): 3}) > ffdopt.psi(X)


def test_a_mapping_of_orders_is_told_of_the_list():
    with pytest.raises(TypeError, match="a list with a weight for each order"):
        ffdopt.psi([[0, 1], [1, 0]], rho={1: 1, 2: 0.5})
