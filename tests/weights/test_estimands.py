"""Weights for the effect of a treatment."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp

import ffdopt


def study(labels=(0, 1), n=240):
    rng = np.random.default_rng(0)
    arm = rng.integers(0, len(labels), n)
    return pd.DataFrame(
        {
            "arm": np.array(labels)[arm],
            "age": rng.normal(50 + 3 * arm, 8),
            "income": rng.lognormal(0.2 * arm, 0.6),
            "site": np.where(rng.random(n) < 0.3 + 0.1 * arm, "A", rng.choice(["B", "C"], n)),
        }
    )


def effective(weights):
    return weights.sum() ** 2 / (weights**2).sum()


@pytest.mark.parametrize("calibration", ["linear", "raking"])
@pytest.mark.parametrize(
    ("labels", "options", "population"),
    [
        ((0, 1), {"estimand": "ATE"}, None),
        ((False, True), {"estimand": "ATT"}, True),
        (("old", "new"), {"estimand": "ATC", "focal": "new"}, "old"),
        ((1, 2, 3), {"estimand": "ATT", "focal": 2}, 2),
    ],
)
def test_every_group_gets_the_means_of_the_population(labels, options, population, calibration):
    X = study(labels)
    base = np.linspace(1, 2, len(X))
    result = ffdopt.reweight(
        X, against="arm", base_weights=base, calibration=calibration, **options
    )
    values = pd.get_dummies(X.drop(columns="arm")).to_numpy(float)
    kept = (X["arm"] == population).to_numpy()
    wanted = np.average(values, 0, base if population is None else base * kept)
    for label in labels:
        rows = (X["arm"] == label).to_numpy()
        weights = result.weights[rows]
        assert np.average(values[rows], 0, weights) == pytest.approx(wanted, abs=1e-10)
        assert weights.mean() == pytest.approx(1)
        assert f"arm = {label}" in str(result)
        worth = result.groups.loc[f"arm = {label}", "effective rows"]
        assert worth == pytest.approx(effective(weights))
    assert result.weights[kept] == pytest.approx(base[kept] * kept.sum() / (base @ kept or 1))


def test_the_default_spends_a_third_of_what_exact_means_leave():
    X = study(n=600).drop(columns="site")
    treated, controls = (X[X["arm"] == arm].drop(columns="arm") for arm in (1, 0))
    exact = ffdopt.reweight(controls, require=treated.mean())
    for ess, share in ((None, 2 / 3 * exact.ess), (0.6, 0.6)):
        weights = ffdopt.reweight(X, ess=ess, against="arm", estimand="ATT").weights[controls.index]
        assert effective(weights) / len(controls) == pytest.approx(share, rel=3e-3)
        psi = ffdopt.psi(controls, weights=weights, target=treated)
        assert psi < ffdopt.psi(controls, weights=exact.weights, target=treated)


def test_excluded_rows_are_no_part_of_the_population():
    X = study()
    old = (X["age"] > 60).to_numpy()
    weights = ffdopt.reweight(X, against="arm", estimand="ATE", exclude=old).weights
    alone = ffdopt.reweight(X[~old], against="arm", estimand="ATE").weights
    assert (weights[~old], weights[old].max()) == (pytest.approx(alone, abs=1e-2), 0)


def test_a_lack_of_overlap_names_its_columns():
    X = study()
    X.loc[X["arm"] == 1, "age"] += 100
    X.loc[X.index[X["arm"] == 1][0], "site"] = "D"
    with pytest.raises(ffdopt.InfeasibleError, match="do not overlap enough on 'age', 'site'"):
        ffdopt.reweight(X, against="arm", estimand="ATT")
    X = study()
    X.loc[X["arm"] == 1, "age"] += 14
    with pytest.warns(ffdopt.DataWarning, match="overlap little.* age by"):
        ffdopt.reweight(X, against="arm", estimand="ATT", columns=["age"])


def test_against_alone_shows_the_groups_and_how_far_the_population_has_moved():
    X = study()[["arm", "age", "income"]]
    result = ffdopt.reweight(X, against="arm")
    others = X[["age", "income"]]
    shift = abs(np.average(others, 0, result.weights) - others.mean()) / others.std(ddof=0)
    assert result.figures.loc["worst SMD from the table", "weighted"] == pytest.approx(shift.max())
    ks = ks_2samp(*(ages for _, ages in X.groupby("arm")["age"])).statistic
    assert result.report().columns.set_index("column").loc["age", "KS before"] == pytest.approx(ks)
    assert "add estimand=" in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["arm"]}, "no column to balance"),
        ({"against": None}, "needs the column of groups"),
        ({"against": ["arm", "site"]}, "one column of groups"),
        ({"against": "site"}, "Which of 'A', 'B', 'C' .* is the treated"),
        ({"against": "site", "focal": "a1"}, "no usable row has"),
        ({"against": "site", "focal": "A", "estimand": "ATC"}, "over two groups"),
        ({"estimand": "ATE", "focal": 1}, "focal needs"),
        ({"target": "even"}, "cannot be used with target"),
        ({"require": {"age": 50}}, "cannot be used with require"),
        ({"ess": 0.99}, r"arm = 0 .* Use ess=0\.\d+"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ffdopt.reweight(study(), **{"against": "arm", "estimand": "ATT"} | options)
