"""Matched sets, against enumeration with the distance as Rosenbaum writes it."""

import json
import pickle
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import ffdopt
from ffdopt._cli.main import main
from ffdopt._matching.subclass import SubclassParams

pytestmark = pytest.mark.filterwarnings("ignore:The matched groups differ in spread")


def study(cases, controls, seed=0):
    rng = np.random.default_rng(seed)
    n = cases + controls
    columns = {"age": rng.normal(size=n), "cost": rng.lognormal(size=n), "sex": np.arange(n) % 2}
    X = pd.DataFrame(columns).assign(case=(np.arange(n) < cases) * 1)
    return X.sample(frac=1, random_state=seed).reset_index(drop=True)


def distances(rows):
    ranks = rows.drop(columns="case").rank()
    untied = np.arange(len(rows)).std(ddof=1) / ranks.std().to_numpy()
    inverse = np.linalg.pinv(ranks.cov().to_numpy() * np.outer(untied, untied))
    apart = ranks.to_numpy()[:, None] - ranks.to_numpy()
    return np.sqrt(np.einsum("abi,ij,abj->ab", apart, inverse, apart))


def total(rows, subclass):
    case = rows["case"].to_numpy()
    return distances(rows)[(subclass[:, None] == subclass) & (case[:, None] > case)].sum()


@pytest.mark.parametrize(("cases", "each"), [(6, 1), (3, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_the_sets_have_the_least_total_distance(cases, each, seed):
    X = study(cases, cases * each, seed)
    matched = ffdopt.largest(X, 5, against="case", target={"case": {1: 1, 0: each}})
    rows = matched.take(X)
    between = distances(rows)[rows["case"] == 1][:, rows["case"] == 0]
    orders = np.array(list(permutations(np.repeat(np.arange(cases), each))))
    least = between[orders, np.arange(cases * each)].sum(axis=1).min()
    assert total(rows, matched.subclass) == pytest.approx(least)
    assert (pd.crosstab(matched.subclass, rows["case"]) == [each, 1]).all(axis=None)


def test_blocks_keep_the_ratio_and_exact_columns_and_lose_little(monkeypatch):
    X = study(200, 400)
    options = {"against": "case", "target": {"case": {1: 1, 0: 2}}, "tolerances": {"sex": 0}}
    matched = ffdopt.largest(X, 1, **options)
    unasked = pickle.loads(pickle.dumps(matched))
    best = total(X, matched.subclass)
    monkeypatch.setattr(SubclassParams, "work", 0)
    monkeypatch.setattr(SubclassParams, "least_block", 60)
    for subclass in (matched.subclass, unasked.subclass):
        assert (X.groupby(subclass)["sex"].nunique() == 1).all()
        assert (pd.crosstab(subclass, X["case"]) == [2, 1]).all(axis=None)
    assert best < total(X, unasked.subclass) < 1.25 * best


def test_an_exact_column_outweighs_any_distance():
    x = [0, 1, 10, 11, 10.1, 11.1, 0.1, 1.1]
    X = pd.DataFrame({"case": [1] * 4 + [0] * 4, "site": list("aabbaabb"), "x": x})
    X = X.assign(y=X["x"] ** 2 + [0, 3] * 4, z=X["x"] + [2, 0] * 4)
    subclass = ffdopt.largest(X, 1, against="case", tolerances={"site": 0}).subclass
    assert (X.groupby(subclass)["site"].nunique() == 1).all()


def test_pairs_agree_in_several_exact_columns_at_once():
    rng = np.random.default_rng(0)
    X = study(60, 400).assign(site=rng.choice(list("abc"), 460), ward=rng.choice(list("pq"), 460))
    exact = dict.fromkeys(["sex", "site", "ward"], 0)
    matched = ffdopt.largest(X, 0.2, against="case", tolerances=exact)
    assert matched.size == 120
    assert (matched.take(X).groupby(matched.subclass)[list(exact)].nunique() == 1).all(axis=None)


def test_pairs_that_cannot_agree_are_said():
    X = pd.DataFrame({"case": [1, 1, 0, 0], "site": list("abab"), "ward": list("pqqp")})
    matched = ffdopt.largest(X, 0, against="case")
    with pytest.warns(ffdopt.DataWarning, match="In 2 of the 2 matched sets"):
        assert sorted(matched.subclass) == [0, 0, 1, 1]


def test_three_groups_and_an_uneven_ratio():
    X = study(8, 20).assign(arm=list("a" * 8 + "b" * 12 + "c" * 8)).drop(columns="case")
    X.loc[3, "age"] = np.nan
    shares = {"arm": {"a": 2, "b": 3, "c": 2}}
    matched = ffdopt.largest(X, 5, against="arm", target=shares, missing="level")
    sets = pd.crosstab(matched.subclass, X["arm"])
    assert sorted(sets.to_numpy().tolist()) == [[1, 1, 1]] * 4 + [[1, 2, 1]] * 4


def test_a_counted_line_has_an_entry_for_each_row():
    X = pd.DataFrame({"case": [1, 1, 0, 0], "sex": list("fmfm"), "n": [2, 1, 5, 5]})
    matched = ffdopt.largest(X, 0, against="case", counts="n")
    rows = X.loc[X.index.repeat(matched.counts)]
    assert sorted(rows.groupby(matched.subclass)["sex"].sum()) == ["ff", "ff", "mm"]


def test_other_results_have_none():
    X = study(10, 10)
    assert ffdopt.select(X, 8, against="case").subclass is None
    assert ffdopt.largest(X[["sex", "case"]], 0.1).subclass is None


def test_the_command_writes_the_sets(tmp_path, capsys):
    X = study(8, 8)
    X.to_csv(tmp_path / "in.csv", index=False)
    command = ["largest", str(tmp_path / "in.csv"), "--tolerance", "5", "--subclass", "--json"]
    assert main([*command, "--against", "case", "-o", str(tmp_path / "out.csv")]) == 0
    expected = ffdopt.largest(X, 5, against="case").subclass.tolist()
    assert pd.read_csv(tmp_path / "out.csv")["subclass"].tolist() == expected
    assert json.loads(capsys.readouterr().out)["subclass"] == expected
