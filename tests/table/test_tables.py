import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import ffdopt
from ffdopt import DataWarning, Encoder


def rows(X, **options):
    return ffdopt.select(X, 24, method="greedy", **options).indices.tolist()


@pytest.fixture
def clean():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "dose": rng.gamma(2, size=200).round(3),
            "visits": rng.poisson(20, 200),
            "smoker": rng.random(200) < 0.3,
            "site": rng.choice(["A", "B", "C"], 200),
        }
    )


START = pd.Timestamp("2024-01-01")
TWINS = {
    "text labels": lambda X: X.set_axis([f"r{i % 7}" for i in range(200)]),
    "multiindex": lambda X: X.set_axis(pd.MultiIndex.from_product([range(100), ["a", "b"]])),
    "repeated names": lambda X: X.set_axis(["a", "a", 3, ("t", 1)], axis=1),
    "nullable": lambda X: X.convert_dtypes(),
    "arrow-backed": lambda X: X.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda X: X.astype(object),
    "unused levels": lambda X: X.astype({"site": pd.CategoricalDtype(list("ZCBA"))}),
    "sparse": lambda X: X.astype({"visits": pd.SparseDtype(int), "smoker": pd.SparseDtype(bool)}),
    "dates": lambda X: X.assign(visits=START + pd.to_timedelta(X["visits"], "D")),
    "zoned dates": lambda X: X.assign(visits=pd.to_datetime(X["visits"], unit="D", utc=True)),
    "durations": lambda X: X.assign(visits=pd.to_timedelta(X["visits"], "h")),
}


@pytest.mark.parametrize("twin", TWINS)
def test_a_frame_gives_the_rows_of_its_clean_twin(clean, twin):
    X = TWINS[twin](clean)
    before, subset = X.copy(), ffdopt.select(X, 24, method="greedy")
    assert subset.indices.tolist() == rows(clean)
    pd.testing.assert_frame_equal(subset.take(X), before.iloc[rows(clean)])
    pd.testing.assert_frame_equal(X, before)
    model = ffdopt.BSSPRegressor(size=24, method="greedy")
    expected = model.fit(clean, clean["dose"]).predict(clean)
    assert model.fit(X, X.iloc[:, 0]).predict(X) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "convert", [pl.from_pandas, pa.Table.from_pandas, lambda X: X.values.tolist()]
)
def test_other_containers_come_back_in_kind(clean, convert):
    X = convert(clean)
    subset = ffdopt.select(X, 24, method="greedy")
    assert subset.indices.tolist() == rows(clean)
    assert (type(subset.take(X)), len(subset.take(X))) == (type(X), 24)
    model = ffdopt.BSSPRegressor(size=24, method="greedy")
    expected = model.fit(clean, clean["dose"]).predict(clean)
    assert model.fit(X, pl.Series(clean["dose"])).predict(X) == pytest.approx(expected)


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_sparse_matrices(biased, kind):
    subset = ffdopt.select(kind(biased), 24, method="greedy")
    assert type(subset.take(kind(biased))) is kind
    assert (subset.take(kind(biased)).toarray() == biased[rows(biased)]).all()


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, pd.Categorical, pl.Series])
def test_y_stays_aligned(biased, kind):
    y = kind([str(i) for i in range(600)])
    taken = ffdopt.select(biased, 24, method="greedy").take(y)
    assert type(taken) is type(y)
    assert list(map(int, taken)) == rows(biased)


def test_missing_values(clean):
    X = clean.assign(note=None)
    X.loc[[0, 5], "dose"], X.loc[7, "site"] = np.nan, " "
    with pytest.raises(ValueError, match=r"'dose' \(2\), 'site' \(1\)"):
        rows(X, columns=list(clean))
    twin = clean.drop([0, 5, 7])
    assert rows(X, columns=list(clean), missing="drop") == twin.index[rows(twin)].tolist()
    assert rows(X, columns=["visits", "smoker"]) == rows(clean[["visits", "smoker"]])
    subset = ffdopt.select(X[list(clean)], 24, missing="level", method="greedy")
    assert subset.encoding.loc["site", "levels"] == ["A", "B", "C", "(missing)"]
    with pytest.raises(ValueError, match="Every row has a missing value"):
        rows(X, missing="drop")


def test_infinities_are_named(clean):
    clean.loc[3, "dose"] = np.inf
    with pytest.raises(ValueError, match="'dose' has 1 infinite"):
        rows(clean)


def test_numbers_as_text_are_numbers(clean):
    X = clean.astype({"dose": str})
    X.loc[[1, 2], "dose"] = " "
    with pytest.warns(DataWarning, match="'dose' holds numbers as text"):
        assert rows(X, missing="drop") == rows(clean.mask(X == " "), missing="drop")
    X.loc[1, "dose"] = "n.d."
    with pytest.raises(ValueError, match=r"but also 'n\.d\.'"):
        rows(X)


def test_ids_are_named(clean):
    with pytest.raises(ValueError, match=r"'id' has 200 levels.*looks like an id.*columns="):
        rows(clean.assign(id=[f"P{i}" for i in range(200)]))
    with pytest.warns(DataWarning, match="'id' looks like an id"):
        rows(clean.assign(id=range(200)))


def test_rare_levels_merge():
    encoder = Encoder(min_count=2).fit(pd.DataFrame({"c": list("aabbxyz")}))
    assert encoder.encoding_.loc["c", "levels"] == ["a", "b", "(rare)"]


def test_warnings_name_their_columns(clean):
    with pytest.warns(DataWarning, match="'k' is constant") as caught:
        assert rows(clean.assign(k="same")) == rows(clean)
    assert caught[0].filename == __file__
    with pytest.warns(DataWarning, match="'never' repeats 'smoker'"):
        rows(clean.assign(never=~clean["smoker"]))
    with pytest.warns(DataWarning, match="differ only in case"):
        rows(clean.assign(site=["a", *clean["site"][1:]]))


@pytest.mark.parametrize(
    ("usual", "slip"),
    [("Yes", "yes."), ("U.S.", "US"), ("A1", "\uff21\uff11"), ("\u662f", "\u662f\u3002")],
)
def test_a_rare_spelling_of_a_common_level_is_named(usual, slip):
    with pytest.warns(DataWarning, match=rf"'{slip}' \(2\) beside '{usual}' \(30\)"):
        encoder = Encoder().fit(pd.DataFrame({"c": [usual] * 30 + [slip] * 2 + ["other"] * 9}))
    assert len(encoder.encoding_.loc["c", "levels"]) == 3


def test_a_point_within_a_number_is_no_slip():
    encoder = Encoder().fit(pd.DataFrame({"c": ["15 mg"] * 30 + ["1.5 mg"] * 2}))
    assert encoder.encoding_.loc["c", "levels"] == ["1.5 mg", "15 mg"]


@pytest.mark.filterwarnings("ignore::ffdopt.DataWarning")
@pytest.mark.parametrize("method", ["auto", "mip", "search", "greedy", "random"])
@pytest.mark.parametrize("X", [[[0, "a", 2.5]], [["a"], ["a"]], [[0], [1], [1]]])
def test_the_smallest_tables(X, method):
    assert ffdopt.select(X, len(X), method=method).indices.tolist() == list(range(len(X)))
    assert ffdopt.select(X, method=method).report().order >= 1


@pytest.mark.parametrize(
    ("values", "options", "codes"),
    [
        ([1, 2, 3, 10], {}, [0, 0, 0, 1]),
        ([1, 2, 3, 10], {"cut": "median"}, [0, 0, 1, 1]),
        ([1, 2, 9, 9, 9, 9], {"cut": "median"}, [0, 0, 1, 1, 1, 1]),
        ([0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3], {"bins": 3}, [0] * 8 + [1] * 3),
        ([6, 5, 4, 3, 2, 1], {"bins": 3}, [2, 2, 1, 1, 0, 0]),
        ([1, 2, 10], {"categorical": [0]}, [0, 1, 2]),
    ],
)
def test_cuts(values, options, codes):
    assert Encoder(**options).fit_transform(np.array(values)[:, None]).ravel().tolist() == codes


def test_a_fitted_encoder_lines_columns_up(clean):
    encoder = Encoder().fit(clean)
    assert (encoder.transform(clean.iloc[:9, ::-1]) == encoder.transform(clean)[:9]).all()
    with pytest.raises(ValueError, match=r"'site' has levels that fit did not see: 'D'"):
        encoder.transform(clean.assign(site="D"))


def test_the_stated_limits():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="the limit is 250"):
        ffdopt.select(pd.DataFrame({"c": pd.Categorical(np.arange(300_000) % 100_000)}))
    with pytest.raises(ValueError, match="the limit is 2,000"):
        ffdopt.select(np.zeros((3, 2001)))
    with pytest.raises(ValueError, match="Reduce size"):
        ffdopt.select(rng.integers(2, size=(400_000, 80), dtype=np.int8), 300_000)
    X = rng.integers(2, size=(200, 30))
    subset = ffdopt.select(X, 16, order=20, method="greedy")
    assert subset.psi == pytest.approx(ffdopt.psi(X, 20, rows=subset))
