"""A small linear or integer program, given as arrays, without the cost of building it in Pyomo."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ffdopt._highs.duals import run_apart
from ffdopt._types import Array

_MOST_NODES = 100


class LinearRows(NamedTuple):
    """low <= matrix @ x <= high."""

    matrix: sparse.csr_array
    low: Array
    high: Array


def maximise(
    gains: Array, rows: LinearRows, low: Array, high: Array, seconds: float, *, whole: bool = False
) -> tuple[Array, Array] | None:
    """The x from `low` to `high` of greatest gains @ x, and the rows' duals. None if none is found.

    Fractions come from the middle of the optimal face, so a row has a dual if it binds in every
    optimum. `whole` numbers come from a short branch and bound, which need not reach the optimum.
    """
    highs = highspy.Highs()
    options: dict[str, bool | int | float | str] = {
        "output_flag": False,
        "time_limit": max(float(seconds), 0.0),
    }
    if whole:
        options |= {"mip_max_nodes": _MOST_NODES}
    else:
        options |= {"solver": "ipm", "run_crossover": "choose", "presolve": "off"}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    count, matrix = len(gains), rows.matrix
    columns = np.arange(count, dtype=np.int32)
    highs.addVars(count, low.astype(float), high.astype(float))
    highs.changeColsCost(count, columns, -gains.astype(float))
    highs.changeColsIntegrality(count, columns, np.full(count, whole, np.uint8))
    ends = rows.low.astype(float), rows.high.astype(float)
    highs.addRows(len(rows.low), *ends, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    run_apart(highs).join()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    feasible = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    if not (solved or (whole and feasible)):
        return None
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)
