"""When weights are refused, what the error says, and whether its advice works."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table

import ffdopt
from ffdopt._newton.dual import NewtonParams

BY_AGE = {("F", 0): 25_013, ("F", 1): 25_987, ("M", 0): 26_004, ("M", 1): 22_996}


def people(n_rows=400):
    codes = np.random.default_rng(1).integers(0, 2, (3, n_rows))
    return pd.DataFrame({"sex": np.array(["F", "M"])[codes[0]], "old": codes[1], "city": codes[2]})


def by_city(women, men=(21_002, 27_998)):
    return dict(zip([("F", 0), ("F", 1), ("M", 0), ("M", 1)], (*women, *men), strict=True))


@pytest.mark.parametrize("calibration", ["linear", "raking"])
@pytest.mark.parametrize(
    ("key", "amounts", "within"),
    [
        (("sex", "city"), by_city((20_003, 30_999)), 2e-5),
        (("sex", "city"), by_city((0.202, 0.309), (0.21, 0.279)), 5e-4),
        (("sex", "city"), by_city((20, 32), (21, 28)), 1e-2),
        ("sex", {"F": 51_001, "M": 49_000}, 1e-5),
    ],
)
def test_margins_that_differ_by_rounding_are_reconciled(key, amounts, within, calibration):
    X = people()
    require = {("sex", "old"): BY_AGE, key: amounts}
    with pytest.warns(ffdopt.DataWarning, match="reconciled"):
        weights = pd.Series(ffdopt.reweight(X, require=require, calibration=calibration).weights)
    for columns, wanted in require.items():
        reached = weights.groupby([X[name] for name in np.atleast_1d(columns)]).sum() / len(X)
        shares = np.array(list(wanted.values())) / sum(wanted.values())
        assert reached.to_numpy() == pytest.approx(shares, abs=within)


def test_a_larger_difference_stays_a_conflict_and_shows_its_digits():
    require = {("sex", "old"): BY_AGE, "sex": {"F": 510_071, "M": 489_929}}
    with pytest.raises(ffdopt.InfeasibleError, match=r"0\.(510071|489929) for sex"):
        ffdopt.reweight(people(), require=require)


def test_every_empty_cell_is_named():
    X = people().query("(sex == 'F') == (old == 0)")
    with pytest.raises(ffdopt.InfeasibleError, match=r"F, 1, a share .* M, 0, since no usable"):
        ffdopt.reweight(X, require={("sex", "old"): BY_AGE})


@pytest.mark.parametrize("calibration", ["linear", "raking"])
@pytest.mark.parametrize("n_rows", [8, 20])
@pytest.mark.parametrize("wild", [999_999_999, -1e12])
def test_a_mean_holds_beside_a_wild_value_in_a_small_table(wild, n_rows, calibration):
    x = np.append(wild, np.linspace(20, 34, n_rows))
    weights = ffdopt.reweight(x[:, None], require={0: 26}, calibration=calibration).weights
    assert np.average(x, weights=weights) == pytest.approx(26, abs=1e-6)


@pytest.mark.parametrize("calibration", ["linear", "raking"])
@pytest.mark.parametrize("noise", [1e-5, 1e-7, 1e-9])
def test_nearly_collinear_means_get_the_weights_of_their_difference(noise, calibration):
    x, z = np.random.default_rng(0).normal(size=(2, 200))
    X = pd.DataFrame({"a": x, "b": x + noise * z, "z": z})
    near = ffdopt.reweight(X, require={"a": 0.2, "b": 0.2 + 0.5 * noise}, calibration=calibration)
    plain = ffdopt.reweight(X, require={"a": 0.2, "z": 0.5}, calibration=calibration)
    assert near.weights == pytest.approx(plain.weights, abs=1e-3)


def test_a_linear_program_decides_where_newtons_method_does_not(monkeypatch):
    monkeypatch.setattr(NewtonParams, "most_steps", 0)
    X = people().assign(x=np.linspace(0, 1, 400))
    result = ffdopt.reweight(X, require={"sex": {"F": 0.7}, "x": 0.6}, bounds=(0.2, 3))
    reached = np.average([X["sex"] == "F", X["x"]], 1, result.weights)
    assert (reached, result.status) == (pytest.approx([0.7, 0.6]), "step_limit")
    with pytest.raises(ffdopt.InfeasibleError, match="No weights give") as refusal:
        ffdopt.reweight(X, require={"x": 1.5})
    assert refusal.value.proved
    monkeypatch.setattr("ffdopt._newton.fallback.FallbackParams.most_entries", 0)
    with pytest.raises(ffdopt.InfeasibleError, match="No weights were found") as refusal:
        ffdopt.reweight(X, require={"x": 1.5})
    assert not refusal.value.proved


def suggested(message):
    """The arguments that a message's last sentence suggests."""
    advice = re.split(r"\. (?=[A-Za-z])", message)[-1]
    found = dict(re.findall(r"(ess|max_weight|bounds)=(\(.*?\)|[\d.]*\d)", advice))
    if cap := re.search(r"Raise .* to ([\d.]*\d)", advice):
        found["max_weight"] = cap[1]
    assert found, message
    return {name: ast.literal_eval(value) for name, value in found.items()}


@pytest.mark.parametrize("calibration", ["linear", "raking"])
@pytest.mark.parametrize("estimand", [None, "ATE", "ATT"])
@pytest.mark.parametrize(
    "limits",
    [
        {"bounds": (0.95, 1.05)},
        {"max_weight": 1.05},
        {"max_weight": 0.5},
        {"ess": 0.999},
        {"ess": 0.999, "bounds": (0.95, None), "max_weight": 1.1},
    ],
)
def test_every_suggested_limit_works(limits, estimand, calibration):
    rng = np.random.default_rng(0)
    arm = np.repeat([0, 1, 2], [120, 50, 30])
    X = pd.DataFrame({"arm": arm, "x": rng.normal(arm / 4), "design": rng.uniform(1, 1.3, 200)})
    options = {"against": "arm", "estimand": estimand} if estimand else {"require": {"x": 0.5}}
    options |= {"base_weights": "design", "calibration": calibration, **limits}
    with pytest.raises(ValueError) as refusal:
        ffdopt.reweight(X, **options)
    assert ffdopt.reweight(X, **options | suggested(str(refusal.value))).rules["met"].all()


@pytest.mark.parametrize(
    "ask", [lambda v: {"age": v}, lambda v: {"age": (v, v + 1)}, lambda v: {"site": {"A": v}}]
)
def test_the_nearest_value_works_and_is_near(ask):
    X = mixed_table(100).astype({"site": object})
    X.loc[:9, ["age", "site"]] = None
    value = 500 if "age" in ask(0) else 0.99

    def weigh(value):
        require = {"sex": {"f": 0.5}} | ask(value)
        return ffdopt.reweight(X, require=require, bounds=(0.5, 2), missing="level")

    with pytest.raises(ffdopt.InfeasibleError, match=f"give a .* {value} for") as refusal:
        weigh(value)
    nearest = float(re.search(r"nearest is ([\d.]*\d)", str(refusal.value))[1])
    assert weigh(nearest).rules["met"].all()
    with pytest.raises(ffdopt.InfeasibleError):
        weigh(1.001 * nearest)


@pytest.mark.filterwarnings("ignore:The (target is out of reach|weights miss)")
@pytest.mark.parametrize(
    ("shift", "options"), [(1, {"ess": 0.8}), (1, {"max_weight": 1.2}), (9, {})]
)
def test_a_target_of_one_line_that_cannot_be_met_is_approached(shift, options):
    X = mixed_table(100)[["age"]]
    with pytest.warns(ffdopt.DataWarning, match="only move toward it"):
        result = ffdopt.reweight(X, (X.mean() + shift * X.std()).to_frame().T, **options)
    assert np.average(X["age"], weights=result.weights) > X["age"].mean() + 0.1 * X["age"].std()
    assert result.ess >= options.get("ess", 0.5) - 1e-9


def test_a_target_needs_no_base_weights_of_its_own():
    X = people().assign(design=np.linspace(1, 2, 400))
    target = X.head(200).assign(design=np.nan)
    with pytest.warns(ffdopt.DataWarning, match="'design' was not used"):
        result = ffdopt.reweight(X, target, base_weights="design")
    plain = ffdopt.reweight(X, target.drop(columns="design"), base_weights="design")
    assert result.weights == pytest.approx(plain.weights)
