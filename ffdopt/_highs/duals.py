"""Running HiGHS on its own thread, and the duals of a small dense linear program.

The program goes straight to HiGHS. Importing Pyomo or scipy.optimize for it would cost a quarter
of the default call.
"""

import atexit
import threading
from collections.abc import Callable

import highspy
import numpy as np

from ffdopt._types import Array

_MOST_ITERATIONS = 2500
# How long the interpreter waits, as it exits, for a solver that was told to stop.
_EXIT_SECONDS = 2.0


def run_apart(highs: highspy.Highs, then: Callable[[], None] = lambda: None) -> threading.Thread:
    """Start a solve on a thread of its own: HiGHS keeps a scheduler for each.

    It cannot be stopped within a long LP, so the thread does not keep the process alive.
    """

    def work() -> None:
        try:
            highs.run()
        finally:
            highspy.Highs.resetGlobalScheduler(False)
            then()

    thread = threading.Thread(target=work, name="HiGHS", daemon=True)
    thread.start()
    return thread


@atexit.register
def _let_solvers_stop() -> None:
    for thread in threading.enumerate():
        if thread.name == "HiGHS":
            thread.join(_EXIT_SECONDS)


def row_duals(cost: Array, matrix: Array, low: Array, high: Array, least: Array) -> Array | None:
    """The duals of: minimise cost @ x, with low <= matrix @ x <= high and x >= least."""
    highs = highspy.Highs()
    rows, columns = matrix.shape
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_iteration_limit", _MOST_ITERATIONS)
    highs.addVars(columns, least, np.full(columns, np.inf))
    positions = np.arange(columns, dtype=np.int32)
    highs.changeColsCost(columns, positions, cost)
    starts = np.arange(rows, dtype=np.int32) * np.int32(columns)
    highs.addRows(rows, low, high, matrix.size, starts, np.tile(positions, rows), matrix.ravel())
    run_apart(highs).join()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().row_dual) if solved else None
