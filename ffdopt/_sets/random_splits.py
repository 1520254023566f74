"""Random splits: a plain shuffle to compare with, and a stratified one to start from."""

import heapq

import numpy as np

from ffdopt._sets.problem import FREE, SIZE, Division
from ffdopt._types import Array


def shuffled(division: Division, rng: np.random.Generator) -> Array:
    """Each unit's set, with no regard to the columns."""
    return _dealt(division, rng.permutation(np.flatnonzero(division.placed == FREE)), rng)


def stratified(division: Division, rng: np.random.Generator) -> Array:
    """Units of a kind are dealt in a row, so that every set gets its share of the kind."""
    units = rng.permutation(np.flatnonzero(division.placed == FREE))
    if not division.grouped:
        units = units[np.argsort(division.kind[units], kind="stable")]
    return _dealt(division, units, rng)


def _dealt(division: Division, units: Array, rng: np.random.Generator) -> Array:
    labels = division.placed.copy()
    filled = division.filled
    if division.grouped:
        labels[units] = _to_the_emptiest(division, division.rows[units], filled, rng)
    else:
        labels[units] = _in_turn(division.sizes - filled, rng)
    return labels


def _in_turn(room: Array, rng: np.random.Generator) -> Array:
    """Each set as often as it has room, at even intervals."""
    sets = np.repeat(np.arange(len(room)), room)
    turn = np.arange(len(sets)) - (np.cumsum(room) - room)[sets]
    phase = rng.random(len(room))
    if np.ptp(room) <= 1:
        # Strictly in turn, with the larger sets first.
        return sets[np.lexsort((phase[sets], -room[sets], turn))]
    return sets[np.argsort((turn + phase[sets]) / room[sets])]


def _to_the_emptiest(
    division: Division, rows: Array, filled: Array, rng: np.random.Generator
) -> list[int]:
    sizes = division.sizes.tolist()
    # Of empty sets, that of the rows left out comes last.
    ties = rng.random(len(sizes)) + (division.low[:, SIZE] < 0)
    heap = [(filled[s] / sizes[s], ties[s], s) for s in range(len(sizes))]
    heapq.heapify(heap)
    sets = []
    for count in rows.tolist():
        share, tie, number = heap[0]
        heapq.heapreplace(heap, (share + count / sizes[number], tie, number))
        sets.append(number)
    return sets
