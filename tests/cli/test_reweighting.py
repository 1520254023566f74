import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table

import ffdopt


@pytest.fixture
def X():
    X = mixed_table(120).round(3).assign(design=np.linspace(1, 2, 120).round(3))
    X.assign(comment=[None, "late"] * 60).to_csv("in.csv", index=False)
    return X


def test_required_shares_and_means_read_only_their_columns(X, facts, tmp_path):
    (tmp_path / "r.csv").write_text("column,level,share,mean\nsex,f,45%,\nsex,m,55%,\nage,,,50\n")
    flags = "--base-weights design --calibration raking --bounds 0.5 inf -o out.csv"
    found = facts("reweight", "in.csv", "--require", "r.csv", *flags.split())
    require = {"sex": {"f": 0.45, "m": 0.55}, "age": 50}
    options = {"base_weights": "design", "calibration": "raking", "bounds": (0.5, None)}
    expected = ffdopt.reweight(X, require=require, **options).weights
    assert pd.read_csv("out.csv")["weight"].to_numpy() == pytest.approx(expected)
    assert [rule["met"] for rule in found["rules"]] == [True] * 3
    assert "--target" not in " ".join(found["notes"])


def test_a_defeat_is_worded_with_flags(X, refusal, tmp_path):
    (tmp_path / "r.csv").write_text("column,level,share\nsex,f,90%\nsex,m,10%\n")
    message = refusal("reweight", "in.csv", "--require", "r.csv", "--bounds", "0.5", "inf")
    assert "within --bounds 0.5 inf" in message


def test_an_estimand_with_a_focal_group(X, facts):
    flags = "--against sex --estimand att --focal F --columns age dose"
    found = facts("reweight", "in.csv", *flags.split())
    options = {"against": "sex", "estimand": "ATT", "focal": "f", "columns": ["age", "dose"]}
    assert found["weights"] == pytest.approx(ffdopt.reweight(X, **options).weights)
    assert found["groups"]["sex = f"]["effective rows"] == pytest.approx((X["sex"] == "f").sum())


@pytest.mark.parametrize("flag", ["--counts", "--base-weights"])
def test_a_target_file_may_be_counted(X, facts, refusal, tmp_path, flag):
    (tmp_path / "t.csv").write_text("Sex,N\nF,300\nM,700\n")
    command = ("reweight", "in.csv", "--target", "t.csv", "--columns", "sex")
    weights = facts(*command, flag, "n")["weights"]
    assert np.average(X["sex"] == "f", weights=weights) == pytest.approx(0.3, abs=1e-5)
    assert "name it in --counts" in " ".join(facts(*command)["notes"])
    assert "no column 'people'" in refusal(*command, flag, "people")
