"""Rows that have no labels go by position, whatever index the other arguments have."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.linear_model import LinearRegression

import ffdopt

rng = np.random.default_rng(0)
VALUES = rng.normal(size=(60, 2))
SHUFFLED = rng.permutation(60)
Y = VALUES @ [1.0, 2.0]

unlabelled = pytest.mark.parametrize(
    "X",
    [VALUES, VALUES.tolist(), sparse.csr_array(VALUES), pl.DataFrame(VALUES, ["a", "b"])],
    ids=["array", "list", "sparse", "polars"],
)


def shuffled(values):
    return pd.Series(values, SHUFFLED)


@unlabelled
def test_folds_keep_groups_whole_and_spread_classes(X):
    patient, y = np.arange(60) // 5, np.arange(60) < 12
    for train, test in ffdopt.BalancedKFold(3).split(X, groups=shuffled(patient)):
        assert not set(patient[train]) & set(patient[test])
    assert [y[test].sum() for _, test in ffdopt.BalancedKFold(3).split(X, shuffled(y))] == [4] * 3


@unlabelled
def test_an_estimator_reads_every_argument_by_position(X):
    first = getattr(X, "columns", [0])[0]
    barred = shuffled(np.arange(60) < 20)
    model = ffdopt.BSSPRegressor(
        LinearRegression(), 10, confounders=[first], exclude=barred, method="greedy"
    )
    model.fit(X, shuffled(Y), sample_weight=shuffled(1.0 * (np.arange(60) < 40)))
    assert set(model.subset_.indices) <= set(range(20, 40))
    assert model.predict(X) == pytest.approx(Y, abs=1e-4)


@unlabelled
def test_the_sampler_keeps_y_with_its_rows(X):
    first = getattr(X, "columns", [0])[0]
    sampler = ffdopt.BalancedSampler(10, confounders=[first], method="greedy")
    kept = sampler.fit_resample(X, shuffled(Y))[1]
    assert kept.tolist() == Y[sampler.sample_indices_].tolist()


@unlabelled
def test_environments_go_by_position(X):
    site = np.arange(60) // 30
    table = ffdopt.evaluate(LinearRegression(), (X, Y + 5 * site), environments=shuffled(site))
    assert table.loc["LinearRegression", [0, 1]].tolist() == pytest.approx([5, 5], abs=1e-3)


def test_a_mapping_of_lists_has_no_labels():
    subset = ffdopt.select({"a": [0, 1] * 30}, 10, exclude=shuffled(np.arange(60) >= 10))
    assert subset.indices.tolist() == list(range(10))


def test_numbered_columns_of_a_target_go_by_name_unless_x_has_none():
    X = pd.DataFrame(VALUES + np.array([0, 50]))
    swapped = X.iloc[:10, ::-1]
    assert ffdopt.psi(X, rows=range(10), target=swapped) == pytest.approx(0, abs=1e-9)
    array = X.to_numpy()[:, ::-1]
    assert ffdopt.psi(array, rows=range(10), target=swapped) == pytest.approx(0, abs=1e-9)
