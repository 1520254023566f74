"""Lotteries among subsets."""

from itertools import combinations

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
    assert subset.probabilities.min() >= 0.95 * -best.fun


def exact_leximin(panels):
    """Each row's chance, where a row is fixed once a program of its own cannot raise it."""
    count, n_rows = panels.shape
    levels = np.full(n_rows, np.nan)
    whole = [np.append(np.ones(count), 0)]
    while np.isnan(levels).any():
        free = np.isnan(levels)
        rows, ends = np.column_stack([-panels.T, free]), 1e-9 - np.nan_to_num(levels)
        least = -linprog(np.append(np.zeros(count), -1), rows, ends, whole, [1]).fun
        bounds = [*[(0, 1)] * count, (least - 1e-9, None)]
        for row in np.flatnonzero(free):
            most = -linprog(np.append(-panels[:, row], 0), rows, ends, whole, [1], bounds).fun
            if most < least + 1e-6:
                levels[row] = least
    return levels


@pytest.mark.parametrize("seed", [3, 8, 11])
def test_chances_are_leximin_among_all_panels(seed):
    rng = np.random.default_rng(seed)
    levels = list("xxxxxxxyyyyzzz")
    X = pd.DataFrame({c: rng.permutation(levels) for c in "abc"}).assign(u=rng.normal(size=14))
    panels = np.array([np.isin(range(14), c) for c in combinations(range(14), 4)], float)
    seats = panels @ pd.get_dummies(X[list("abc")], dtype=float).to_numpy()
    panels = panels[((seats >= 1) & (seats <= 2)).all(axis=1)]
    quotas = {c: dict.fromkeys("xyz", (1, 2)) for c in "abc"}
    subset = ffdopt.select(X, 4, target="representative", quotas=quotas, draws=400)
    assert {tuple(d) for d in subset.draws} <= {tuple(np.flatnonzero(p)) for p in panels}
    exact = exact_leximin(panels)
    assert (subset.probabilities >= 0.95 * exact - 1e-6).all()
    assert subset.inclusion_probabilities == pytest.approx(exact, abs=0.01)


def test_a_row_over_the_budget_leaves_the_others_even():
    X = pd.DataFrame({"x": np.sin(np.arange(21)), "cost": [30] + [1] * 10 + [2] * 10})
    subset = ffdopt.select(X, 4, target="representative", costs="cost", budget=7, draws=100)
    assert subset.probabilities == pytest.approx([0] + [0.2] * 20, abs=0.011)


@pytest.mark.parametrize("quotas", [None, {"branch": {"a": 10, "b": 10}}])
def test_a_short_list_holds_rows_that_were_chosen_whatever_their_values(quotas):
    """Values that are made wild after the fact change neither who is listed, nor any chance."""
    X = pd.DataFrame({"x": np.linspace(0.5, 1998.5, 2000), "branch": ["a"] * 500 + ["b"] * 1500})
    tame, wild = (
        ffdopt.select(table, 20, target="representative", quotas=quotas, draws=48)
        for table in (X, X.assign(x=np.exp(X["x"] / 300)))
    )
    assert np.unique(tame.draws).tolist() == np.unique(wild.draws).tolist()
    assert len(np.unique(wild.draws)) == wild.draws.size
    chances = [0.01] * 2000 if quotas is None else [10 / 500] * 500 + [10 / 1500] * 1500
    assert wild.inclusion_probabilities == pytest.approx(chances)
    assert "before the list was made" in wild.summary()
    estimates = (X["x"].to_numpy() / tame.inclusion_probabilities)[tame.draws].sum(axis=1) / 2000
    assert np.sqrt(np.mean((estimates - 999.5) ** 2)) < 0.4 * X["x"].std() / np.sqrt(20)


def test_a_small_table_keeps_many_different_draws():
    subset = ffdopt.select(mixed_table(14)[["dose", "age"]], 5, target="representative", draws=150)
    assert len(np.unique(subset.draws, axis=0)) >= 140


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
        ({"draws": 10**9}, "Lower draws to 1,000,000"),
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
