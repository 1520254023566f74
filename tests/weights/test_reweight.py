import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression

import ffdopt
from ffdopt._input.options import Options
from ffdopt._input.task import read_task
from ffdopt._weights.balance import relaxed_weights

SHARES = {"sex": {"f": 0.5, "m": 0.5}, "site": {"A": 0.4, "B": 0.3, "C": 0.3}}


def effective_share(weights):
    return weights.mean() ** 2 / (weights**2).mean()


def raked(X, weights):
    """Iterative proportional fitting."""
    weights = pd.Series(weights, copy=True)
    for _ in range(200):
        for name, shares in SHARES.items():
            weights *= X[name].map(shares) / weights.groupby(X[name]).transform("sum")
    return weights.to_numpy() * len(X)


@pytest.mark.parametrize("based", [False, True])
def test_it_does_the_job_of_raking(based):
    X = mixed_table(500)
    base = 1 + based * np.random.default_rng(0).random(500)
    result = ffdopt.reweight(X, SHARES, order=1, base_weights=base if based else None)
    marks = pd.get_dummies(X[list(SHARES)]).to_numpy(float)
    by_raking = raked(X, base)
    assert result.weights @ marks == pytest.approx(by_raking @ marks, rel=1e-5)
    assert np.corrcoef(result.weights, by_raking)[0, 1] > 0.95
    # Linear calibration has the most even weights, in closed form.
    multipliers = np.linalg.lstsq((marks.T * base) @ marks, (by_raking - base) @ marks, 1e-9)[0]
    assert result.weights == pytest.approx(base * (1 + marks @ multipliers), rel=1e-4)
    assert result.ess == pytest.approx(effective_share(result.weights))


@pytest.mark.parametrize("cap", [None, 1.6])
def test_it_agrees_with_a_general_solver(cap):
    X = mixed_table(40)
    task = read_task(X, Options(target="independent"))
    K = task.problem.measure.block(np.arange(40)) / 40**2
    conditions = [
        {"type": "eq", "fun": lambda w: w.mean() - 1},
        {"type": "ineq", "fun": lambda w: 1 / 0.85 - (w**2).mean()},
    ]
    best = minimize(
        lambda w: w @ K @ w, np.ones(40), bounds=[(0, cap)] * 40, constraints=conditions, tol=1e-12
    )
    result = ffdopt.reweight(X, ess=0.85, max_weight=cap)
    assert result.psi == pytest.approx(best.fun, rel=0.02)
    assert result.weights == pytest.approx(best.x[task.rows.cell], abs=0.02)
    assert 0.85 <= result.ess < 0.853
    assert result.weights.max() <= (cap or 40) + 1e-9


def test_a_trial_on_some_rows_changes_little(monkeypatch):
    X = mixed_table(3000)
    direct = ffdopt.reweight(X, ess=0.8)
    monkeypatch.setattr("ffdopt._weights.ridge.RidgeParams.trial_cells", 500)
    assert ffdopt.reweight(X, ess=0.8).weights == pytest.approx(direct.weights, abs=0.03)
    monkeypatch.setattr("ffdopt._newton.hessian.HessianParams.most_dense", 0)
    assert ffdopt.reweight(X, ess=0.8).weights == pytest.approx(direct.weights, abs=0.05)


def test_unusable_rows_have_no_weight():
    X = mixed_table(200)
    X.loc[0, "dose"] = np.nan
    result = ffdopt.reweight(X, exclude=[1], missing="drop")
    assert (result.weights[:2].tolist(), result.weights.mean()) == ([0, 0], pytest.approx(1))
    assert result.figures.iloc[0, 0] < 0.2 * result.figures.iloc[0, 1]
    assert "dose x age" in repr(result.report())
    assert "Weights for 198 rows" in result._repr_html_()


def test_a_target_that_is_met_already_gives_equal_weights():
    assert ffdopt.reweight(mixed_table(50), "representative").weights == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ess": 50}, "ess must be"),
        ({"max_weight": 0.5}, "Raise it to 1"),
        ({"base_weights": [9] + [0.1] * 49, "ess": 0.9}, "base weights alone"),
        ({"base_weights": [-1] * 50}, "none below 0"),
        ({"budget": 3}, "budget cannot be used with weights"),
        ({"bounds": (2, 3)}, "low end must be at most 1"),
        ({"calibration": "rake"}, "Did you mean .raking"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ffdopt.reweight(mixed_table(50), **options)


def shifted(n, seed, by=0.0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.standard_t(3, (n, 3)) + rng.normal(size=(n, 1)) + by).add_prefix("x")


@pytest.mark.filterwarnings("ignore::ffdopt.DataWarning")
@pytest.mark.parametrize("calibration", ["linear", "raking"])
def test_a_lower_ess_never_gives_a_higher_psi(calibration):
    X, target = np.exp(shifted(80, 0, 0.5) / 2), np.exp(shifted(60, 1) / 2)
    results = [ffdopt.reweight(X, target, ess, calibration=calibration) for ess in (0.9, 0.5, 0.02)]
    assert results[0].psi > results[1].psi >= results[2].psi
    assert all(result.finished for result in results)


@pytest.mark.parametrize("calibration", ["linear", "raking"])
@pytest.mark.parametrize("wild", [999, 99999, 1.7e9, -1e30])
def test_one_wild_value_costs_only_its_row(wild, calibration):
    X, target = shifted(100, 0, 0.2), shifted(100, 1)
    X.iloc[0, 0] = wild
    without = ffdopt.reweight(X.iloc[1:], target, 50 / 99, calibration=calibration)
    result = ffdopt.reweight(X, target, 0.5, calibration=calibration)
    assert result.psi < 1.01 * without.psi
    assert (result.finished, result.weights[0] < 1e-3) == (True, True)


def test_a_miss_of_the_targets_means_comes_with_the_ess_that_mends_it():
    X, target = shifted(400, 0, 2), shifted(100, 1)
    with pytest.warns(ffdopt.DataWarning, match="miss the target's means.* x0 by") as caught:
        ffdopt.reweight(X, target)
    ess = float(re.search(r"ess=([\d.]+)", str(caught[0].message))[1])
    weights = ffdopt.reweight(X, target, ess).weights
    assert (abs(np.average(X, 0, weights) - target.mean()) < 0.1 * target.std()).all()


PANEL = pd.DataFrame({"sex": ["f"] * 10 + ["m"] * 90})
HALVES = {"sex": {"f": 0.5, "m": 0.5}}


def test_shares_come_before_the_default_ess():
    result = ffdopt.reweight(PANEL, HALVES)
    assert result.weights[[0, -1]] == pytest.approx([5, 5 / 9])
    assert result.rules["met"].tolist() == [True, True]


@pytest.mark.parametrize(
    ("options", "mend", "share"),
    [
        ({"ess": 0.5}, "ess=0.36", 0.4),
        ({"max_weight": 2}, r"max_weight=5(.01)? would do", 0.2),
        ({"bounds": (0.8, None)}, r"bounds=\(0.555, None\) would do", 0.28),
    ],
)
def test_limits_that_defeat_shares_are_named(options, mend, share):
    with pytest.warns(ffdopt.DataWarning, match=f"shares are missed.*{mend}"):
        result = ffdopt.reweight(PANEL, HALVES, **options)
    assert result.weights[:10].sum() / 100 == pytest.approx(share, abs=1e-3)
    assert "2 of 2 are missed" in str(result)
    with pytest.raises(ffdopt.InfeasibleError, match=mend):
        ffdopt.reweight(PANEL, require=HALVES, **options)


@pytest.mark.parametrize("calibration", ["linear", "raking"])
def test_a_share_of_zero_gives_no_weight_and_is_counted(calibration):
    X = mixed_table(200)
    result = ffdopt.reweight(X, {"site": {"A": 1, "B": 1, "C": 0}}, calibration=calibration)
    lost = (X["site"] == "C").to_numpy()
    assert ((result.weights == 0) == lost).all()
    assert f"{lost.sum()} usable rows have none" in str(result)


@pytest.mark.parametrize("argument", ["counts", "base_weights"])
@pytest.mark.parametrize("in_both", [False, True])
def test_a_target_table_may_have_weights_of_its_own(argument, in_both):
    X = PANEL.assign(n=1) if in_both else PANEL
    census = pd.DataFrame({"sex": ["f", "m"], "n": [200, 800]})
    result = pickle.loads(pickle.dumps(ffdopt.reweight(X, census, **{argument: "n"})))
    assert result.weights[[0, -1]] == pytest.approx([2, 8 / 9], abs=1e-5)


def test_a_cross_table_whose_counts_are_not_named_is_pointed_out():
    with pytest.warns(ffdopt.DataWarning, match="column 'n' says how many"):
        ffdopt.reweight(PANEL, pd.DataFrame({"sex": ["f", "m"], "n": [200, 800]}), ess=0.3)


def test_only_usable_rows_need_a_base_weight():
    X = PANEL.assign(design=[np.nan] + [2.0] * 99)
    assert ffdopt.reweight(X, HALVES, base_weights="design", exclude=[0]).weights[0] == 0
    with pytest.raises(ValueError, match="must hold finite numbers"):
        ffdopt.reweight(X, HALVES, base_weights="design")


def test_importance_reaches_the_weights():
    X, target = shifted(100, 0, 0.2), shifted(100, 1)
    plain, keen = (
        ffdopt.reweight(X, target, importance=importance).report().columns.set_index("column")
        for importance in (None, {"x1": 100})
    )
    assert keen.loc["x1", "KS weighted"] < plain.loc["x1", "KS weighted"]


def test_bad_weights_from_the_solver_are_caught(monkeypatch):
    X = shifted(50, 0)
    bad = np.linspace(0.5, 1.5, 50) / 50
    monkeypatch.setattr("ffdopt._weights.bounds.best_weights", lambda *_: (bad, True))
    with pytest.warns(RuntimeWarning, match="defect in ffdopt"):
        assert ffdopt.reweight(X, "representative").weights == pytest.approx(1)
    with pytest.raises(RuntimeError, match="break a rule"):
        ffdopt.reweight(X, require={"x0": 0.5}, ess=0.5)


def test_weights_need_no_compiler():
    code = "import ffdopt, sys; ffdopt.reweight([[1.0], [2.0]]); assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("most_rows", [100_000, 10])
def test_blanks_keep_their_share_beside_a_complete_target_table(most_rows, monkeypatch):
    monkeypatch.setattr("ffdopt._input.blanks._MOST_ROWS", most_rows)
    X, target = shifted(600, 0, 0.3), shifted(900, 1)
    X.iloc[:90, 0] = X.iloc[60:120, 1] = np.nan
    weights = pd.Series(ffdopt.reweight(X, target, missing="level").weights)
    assert np.average(X.isna(), 0, weights) == pytest.approx([0.15, 0.1, 0], abs=0.005)
    means = X.mul(weights, axis=0).sum() / X.notna().mul(weights, axis=0).sum()
    assert (abs(means - target.mean()) < 0.05 * target.std()).all()


def test_a_target_table_with_far_fewer_blanks_is_pointed_out():
    X, target = shifted(200, 0), shifted(200, 1)
    X.iloc[:30, 0] = target.iloc[0, 0] = np.nan
    with pytest.warns(ffdopt.DataWarning, match="'x0' is blank in 15.0% of the table and 0.5%"):
        ffdopt.reweight(X, target, missing="level")


def test_blanks_keep_their_share_beside_a_targets_shares():
    X = pd.DataFrame({"sex": ["f"] * 20 + ["m"] * 60 + [None] * 20})
    weights = ffdopt.reweight(X, HALVES, missing="level").weights
    assert weights[[0, 20, 80]] == pytest.approx([2, 2 / 3, 1])


def test_relaxed_weights_keep_the_classifiers_own_quota():
    """The one row of the rare class has the commonest pattern, so that balance would drop it."""
    X = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [200, 4, 4, 4], axis=0)
    model = ffdopt.BSSPClassifier(LogisticRegression(), size=8, pool="relaxed")
    model.fit(X, np.arange(212) == 5)
    assert "class True" in model.subset_.rules["rule"].tolist()
    assert relaxed_weights(model.subset_)[5] == pytest.approx(1)
