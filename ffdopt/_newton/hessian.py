"""Newton's equations for the dual: conjugate gradients, led by an estimate of the curvature.

With G the rules and then the words, the curvature is G diag(rates) G'. For a small problem the
estimate is exact, and one step solves the equations.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ffdopt._clock import Clock
from ffdopt._newton.problem import WeightingProblem
from ffdopt._types import Array

# The curvature is estimated for up to so many unknowns, with about so many products.
_MOST_DENSE = 2500
_ESTIMATE_WORK = 8e8
_CELLS_PER_UNKNOWN = 3
# Where a fresh estimate leaves this many steps, the next has so many times the cells, if they fit.
_SLOW_STEPS = 5
_GROWTH = 3
_MOST_ENTRIES = 2e7
_NANOSECONDS_PER_PRODUCT = 0.03
_NANOSECONDS_PER_ENTRY = 5
# Shares of the diagonal that are added to it: for rounding, and for what a sample has missed.
_CHOLESKY_ROUNDING = 1e-13
_UNSAMPLED = 1e-6
# The steps end when the squared residual has fallen to this share.
_RESIDUAL = 1e-3
_MOST_STEPS = 60


class Hessian:
    """The unknowns are a price for each rule and, if `with_words`, one for each word."""

    def __init__(self, problem: WeightingProblem, with_words: bool) -> None:
        self._rules = problem.matrix
        self._measure = problem.measure if with_words else None
        self._estimate = np.zeros(0)
        self._preconditioner: tuple[tuple[bytes, float], Callable[[Array], Array]] | None = None
        # A new estimate is due when steps have cost as much as the last one did.
        self._credit = 0.0
        self._effort = 1

    def totals(self, weights: Array) -> Array:
        words = self._measure.residual(weights) if self._measure else np.zeros(0)
        return np.append(self._rules.totals(weights), words)

    def charges(self, multipliers: Array) -> Array:
        charges = self._rules.charges(multipliers[: len(self._rules)])
        if self._measure:
            charges += self._measure.apply(multipliers[len(self._rules) :])
        return charges

    def solve(
        self, derivatives: Array, extra: Array, rhs: Array, free: Array, clock: Clock
    ) -> tuple[Array, Array]:
        """The move of the free prices, and of the scores. `extra` is added to the diagonal."""
        fresh = self._credit <= 0
        if fresh:
            self._estimate = self._estimated(derivatives, len(rhs))
            self._preconditioner = None
        key = (free.tobytes(), extra[-1])
        if self._preconditioner is None or self._preconditioner[0] != key:
            self._preconditioner = key, self._factorised(extra, free)
        precondition = self._preconditioner[1]
        residual = rhs * free
        direction = precondition(residual)
        first = size = residual @ direction
        move = np.zeros(len(rhs))
        shift = np.zeros(len(derivatives))
        for step in range(_MOST_STEPS):
            if fresh and step == _SLOW_STEPS:
                self._effort *= _GROWTH
            charges = self.charges(direction)
            second_derivative = derivatives @ charges**2 + extra @ direction**2
            if not second_derivative > 0:
                break
            move += size / second_derivative * direction
            shift += size / second_derivative * charges
            residual -= (
                size
                / second_derivative
                * (self.totals(derivatives * charges) + extra * direction)
                * free
            )
            preconditioned = precondition(residual)
            size, before = residual @ preconditioned, size
            if size <= _RESIDUAL * first or clock.left() <= 0:
                break
            direction = preconditioned + size / before * direction
            self._credit -= self._measure.times_work(len(derivatives)) if self._measure else 0
        return move, shift

    def _estimated(self, derivatives: Array, width: int) -> Array:
        """The matrix or, where that is too large, its diagonal."""
        rules = self._rules
        measure = self._measure
        if width > _MOST_DENSE:
            n_words = width - len(rules)
            typical = derivatives @ measure.diagonal / n_words if measure else 0
            return np.append(rules.squares(derivatives), np.full(n_words, typical))
        cells, mass = self._sample(derivatives, width)
        words = measure.features(cells) if measure else np.zeros((len(cells), 0))
        matrix = rules.products(cells, mass, words)
        if measure:
            per_entry = _NANOSECONDS_PER_ENTRY + _NANOSECONDS_PER_PRODUCT * width
            self._credit = (len(cells) + width) * width * per_entry - measure.times_work(
                len(derivatives)
            )
        sampled = len(cells) < np.count_nonzero(derivatives)
        matrix[np.diag_indices(width)] *= 1 + (_UNSAMPLED if sampled else _CHOLESKY_ROUNDING)
        return matrix

    def _sample(self, derivatives: Array, width: int) -> tuple[Array, Array]:
        """Cells that stand in for all, and their mass. The weightiest are sure of a place."""
        cells = np.flatnonzero(derivatives)
        count = max(_ESTIMATE_WORK / width**2, _CELLS_PER_UNKNOWN * width)
        count = min(self._effort * count, max(count, _MOST_ENTRIES / width))
        if not self._measure or len(cells) <= count:
            return cells, derivatives[cells]
        probability = np.zeros(len(derivatives))
        for lengths in (1, self._rules.lengths, self._measure.diagonal):
            part = derivatives * np.maximum(lengths, 0)
            probability += count / 3 * part / (part.sum() or 1)
        probability = np.minimum(probability, 1)
        cells = np.flatnonzero(np.diff(np.floor(np.cumsum(probability)), prepend=0))
        return cells, derivatives[cells] / probability[cells]

    def _factorised(self, extra: Array, free: Array) -> Callable[[Array], Array]:
        if self._estimate.ndim == 1:
            diagonal = self._estimate + extra
            return lambda vector: vector / diagonal
        matrix = self._estimate[np.ix_(free, free)]
        diagonal = matrix.diagonal() + extra[free]
        jitter = _CHOLESKY_ROUNDING
        while True:
            np.fill_diagonal(matrix, diagonal * (1 + jitter))
            try:
                factor = cho_factor(matrix, check_finite=False)
                break
            except np.linalg.LinAlgError:
                if jitter > 1:
                    raise
                jitter *= 100

        def precondition(vector: Array) -> Array:
            solved = np.zeros(len(vector))
            solved[free] = cho_solve(factor, vector[free], check_finite=False)
            return solved

        return precondition
