"""The LP relaxation of the count model: the most rows within the rules, if counts may be fractions.

    minimise  costs @ counts - size   over real counts within their ranges and the rules

Without costs, its optimum bounds the size of any subset. If it is infeasible, so is the integer
program. The rules go to HiGHS as they are, since building them in Pyomo takes longer than the
solve.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ffdopt._clock import Clock
from ffdopt._highs.duals import run_apart
from ffdopt._problem.constraints import Constraints
from ffdopt._problem.rules import Rules, SumRules
from ffdopt._problem.stack import RuleStack
from ffdopt._types import Array

_POLL_SECONDS = 0.05
# The solver's optimum may be too low by this share.
_OPTIMUM_ERROR = 1e-6


class LPRelaxation(NamedTuple):
    """The optimal counts, a bound on the size, and the cells' absolute reduced costs."""

    counts: Array
    most: float
    reduced_costs: Array


def solve_lp_relaxation(
    constraints: Constraints,
    clock: Clock,
    seconds: float,
    *,
    free_size: bool = True,
    costs: Array | None = None,
) -> LPRelaxation | bool:
    """Solve the relaxation. Without an optimum, return whether it is proved infeasible."""
    count = constraints.n_cells + 1
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("time_limit", max(seconds, 0.0))
    # The last variable is the size.
    low, high = (
        np.append(constraints.low, 1 if free_size else constraints.size),
        np.append(constraints.high, constraints.size),
    )
    highs.addVars(count, low.astype(float), high.astype(float))
    objective = np.append(np.zeros(count - 1) if costs is None else costs, -1)
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), objective)
    _add_rows(highs, sparse.csr_array(np.ones((1, count - 1))), np.ones(1), 0, 0)
    for rules in constraints.rules:
        _add_rules(highs, rules, constraints.n_cells)
    solver = run_apart(highs)
    while solver.is_alive() and clock.left() > 0:
        solver.join(_POLL_SECONDS)
    if solver.is_alive() or highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        infeasible = highspy.HighsModelStatus.kInfeasible
        return not solver.is_alive() and highs.getModelStatus() == infeasible
    solution = highs.getSolution()
    counts = np.array(solution.col_value)
    most = counts[-1] * (1 + _OPTIMUM_ERROR)
    return LPRelaxation(counts[:-1].clip(0), most, np.abs(solution.col_dual)[:-1])


def _add_rules(highs: highspy.Highs, rules: Rules, n_cells: int) -> None:
    """Add a family of rules: one row each if both ends grow alike with the size, or else two."""
    fixed, rate = rules.linear_ends()
    spread = rules.centre_and_spread[1] if isinstance(rules, SumRules) else np.ones(len(rules))
    matrix = RuleStack([rules]).matrix(n_cells)
    matrix.data /= np.repeat(spread, np.diff(matrix.indptr))
    fixed, rate = fixed / spread, rate / spread
    if np.array_equal(*rate):
        _add_rows(highs, matrix, rate[0], *fixed)
    else:
        _add_rows(highs, matrix, rate[0], fixed[0], np.inf)
        _add_rows(highs, matrix, rate[1], -np.inf, fixed[1])


def _add_rows(
    highs: highspy.Highs,
    matrix: sparse.csr_array,
    rate: Array,
    low: Array | float,
    high: Array | float,
) -> None:
    """low <= matrix @ counts - rate * size <= high."""
    rows = sparse.hstack([matrix, sparse.csr_array(-rate[:, None])], "csr")
    low, high = (np.broadcast_to(end, len(rate)).astype(float) for end in (low, high))
    highs.addRows(len(rate), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
