"""A linear program over fractional counts, which is solved again for one objective after another.

    maximise  gains @ counts   over real counts of the given size, within their ranges and the rules

Each solve starts from the last one's basis.
"""

import highspy
import numpy as np
from scipy import sparse

from ffdopt._highs.duals import run_apart
from ffdopt._problem.constraints import Constraints
from ffdopt._problem.stack import RuleStack
from ffdopt._types import Array


class LinearProgram:
    """The constraints, held by HiGHS. Rules are numbered as in a `RuleStack`."""

    def __init__(self, constraints: Constraints) -> None:
        count = constraints.n_cells
        stack = RuleStack(constraints.rules)
        rows = sparse.vstack([stack.matrix(count), sparse.csr_array(np.ones((1, count)))], "csr")
        ends = np.column_stack([stack.ends(constraints.size), [constraints.size] * 2])
        largest = abs(rows).max(axis=1).toarray().ravel()
        self._scales = np.where(largest > 0, largest, 1.0)
        rows.data /= np.repeat(self._scales, np.diff(rows.indptr))
        low, high = ends / self._scales
        self._cells = np.arange(count, dtype=np.int32)
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.addVars(count, constraints.low.astype(float), constraints.high.astype(float))
        highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def maximise(self, gains: Array) -> tuple[Array, Array] | None:
        """The best counts and the rules' multipliers, or None if HiGHS finds no optimum."""
        unit = np.abs(gains).mean() or 1.0
        self._highs.changeColsCost(len(gains), self._cells, -gains / unit)
        run_apart(self._highs).join()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._highs.getSolution()
        multipliers = -unit * np.array(solution.row_dual) / self._scales
        return np.array(solution.col_value).clip(0), multipliers[:-1]
