"""Which cells join the pool: those of lowest score, overall and wherever a rule needs rows."""

import numpy as np

from ffdopt._grouping import lowest, lowest_in_groups
from ffdopt._problem.constraints import Constraints
from ffdopt._types import Array


class CandidateParams:
    """The room that the pool leaves for the rules. More gives more choice, and slows each round.

    Attributes
    ----------
    spare
        A group gets so many times the cells that its quota needs, or that its cap allows.
    tails
        For a rule on a sum, the best cells are also taken from each end of its amounts. An end is
        so many times the size.
    """

    spare: int = 3
    tails: tuple[int, ...] = (1, 8, 64)


def candidates(constraints: Constraints, score: Array, count: int) -> Array:
    """The `count` cells of lowest score, the included ones, and enough for each rule by itself."""
    size = constraints.size
    found = [lowest(score, count), np.flatnonzero(constraints.low)]
    for rules in constraints.count_rules:
        low, high = (CandidateParams.spare * end for end in rules.ends(size))
        allowed = lowest_in_groups(score, rules.of_cell, high)
        found.append(allowed[lowest(score[allowed], max(count, size))])
        found.append(allowed[lowest_in_groups(score[allowed], rules.of_cell[allowed], low)])
    for sums in constraints.sum_rules:
        for amounts, low, high in zip(sums.amounts, *sums.ends(size), strict=True):
            for sign in [1] * bool(high < np.inf) + [-1] * bool(low > -np.inf):
                tails = (lowest(sign * amounts, n * size) for n in CandidateParams.tails)
                found += [tail[lowest(score[tail], size)] for tail in tails]
    return np.unique(np.concatenate(found))
