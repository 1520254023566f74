"""A small dense linear program, straight through HiGHS.

Importing Pyomo or scipy.optimize for it would cost a quarter of the default call.
"""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np

from ffdopt._types import Array

_MOST_ITERATIONS = 2500


def run_apart(highs: highspy.Highs) -> None:
    """For a thread of our own: HiGHS keeps a scheduler for each, fixed by its first solve."""
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(False)


def row_duals(cost: Array, matrix: Array, low: Array, high: Array, least: Array) -> Array | None:
    """The duals of: minimise cost @ x, with low <= matrix @ x <= high and x >= least."""
    highs, (rows, columns) = highspy.Highs(), matrix.shape
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_iteration_limit", _MOST_ITERATIONS)
    highs.addVars(columns, least, np.full(columns, np.inf))
    positions = np.arange(columns, dtype=np.int32)
    highs.changeColsCost(columns, positions, cost)
    starts = np.arange(rows, dtype=np.int32) * np.int32(columns)
    highs.addRows(rows, low, high, matrix.size, starts, np.tile(positions, rows), matrix.ravel())
    with ThreadPoolExecutor(1) as thread:
        thread.submit(run_apart, highs).result()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().row_dual) if solved else None
