"""Weights by order and by interaction reach `split`, `reweight`, `largest` and the rest."""

import json
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from sklearn.model_selection import GridSearchCV

import ffdopt
from ffdopt._cli.main import main

rng = np.random.default_rng(5)
X = pd.DataFrame(rng.normal(size=(12, 3)) + rng.normal(size=(12, 1)) > 0, columns=list("abc")) * 1
WEIGHTS = {"rho": [1, 3, 0], "importance": {("a", "b"): 0, ("c", "a"): 10}}
# The words that count, with their weights.
WORDS = {"a": 1, "b": 1, "c": 1, "ac": 30, "bc": 3}


def values(table):
    return np.array([table[list(word)].prod(axis=1) for word in WORDS])


def weighted_squares(means):
    return np.dot(list(WORDS.values()), means**2)


def test_a_split_is_the_best_of_all():
    words = values((X - X.mean()) / X.std(ddof=0))
    # A representative set's means have an amplitude of 8.
    words = (words - words.mean(axis=1, keepdims=True)) * [[8], [8], [8], [1], [1]]
    halves = combinations(range(12), 6)
    best = min(weighted_squares(words[:, rows].mean(axis=1)) for rows in halves)
    assert ffdopt.split(X, 2, **WEIGHTS).set_psi == pytest.approx([best, best])


@pytest.mark.filterwarnings("ignore::ffdopt.DataWarning")
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_weights_are_those_of_a_general_solver(unit):
    words = values(1 - 2 * X)
    constraints = [
        {"type": "eq", "fun": lambda w: w.sum() - 1},
        {"type": "ineq", "fun": lambda w: 1 / (0.9 * 12) - w @ w},
    ]
    best = minimize(
        lambda w: weighted_squares(words @ w),
        np.full(12, 1 / 12),
        bounds=[(0, 1)] * 12,
        constraints=constraints,
    )
    result = ffdopt.reweight(X, "even", 0.9, **WEIGHTS | {"rho": [unit, 3 * unit, 0]})
    assert result.psi / unit == pytest.approx(weighted_squares(words @ result.weights / 12))
    assert result.psi / unit == pytest.approx(best.fun, rel=0.02)


def test_an_estimand_takes_the_weights_as_it_takes_a_number():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2))).assign(arm=[0, 1] * 40)
    by_number, by_list, stressed = (
        ffdopt.reweight(table, against="arm", estimand="ATT", **weights).weights
        for weights in ({"rho": 0.5}, {"rho": [0.5, 0.25]}, {"importance": {(0, 1): 100}})
    )
    assert by_list == pytest.approx(by_number)
    tie = (table[0] * table[1] * (2 * table["arm"] - 1)).to_numpy()
    assert abs(tie @ stressed) < 0.5 * abs(tie @ by_number)


def test_a_word_without_weight_has_no_tolerance():
    words = values(1 - 2 * X)
    taken = np.array(list(product([0, 1], repeat=12)))
    within = (np.abs(taken @ words.T) <= 0.3 * taken.sum(axis=1, keepdims=True)).all(axis=1)
    subset = ffdopt.largest(X, 0.3, **WEIGHTS)
    assert subset.size == subset.size_bound == taken[within].sum(axis=1).max()
    assert subset.order == 3
    assert subset.psi == pytest.approx(weighted_squares(words[:, subset.indices].mean(axis=1)))


def test_matched_groups_may_differ_in_a_column_whose_tie_has_no_weight():
    table = {"arm": [0] * 4 + [1] * 4, "age": [1.0, 2, 3, 4] * 2, "dose": np.arange(8.0)}
    assert ffdopt.largest(table, 0.1, against="arm", importance={("dose", "arm"): 0}).size == 8


def test_the_command_takes_them(tmp_path, capsys):
    X.to_csv(tmp_path / "table.csv", index=False)
    flags = ["--rho", "1,3,0", "--importance", "a:b=0", "c:a=10", "--json"]
    main(["score", str(tmp_path / "table.csv"), *flags])
    facts = json.loads(capsys.readouterr().out)
    assert facts["psi"] == pytest.approx(weighted_squares(values(1 - 2 * X).mean(axis=1)))
    assert facts["rho"] == [1, 3, 0]


@pytest.mark.filterwarnings("ignore::ffdopt.DataWarning")
def test_a_grid_search_sets_the_weights_and_the_methods_settings():
    method = ffdopt.MIP(solver_options={"presolve": "off"})
    model = ffdopt.BSSPRegressor(size=6, method=method, importance=WEIGHTS["importance"])
    grid = {"method__objective": ["absolute"], "rho": [WEIGHTS["rho"]]}
    everything = [(np.arange(12), np.arange(12))]
    search = GridSearchCV(model, grid, cv=everything, error_score="raise").fit(X, np.arange(12.0))
    subset = search.best_estimator_.subset_
    words = np.array([list(WORDS.values())]).T * values(1 - 2 * X)
    best = min(np.abs(words[:, rows].sum(axis=1)).sum() for rows in combinations(range(12), 6))
    assert (subset.objective, subset.objective_value) == ("absolute", pytest.approx(best))
    assert search.best_estimator_.get_params()["method__solver_options"] == {"presolve": "off"}
    assert method.objective == "squared"
    with pytest.raises(ValueError, match="Did you mean 'objective'"):
        model.set_params(method__objectiv="absolute")
