"""Every figure, beside the same from pandas and SciPy."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from oracle import mixed_table
from scipy.stats import ks_2samp
from scipy.stats.contingency import association

import ffdopt
from ffdopt._result import figures
from ffdopt._result import statistics as batches


def with_gaps(n_rows):
    rng = np.random.default_rng(1)
    X = mixed_table(n_rows).assign(ward=rng.choice(list("pqrst"), n_rows))
    for name in ("dose", "age"):
        X.loc[rng.random(n_rows) < 0.3, name] = np.nan
    return X


def tie(rows, a, b, whole):
    """Pearson's r, eta or Cramer's V; NaN where a column is constant."""
    both = rows[[a, b]].dropna()
    if both.nunique().min() < 2:
        return np.nan
    many = [c for c in both if whole[c].dtype != float and whole[c].nunique() > 2]
    for name in both.columns.difference(many):
        if both[name].dtype != float:
            both[name] = 1.0 * (both[name] == whole[name].max())
    if not many:
        return both[a].corr(both[b])
    if len(many) == 2:
        return association(pd.crosstab(both[a], both[b]).to_numpy())
    number = both.drop(columns=many).iloc[:, 0]
    return np.sqrt(number.groupby(both[many[0]]).transform("mean").var() / number.var())


def ties(rows, whole):
    return pd.Series({pair: tie(rows, *pair, whole) for pair in combinations(whole, 2)})


def as_numbers(X):
    return pd.get_dummies(X).astype(float)


def likeness(rows, X):
    numbers = as_numbers(X)
    apart = (numbers.loc[rows.index].mean() - numbers.mean()).abs()
    ks = [ks_2samp(rows[c].dropna(), X[c].dropna(), method="asymp")[0] for c in ("dose", "age")]
    missing = {"worst error in share missing": (rows.isna().mean() - X.isna().mean()).abs().max()}
    return (missing if X.isna().any(axis=None) else {}) | {
        "worst SMD": (apart / numbers.std(ddof=0)).max(),
        "worst KS distance": max(*ks, apart.filter(like="_").max()),
        "worst correlation error": (ties(rows, X).fillna(0) - ties(X, X)).abs().max(),
    }


@pytest.fixture(params=[1 << 20, 300], ids=["at once", "in chunks"])
def chunks(request, monkeypatch):
    monkeypatch.setattr(batches, "_CHUNK_ENTRIES", request.param)


@pytest.mark.parametrize("X", [mixed_table(200), with_gaps(200)], ids=["whole", "gaps"])
def test_the_worst_of_unequal_sets(X, chunks):
    result = ffdopt.split(X, [60, 45, 12, 12, 11], missing="level", time_limit=0.05)
    expected = pd.DataFrame(likeness(rows, X) for rows in result.take(X)).max()
    assert result.figures["worst set"].to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("target", ["even", "independent"])
def test_correlations_use_the_rows_in_which_both_columns_are_known(target, chunks):
    X = with_gaps(200)
    X.loc[X["age"].isna() & X["dose"].notna(), "dose"] *= 1e7
    subset = ffdopt.select(X, 120, target=target, missing="level", method="random")
    expected = ties(subset.take(X), X).abs()
    pairs = subset.report(top=99).pairs.set_index("pair")["chosen"]
    assert pairs.to_dict() == pytest.approx({" x ".join(k): v for k, v in expected.items()})
    assert subset.figures.loc["mean |correlation|", "chosen"] == pytest.approx(expected.mean())


def test_a_constant_column_does_not_thin_the_mean_correlation():
    X = mixed_table(100)[["dose", "age"]].assign(year=2020.1)
    with pytest.warns(ffdopt.DataWarning, match="constant"):
        subset = ffdopt.select(X, 50, target="independent", method="random")
    expected = abs(subset.take(X).corr().iloc[0, 1])
    assert subset.figures.loc["mean |correlation|", "chosen"] == pytest.approx(expected)


@pytest.mark.parametrize("against", ["site", "dose"])
def test_against_names_the_figures_that_cover_only_its_pairs(against):
    X = with_gaps(200)
    subset = ffdopt.select(X, 90, against=against, missing="level", method="random")
    shown = subset.figures["chosen"]
    expected = ties(subset.take(X), X).abs()
    own = expected[[against in pair for pair in expected.index]]
    assert shown["mean |correlation|"] == pytest.approx(expected.mean())
    assert shown[f"mean |correlation| with {against}"] == pytest.approx(own.mean())
    assert shown[f"largest |correlation| with {against}"] == pytest.approx(own.max())


def test_gaps_do_not_shrink_the_difference_between_groups():
    X = with_gaps(200)
    subset = ffdopt.select(X, 90, against="site", missing="level", method="random")
    numbers = as_numbers(X.drop(columns="site"))
    means = subset.take(numbers).groupby(X["site"]).mean()
    smd = (means.max() - means.min()) / numbers.groupby(X["site"]).var().mean() ** 0.5
    shown = subset.report().columns.set_index("column")["SMD chosen"]
    for name in ("dose", "age", "sex", "ward"):
        assert shown[name] == pytest.approx(smd.filter(like=name).max())
    assert subset.figures.loc["worst SMD between groups", "chosen"] == pytest.approx(smd.max())


def test_spreads_shapes_and_missing_values_between_groups(chunks):
    X = with_gaps(200)
    subset = ffdopt.select(X, 90, against="site", missing="level", method="random")
    rows = subset.take(X)
    sites = rows.groupby("site")[["dose", "age"]]
    ks = [
        ks_2samp(a[name].dropna(), b[name].dropna(), method="asymp")[0]
        for (_, a), (_, b) in combinations(sites, 2)
        for name in a
    ]
    shares = pd.get_dummies(rows[["sex", "ward"]]).groupby(rows["site"]).mean()
    missing = rows.isna().groupby(rows["site"]).mean()
    expected = {
        "worst KS between groups": max(*ks, *(shares.max() - shares.min())),
        "worst variance ratio between groups": (sites.var().max() / sites.var().min()).max(),
        "worst share missing between groups": (missing.max() - missing.min()).max(),
    }
    assert subset.figures["chosen"][list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(("second", "expected"), [([0.3, 0.3, 0.3], 1), ([0.1, 0.2, 0.7], np.inf)])
def test_the_variance_ratio_beside_a_constant_group(second, expected):
    X = pd.DataFrame({"g": [0] * 4 + [1] * 4, "x": [0.1, 0.1, 0.1, 5, *second, 9]})
    subset = ffdopt.select(X, 6, against="g", exclude=[3, 7])
    assert subset.figures.loc["worst variance ratio between groups", "chosen"] == expected


def test_a_cut_number_is_measured_among_its_known_values():
    X = pd.DataFrame({"x": [*np.arange(39) / 7, np.nan]})
    options = {"target": "representative", "bins": 3, "missing": "level"}
    shown = ffdopt.select(X, 4, include=[0, 19, 38, 39], **options).figures["chosen"]
    assert shown["worst SMD"] == shown["worst KS distance"] == 0
    assert shown["worst error in share missing"] == pytest.approx(1 / 4 - 1 / 40)


def test_a_love_plot_leaves_out_the_column_of_groups():
    X = mixed_table(60)
    ax = ffdopt.select(X, 20, against="sex", method="random").plot(Figure().subplots())
    assert {label.get_text() for label in ax.get_yticklabels()} == set(X) - {"sex"}


def test_one_group_alone_is_not_called_balanced():
    X = mixed_table(60)
    subset = ffdopt.select(X, 5, against="sex", include=np.flatnonzero(X["sex"] == "f")[:5])
    assert np.isnan(subset.figures.loc["worst SMD between groups", "chosen"])


@pytest.mark.parametrize("bins", [None, 3])
def test_weighted_correlations_are_of_the_raw_values(bins):
    X = mixed_table(200)[["dose", "age"]]
    result = ffdopt.reweight(X, bins=bins)
    expected = [np.cov(X.T, aweights=w) for w in (result.weights, None)]
    expected = [abs(c[0, 1]) / np.sqrt(c[0, 0] * c[1, 1]) for c in expected]
    assert result.figures.loc["largest |correlation|"].tolist() == pytest.approx(expected, abs=1e-9)


def test_the_ks_distance_of_a_cut_column_adds_its_bins_up():
    X = pd.DataFrame({"x": np.arange(40) / 7})
    subset = ffdopt.select(X, 20, bins=4, include=range(20))
    assert subset.figures.loc["worst KS distance", "chosen"] == pytest.approx(0.5)


def test_a_figure_of_only_some_columns_says_so(monkeypatch):
    monkeypatch.setattr(figures, "_MOST_WIDTH", 2)
    subset = ffdopt.select(mixed_table(60), 20, method="random")
    assert subset.figures.index[0] == "mean |correlation| (first 2 columns)"


def test_the_report_says_when_its_smd_is_between_groups():
    subset = ffdopt.select(mixed_table(60), 20, against="sex", method="random")
    assert "SMD between the groups" in repr(subset.report()).splitlines()[0]
