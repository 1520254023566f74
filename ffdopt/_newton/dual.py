"""The one solver for weights: Newton's method on the dual.

The weights minimise their distance from the base plus psi / (2 * ridge), within the rules. They are
base * h(scores), clipped, where h is linear or exp, and a cell's score is what it pays at a price
for each rule and word. So the search is over those prices, however many rows there are. Only the
words' prices feel the ridge, which is why the rules hold exactly.
"""

from dataclasses import dataclass

import numpy as np

from ffdopt._clock import Clock
from ffdopt._newton.hessian import Hessian
from ffdopt._newton.problem import WeightingProblem
from ffdopt._types import Array

# In units of a rule's spread: a miss that is as small as can be, and one that is small enough.
_EXACT = 1e-14
_FEASIBLE = 1e-10
_MOST_STEPS = 100
# Where a price is held at 0 or let go, that takes a step of its own.
_STEPS_PER_RANGE = 4
_TIMED_STEPS = 1000
# Rules may repeat each other, so their prices are damped: by a share of the miss, within limits.
_DAMPING = 1e-4
_LEAST_DAMPING = 1e-12
# A line search ends where the slope, as a share of the first, lies between these.
_STILL_FALLING = 0.25
_RISING = -1e-3
_LINE_STEPS = 100
_LONGEST_STEP = 1e6
_PROOF_MARGIN = 1e-12


@dataclass(frozen=True, eq=False)
class DualPoint:
    """Scores are carried along and never recomputed, which beside a wild value would lose them.

    Where it has not `converged`, the rules may be proved `impossible`.
    """

    multipliers: Array
    word_multipliers: Array
    scores: Array
    weights: Array
    converged: bool = False
    impossible: bool = False


def point_at(problem: WeightingProblem, multipliers: Array, word_multipliers: Array) -> DualPoint:
    scores = problem.matrix.charges(multipliers) + (not problem.raking)
    if problem.measure and word_multipliers.any():
        scores += problem.measure.apply(word_multipliers)
    return DualPoint(multipliers, word_multipliers, scores, problem.weights_at(scores)[0])


def calibrate(problem: WeightingProblem, start: DualPoint | None = None) -> DualPoint:
    """The weights nearest the base, or `start`, that meet the rules. No clock stops this."""
    if start is None:
        n_words = len(problem.measure.means) if problem.measure else 0
        start = point_at(problem, np.zeros(len(problem.matrix)), np.zeros(n_words))
    point = _newton(problem, start)
    if not (point.converged or point.impossible) and problem.outliers_in_rules.any():
        pinned = _newton(problem.pinned(problem.outliers_in_rules), start)
        return pinned if pinned.converged else point
    return point


def _newton(problem: WeightingProblem, start: DualPoint) -> DualPoint:
    dual = _Dual(problem, Hessian(problem, False), start, None)
    before = np.inf
    for _ in range(_most_steps(problem, _MOST_STEPS)):
        violation = np.abs(dual.gradient).max()
        slow = violation > before / 2
        if violation < (_FEASIBLE if slow else _EXACT):
            break
        if slow and _proves_infeasible(problem, dual.multipliers):
            return dual.point(impossible=True)
        before = violation
        dual.step(Clock(None))
    return dual.point(converged=bool(np.abs(dual.gradient).max() < _FEASIBLE))


def solve_with_ridge(
    problem: WeightingProblem,
    hessian: Hessian,
    start: DualPoint,
    ridge: float,
    accuracy: float,
    clock: Clock,
) -> DualPoint:
    """The weights for this ridge, to a share `accuracy` of the base. `calibrate` finishes them."""
    assert problem.measure
    dual = _Dual(problem, hessian, start, ridge)
    for _ in range(_most_steps(problem, _TIMED_STEPS if clock.timed else _MOST_STEPS)):
        if clock.left() <= 0:
            break
        dual.step(clock)
        of_rules, of_words = np.split(dual.gradient**2, [len(problem.matrix)])
        # Over the ridge, this is twice the gap between the problem and its dual.
        if of_words.sum() + problem.measure.scale * of_rules.sum() <= accuracy**2 * ridge:
            return dual.point(converged=True)
    return dual.point()


def _most_steps(problem: WeightingProblem, usual: int) -> int:
    return usual + _STEPS_PER_RANGE * int((problem.matrix.low < problem.matrix.high).sum())


class _Dual:
    """A range's price is above 0 at its low end, below 0 at its high end, and 0 in between."""

    def __init__(
        self, problem: WeightingProblem, hessian: Hessian, start: DualPoint, ridge: float | None
    ) -> None:
        self._problem = problem
        self._hessian = hessian
        self._start = start
        self._n_rules = len(problem.matrix)
        self.multipliers = np.append(
            start.multipliers, [] if ridge is None else start.word_multipliers
        )
        words = (0, len(self.multipliers) - self._n_rules)
        self._low = np.pad(problem.matrix.low, words)
        self._high = np.pad(problem.matrix.high, words)
        self._ridges = np.pad(np.zeros(self._n_rules), words, constant_values=ridge or 0)
        self._is_range = self._low < self._high
        self._move_to(start.scores)

    def _move_to(self, scores: Array) -> None:
        self._scores = scores
        self._weights, self._derivatives = self._problem.weights_at(scores)
        totals = self._hessian.totals(self._weights)
        nearest = totals.clip(self._low, self._high)
        ends = np.select(
            [self.multipliers > 0, self.multipliers < 0], [self._low, self._high], nearest
        )
        self.gradient = totals - ends + self._ridges * self.multipliers

    def point(self, converged: bool = False, impossible: bool = False) -> DualPoint:
        multipliers, words = np.split(self.multipliers, [self._n_rules])
        words = words if len(words) else self._start.word_multipliers
        return DualPoint(multipliers, words, self._scores, self._weights, converged, impossible)

    def step(self, clock: Clock) -> None:
        violation = np.abs(self.gradient[: self._n_rules]).max()
        extra = self._ridges.copy()
        extra[: self._n_rules] = max(_DAMPING * min(violation, 1), _LEAST_DAMPING)
        inactive = self._is_range & (self.multipliers == 0)
        free = ~inactive | (self.gradient != 0)
        while True:
            move, shift = self._hessian.solve(self._derivatives, extra, -self.gradient, free, clock)
            backwards = inactive & (move * self.gradient > 0)
            if not backwards.any():
                break
            free &= ~backwards
        crossing = self._is_range & (move * self.multipliers < 0)
        to_zero = np.full(len(move), np.inf)
        to_zero[crossing] = -self.multipliers[crossing] / move[crossing]
        length = self._line_search(move, shift, extra @ move**2, min(to_zero.min(), _LONGEST_STEP))
        self.multipliers = np.where(to_zero <= length, 0, self.multipliers + length * move)
        self._move_to(self._scores + length * shift)

    def _line_search(self, move: Array, shift: Array, ridge_term: float, longest: float) -> float:
        """Where the slope along the move is near 0: Newton's steps, in turn with halving."""
        first = self.gradient @ move
        short, long = 0.0, np.inf
        length = min(1.0, longest)
        for turn in range(_LINE_STEPS if first < 0 else 0):
            weights, derivatives = self._problem.weights_at(self._scores + length * shift)
            slope = first + (weights - self._weights) @ shift + length * ridge_term
            if _RISING <= slope / first <= _STILL_FALLING or (slope < 0 and length == longest):
                return length
            short, long = (length, long) if slope < 0 else (short, length)
            second_derivative = derivatives @ shift**2 + ridge_term
            guess = (
                length - slope / second_derivative
                if second_derivative > abs(slope) / _LONGEST_STEP
                else np.inf
            )
            if long == np.inf:
                length = min(max(guess, 2 * length), 100 * length, longest)
            elif short < guess < long and turn % 3 < 2:
                length = guess
            else:
                length = (short + long) / 2 if short else long / 10
        return short


def _proves_infeasible(problem: WeightingProblem, multipliers: Array) -> bool:
    """At these prices the rules ask for more than any weights can pay (Farkas's lemma)."""
    matrix = problem.matrix
    low, high = problem.box
    if not low.sum() - _FEASIBLE <= 1 <= high.sum() + _FEASIBLE:
        return True
    active = multipliers != 0
    asked = multipliers[active] * np.where(multipliers > 0, matrix.low, matrix.high)[active]
    charges = matrix.charges(multipliers)
    descending = np.argsort(-charges)
    room = (high - low)[descending]
    taken = np.clip(1 - low.sum() - (np.cumsum(room) - room), 0, room)
    most = charges @ low + charges[descending] @ taken
    return bool(asked.sum() - most > _PROOF_MARGIN * np.abs(multipliers).sum())
