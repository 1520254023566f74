"""What another Pyomo solver's results say, as far as it can be trusted."""

import math
from typing import Any

from ffdopt._highs.solver import Outcome

# Relative to the objective: a difference that is rounding, and what a bound may be off by.
_AGREEMENT = 1e-6


def reported_bound(results: Any, objective: float, sign: int) -> Outcome:
    """Read a solver's bound from its results, if they belong to the loaded solution.

    `objective` is that of the loaded solution, and `sign` is -1 for a maximisation.

    A solver calls a solution optimal within a gap of its own, so only its two numbers count.
    """
    unknown = Outcome("unverified", objective, -math.inf)
    if hasattr(results, "objective_bound"):
        ends = (results.objective_bound, results.incumbent_objective)
    elif hasattr(results, "problem") and len(results.problem):
        ends = (results.problem.lower_bound, results.problem.upper_bound)[::sign]
    else:
        return unknown
    if not all(isinstance(end, int | float) and math.isfinite(end) for end in ends):
        return unknown
    bound, incumbent = (sign * end for end in ends)
    rounding = _AGREEMENT * max(1.0, abs(objective))
    if abs(incumbent - objective) > rounding or bound > objective + rounding:
        return unknown
    return Outcome(
        "optimal" if objective - bound <= rounding else "gap_limit", objective, bound - rounding
    )
