"""Weights for a Dask table."""

import os
import pickle
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import ffdopt
from ffdopt._weights.partitioned import PartitionParams

SHARES = {"site": {"A": 0.5, "B": 0.4, "C": 0.1}, ("sex", "code"): {("f", 1): (0.2, None)}}
MEANS = {"x": 0.3, "y": 1.5, "z": (None, -0.1)}


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def _in_classes(monkeypatch):
    """Treat a few thousand rows as too many to keep apart."""
    monkeypatch.setattr(PartitionParams, "lines", 2500)
    monkeypatch.setattr(PartitionParams, "sample_rows", 2000)


def table(n_rows=900):
    rng = np.random.default_rng(0)
    x, y, z = rng.normal(size=(3, n_rows)) + 0.5 * rng.normal(size=n_rows)
    labels = {"sex": rng.choice(["f", "m"], n_rows), "code": rng.integers(0, 3, n_rows)}
    # One level lies in the last partition alone.
    site = [*rng.choice(["A", "B"], n_rows - n_rows // 15), *"C" * (n_rows // 15)]
    numbers = {"x": x, "y": np.exp(y / 2), "z": z, "design": rng.uniform(1, 3, n_rows)}
    return pd.DataFrame({"site": site, **labels, **numbers, "row": range(n_rows)})


def split(frame):
    """Five partitions, of which the first is empty."""
    parts = dd.from_pandas(frame, npartitions=5)
    return tuple(X[X["row"] >= len(frame) // 5] for X in (parts, frame))


@pytest.mark.parametrize(
    "options",
    [
        {"require": SHARES, "calibration": "raking", "base_weights": "design", "bounds": (0.7, 2)},
        {"require": SHARES | MEANS, "max_weight": 3},
        {"require": SHARES | MEANS, "base_weights": "design", "missing": "level"},
        {"require": SHARES | MEANS, "base_weights": "design", "missing": "drop"},
        {"require": {"day": "2020-02-01", "code": 1.2, "kind": {2: 0.5}}},
        {"target": pd.DataFrame({"x": [0.2]})},
    ],
)
def test_the_weights_equal_those_in_memory(options):
    frame = table().assign(day=lambda X: pd.Timestamp(2020, 1, 1) + X["row"] * pd.Timedelta("1h"))
    frame["kind"] = pd.Categorical(frame["row"] % 3)
    if "missing" in options:
        frame.loc[200:370, "site"], frame.loc[::13, "x"] = None, np.nan
        frame.loc[::17, "design"] = 0
    lazy, whole = split(frame)
    result, expected = (ffdopt.reweight(X, **options) for X in (lazy, whole))
    weights = pickle.loads(pickle.dumps(result)).weights.compute()
    assert weights.index.equals(whole.index)
    assert weights.to_numpy() == pytest.approx(expected.weights, abs=1e-7)
    for name in ("groups", "rules", "figures"):
        pd.testing.assert_frame_equal(getattr(result, name), getattr(expected, name))
    assert str(result).partition("time ")[0] == str(expected).partition("time ")[0]


@pytest.mark.usefixtures("_in_classes")
@pytest.mark.parametrize("calibration", ["linear", "raking"])
@pytest.mark.parametrize("bounds", [None, (0.3, 2.5)])
def test_means_of_many_values_hold_on_all_rows_after_two_passes(calibration, bounds):
    whole = table(12_000)
    passes = []
    lazy = dd.from_pandas(whole, npartitions=3)
    # Dask reuses an expression with an equal token, and with it another case's list.
    case = f"{calibration} {bounds}"
    lazy = lazy.map_partitions(lambda part, _: passes.append(len(part)) or part, case, meta=whole)
    options = {"require": SHARES | MEANS, "calibration": calibration, "bounds": bounds}
    result = ffdopt.reweight(lazy, base_weights=lazy["design"], **options)
    assert sum(passes) == 2 * len(whole)
    weights = lazy.assign(weight=result.weights).compute()["weight"]
    reached = np.average([whole["x"], whole["y"], whole["z"], whole["site"] == "C"], 1, weights)
    assert reached == pytest.approx([0.3, 1.5, -0.1, 0.1], abs=1e-9)
    assert result.ess == pytest.approx(1 / (weights**2).mean())
    ratios = weights / whole["design"] * whole["design"].mean()
    assert ratios.between(*np.multiply(bounds or (0, np.inf), [1 - 1e-9, 1 + 1e-9])).all()
    best = ffdopt.reweight(whole, base_weights="design", **options)
    assert result.ess == pytest.approx(best.ess, rel=0.02)
    assert np.corrcoef(weights, best.weights)[0, 1] > 0.98
    in_memory = ffdopt.reweight(whole, base_weights=whole["design"], **options)
    assert result.options["base_weights"] == in_memory.options["base_weights"]


@pytest.mark.usefixtures("_in_classes")
def test_a_wild_value_costs_few_rows_and_a_refusal_claims_no_proof():
    whole = table(12_000)
    whole.loc[7, "x"] = 1e9
    lazy = dd.from_pandas(whole, npartitions=3)
    result = ffdopt.reweight(lazy, require={"x": 0.1})
    assert np.average(whole["x"], weights=result.weights.compute()) == pytest.approx(0.1, abs=1e-8)
    assert result.ess > 0.98
    with pytest.raises(ffdopt.InfeasibleError, match="like rows are weighted alike") as refusal:
        ffdopt.reweight(lazy, require={"z": 9})
    assert not refusal.value.proved


def _dying_once(part, marker):
    if part["row"].max() == 899 and not Path(marker).exists():
        Path(marker).touch()
        os._exit(1)
    return part


def test_a_worker_that_dies_changes_nothing(tmp_path):
    frame = table()
    options = {"require": SHARES | MEANS, "base_weights": "design", "calibration": "raking"}
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    marker = tmp_path / "died"
    with (
        LocalCluster(n_workers=2, processes=True, **settings) as cluster,
        Client(cluster) as client,
        dask.config.set(scheduler=client),
    ):
        lazy = dd.from_pandas(frame, npartitions=4)
        lazy = lazy.map_partitions(_dying_once, str(marker), meta=lazy._meta)
        weights = ffdopt.reweight(lazy, **options).weights.compute()
    assert marker.exists()
    assert weights.to_numpy() == pytest.approx(ffdopt.reweight(frame, **options).weights)


def test_a_table_that_has_changed_is_noticed(tmp_path):
    frame = table()
    frame.to_csv(tmp_path / "table.csv")
    result = ffdopt.reweight(dd.read_csv(tmp_path / "table.csv"), require=SHARES)
    frame.replace({"site": {"A": "D"}}).to_csv(tmp_path / "table.csv")
    with pytest.raises(ValueError, match="has changed since it was weighted"):
        result.weights.compute()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"require": None}, "Give the means and shares to meet"),
        ({"require": None, "against": "sex", "estimand": "ATE"}, "Filter out each group"),
        ({"exclude": [1]}, "Filter it first"),
        ({"base_weights": "design", "max_weight": 2}, "with bounds"),
        ({"base_weights": np.ones(900)}, "a column's name or a Dask Series"),
        ({"base_weights": "x"}, "none below 0"),
        ({"require": {"site": {"D": 0.1}}}, "no level of column 'site'"),
        ({"require": {"site": 0.1}}, "holds text"),
        ({"require": {"gaps": 1}}, r"'gaps' \(450\)"),
    ],
)
def test_what_is_refused_says_what_to_do(options, message):
    lazy = dd.from_pandas(table().assign(gaps=[np.nan, 1] * 450), npartitions=2)
    with pytest.raises((TypeError, ValueError), match=message):
        ffdopt.reweight(lazy, **{"require": SHARES} | options)
