import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table
from scipy.optimize import minimize

import ffdopt
from ffdopt._input.options import Options
from ffdopt._input.task import gather

SHARES = {"sex": {"f": 0.5, "m": 0.5}, "site": {"A": 0.4, "B": 0.3, "C": 0.3}}


def effective_share(weights):
    return weights.mean() ** 2 / (weights**2).mean()


def raked(X, weights):
    """Iterative proportional fitting."""
    weights = pd.Series(weights)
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
    task = gather(X, Options(target="independent"))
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
    monkeypatch.setattr("ffdopt._methods.weighting.ridge._TRIAL_CELLS", 500)
    assert ffdopt.reweight(X, ess=0.8).weights == pytest.approx(direct.weights, abs=0.03)
    monkeypatch.setattr("ffdopt._methods.weighting.curvature._MOST_CURVED", 0)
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
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ffdopt.reweight(mixed_table(50), **options)
