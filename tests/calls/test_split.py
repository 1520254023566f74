from itertools import product

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table, subsets
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score

import ffdopt


@pytest.fixture(autouse=True)
def fewer_rounds(monkeypatch):
    monkeypatch.setattr("ffdopt._methods.splitting._ROUNDS", 12)


@pytest.mark.parametrize("sizes", [[4, 4], [5, 3], [3, 3], [3, 3, 2]])
def test_it_equals_enumeration(sizes):
    X = mixed_table(8)[["dose", "age"]]
    psi = {
        tuple(r): ffdopt.psi(X, rows=r, target="representative")
        for n in set(sizes)
        for r in subsets(8, n)
    }
    choices = product(*([rows for rows in psi if len(rows) == size] for size in sizes))
    best = min(sum(map(psi.get, sets)) for sets in choices if len(set().union(*sets)) == sum(sizes))
    result = ffdopt.split(X, sizes)
    assert result.psi * len(sizes) == pytest.approx(best)
    assert result.set_psi.tolist() == pytest.approx(
        [psi[tuple(part.index)] for part in result.take(X)]
    )
    assert (result.labels == -1).sum() == 8 - sum(sizes)


@pytest.mark.parametrize("by_search", [True, False])
def test_levels_are_spread_to_within_a_row(by_search, monkeypatch):
    if not by_search:
        monkeypatch.setattr("ffdopt._methods.splitting.Splitting._deal_in_turn", lambda self: None)
        monkeypatch.setattr("ffdopt._methods.splitting._ROUNDS", 0)
        monkeypatch.setattr("ffdopt._methods.splitting._LEAST_ROUNDS_PER_SET", 0)
    X = mixed_table(403).assign(ward=np.random.default_rng(0).choice(list("pqrstu"), 403))
    result = ffdopt.split(X, 4)
    assert sorted(result.sizes) == [100, 101, 101, 101]
    for name in ("site", "sex", "ward"):
        assert np.ptp(pd.crosstab(X[name], result.labels).to_numpy(), axis=1).max() <= 1
    assert result.table().loc[("age", "mean"), "set 2"] == pytest.approx(
        X["age"][result.labels == 2].mean()
    )


def test_seeds_give_other_splits_that_are_as_good(monkeypatch):
    monkeypatch.undo()  # The quality is that of the whole search.
    X = mixed_table(300)
    first, again, other = (ffdopt.split(X, [0.8, 0.2], random_state=seed) for seed in (1, 1, 2))
    assert first.sizes == [240, 60]
    assert (first.labels == again.labels).all()
    assert ((first.labels == 1) & (other.labels == 1)).sum() < 45
    for result in (first, other):
        assert (result.figures["worst set"] < 0.5 * result.figures["random"]).all()


def test_groups_stay_whole():
    X = mixed_table(600).assign(family=np.random.default_rng(0).integers(120, size=600))
    result = ffdopt.split(X, 3, groups="family")
    assert pd.Series(result.labels).groupby(X["family"]).nunique().max() == 1
    assert result.sizes == pytest.approx([200] * 3, abs=4)
    assert result.figures.iloc[0, 0] < 0.5 * result.figures.iloc[0, 1]
    assert "family" not in result.encoding.index
    assert ffdopt.split(X, [100, 50], groups="family").sizes == [100, 50]


@pytest.mark.parametrize(
    ("sets", "options", "message"),
    [
        (21, {}, "too many for 20 rows"),
        (1, {}, "at least 2"),
        ([15, 15], {}, "asks for 30 rows"),
        ([0.8, 0.3], {}, "add up to 1.1"),
        (2, {"groups": [0] * 15 + [1] * 5}, "Group 0 has 15 rows"),
        (4, {"groups": [0, 1] * 10}, "too many for 2 groups"),
    ],
)
def test_bad_sets(sets, options, message):
    with pytest.raises(ValueError, match=message):
        ffdopt.split(mixed_table(20), sets, **options)


def test_folds_in_scikit_learn():
    X = mixed_table(120)
    y = X.pop("sex")
    groups = np.arange(120) // 3
    folds = ffdopt.BalancedKFold(3)
    numbers = X[["dose", "age"]]
    assert cross_val_score(LogisticRegression(), numbers, y, cv=folds).min() > 0.5
    assert (
        GridSearchCV(LogisticRegression(), {"C": [1]}, cv=folds)
        .fit(numbers, y, groups=groups)
        .best_score_
        > 0.5
    )
    assert [(y[test] == "f").sum() for _, test in folds.split(X, y)] == [16] * 3
    assert not any(
        set(groups[train]) & set(groups[test]) for train, test in folds.split(X, y, groups)
    )
    assert "n_splits=3" in repr(folds)


def test_folds_balance_labels_and_numbers():
    rng = np.random.default_rng(0)
    labels = rng.random((200, 8)) < np.linspace(0.03, 0.5, 8)
    folds = ffdopt.BalancedKFold(4, columns=[])
    counts = [labels[test].sum(axis=0) for _, test in folds.split(["text"] * 200, labels)]
    assert np.ptp(counts, axis=0).max() <= 1
    y = rng.gamma(2, size=200)
    assert np.ptp([y[test].mean() for _, test in folds.split(labels, y)]) < 0.02
