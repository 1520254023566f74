"""From weights on answers to whole copies of them, so that the list is drawn from evenly.

Systematic sampling (Madow, 1949) gives each answer its weight on average. Copies are then moved
from one answer to another while that lowers a soft maximum of the places' shortfalls,

    sum_k scale_k exp((due_k - got_k) / scale_k).

Flanigan, Kehne and Procaccia (2021) describe the problem.
"""

import numpy as np

from ffdopt._types import Array

# Within the range of double precision, for a product of three such exponentials.
_LARGEST_EXPONENT = 200
_LEAST_GAIN = 1e-9


class RoundingParams:
    """The moving of copies.

    Attributes
    ----------
    scale_share, least_scale
        A place's scale is this share of its due, and at least so much. Less favours the worst.
    least_due
        Copies are moved only if the typical place is due so many. With fewer, moves would pass over
        the same places under every seed.
    work
        The multiplications in all moves together. More evens out longer lists.
    """

    scale_share: float = 0.02
    least_scale: float = 0.3
    least_due: float = 4.0
    work: float = 1e10


def whole_copies(
    rng: np.random.Generator, answers: Array, weights: Array, count: int, aim: Array
) -> Array:
    """The copies of each of the `answers` [answer, place] in a list of `count` draws.

    `aim` is what each place should get from a draw, on average.
    """
    order = rng.permutation(len(weights))
    ends = np.cumsum(weights[order])
    copies = np.zeros(len(weights), np.int64)
    passed = np.floor(count * ends / ends[-1] + rng.random()).astype(np.int64)
    copies[order] = np.diff(passed, prepend=0)
    due = count * aim
    if np.median(due) < RoundingParams.least_due:
        return copies
    scale = np.maximum(RoundingParams.scale_share * due, RoundingParams.least_scale)
    added = _exp(-answers / scale)
    for _ in range(int(RoundingParams.work / (answers.size * min(count, len(answers))))):
        costs = scale * _exp((due - copies @ answers) / scale)
        used = np.flatnonzero(copies)
        after = (costs / added[used]) @ added.T
        giver, taker = np.unravel_index(after.argmin(), after.shape)
        if after[giver, taker] >= costs.sum() * (1 - _LEAST_GAIN):
            break
        copies[used[giver]] -= 1
        copies[taker] += 1
    return copies


def _exp(exponents: Array) -> Array:
    return np.asarray(np.exp(exponents.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)))
