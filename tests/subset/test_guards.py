"""Wild values, and the checks on every subset before it is returned."""

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table, subsets, tiny

import ffdopt
from ffdopt._input.rows import RowsInMemory
from ffdopt._search.search import Search

METHODS = {
    "auto": "auto",
    "pairs": ffdopt.MIP(warm_start=False, formulation="pairs"),
    "words": ffdopt.MIP(warm_start=False, formulation="words"),
    "absolute": ffdopt.MIP("absolute"),
}


@tiny
@pytest.mark.parametrize("wild", [999, 99999, -1.7e9, 1.7e18])
@pytest.mark.parametrize("include", [None, [0]])
def test_a_wild_value_gives_no_false_proof(wild, include):
    X, target = (mixed_table(n, n)[["dose", "age"]] for n in (8, 12))
    X.iloc[0, 0] = wild
    feasible = [rows for rows in subsets(8, 3) if not include or 0 in rows]
    best = min(ffdopt.psi(X, rows=rows, target=target) for rows in feasible)
    for name, method in METHODS.items():
        subset = ffdopt.select(X, 3, target=target, method=method, include=include)
        assert subset.lower_bound <= best * (1 + 1e-6), name
        if not include:
            assert 0 not in subset.indices, name
        if name != "absolute" and (not include or subset.status == "optimal"):
            assert subset.psi == pytest.approx(best, rel=1e-4), name
        if name == "pairs" and not include:
            assert subset.status == "optimal"


@tiny
def test_the_walk_is_as_good_beside_a_wild_value():
    X, target = mixed_table(1500), mixed_table(300, 1)
    options = {"target": target, "method": ffdopt.Search(steps=3000)}
    clean = ffdopt.select(X, 40, **options)
    X.loc[7, "age"] = 1.7e12
    assert ffdopt.select(X, 40, **options).psi < 1.3 * clean.psi


@tiny
def test_a_users_model_with_a_wild_value_proves_nothing_false():
    X, target = (mixed_table(n, n)[["dose", "age"]] for n in (8, 12))
    X.iloc[0, 0] = 99999
    best = min(ffdopt.psi(X, rows=rows, target=target) for rows in subsets(8, 3))
    subset = ffdopt.build_model(X, 3, target=target).solve(warm_start=False)
    assert subset.lower_bound <= best * (1 + 1e-6)
    assert subset.status != "optimal" or subset.psi == pytest.approx(best)


def test_a_search_that_loses_to_chance_is_replaced_and_said(monkeypatch):
    def lopsided(self, run):
        run.offer(np.array([10, 0]))
        run.reason = "step_limit"

    monkeypatch.setattr(Search, "_solve", lopsided)
    with pytest.warns(RuntimeWarning, match="defect in ffdopt"):
        subset = ffdopt.select([[0], [1]] * 20, 10, method="search")
    assert subset.psi < 0.1


def test_the_rows_that_are_returned_are_checked(monkeypatch):
    X = pd.DataFrame({"x": [0, 1] * 4, "site": list("AAAABBBB")})
    monkeypatch.setattr(RowsInMemory, "_choose", lambda *_: (np.arange(4), np.ones(4, int)))
    with pytest.raises(RuntimeError, match="breaks the quota of 2 for site A"):
        ffdopt.select(X, 4, groups="site", quotas={"A": 2})


def test_a_model_with_another_size_says_so(biased):
    import pyomo.core as pyo

    model = ffdopt.build_model(biased[:40, :3], 8)
    model.pyomo.mine = pyo.Constraint(expr=sum(model.pyomo.count.values()) == 10)
    with pytest.raises(ffdopt.InfeasibleError, match="size is fixed at 8"):
        model.solve()
    model.pyomo.mine.deactivate()
    model.pyomo.size.fix(10, skip_validation=True)
    with pytest.raises(ValueError, match="size is fixed at 10"):
        model.solve()
