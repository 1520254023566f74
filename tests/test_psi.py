"""`psi` with weights, and with the results of other calls."""

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table, pair_terms

import ffdopt
from ffdopt._measure.even import lengths


@pytest.fixture
def ratings():
    return pd.DataFrame(np.random.default_rng(0).integers(1, 6, (60, 4)), columns=list("abcd"))


@pytest.mark.parametrize("route", ["_by_pairs", "_by_grid", "_by_margins", "_by_moments"])
def test_fractional_weights_equal_the_definition(route, monkeypatch):
    monkeypatch.setattr(lengths, "cheapest_route", lambda *_: (0, getattr(lengths, route)))
    rng = np.random.default_rng(0)
    codes = rng.integers(2 if route == "_by_moments" else 3, size=(30, 5))
    weights = rng.random(30) * (np.arange(30) > 3)
    parts = pair_terms(codes, 4) @ weights @ weights / weights.sum() ** 2
    for unit in (1, 1e-200, 1e200):
        found = ffdopt.psi(codes, weights=weights * unit)
        assert found == pytest.approx(0.9 ** np.arange(1, 5) @ parts)


@pytest.mark.parametrize("target", ["even", "independent", "representative"])
def test_whole_weights_repeat_rows(target):
    X = mixed_table(30)
    copies = np.arange(30) % 4
    options = {"target": target, "bins": None}
    expected = ffdopt.psi(X, rows=np.repeat(np.arange(30), copies), **options)
    assert ffdopt.psi(X, weights=copies, **options) == pytest.approx(expected)
    assert ffdopt.psi(X.assign(w=copies), weights="w", **options) == pytest.approx(expected)
    both = ffdopt.psi(X, rows=copies > 0, weights=np.where(copies, copies, 7), **options)
    assert both == pytest.approx(expected)


def test_a_weight_is_for_each_row_of_a_counted_line():
    X = pd.DataFrame({"sex": ["f", "m"], "n": [1, 4]})
    assert ffdopt.psi(X, counts="n", weights=[4, 1]) == 0


@pytest.mark.parametrize("weights", [[1, -1], [1, np.nan], [0, 0], [1], ["a", "b"], "none"])
def test_bad_weights(weights):
    with pytest.raises((ValueError, TypeError), match="weights"):
        ffdopt.psi([[0], [1]], weights=weights)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"order": 2, "rho": 0.5, "bins": 3},
        {"target": "representative", "columns": ["a", "c"]},
        {"against": "a", "categorical": ["a"]},
        {"groups": "d", "quotas": "equal", "exclude": [0, 1]},
        {"target": {"a": {1: 1, 2: 1, 3: 1, 4: 1, 5: 6}}},
        {"counts": "d"},
    ],
)
def test_a_subset_is_scored_as_it_was_chosen(ratings, options):
    subset = ffdopt.select(ratings, 10, method="greedy", **options)
    assert ffdopt.psi(ratings, rows=subset) == pytest.approx(subset.psi)


def test_given_arguments_replace_those_of_the_subset(ratings):
    subset = ffdopt.select(ratings, 11, method="greedy", target="independent", rho=0.5)
    rows = subset.indices
    expected = ffdopt.psi(ratings, 1, 0.9, rows, target="independent")
    assert ffdopt.psi(ratings, 1, 0.9, subset) == pytest.approx(expected)
    expected = ffdopt.psi(ratings, rho=0.5, rows=rows, bins=2)
    assert ffdopt.psi(ratings, rows=subset, target="even") == pytest.approx(expected)


def test_weights_are_scored_as_they_were_made(ratings):
    for options in ({}, {"target": "even"}, {"base_weights": "d"}):
        result = ffdopt.reweight(ratings, ess=0.8, **options)
        assert ffdopt.psi(ratings, weights=result) == pytest.approx(result.psi)
    with pytest.raises(ValueError, match="base_weights"):
        ffdopt.psi(ratings, weights=result, columns=["a"])
