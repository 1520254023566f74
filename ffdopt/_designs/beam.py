"""A beam search for regular two-level designs of low aberration.

A column of a design with 2**k runs is a nonzero k-bit number: the base factors whose
sum it is. A word of length j is a set of j columns whose exclusive-or is zero.

Minimum aberration (Fries and Hunter 1980) asks for the lexicographically least word-length pattern.
The search adds one column at a time, and keeps the best few distinct designs of each size.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

LONGEST_WORD = 12

# The word-length pattern A_1, A_2, ..., and the columns beyond the base factors.
Candidate = tuple[tuple[int, ...], tuple[int, ...]]


class BeamParams:
    """How many extensions a step looks at, as multiples of the beam's width.

    More fill the beam more often where many extensions are isomorphic, and take longer.

    Attributes
    ----------
    per_parent
        The best new columns to keep for each design in the beam.
    examined
        The best of all those to build and compare.
    """

    per_parent: int = 4
    examined: int = 60


def grow(base: int, factors: int, width: int, *, even: bool = False) -> Iterator[Candidate]:
    """Yield the best design found for each number of factors from base + 1 to `factors`.

    With `even`, columns have odd weight, so every word has even length. Only such
    designs keep resolution IV up to half as many factors as runs.
    """
    points = np.arange(1 << base)
    weight = np.bitwise_count(points)
    allowed = (weight % 2 == 1) if even else (weight > 0)
    # sums[j, x] counts the sets of j columns that add up to x.
    full_factorial = (np.arange(LONGEST_WORD + 1)[:, None] == weight).astype(np.int64)
    beam: list[tuple[NDArray[np.int64], tuple[int, ...]]] = [(full_factorial, ())]
    for _ in range(base, min(factors, int(allowed.sum()))):
        parents = []
        columns = []
        patterns = []
        for parent, (sums, _) in enumerate(beam):
            free = np.flatnonzero(allowed & (sums[1] == 0))
            pattern = sums[1:, :1] + sums[:-1, free]
            best = np.lexsort(pattern[::-1])[: BeamParams.per_parent * width]
            parents.append(np.full(len(best), parent))
            columns.append(free[best])
            patterns.append(pattern[:, best])
        parent_of = np.concatenate(parents)
        column_of = np.concatenate(columns)
        children: dict[int, tuple[NDArray[np.int64], tuple[int, ...]]] = {}
        for child in np.lexsort(np.hstack(patterns)[::-1])[: BeamParams.examined * width]:
            sums, generators = beam[parent_of[child]]
            grown = sums.copy()
            grown[1:] += sums[:-1, points ^ column_of[child]]
            children.setdefault(_fingerprint(grown), (grown, (*generators, int(column_of[child]))))
            if len(children) == width:
                break
        beam = list(children.values())
        yield tuple(beam[0][0][1:, 0].tolist()), beam[0][1]


def _fingerprint(sums: NDArray[np.int64]) -> int:
    """A hash that is equal for isomorphic designs, which would otherwise crowd the beam."""
    mixed = (1_000_003 ** np.arange(len(sums), dtype=np.int64)) @ sums
    return hash(np.sort(mixed).tobytes())
