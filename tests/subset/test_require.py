"""Required means and shares, and quotas on several columns, against enumeration and pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import mixed_table, subsets, tiny

import ffdopt
from ffdopt import InfeasibleError


@st.composite
def cases(draw, n=9):
    """A table, options with a mix of rules, and a literal check of them on positions."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    X = mixed_table(n, rng.integers(1000)).assign(lab=rng.integers(20, size=n) / 4)
    if draw(st.integers(0, 4)) == 0:
        X.loc[rng.integers(n), "dose"] = 99999
    age, lab, site, sex = (X[name].to_numpy() for name in ("age", "lab", "site", "sex"))
    require, options, checks = {}, {}, []
    if draw(st.booleans()):
        low = float(rng.choice(age)) - 1
        require["age"] = (low, low + 2) if draw(st.booleans()) else (low, None)
        top = require["age"][1] or np.inf
        checks.append(lambda rows: low - 1e-9 <= age[rows].mean() <= top + 1e-9)
    if draw(st.booleans()):
        require["lab"] = mean = lab[rng.permutation(n)[:4]].mean()
        checks.append(lambda rows: abs(lab[rows].mean() - mean) <= 0.01 * lab.std() + 1e-12)
    if draw(st.booleans()):
        share = draw(st.sampled_from([0.25, 0.4, 0.5]))
        require["sex"] = {"f": share}
        checks.append(lambda rows: abs((sex[rows] == "f").sum() - share * len(rows)) <= 0.5 + 1e-9)
    if draw(st.booleans()):
        require["site", "sex"] = {("A", "m"): (0.2, 0.5)}
        checks.append(lambda rows: 0.2 <= ((site == "A") & (sex == "m"))[rows].mean() <= 0.5)
    if draw(st.booleans()):
        options["quotas"] = {"site": {"B": (1, 2)}, "sex": {"m": (None, 3)}}
        checks.append(lambda r: 1 <= (site[r] == "B").sum() <= 2 and (sex[r] == "m").sum() <= 3)
    if draw(st.booleans()):
        costs = rng.integers(6, size=n)
        options |= {"costs": costs, "budget": 11}
        checks.append(lambda rows: costs[rows].sum() <= 11)
    if draw(st.booleans()):
        options["include"] = [0]
        checks.append(lambda rows: 0 in rows)
    options["require"] = require or None
    return X, options, lambda rows: all(check(rows) for check in checks)


def scorer(X, **measure):
    from ffdopt._input.options import Options
    from ffdopt._input.task import read_task

    task = read_task(X, Options(**measure))
    cells = task.problem.n_cells
    return lambda rows: task.problem.psi(np.bincount(task.rows.cell[rows], minlength=cells))


@tiny
@settings(max_examples=80)
@given(
    cases(),
    st.sampled_from(["even", "independent", "representative"]),
    st.sampled_from(["mip", ffdopt.MIP(warm_start=False), "search", "search", "greedy", "random"]),
    st.integers(3, 5),
)
def test_rules_equal_enumeration(case, target, method, size):
    X, options, allowed = case
    measure = {"target": target, "columns": ["dose", "age", "site"]}
    feasible = list(filter(allowed, subsets(len(X), size)))
    if not feasible:
        with pytest.raises(InfeasibleError, match="No subset exists") as caught:
            ffdopt.select(X, size, method=method, **measure, **options)
        assert caught.value.proved
        return
    subset = ffdopt.select(X, size, method=method, **measure, **options)
    best = min(map(scorer(X, **measure), feasible))
    assert subset.indices.tolist() in feasible
    assert subset.rules["met"].all()
    assert subset.lower_bound <= best * (1 + 1e-6) + 1e-9
    if subset.status == "optimal":
        assert subset.psi == pytest.approx(best, rel=1e-4, abs=1e-9)


@tiny
def test_the_walk_finds_the_optimum_under_mixed_rules():
    found = []

    @settings(max_examples=80)
    @given(cases(11))
    def search(case):
        X, options, allowed = case
        measure = {"target": "representative", "columns": ["dose", "age", "site"]}
        feasible = list(filter(allowed, subsets(len(X), 4)))
        if feasible:
            best = min(map(scorer(X, **measure), feasible))
            subset = ffdopt.select(X, 4, method="search", **measure, **options)
            found.append(subset.psi <= best * (1 + 1e-6))

    search()
    assert np.mean(found) >= 0.9


@tiny
@settings(max_examples=40)
@given(cases(8))
def test_largest_keeps_the_rules(case):
    X, options, allowed = case
    sizes = [n for n in range(1, 9) if any(map(allowed, subsets(8, n)))]
    options = options | {"columns": ["site"], "order": 1, "tolerance": 2}
    if not sizes:
        with pytest.raises(InfeasibleError):
            ffdopt.largest(X, **options)
        return
    subset = ffdopt.largest(X, **options)
    assert allowed(subset.indices.tolist())
    assert (subset.size, subset.status) == (max(sizes), "optimal")


@pytest.fixture(scope="module")
def people():
    return mixed_table(600)


def test_the_table_of_rules_is_as_pandas_has_it(people):
    require = {"age": (51, 52), "dose": 1.5, "sex": {"f": 0.5}}
    quotas = {"site": {"A": (30, 32)}}
    subset = ffdopt.select(people, 60, target="representative", require=require, quotas=quotas)
    rows = subset.take(people)
    table = subset.rules.set_index("rule")
    assert table["reached"].to_dict() == pytest.approx(
        {
            "site A": (rows["site"] == "A").sum(),
            "sex f": 0.5,
            "age": rows["age"].mean(),
            "dose": rows["dose"].mean(),
        }
    )
    assert table["asked"].tolist() == ["30 to 32", "0.5", "51 to 52", "1.5"]
    assert abs(rows["dose"].mean() - 1.5) <= 0.01 * people["dose"].std()
    assert "all 4 hold" in subset.summary()
    assert list(subset.encoding.index) == list(people)


@pytest.mark.parametrize(
    "shares",
    [
        {"A": 0.5, "B": 0.3, "C": 0.2},
        {"A": 50, "B": 30, "C": 20, "D": 0},
        {"A": 49.9, "B": 30.0, "C": 20.0},
        pd.Series(list("AAAAABBBCC")).value_counts(),
    ],
)
def test_counts_and_percentages_serve_as_shares(people, shares):
    rows = ffdopt.select(people, 30, method="greedy", require={"site": shares}).take(people)
    assert rows["site"].value_counts().to_dict() == {"A": 15, "B": 9, "C": 6}


def test_shares_that_cannot_all_be_nearest_are_within_a_row(people):
    subset = ffdopt.select(people, 10, method="greedy", require={"site": dict.fromkeys("ABC", 1)})
    assert sorted(subset.take(people)["site"].value_counts()) == [3, 3, 4]


def test_a_mean_is_over_the_rows_that_have_a_value(people):
    X = people.assign(age=people["age"].mask(np.arange(600) % 3 == 0))
    options = {"columns": ["dose", "site"], "require": {"age": 53}, "method": "random"}
    with pytest.raises(ValueError, match="'age' has 200 missing values"):
        ffdopt.select(X, 60, **options)
    assert ffdopt.select(X, 60, missing="drop", **options).take(X)["age"].notna().all()
    kept = ffdopt.select(X, 60, missing="level", **options)
    ages = kept.take(X)["age"]
    assert ages.isna().any()
    assert ages.mean() == pytest.approx(53, abs=0.01 * X["age"].std())
    assert kept.rules["reached"][0] == pytest.approx(ages.mean())


def test_rules_on_a_counted_table_dates_and_bins():
    days = pd.to_datetime(["2024-01-01", "2024-01-11", "2024-01-21", "2024-01-31"])
    X = pd.DataFrame({"day": days, "age": [20, 40, 60, 80], "n": 50})
    require = {"day": ("2024-01-20", None), "age": {"<= 50": 0.25}}
    subset = ffdopt.select(X, 40, columns=["age"], bins={"age": [50]}, counts="n", require=require)
    assert subset.counts[:2].sum() == 10
    assert subset.counts @ [1, 11, 21, 31] >= 20 * 40


def test_the_nearest_mean_is_given(people):
    oldest = people["age"].nlargest(50).mean()
    with pytest.raises(InfeasibleError, match=f"nearest that can be had is {oldest:.6g}"):
        ffdopt.select(people, 50, require={"age": (70, None)})
    oldest = people.query("sex == 'm'")["age"].nlargest(50).mean()
    require = {"site": {"A": (0, 1)}, "sex": {"m": 1}, "age": (oldest + 0.5, None)}
    with pytest.raises(InfeasibleError, match=f"mean for age that can be had is {oldest:.6g}") as e:
        ffdopt.select(people, 50, require=require)
    assert "sex m" in str(e.value) and "site" not in str(e.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"require": {"agee": 3}}, "Did you mean 'age'"),
        ({"require": {"site": {"Z": 0.2}}}, "'Z', which is no level of column 'site'"),
        ({"require": {"site": 0.2}}, "column 'site' holds text"),
        ({"require": {"age": (54, 50)}}, r"require\['age'\] is upside down"),
        ({"require": {"age": float("nan")}}, r"require\['age'\] must be a number"),
        ({"require": {"site": {"A": 0.7, "B": 0.6}}}, "add up to 1.3"),
        ({"require": {"sex": {"f": 0.7, "m": 0.6}}}, "add up to 1.3"),
        ({"require": {"sex": {"f": 51, "m": 4.9}}}, "percentages .* add up to 55.9"),
        ({"require": {"site": {"A": 50}}}, "Write 0.5 for 50%"),
        ({"require": {"site": {"A": -0.1}}}, "below 0"),
        ({"require": {("site", "sex"): {"A": 0.1}}}, "tuple of 2 levels"),
        ({"require": ["age"]}, "require must map"),
        ({"quotas": {"site": {"Z": 2}}}, "'Z', which is no level of column 'site'"),
        ({"quotas": {"site": {"A": 0.5}}}, r"quotas\['site'\]\['A'\] must be a whole number"),
    ],
)
def test_bad_rules_name_their_column(people, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ffdopt.select(people, 20, **options)


def test_every_call_that_chooses_rows_takes_them(people):
    options = {"require": {"age": (52, 53)}, "quotas": {"sex": {"f": 12}}}
    y = np.arange(600) % 2
    chosen = [
        ffdopt.build_model(people[:80], 20, order=1, **options).solve(),
        ffdopt.BSSPClassifier(size=20, **options).fit(people, y).subset_,
        ffdopt.BalancedSampler(size=20, **options).fit(people, y).subset_,
    ]
    for subset in chosen:
        rows = people.iloc[subset.indices]
        assert 52 <= rows["age"].mean() <= 53
        assert (rows["sex"] == "f").sum() == 12


def test_a_limit_on_a_misspelt_level_is_never_dropped_in_silence(people):
    X = people.replace({"site": {"A": "Aberdeen"}})
    with pytest.raises(ValueError, match="Did you mean 'Aberdeen'"):
        ffdopt.select(X, 20, require={"site": {"Aberden": (0, 0.2)}})
    for rules in ({"quotas": {"site": {"Z": (0, 5)}}}, {"require": {"site": {"Aberden": 0}}}):
        with pytest.warns(ffdopt.DataWarning, match="Its limit does nothing"):
            ffdopt.select(X, 20, method="greedy", **rules)


def test_equal_quotas_on_several_columns(people):
    rows = ffdopt.select(people, 12, quotas={"site": "equal", "sex": "equal"}).take(people)
    assert rows["site"].value_counts().tolist() == [4, 4, 4]
    assert rows["sex"].value_counts().tolist() == [6, 6]


def test_a_large_subset_and_a_large_conflict(monkeypatch):
    monkeypatch.setattr("ffdopt._search.construction.RepairParams.most_rows", 500)
    X = mixed_table(4000)
    options = {"target": "representative", "method": ffdopt.Search(steps=500)}
    rows = ffdopt.select(X, 800, require={"age": 53, "sex": {"m": 0.5}}, **options).take(X)
    assert rows["age"].mean() == pytest.approx(53, abs=0.01 * X["age"].std())
    assert (rows["sex"] == "m").sum() == 400
    oldest = X.query("sex == 'm'")["age"].nlargest(800).mean()
    with pytest.raises(InfeasibleError, match=f"can be had is {oldest:.6g}"):
        ffdopt.select(X, 800, require={"sex": {"m": 1}, "age": (oldest + 0.1, None)}, **options)


@pytest.mark.parametrize(
    ("shares", "nearest"),
    [({"A": 0.9}, "is 0.6667"), ({"A": 0.1, "B": 0.1}, "for site B is 0.2333")],
)
def test_the_nearest_share_is_given(people, shares, nearest):
    """Each site has 200 rows, so at least 100 of 300 lie outside any one of them."""
    with pytest.raises(InfeasibleError, match=f"nearest that can be had {nearest}"):
        ffdopt.select(people, 300, require={"site": shares})


@pytest.mark.parametrize(("n_rows", "wild"), [(500, [99999]), (500, [999, -9999]), (24, [1e9])])
def test_a_wild_value_does_not_loosen_a_mean(n_rows, wild):
    bmi = np.random.default_rng(0).normal(27, 4, n_rows)
    X = pd.DataFrame({"bmi": np.append(wild, bmi), "arm": np.arange(n_rows + len(wild)) % 2})
    rows = ffdopt.select(X, 10, columns=["arm"], require={"bmi": 25}).take(X)
    assert abs(rows["bmi"].mean() - 25) <= 0.01 * bmi.std() + 1e-9


@pytest.mark.parametrize("size", [10, 50, 100])
def test_tables_with_a_common_margin_are_met_to_within_a_row(size):
    """Their nearest rows disagree on the women for 10 and 50 rows, and their totals always do."""
    X = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (400, 3)), columns=["sex", "a", "b"])
    require = {
        ("sex", "a"): {(0, 0): 24_801, (0, 1): 24_802, (1, 0): 25_198, (1, 1): 25_199},
        ("sex", "b"): {(0, 0): 12_802, (0, 1): 36_802, (1, 0): 25_597, (1, 1): 24_799},
    }
    with pytest.warns(ffdopt.DataWarning, match="reconciled"):
        rows = ffdopt.select(X, size, require=require).take(X)
    for columns, counts in require.items():
        assert (
            abs(
                rows.value_counts(list(columns))
                - pd.Series(counts).rename_axis(columns) * size / 1e5
            )
            < 1
        ).all()
