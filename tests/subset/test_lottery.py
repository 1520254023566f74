"""Lotteries among subsets."""

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table
from scipy.optimize import linprog

import ffdopt


def test_chances_are_even_and_draws_are_balanced():
    X = mixed_table(120)
    subset = ffdopt.select(X, 30, target="representative", draws=200)
    assert subset.draws.shape == (200, 30)
    assert (np.diff(subset.draws) > 0).all()
    assert subset.indices.tolist() in subset.draws.tolist()
    assert subset.probabilities == pytest.approx(np.bincount(subset.draws.ravel()) / 200)
    assert subset.probabilities == pytest.approx(np.full(120, 0.25), abs=0.03)
    assert subset.psi == pytest.approx(ffdopt.psi(X, rows=subset))
    scores = ((X[["dose", "age"]] - X[["dose", "age"]].mean()) / X[["dose", "age"]].std()).values
    rng = np.random.default_rng(0)
    by_chance = [rng.choice(120, 30, replace=False) for _ in range(200)]
    ours, theirs = (abs(scores[d].mean(axis=1)).max(axis=1) for d in (subset.draws, by_chance))
    assert ours.mean() < theirs.mean() / 4
    assert "one of 200 draws" in subset.summary()


def test_the_least_chance_under_quotas_nears_the_linear_program():
    X = mixed_table(100)
    quotas = {"site": {"A": (9, 10), "C": (3, 4)}, "sex": {"f": (9, 11)}}
    subset = ffdopt.select(X, 20, target="representative", quotas=quotas, draws=200)
    marks = np.array([X["site"] == "A", X["site"] == "C", X["sex"] == "f"], float)
    totals = marks[:, subset.draws].sum(axis=2).T
    assert ((totals >= [9, 3, 9]) & (totals <= [10, 4, 11])).all()
    rows = np.block(
        [[np.vstack([marks, -marks]), np.zeros((6, 1))], [-np.eye(100), np.ones((100, 1))]]
    )
    ends = [10, 4, 11, -9, -3, -9, *[0] * 100]
    best = linprog([*[0] * 100, -1], rows, ends, [[*[1] * 100, 0]], [20], (0, 1))
    assert subset.probabilities.min() >= 0.8 * -best.fun


def test_equal_rows_take_turns_around_those_included_and_excluded():
    X = pd.DataFrame({"a": list("xy") * 10})
    subset = ffdopt.select(X, 6, draws=90, include=[0], exclude=[1])
    assert subset.probabilities[:2].tolist() == [1, 0]
    assert subset.probabilities[2::2] == pytest.approx(np.full(9, 2.5 / 9), abs=0.06)
    assert np.ptp(subset.probabilities[3::2]) <= 1 / 90 + 1e-9
    assert (np.diff(subset.draws) > 0).all()
    assert len(np.unique(subset.draws, axis=0)) > 80
    assert "every draw has the rows at positions 0\n" in subset.summary()
    assert "shut out" not in subset.summary()


def test_every_draw_keeps_a_budget_and_a_mean():
    X = mixed_table(60).assign(cost=[100.0, *np.linspace(1, 2, 59)])
    rules = {"costs": "cost", "budget": 21, "require": {"age": (50, 51)}}
    subset = ffdopt.select(X, 15, target="representative", draws=40, **rules)
    assert X["cost"].to_numpy()[subset.draws].sum(axis=1).max() <= 21 + 1e-9
    means = X["age"].to_numpy()[subset.draws].mean(axis=1)
    assert means.min() >= 50 and means.max() <= 51
    assert subset.indices.tolist() in subset.draws.tolist()
    assert "no draw has the rows at positions 0\n" in subset.summary()


def test_the_seed_fixes_the_draws_and_a_time_limit_is_said():
    X = mixed_table(40)
    first, again, other = (ffdopt.select(X, 8, draws=5, random_state=s) for s in (1, 1, 2))
    assert first.draws.tolist() == again.draws.tolist() != other.draws.tolist()
    assert ffdopt.select(X, 8, method="greedy").draws is None
    with pytest.warns(ffdopt.DataWarning, match="only 1 of the 50 draws"):
        ffdopt.select(X, 8, draws=50, time_limit=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "draws must be a whole number"),
        ({"draws": 5, "method": "mip"}, "made by the search"),
        ({"draws": 5, "counts": [2] * 40}, "counts cannot be used with draws"),
        ({"draws": 5, "costs": [2] * 40}, "unless there is a budget"),
    ],
)
def test_bad_lotteries(options, message):
    with pytest.raises(ValueError, match=message):
        ffdopt.select(mixed_table(40), 8, **options)


def test_a_target_that_even_chances_overrule_is_said():
    with pytest.warns(ffdopt.DataWarning, match="give quotas or require"):
        ffdopt.select(mixed_table(60), 8, target=mixed_table(30), draws=3)
