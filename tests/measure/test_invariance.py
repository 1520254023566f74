"""Psi belongs to the rows, and not to the way that the table is written down."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table

import ffdopt
from ffdopt._measure.explicit import energy


def with_gaps():
    X = mixed_table(150)
    return X.assign(dose=X["dose"].mask(np.arange(150) % 7 == 0))


def designed():
    """Every row has mirror images, which nothing but an order could tell from it."""
    steps = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    return pd.DataFrame(product(steps, steps, "abc"), columns=["dose", "age", "site"])


def rewritten(X, seed):
    """The rows and columns in another order, and the sites under names that sort otherwise."""
    sites = sorted(X["site"].unique())
    names = dict(zip(sites, sites[1:] + sites[:1], strict=True))
    return X.assign(site=X["site"].map(names)).sample(frac=1, random_state=seed).iloc[:, ::-1]


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("target", ["even", "cut", "independent", "representative", "table"])
@pytest.mark.parametrize("make", [with_gaps, designed])
def test_no_order_or_name_changes_psi(make, target, order, monkeypatch):
    monkeypatch.setattr(energy.LandmarkParams, "most", 40)

    def psi(X):
        special = {"table": {"target": X[X.index % 4 > 0]}, "cut": {"bins": 2}}
        options = {"bins": None} | special.get(target, {"target": target})
        return ffdopt.psi(X, order, rows=X.index % 11 < 2, missing="level", **options)

    for seed in range(3):
        assert psi(rewritten(make(), seed)) == pytest.approx(psi(make()), rel=1e-7)


def test_a_table_of_nothing_but_large_rings_is_still_measured(monkeypatch):
    monkeypatch.setattr(energy.LandmarkParams, "most", 12)
    X = pd.DataFrame(product([0.5, 1.5, 4.0], "abcd", "wxyz"), columns=["dose", "site", "arm"])
    options = {"target": "representative", "bins": None}
    assert ffdopt.psi(X, **options) == 0
    rows = np.arange(0, 48, 5)
    psi = ffdopt.psi(X, rows=rows, **options)
    assert psi > ffdopt.psi(X, 1, rows=rows, **options)
    assert psi == pytest.approx(ffdopt.psi(X.iloc[::-1, ::-1], rows=47 - rows, **options))
