import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import as_levels, psi_of, subsets, tables, tiny, worst_word_of

import ffdopt
from ffdopt import InfeasibleError


@st.composite
def limits(draw, n):
    """Options for select, and a literal check of them."""
    rng, options, checks = np.random.default_rng(draw(st.integers(0, 2**32))), {}, []
    first, second, *_ = rng.permutation(n).tolist()
    usable = np.ones(n, bool)
    if draw(st.booleans()):
        options["include"] = [first]
        checks.append(lambda rows: first in rows)
    if draw(st.booleans()):
        usable[second], options["exclude"] = False, np.arange(n) == second
        checks.append(lambda rows: second not in rows)
    groups = rng.permutation(np.arange(n) % 3)

    def totals(rows):
        return np.bincount(groups[rows], minlength=3)

    kind = draw(st.sampled_from([None, "ranges", "equal", "proportional"]))
    if kind == "ranges":
        exact, low = rng.integers(3, size=2).tolist()
        options |= {"groups": groups, "quotas": {0: exact, 1: (low, low + 1)}}
        checks.append(lambda rows: totals(rows)[0] == exact and 0 <= totals(rows)[1] - low <= 1)
    elif kind:
        options |= {"groups": groups, "quotas": kind}
        shares = totals(usable) if kind == "proportional" else totals(usable) > 0
        checks.append(lambda r: (abs(totals(r) - len(r) * shares / shares.sum()) < 1 - 1e-9).all())
    patients = rng.integers(4, size=n)
    if draw(st.booleans()):
        cap = draw(st.integers(1, 3))
        options["max_per_group"] = {"patient": cap}
        checks.append(lambda rows: np.bincount(patients[rows]).max() <= cap)
    if draw(st.booleans()):
        costs, budget = rng.integers(6, size=n) / 10, draw(st.integers(0, 20)) / 10
        options |= {"costs": costs, "budget": budget}
        checks.append(lambda rows: costs[rows].sum() <= budget + 1e-9)
    return options, patients, lambda rows: all(check(rows) for check in checks)


def draw_case(codes, data):
    options, patients, allowed = data.draw(limits(len(codes)))
    options["columns"] = list(range(codes.shape[1]))
    return as_levels(codes).assign(patient=patients), options, allowed


@tiny
@settings(max_examples=300)
@given(tables(most_columns=3), st.integers(2, 5), st.data())
def test_limits_equal_enumeration(codes, size, data):
    X, options, allowed = draw_case(codes, data)
    method = data.draw(
        st.sampled_from(["mip", ffdopt.MIP(warm_start=False), "auto", "search", "greedy", "random"])
    )
    feasible = list(filter(allowed, subsets(len(codes), size)))
    if not feasible:
        with pytest.raises(InfeasibleError) as caught:
            ffdopt.select(X, size, method=method, **options)
        assert caught.value.proved
        return
    subset = ffdopt.select(X, size, method=method, **options)
    best = min(map(psi_of(codes, 4), feasible))
    assert subset.indices.tolist() in feasible
    assert subset.trace["lower_bound"].max() <= best + 1e-9
    assert subset.status == "optimal" or subset.method != "mip"
    assert subset.status != "optimal" or subset.psi == pytest.approx(best, abs=1e-9)


@tiny
@settings(max_examples=100)
@given(tables(9, 3), st.sampled_from([0, 0.2, 0.34, 0.5]), st.integers(1, 2), st.data())
def test_largest_equals_enumeration(codes, tolerance, order, data):
    X, options, allowed = draw_case(codes, data)
    worst = worst_word_of(codes, order)
    within = [r for n in range(len(codes)) for r in subsets(len(codes), n + 1) if allowed(r)]
    feasible = [rows for rows in within if worst(rows) <= tolerance + 1e-12]
    if not feasible:
        with pytest.raises(InfeasibleError, match="No subset exists") as caught:
            ffdopt.largest(X, tolerance, order, **options)
        if within:
            suggested = float(str(caught.value).split("A tolerance of ")[1].split()[0])
            assert suggested >= min(map(worst, within)) - 1e-12
        return
    subset = ffdopt.largest(X, tolerance, order, **options)
    assert subset.indices.tolist() in feasible
    assert (subset.size, subset.size_bound) == (len(feasible[-1]),) * 2
    assert subset.status == "optimal"


def test_largest_ignores_the_order_of_levels():
    codes = np.random.default_rng(0).choice(3, size=(60, 2), p=[0.6, 0.3, 0.1])
    sizes = {ffdopt.largest(np.array(list(n))[codes], 0.45).size for n in ("abc", "cab", "bca")}
    assert len(sizes) == 1


def test_the_search_improves_on_greedy_under_every_limit(hard):
    rng = np.random.default_rng(0)
    site, patient, cost = rng.integers(3, size=1500), rng.integers(60, size=1500), rng.random(1500)
    X = pd.DataFrame(hard).assign(site=site, patient=patient, cost=cost)
    options = {"groups": "site", "quotas": "equal", "max_per_group": {"patient": 2}}
    options |= {"costs": "cost", "budget": 25, "include": [3, 4], "exclude": range(10, 99)}
    subset = ffdopt.select(X, 90, method=ffdopt.Search(steps=12_000), **options)
    rows = subset.take(X)
    assert rows["site"].value_counts().tolist() == [30] * 3
    assert rows["patient"].value_counts().max() <= 2
    assert rows["cost"].sum() <= 25
    assert subset.encoding.index.tolist() == list(range(10))
    assert subset.psi < 0.95 * ffdopt.select(X, 90, method="greedy", **options).psi


def test_a_second_batch_extends_the_first(biased):
    first = ffdopt.select(biased, 16, method="greedy")
    assert set(first.indices) < set(ffdopt.select(biased, 32, include=first).indices)


def test_row_labels_are_not_taken_for_positions(biased):
    X = pd.DataFrame(biased)[::-1]
    with pytest.raises(ValueError, match="looks like row labels"):
        ffdopt.select(X, 16, include=X.index[:3])


def test_random_rows_under_a_limit_have_equal_chances():
    options = {"method": "random", "groups": [0] * 5, "max_per_group": 2}
    X = [[0], [0], [0], [0], [1]]
    picks = [ffdopt.select(X, 2, random_state=s, **options).indices for s in range(250)]
    assert np.bincount(np.ravel(picks)) == pytest.approx([100] * 5, abs=25)


def test_the_cheaper_of_interchangeable_rows():
    assert ffdopt.select([[0], [0], [1], [1]], 2, costs=[5, 1, 2, 3]).indices.tolist() == [1, 2]


def test_exact_quotas_set_the_size(biased):
    quotas = {"a": 50, "b": 21}
    assert ffdopt.select(biased, groups=["a", "b"] * 300, quotas=quotas, method="greedy").size == 71


SITES = pd.DataFrame(
    {"x": [0, 1] * 20, "site": ["A"] * 24 + ["B"] * 16, "patient": np.arange(40) // 4, "cost": 2}
)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"groups": "site", "quotas": {"B": 20}, "exclude": [38, 39]},
            "site B has 14 rows after exclusions; its quota is 20",
        ),
        ({"groups": "patient", "max_per_group": 1}, "rules on patient allow only 10 rows"),
        ({"costs": "cost", "budget": 39}, "the cheapest 20 rows cost 40; the budget is 39"),
        ({"include": [1], "exclude": [1]}, "row 1 is both included and excluded"),
        ({"include": range(21)}, "include holds 21 rows"),
        (
            {"groups": "site", "quotas": {"A": (1, 20), "B": 13}, "max_per_group": {"patient": 3}}
            | {"costs": "cost", "budget": 99},
            r"conflict: the quota of 13 for site B, at most 3 for each patient\. ",
        ),
    ],
)
def test_conflicts_are_named(options, message):
    with pytest.raises(InfeasibleError, match=message):
        ffdopt.select(SITES, 20, columns=["x"], **options)


def test_not_found_in_time_is_not_a_proof():
    options = {"groups": "site", "quotas": {"B": 13}, "max_per_group": {"patient": 3}}
    with pytest.raises(InfeasibleError, match="found in time") as caught:
        ffdopt.select(SITES, 20, columns=["x"], time_limit=1e-9, **options)
    assert not caught.value.proved


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quotas": "equal"}, "quotas needs groups"),
        ({"groups": "site"}, "groups alone"),
        ({"groups": "site", "quotas": {"b": 1}}, "Did you mean 'B'"),
        ({"groups": "site", "quotas": {"B": (3, 2)}}, "high end"),
        ({"groups": [None] + [1] * 39, "max_per_group": 30}, "1 missing"),
        ({"groups": [1, 2], "max_per_group": 3}, "each of the 40 rows"),
        ({"budget": 3}, "budget needs costs"),
        ({"costs": "site"}, "must hold numbers"),
        ({"costs": [-1] * 40}, "none below 0"),
        ({"include": [40]}, "position 40"),
        ({"include": [0, 1] * 20}, "looks like a mask"),
        ({"include": "cost"}, "only True and False"),
        ({"counts": "cost", "include": [0]}, "cannot be used with counts"),
    ],
)
def test_bad_limits(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ffdopt.select(SITES, 4, columns=["x"], **options)


def test_a_hint_lists_every_close_name():
    X = pd.DataFrame({"age_bracket": [0, 1], "geo_bucket": [1, 0], "sex": [0, 1]})
    with pytest.raises(ValueError, match=r"Did you mean 'geo_bucket' or 'age_bracket'\?"):
        ffdopt.select(X, 1, quotas={"age_bucket": {0: 1}})


@pytest.mark.parametrize(("budget", "size"), [(50, 25), (9, 5), (3300, 32)])
def test_the_default_size_under_uneven_costs(budget, size):
    X = np.random.default_rng(0).integers(0, 2, (300, 4))
    costs = np.array([1] * 100 + [100] * 200)
    subset = ffdopt.select(X, costs=costs, budget=budget, method="greedy")
    assert subset.size == size
    assert costs[subset.indices].sum() <= budget


def test_a_stray_word_among_the_costs_is_named():
    X = {"a": [0, 1, 0, 1], "cost": ["1", "2.5", "ask", "4"]}
    with pytest.raises(TypeError, match="must hold numbers, but has 'ask'"):
        ffdopt.select(X, 2, costs="cost", budget=9)
