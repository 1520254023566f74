"""A subset reports the objective that was solved, with a bound on it."""

import itertools

import numpy as np
import pyomo.core as pyo
import pytest

import ffdopt

X = np.random.default_rng(3).integers(0, 2, (14, 4))


def absolute(rows):
    signs = 1 - 2 * X[list(rows)]
    words = [w for k in range(1, 5) for w in itertools.combinations(range(4), k)]
    return sum(0.9 ** len(word) * abs(signs[:, word].prod(axis=1).sum()) for word in words)


@pytest.mark.parametrize("nodes", [0, 10**6])
def test_the_absolute_objective_and_its_bound_hold_the_optimum_between_them(nodes):
    best = min(map(absolute, itertools.combinations(range(len(X)), 4)))
    options = {"mip_max_nodes": nodes}
    selected = ffdopt.select(X, 4, method=ffdopt.MIP("absolute", solver_options=options))
    solved = ffdopt.build_model(X, 4, objective="absolute").solve(solver_options=options)
    for subset in (selected, solved):
        assert subset.objective_value == pytest.approx(absolute(subset.indices))
        assert 0 <= subset.objective_bound <= best + 1e-9
        assert (subset.objective_bound == subset.objective_value) == (subset.status == "optimal")
    assert selected.status == solved.status == ("optimal" if nodes else "solver_limit")


def test_psi_and_the_size_are_objectives_too():
    subset = ffdopt.select(X, 5, method="greedy")
    assert (subset.objective_value, subset.objective_bound) == (subset.psi, subset.lower_bound)
    assert subset.nodes == 0
    most = ffdopt.largest(X, 0.5)
    assert (most.objective_value, most.objective_bound) == (most.size, most.size_bound)


def test_a_custom_objective_is_reported_in_its_own_sense():
    model = ffdopt.build_model(X, 4)
    model.pyomo.objective.deactivate()
    model.pyomo.own = pyo.Objective(expr=3 * model.pyomo.count[0] + 1, sense=pyo.maximize)
    subset = model.solve()
    assert subset.objective_value == subset.objective_bound == 3 * model.available[0] + 1
    assert model.subset().objective_value == subset.objective_value
    assert model.subset().objective_bound == np.inf


def test_nodes_count_the_solvers_work():
    wide = np.random.default_rng(0).integers(0, 2, (60, 6))
    method = ffdopt.MIP(formulation="words", solver_options={"mip_max_nodes": 3})
    assert 3 <= ffdopt.select(wide, 14, method=method).nodes < 20
