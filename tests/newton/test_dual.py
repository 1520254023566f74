"""The solver for weights, against SciPy's on random problems."""

import numpy as np
import pytest
from scipy.optimize import linprog

from ffdopt._newton.dual import calibrate
from ffdopt._newton.problem import WeightingProblem
from ffdopt._problem.rules import CountRules, SumRules


def random_problem(seed, raking):
    """Heavy tails, repeated columns, ranges and bounds. About half cannot be met."""
    rng = np.random.default_rng(seed)
    n = rng.choice([12, 40, 150])
    base = rng.dirichlet(np.full(n, 3))
    amounts = rng.standard_t(rng.choice([1, 3, 30]), (3, n))
    amounts[2] = 2 * amounts[0] if seed % 4 == 0 else amounts[2]
    group = rng.integers(0, 4, n)
    A = np.vstack([amounts, np.eye(4)[group].T])
    middle = A @ rng.dirichlet(np.ones(n)) + seed % 2 * rng.normal(0, 0.05, 7)
    room = 0.05 * (rng.random(7) < 0.4)
    low, high = middle - room, middle + room
    high[3:] = np.abs(high[3:])
    low[rng.random(7) < 0.15] = -np.inf
    common = {"source": "require", "title": "", "per_row": True}
    rules = (
        SumRules(**common, names="xyz", low=low[:3], high=high[:3], amounts=amounts),
        CountRules(**common, names="abcd", low=low[3:], high=high[3:], of_cell=group),
    )
    box = (0.2 * base, 3 * base) if seed % 3 == 0 else (0 * base, 1 + 0 * base)
    problem = WeightingProblem(
        rows=np.ones(n), base=base, low=box[0], high=box[1], rules=rules, raking=raking
    )
    closed = np.isfinite(low)
    return problem, np.vstack([A, -A[closed]]), np.append(high, -low[closed])


@pytest.mark.parametrize("raking", [False, True])
def test_weights_are_the_nearest_that_meet_the_rules_or_there_are_none(raking):
    met = 0
    for seed in range(60):
        problem, A, most = random_problem(seed, raking)
        point = calibrate(problem)
        weights, base = point.weights, problem.base
        slope = np.log(weights / base) if raking else weights / base
        box = np.column_stack([problem.low, problem.high])
        best = linprog(slope * point.converged, A, most, np.ones((1, len(base))), [1], box)
        assert (point.converged, point.impossible) == (best.status == 0, best.status == 2), seed
        if point.converged:
            met += 1
            assert (A @ weights <= most + 1e-10).all()
            assert weights.sum() == pytest.approx(1, abs=1e-12)
            # A convex distance is least where no other feasible point lies downhill.
            assert slope @ weights == pytest.approx(best.fun, abs=1e-6), seed
    assert 20 < met < 50
