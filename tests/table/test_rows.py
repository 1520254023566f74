"""Rows are known by their labels or their values, wherever a position could mislead."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from oracle import mixed_table

import ffdopt
from ffdopt import DataWarning


@pytest.fixture
def X():
    return mixed_table(200).set_axis([f"r{i}" for i in range(200)])


def choose(X, **options):
    return ffdopt.select(X, 24, method="greedy", **options)


@pytest.mark.parametrize("name", ["include", "exclude", "groups", "costs", "counts"])
def test_a_labelled_argument_is_lined_up(X, name):
    numbers = pd.Series(np.arange(200), X.index)
    given = {"include": numbers < 9, "exclude": numbers < 99, "groups": numbers // 150}.get(
        name, numbers
    )
    extra = {"groups": {"quotas": "equal"}, "costs": {"budget": 900}}.get(name, {})
    expected = choose(X, **{name: given.to_numpy()}, **extra).indices
    assert choose(X, **{name: given[::-1]}, **extra).indices.tolist() == expected.tolist()


def test_doubtful_labels_are_said(X):
    with pytest.warns(DataWarning, match="lined up by label"):
        subset = choose(X.reset_index(drop=True)[::-1], exclude=pd.Series(np.arange(200) < 100))
    assert subset.indices.max() < 100
    with pytest.warns(DataWarning, match="read by position"):
        choose(X, costs=pd.Series(1.0, [f"s{i}" for i in range(200)]))


def test_y_is_lined_up(X):
    y = 3 * X["dose"]
    for model in (ffdopt.BSSPRegressor(method="greedy"), ffdopt.baselines.DWR()):
        assert model.fit(X, y[::-1]).score(X, y[::-1]) > 0.99


def test_take_follows_labels_and_refuses_a_table_without_them(X):
    subset = choose(X)
    expected = subset.take(X)
    pd.testing.assert_frame_equal(subset.take(X.sort_values("dose")), expected)
    pd.testing.assert_series_equal(subset.take(X["age"].sort_values()), expected["age"])
    with pytest.raises(ValueError, match="another order"):
        subset.take(X.sort_values("dose").reset_index(drop=True))
    assert subset.take(X.assign(dose=X["dose"] + 1)).index.equals(expected.index)
    assert set(choose(X[::-1], exclude=subset).take(X[::-1]).index).isdisjoint(expected.index)
    X.loc[expected.index[0], "age"] += 1
    with pytest.warns(DataWarning, match="changed in 1 of the chosen rows"):
        subset.take(X)


def test_an_array_that_was_shuffled_in_place(biased):
    subset = choose(biased)
    np.random.default_rng(0).shuffle(biased)
    with pytest.raises(ValueError, match="another order"):
        subset.take(biased)


def test_a_shuffled_dask_table_gives_the_scored_rows(biased):
    frame = pd.DataFrame(biased, columns=list("abcdef")).assign(
        key=np.arange(600) % 7, y=range(600)
    )
    lazy = dd.from_pandas(frame, npartitions=6).shuffle("key")
    subset = choose(lazy, columns=list("abcdef"))
    for rows in (subset.take(lazy), subset.take(lazy.compute())):
        assert ffdopt.psi(rows[list("abcdef")]) == pytest.approx(subset.psi)
    assert subset.take(lazy["y"]).tolist() == subset.take(lazy)["y"].tolist()
    with pytest.raises(ValueError, match="no fixed order"):
        subset.take(frame["y"].to_numpy())


def test_a_chosen_row_that_is_gone_from_a_shuffled_table_is_refused(biased):
    frame = pd.DataFrame(biased, columns=list("abcdef")).assign(key=np.arange(600) % 7)
    lazy = dd.from_pandas(frame, npartitions=6).shuffle("key")
    subset = choose(lazy, columns=list("abcdef"))
    computed = lazy.compute()
    chosen = subset.take(computed)[list("abcdef")].iloc[0]
    alike = (computed[list("abcdef")] == chosen).all(axis=1)
    computed.loc[alike, "a"] = 1 - chosen["a"]
    with pytest.raises(ValueError, match="no fixed order"):
        subset.take(computed)


def test_several_subsets_and_one_range(X):
    first = choose(X)
    second = choose(X, exclude=first)
    third = choose(X, exclude=[first, second], groups="site", quotas=(7, 9))
    assert len({*first.indices, *second.indices, *third.indices}) == 72
    assert third.take(X)["site"].value_counts().between(7, 9).all()


def test_more_containers(X):
    expected = choose(X).take(X)["dose"].tolist()
    table = pa.Table.from_pandas(X, preserve_index=False)
    viewed = table.set_column(2, "site", table["site"].cast(pa.string_view()))
    for data in (viewed, table.to_batches()[0]):
        rows = choose(data).take(data)
        assert (type(rows), rows.schema, rows["dose"].to_pylist()) == (
            type(data),
            data.schema,
            expected,
        )
    numbers = X[["dose", "age"]].to_numpy()
    lazy = da.from_array(numbers, (50, 1))
    assert (choose(lazy).take(lazy) == choose(numbers).take(numbers)).all()


def test_every_unusable_column_is_named(X):
    X = X.assign(ticket=X.index, email=X.index + "@", gap=[np.nan] + [1, 2] * 99 + [1])
    with pytest.raises(ValueError, match=r"'ticket'.*'email'.*'gap' \(1\)"):
        choose(X)


def test_a_lone_rare_level_and_a_numeric_id_are_said(X):
    X.iloc[0, 2] = "annex"
    with pytest.warns(DataWarning, match="one rare level, 'annex'"):
        assert choose(X, min_count=5).encoding.loc["site", "rule"] == "levels"
    with pytest.warns(DataWarning, match="'caseId' looks like an id"):
        choose(X.assign(caseId=np.arange(200) ** 2))


def test_huge_counts_do_not_overflow():
    X = pd.DataFrame({"a": [0, 1] * 6, "g": list("eeeeeeeeewww"), "n": 900_000_000_000})
    subset = ffdopt.select(
        X, 2_000_000, counts="n", groups="g", quotas="proportional", method="greedy"
    )
    assert subset.counts[:9].sum() == 1_500_000


def test_the_rows_of_a_shuffled_dask_table_keep_their_rules(biased):
    row = np.arange(len(biased))
    X = pd.DataFrame(biased[:, :2], columns=["a", "b"]).assign(
        year=row % 7, banned=row % 2 == 0, site=np.where(row % 5, "p", "q"), cost=1 + row % 11
    )
    lazy = dd.from_pandas(X, npartitions=4).sort_values("year")
    rules = {"exclude": "banned", "quotas": {"site": {"q": 10}}, "costs": "cost", "budget": 60}
    subset = ffdopt.select(lazy, 20, columns=["a", "b"], method="greedy", **rules)
    for rows in (subset.take(lazy), subset.take(X.sample(frac=1, random_state=0))):
        assert (len(rows), rows["banned"].sum(), (rows["site"] == "q").sum()) == (20, 0, 10)
        assert rows["cost"].sum() <= 60
    assert subset.take(lazy["cost"]).sum() <= 60
    with pytest.raises(ValueError, match="those of the rules"):
        subset.take(X[["a", "b"]])
