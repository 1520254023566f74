import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import ffdopt


def trial(arms, sizes):
    """The middle arm is the odd one, which no correlation with the arms' numbers shows."""
    arm = np.repeat(arms, sizes)
    x = np.random.default_rng(0).normal(size=len(arm)) + (arm == arms[1])
    return pd.DataFrame({"arm": arm, "x": x})


@pytest.mark.parametrize("arms", [[1, 2, 3], [10.0, 20.0, 40.0]])
def test_numbered_arms_are_groups(arms):
    X = trial(arms, [30, 50, 70])
    by_arm = ffdopt.select(X, 45, against="arm").take(X).groupby("arm")["x"]
    assert by_arm.size().tolist() == [15] * 3
    assert np.ptp(by_arm.mean()) < 0.1


def test_bins_keeps_a_dose_a_quantity():
    X = trial([1, 2, 3], [30, 50, 70])
    subset = ffdopt.select(X, 45, against="arm", bins={"arm": None}, method="random")
    assert subset.encoding.loc["arm", "rule"] == "uncut"
    model = ffdopt.BSSPRegressor(Ridge(), confounders="x", ess=0.5).fit(X[["x"]], X["arm"])
    assert model.weighting_.encoding["rule"].tolist() == ["uncut"] * 2


def test_many_numbers_that_may_be_sites_are_pointed_out():
    with pytest.warns(ffdopt.DataWarning, match=r"categorical=.*bins=\{'arm': None\}"):
        ffdopt.select(trial(np.arange(1, 31), 4), 40, against="arm", method="random")


def test_shares_for_the_groups_leave_the_other_columns_balanced():
    X = trial([0, 1], [150, 50])
    shares = {"arm": {0: 2, 1: 1}}
    by_arm = ffdopt.select(X, 60, against="arm", target=shares).take(X).groupby("arm")["x"]
    assert by_arm.size().tolist() == [40, 20]
    assert np.ptp(by_arm.mean()) < 0.1
    result = ffdopt.reweight(X.assign(w=1), shares, against="arm", base_weights="w")
    assert result.encoding.index.tolist() == ["arm", "x"]


def test_groups_with_nothing_to_compare_are_not_called_alike():
    subset = ffdopt.select(trial([0, 1], [9, 5]), 6, against="arm", columns=["arm"])
    assert "worst SMD between groups" not in subset.figures.index
