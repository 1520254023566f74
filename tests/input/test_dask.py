import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import ffdopt
from ffdopt._input import dask_table as partitions
from ffdopt._table import tallies

METHOD = ffdopt.Search(steps=1000)


@pytest.fixture(scope="module", autouse=True)
def client():
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, processes=True, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(900, 4)) + rng.normal(size=(900, 1)), columns=list("abcd"))
    # One level lies in the last partition alone.
    return X.assign(site=[*rng.choice(["A", "B"], 880), *"C" * 20], row=range(900))


def split(frame):
    """Nine partitions, of which the first and the fifth are empty."""
    parts = dd.from_pandas(frame, npartitions=9)
    return tuple(X[~(X["row"] // 100).isin([0, 4])] for X in (parts, frame))


@pytest.mark.parametrize("options", [{}, {"bins": 3}, {"missing": "drop"}, {"missing": "level"}])
def test_the_subset_equals_the_one_in_memory(frame, options):
    if "missing" in options:
        frame.loc[200:320, "site"], frame.loc[::13, "a"] = None, np.nan
    lazy, whole = split(frame)
    options = {"columns": [*"abcd", "site"], "method": METHOD, **options}
    subset, expected = ffdopt.select(lazy, 36, **options), ffdopt.select(whole, 36, **options)
    assert (subset.psi, subset.pool_only) == (expected.psi, False)
    rows = expected.take(whole)["row"].tolist()
    assert subset.take(lazy)["row"].tolist() == rows
    assert subset.take(lazy["row"].repartition(npartitions=2)).tolist() == rows


def test_a_bounded_pool_is_said(frame, monkeypatch):
    monkeypatch.setattr(partitions, "MOST_PATTERNS", 12)
    lazy, whole = split(frame)
    subset = ffdopt.select(lazy, 10, columns=[*"abcd", "site"])
    assert subset.pool_only
    assert subset.status != "optimal"
    assert "pool of candidates only" in subset.summary()
    codes = ffdopt.Encoder().fit_transform(whole[[*"abcd", "site"]])
    assert subset.psi == pytest.approx(ffdopt.psi(codes, rows=subset))


def test_a_condensed_tally_keeps_the_mean():
    values = np.sort(np.random.default_rng(0).gamma(2, size=200_000))
    parts = [tallies.Tally("number", v, np.ones(len(v), int)) for v in (values[::2], values[1::2])]
    merged = tallies.merge_tallies("x", parts)
    assert len(merged.values) <= tallies.MOST_VALUES
    assert np.average(merged.values, weights=merged.weights) == pytest.approx(values.mean(), 1e-13)


def test_refusals(frame):
    lazy, _ = split(frame)
    with pytest.raises(ValueError, match="include cannot be used with a Dask"):
        ffdopt.select(lazy, 8, include=[0])
    with pytest.raises(ValueError, match="empty"):
        ffdopt.select(lazy[lazy["row"] < 0], 8)


def test_compare_and_tune_on_the_cluster(biased, client):
    X, methods = biased[:80, :4], ["greedy", "search", "mip"]
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    with joblib.parallel_config(backend="dask"):
        table = ffdopt.compare(X, methods, 21)
        sweep = ffdopt.tune(X, {"warm_start": [True, False]}, 21, seeds=1, time_limit=60)
    after = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(after.values()) - sum(before.values()) >= 5
    assert table["psi"].tolist() == ffdopt.compare(X, methods, 21)["psi"].tolist()
    assert sweep["psi"].tolist() == pytest.approx([table.loc["mip", "psi"]] * 2)
