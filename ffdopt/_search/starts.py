"""Starts for the search, from the rows that match a regular design."""

from ffdopt._designs.matching import Arrangement, Matcher
from ffdopt._designs.regular import fractional_factorial
from ffdopt._run import Run
from ffdopt._types import Array

_MOST_COLUMNS = 16
# In the matcher's rough seconds, which do not depend on the machine's speed.
_SECONDS = 0.05
_STEP_SECONDS = 5e-5
_SHARE_OF_TIME = 0.3


def matched_starts(run: Run, count: int) -> list[Array]:
    """The rows of a few good matches, where most of a design can be matched."""
    problem = run.problem
    columns = len(problem.levels)
    runs = 1 << (problem.size.bit_length() - 1)
    two_level = problem.measure.is_factorial and (problem.levels == 2).all()
    plain = two_level and not problem.rules and not problem.low.any()
    dense = columns <= _MOST_COLUMNS and 8 * problem.n_cells >= 1 << columns
    if not (plain and dense and columns < runs <= min(512, problem.n_cells // 2)):
        return []
    matcher = Matcher(problem, fractional_factorial(columns, runs=runs), flips=True, most_runs=True)
    reserved = run.clock.reserve(1 - _SHARE_OF_TIME)
    # The work allowed grows with the problem, so that small tables stay instant.
    budget = _SECONDS * min(1, problem.n_cells / 300) ** 2
    by_score: dict[float, Arrangement] = {}
    for found, scored in matcher.wander(run.rng):
        by_score[round(found.score, 9)] = found
        budget -= scored * matcher.seconds_each + _STEP_SECONDS
        complete = found.score < problem.measure.scale
        if complete or budget <= 0 or run.left() <= reserved:
            break
    starts = [matcher.counts(by_score[score]) for score in sorted(by_score)[:count]]
    return [counts for counts in starts if 2 * counts.sum() >= runs]
