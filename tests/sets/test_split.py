from itertools import product

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table, subsets
from scipy.stats import ks_2samp
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score

import ffdopt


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


def test_levels_are_spread_to_within_a_row():
    X = mixed_table(403).assign(ward=np.random.default_rng(0).choice(list("pqrstu"), 403))
    result = ffdopt.split(X, 4)
    assert sorted(result.sizes) == [100, 101, 101, 101]
    for name in ("site", "sex", "ward"):
        assert np.ptp(pd.crosstab(X[name], result.labels).to_numpy(), axis=1).max() <= 1
    assert result.table().loc[("age", "mean"), "set 2"] == pytest.approx(
        X["age"][result.labels == 2].mean()
    )


def widest_difference(column, labels):
    return np.ptp(pd.crosstab(column, labels).to_numpy(), axis=1).max()


def worst_smd(numbers, labels):
    scores = (numbers - numbers.mean()) / numbers.std(ddof=0)
    return scores.groupby(labels).mean().abs().max(axis=None)


def test_a_hidden_latin_square_is_found():
    first, second = np.random.default_rng(0).permutation(np.indices((5, 5)).reshape(2, -1), axis=1)
    X = pd.DataFrame({"a": first, "b": second, "c": (first + second) % 5}).astype("category")
    labels = ffdopt.split(X, 5).labels
    assert [widest_difference(X[name], labels) for name in X] == [0, 0, 0]


def test_spreading_levels_ties_no_columns_together():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({name: rng.choice(list("abcdef")[:q], 6000) for name, q in ((0, 3), (1, 6))})
    X[2] = rng.choice(["no", "yes"], 6000)
    labels = ffdopt.split(X, 6).labels
    assert max(widest_difference(X[name], labels) for name in X) == 1
    # In a shuffle, such counts differ by about 30.
    assert widest_difference(X[0] + X[1], labels) <= 4


@pytest.mark.parametrize("sets", [40, [5] * 30, [10] * 10 + [5] * 20])
def test_many_sets(sets):
    X = mixed_table(200)
    labels = ffdopt.split(X, sets).labels
    kept = labels >= 0
    assert np.bincount(labels[kept]).tolist() == ([5] * 40 if sets == 40 else sets)
    for name in ("site", "sex"):
        counts = pd.crosstab(labels[kept], X[name][kept])
        fair = np.outer(counts.sum(axis=1), X[name].value_counts(normalize=True)[counts.columns])
        assert np.abs(counts - fair).max(axis=None) < 1
    shuffled = np.random.default_rng(0).permutation(labels)
    assert worst_smd(X[["age"]], labels) < 0.4 * worst_smd(X[["age"]], shuffled)


@pytest.mark.parametrize("wild", [99999, 1.7e18])
@pytest.mark.parametrize("sets", [3, 15])
def test_one_wild_value_leaves_the_other_columns_matched(wild, sets):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 3)))
    X.iloc[7, 0] = wild
    labels = ffdopt.split(X, sets).labels
    shuffled = np.random.default_rng(0).permutation(labels)
    assert worst_smd(X[[1, 2]], labels) < 0.25 * worst_smd(X[[1, 2]], shuffled)


def test_one_set_of_all_usable_rows():
    assert ffdopt.split(mixed_table(20), [18], exclude=[0, 1]).sizes == [18]


def test_seeds_give_other_splits_that_are_as_good():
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
    assert max(widest_difference(X[name], result.labels) for name in ("site", "sex")) <= 1
    assert ffdopt.split(X, [100, 50], groups="family").sizes == [100, 50]


@pytest.mark.parametrize(
    ("sets", "options", "message"),
    [
        (21, {}, "too many for 20 rows"),
        (1, {}, "at least 2"),
        ([15, 15], {}, "asks for 30 rows"),
        ([0.8, 0.3], {}, "add up to 1.1"),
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
        GridSearchCV(LogisticRegression(), {"max_iter": [100]}, cv=folds)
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


def test_a_wild_value_leaves_the_sets_their_shape():
    rng = np.random.default_rng(0)
    X = rng.gamma(3, size=(3000, 2))
    X[0, 0] = 300

    def worst_ks(labels):
        return max(ks_2samp(X[labels == n, 0], X[:, 0]).statistic for n in range(5))

    labels = ffdopt.split(X, 5).labels
    assert worst_ks(labels) < np.mean([worst_ks(rng.permutation(labels)) for _ in range(5)])
