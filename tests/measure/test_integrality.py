"""Alias sets, and the bound that knows rows are whole, against enumeration and literal sums."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import as_levels, psi_of, subsets, tables, tiny

import ffdopt
from ffdopt import MIP
from ffdopt._highs.linear_program import row_duals
from ffdopt._input.options import Options
from ffdopt._input.task import prepare
from ffdopt._measure.linear.aliases import Aliases
from ffdopt._measure.linear.integrality import integrality_of
from ffdopt._problem.relaxation import relax, tighten

bits = tables(most_columns=9, most_levels=2)
rhos = st.sampled_from([0.3, 0.9, 1.0])


def leaning(columns, rows=400, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1)) > 0).astype(int)


def both_bounds(problem, effort=1):
    *_, (convex, relaxed) = relax(problem)
    return convex, max(tighten(problem, relaxed, 0, effort), default=0)


@tiny
@given(bits, st.integers(1, 6), rhos, st.sampled_from([None, row_duals]), st.data())
def test_alias_sets_are_whole_and_add_up_to_psi(codes, order, rho, solver, data):
    size = data.draw(st.integers(1, len(codes)))
    problem = prepare(as_levels(codes), size, Options(order=order, rho=rho)).problem
    rows = np.repeat(np.arange(problem.n_cells), problem.high)[:size]
    aliases = Aliases(problem.measure)
    made = aliases.tables(aliases.cover(problem.high * 0.37, solver))
    counts = np.bincount(rows, minlength=problem.n_cells)
    total = sum(t.weight @ (t.tally(counts) / size - t.share) ** 2 for t in made)
    assert total == pytest.approx(psi_of(problem.patterns.astype(int), order, rho)(rows), abs=1e-7)
    assert all((np.abs(t.sign) == 1).all() and (t.weight > 0).all() for t in made)


@tiny
@settings(max_examples=30)
@given(tables(most_columns=6, most_levels=2), st.integers(1, 4), st.booleans(), st.data())
def test_the_model_of_alias_sets_equals_enumeration(codes, order, warm, data):
    size = data.draw(st.integers(1, len(codes)))
    options = {"order": order, "groups": np.arange(len(codes)) % 2, "max_per_group": 1 + size // 2}
    allowed = (r for r in subsets(len(codes), size) if abs(2 * sum(np.mod(r, 2)) - size) <= 2)
    best = min(map(psi_of(codes, order), allowed))
    method = MIP(formulation="aliases", warm_start=warm)
    model = ffdopt.build_model(as_levels(codes), size, formulation="aliases", **options)
    for subset in (ffdopt.select(as_levels(codes), size, method=method, **options), model.solve()):
        assert (subset.status, subset.psi) == ("optimal", pytest.approx(best, abs=1e-9))
    assert pyo.value(model.pyomo.objective) == pytest.approx(best * size**2, abs=1e-4)


@tiny
@settings(max_examples=120)
@given(bits | tables(most_columns=5), st.integers(1, 4), rhos, st.booleans(), st.data())
def test_the_bound_is_never_above_enumeration(codes, order, rho, limited, data):
    size = data.draw(st.integers(1, len(codes) - 1))
    costs = np.arange(len(codes)) % 3
    budget = np.sort(costs)[:size].sum() + 2 if limited else np.inf
    options = {"costs": costs, "budget": budget} if limited else {}
    problem = prepare(as_levels(codes), size, Options(order=order, rho=rho, **options)).problem
    allowed = (rows for rows in subsets(len(codes), size) if costs[rows].sum() <= budget)
    assert both_bounds(problem)[1] <= min(map(psi_of(codes, order, rho), allowed)) + 1e-12


@pytest.mark.parametrize("target", ["even", "independent", "representative"])
@pytest.mark.parametrize("against", [None, 0])
def test_the_bumps_keep_psi_convex(target, against):
    X = as_levels(leaning(5))
    problem = prepare(X, 40, Options(order=3, target=target, against=against)).problem
    rng = np.random.default_rng(0)
    counts = rng.random(problem.n_cells)
    whole = integrality_of(problem.measure, problem.target, counts, 1)[1]()
    moves = np.eye(problem.n_cells) - 1 / problem.n_cells
    step = 1e-5
    bend = np.array([whole.slope(counts + step * m) - whole.slope(counts) for m in moves]) / step
    curvature = (moves @ problem.measure.block(np.arange(problem.n_cells)) + bend) @ moves
    assert np.linalg.eigvalsh(curvature).min() > -1e-4
    rise = whole.value(counts + step * moves[0]) - whole.value(counts - step * moves[0])
    assert rise / step / 4 == pytest.approx(whole.slope(counts) @ moves[0], rel=1e-4)
    assert whole.value(problem.high * 1.0) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("effort", [1, 8])
@pytest.mark.parametrize("table", ["five of two levels", "mixed levels"])
def test_the_bound_closes_most_of_the_gap_to_a_proof(table, effort):
    X = leaning(5)
    if table == "mixed levels":
        X = as_levels(np.column_stack([X[:, 0] + X[:, 1], X[:, 2] + X[:, 3], X[:, 4]]))
    best = ffdopt.select(X, 70)
    convex, tightened = both_bounds(prepare(X, 70, Options()).problem, effort)
    assert best.status == "optimal"
    assert 0 <= best.psi - tightened < 0.3 * (best.psi - convex)


@pytest.mark.parametrize("options", [{"bins": 3}, {"target": "independent", "bins": 2}])
def test_alias_sets_say_what_they_need(options):
    X = np.random.default_rng(0).normal(size=(60, 3))
    with pytest.raises(ValueError, match="even target on two-level columns"):
        ffdopt.select(X, 20, method=MIP(formulation="aliases"), **options)


def test_a_model_of_too_many_steps_turns_to_words(monkeypatch):
    monkeypatch.setattr("ffdopt._mip.steps.MOST_STEPS", 10)
    assert hasattr(ffdopt.build_model(leaning(5), 50, formulation="auto").pyomo, "fold")
    with pytest.raises(ValueError, match="Choose formulation='words'"):
        ffdopt.build_model(leaning(5), 50, formulation="aliases")
