"""The fairest chances: raise the least, fix those that are stuck, and raise the rest (leximin).

Each stage is a linear program in the weights x of some answers, whose chances are the columns of M:

    maximise t   subject to   (Mx)_k >= t where k is free,   (Mx)_k >= its level where k is fixed.

A chance whose row has a positive dual is stuck at t. The duals also price the answers that are not
listed, and one that is worth more than the mixture joins the list. This is column generation, as
Flanigan, Gölz, Gupta, Hennig and Procaccia (2021) use it for citizens' assemblies.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from ffdopt._clock import Clock
from ffdopt._highs.linear_program import LinearRows, maximise
from ffdopt._types import Array

# Given a price for each place, it offers batches of answers of high worth, the quickest first.
Pricing = Callable[[Array], Iterable[Array]]

# As shares: of the greatest dual, one that is rounding; and of a level, the room for rounding.
_ZERO_DUAL = 1e-4
_LEVEL_ROUNDING = 1e-4
_ZERO_LEVEL = 1e-7


class LeximinParams:
    """The effort of the linear programs.

    Attributes
    ----------
    work
        The entries in all programs together. More brings large pools nearer to the exact chances.
    solves
        The least and the most programs, whatever that work.
    pricing_share
        The share of those after which no answer is added. The others even out the higher chances.
    least_gain
        An answer is added if it could raise the level by this share. Less takes more programs.
    """

    work: float = 3e5
    solves: tuple[int, int] = (10, 120)
    pricing_share: float = 0.7
    least_gain: float = 0.005


def fairest_fractions(clock: Clock, rows: LinearRows) -> Array | None:
    """The leximin x from 0 to 1 within these rows. None if the solver finds none."""
    count = rows.matrix.shape[1]
    stages = _Stages(count)
    for _ in range(_affordable_solves(rows.matrix.nnz + 2 * count)):
        if not stages.solve(clock, sparse.eye_array(count, format="csr"), rows):
            break
        stages.fix_the_stuck()
    return stages.weights


def fairest_mixture(
    clock: Clock, answers: Array, due: Array, pricing: Pricing
) -> tuple[Array, Array] | None:
    """Weights on answers, so that what each place gets is leximin as a share of its `due`.

    `answers` is [answer, place]. Returns them with those that were added, and the weights.
    """
    stages = _Stages(len(due))
    solves = _affordable_solves(len(due) * max(len(due), len(answers)))
    for number in range(solves):
        whole = LinearRows(sparse.csr_array(np.ones((1, len(answers)))), np.ones(1), np.ones(1))
        if not stages.solve(clock, sparse.csr_array((answers / due).T), whole):
            break
        prices = stages.duals / due
        enough = (answers @ prices).max() + LeximinParams.least_gain * stages.level + _ZERO_LEVEL
        offers = pricing(prices) if number < LeximinParams.pricing_share * solves else ()
        worthy = (batch[batch @ prices > enough] for batch in offers)
        better = next((batch for batch in worthy if len(batch)), None)
        if better is None:
            stages.fix_the_stuck()
        else:
            answers = np.vstack([answers, np.unique(better, axis=0)])
    weights = stages.weights
    return None if weights is None else (answers[: len(weights)], weights / weights.sum())


def _affordable_solves(entries: int) -> int:
    return int(np.clip(LeximinParams.work / max(entries, 1), *LeximinParams.solves))


class _Stages:
    """The chances that are fixed so far, and the last program's `weights`, `level` and `duals`."""

    def __init__(self, count: int) -> None:
        self._free = np.ones(count, bool)
        self._floors = np.zeros(count)
        self.weights: Array | None = None
        self.level = 0.0
        self.duals = np.zeros(count)

    def solve(self, clock: Clock, chances: sparse.csr_array, rows: LinearRows) -> bool:
        """Raise the free chances. False if none is free, or the solver has no answer."""
        if not self._free.any() or clock.left() <= 0:
            return False
        level = sparse.csr_array(-1.0 * self._free[:, None])
        program = LinearRows(
            sparse.block_array([[chances, level], [rows.matrix, None]], format="csr"),
            np.append(self._floors, rows.low),
            np.append(np.full(len(self._free), np.inf), rows.high),
        )
        ones = np.ones(chances.shape[1])
        gains = np.append(0 * ones, 1)
        solution = maximise(gains, program, 0 * gains, np.append(ones, np.inf), clock.left())
        if solution is None:
            return False
        values, duals = solution
        self.weights, self.level = values[:-1].clip(0, 1), float(values[-1])
        self.duals = np.abs(duals[: len(self._free)])
        return True

    def fix_the_stuck(self) -> None:
        stuck = self._free & (self.duals >= _ZERO_DUAL * self.duals[self._free].max())
        self._floors[stuck] = max(self.level - _LEVEL_ROUNDING * self.level - _ZERO_LEVEL, 0)
        self._free &= ~stuck
