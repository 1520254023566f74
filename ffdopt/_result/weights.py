"""The result of weighting."""

from dataclasses import dataclass
from typing import Literal

from ffdopt._messages import Message
from ffdopt._result.showing import Shown, status_text
from ffdopt._types import Array

# Above this share of the unweighted psi, the weights have hardly helped.
_LITTLE_GAIN = 0.7


@dataclass(frozen=True, eq=False, repr=False)
class Weights(Shown):
    """Weights for all rows, and the balance that they give.

    Attributes
    ----------
    weights : ndarray
        One for each row of X, none below 0, with mean 1. A row that is excluded or dropped has 0.
    ess : float
        The effective sample size, (sum of weights)**2 / sum of squares, as a share of the
        usable rows.
    psi : float
        The imbalance of the weighted rows; 0 meets the target exactly.
    status : str
        "converged", or "time_limit", where the weights are valid but not the best.
    seconds : float
        The time of the whole call.
    """

    weights: Array
    ess: float
    psi: float
    status: Literal["converged", "time_limit"]
    seconds: float
    _psi_before: float

    @property
    def finished(self) -> bool:
        """False if `time_limit` ended the work."""
        return self.status != "time_limit"

    def _title(self) -> str:
        rows = self._task.problem.high.sum()
        worth = f"{self.ess * rows:,.0f} of equal weight ({self.ess:.0%})"
        return f"Weights for {rows:,} rows, worth {worth}"

    def _facts(self) -> dict[str, str]:
        problem = self._task.problem
        zeros = (self.weights[usable_rows(self)] == 0).sum()
        return {
            "target": self._target(),
            "psi": f"{self.psi:.4g}, from {self._psi_before:.4g} (order {problem.order})",
            "weights": f"at most {self.weights.max():.3g}; {zeros:,} usable rows have none",
            "status": status_text(self.status),
            "time": f"{self.seconds:.2f} s",
        }

    def _advice(self) -> Message | None:
        if self.psi <= _LITTLE_GAIN * self._psi_before or not self.psi:
            return None
        return Message("These weights hardly help. Try a lower `ess`, or fewer `columns`.")


def usable_rows(result: Weights) -> Array:
    return result._task.rows.spread(result._task.problem.high) > 0
