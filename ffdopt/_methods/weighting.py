"""The subset problem with fractions of rows: least psi for a given effective sample size.

Over weights w that add up to 1 within their caps, with base weights b, it minimises
|F'w|^2 + ridge * sum(w^2 / b). The solution is w = clip(b * (shift - F theta)), so the search is
over theta, which has one entry for each word however many rows there are.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from ffdopt._clock import Clock
from ffdopt._measure.explicit.general import General
from ffdopt._problem.descent import project
from ffdopt._types import Array

# A larger table is first solved on so many of its rows.
_TRIAL_CELLS = 40_000
# The ridge falls from its first value to its last, which meets any target that can be met.
_FIRST_RIDGE = 10.0
_LAST_RIDGE = 1e-7
_RIDGE_STEP = 8.0
_REFINING_STEP = 1.3
_MOST_REFINEMENTS = 8
# Relative: an effective size that is near enough, and a fall in psi that is not worth a step.
_NEAR = 2e-3
_STALLED = 2e-3
# As a share of psi. Above it, psi falls slowly only because the ridge still rules.
_SMALL_RIDGE = 1e-2
# The error of theta that is left, as a share of the weights' spread.
_ACCURACY = 1e-5
_LOOSE_ACCURACY = 1e-3
_RESTARTS = 12
_ITERATIONS = 12
_PLAIN_ITERATIONS = 300
# The curvature is estimated for up to so many words, with so much work.
_MOST_CURVED_WORDS = 2500
_CURVATURE_WORK = 8e8
# A refinement stays this share of the way inside its bracket.
_INSIDE = 0.05


@dataclass(frozen=True, eq=False)
class Weighting:
    """For each cell: its `rows`, and its `base`, least and greatest share of all weight."""

    measure: General
    rows: Array
    base: Array
    low: Array
    high: Array

    def effective_rows(self, weights: Array) -> float:
        return float(1 / (weights**2 / self.rows).sum())

    def at(self, scores: Array | float) -> Array:
        return project(self.base * (1 - scores), self.low, self.high, 1.0, self.base)

    def trial(self, cells: Array) -> "Weighting":
        scale = 1 / self.base[cells].sum()
        shares = (scale * part[cells] for part in (self.base, self.low, self.high))
        return Weighting(self.measure.among(cells), self.rows[cells], *shares)


@dataclass(frozen=True, eq=False)
class _Point:
    ridge: float
    theta: Array
    weights: Array
    psi: float


def best_weights(problem: Weighting, least_rows: float, clock: Clock) -> Array:
    """The weights of least psi that keep so many effective rows; of equals, the nearest to base."""
    start = problem.at(0.0)
    if problem.effective_rows(start) <= least_rows or not problem.measure.score(start):
        return start
    point = _Point(_FIRST_RIDGE, np.zeros(len(problem.measure.means)), start, np.inf)
    step = _RIDGE_STEP
    if len(problem.base) > 2 * _TRIAL_CELLS:
        cells = np.sort(np.random.default_rng(0).choice(len(problem.base), _TRIAL_CELLS, False))
        trial = problem.trial(cells)
        share = trial.rows.sum() / problem.rows.sum()
        if trial.high.sum() >= 1 >= trial.low.sum():
            point = replace(
                _follow(trial, share * least_rows, point, step, clock), weights=start, psi=np.inf
            )
            step = _REFINING_STEP
    weights = _follow(problem, least_rows, point, step, clock).weights
    return _blended(problem, weights, start, least_rows)


def _follow(
    problem: Weighting, least_rows: float, point: _Point, step: float, clock: Clock
) -> _Point:
    """Move the ridge until the effective rows are as asked, or psi stops falling."""
    ends: dict[bool, tuple[float, float]] = {}
    ridge = point.ridge
    refinements = 0
    while clock.left() > 0 and refinements < _MOST_REFINEMENTS:
        earlier = point
        before = point.psi
        point = _solve(problem, ridge, point, clock)
        if ridge < earlier.ridge and point.psi > before and False not in ends:
            # A lower ridge cannot raise psi, so rounding or the clock has had the last word.
            return earlier
        clock.remark = f"psi {point.psi:.4g}"
        surplus = np.log(problem.effective_rows(point.weights) / least_rows)
        ends[surplus > 0] = (np.log(ridge), surplus)
        if abs(surplus) < _NEAR:
            break
        if len(ends) == 2:
            (above, gain) = ends[True]
            (below, loss) = ends[False]
            ridge = np.exp(
                below + (above - below) * np.clip(loss / (loss - gain), _INSIDE, 1 - _INSIDE)
            )
            refinements += 1
        elif surplus < 0:
            ridge *= step
            refinements += ridge > _FIRST_RIDGE
        elif ridge <= _LAST_RIDGE or (
            ridge < _SMALL_RIDGE * before and before - point.psi < _STALLED * before
        ):
            break
        else:
            ridge /= step
        step = min(step**2, _RIDGE_STEP)
    return point


class _Dual:
    """The convex function of theta to minimise, in coordinates where it is nearly round."""

    def __init__(self, problem: Weighting, ridge: float, theta: Array) -> None:
        self._problem = problem
        self._ridge = ridge
        self._evaluate(theta)

    def _evaluate(self, theta: Array) -> None:
        problem = self._problem
        weights = problem.at(problem.measure.apply(theta))
        residual = problem.measure.residual(weights)
        spread = (weights - problem.base) @ (weights / problem.base - 1)
        self._value = self._ridge * theta @ theta / 2 - theta @ residual - spread / 2
        self._slope = self._ridge * theta - residual
        self.point = _Point(self._ridge, theta, weights, float(residual @ residual))

    def _curvature_root(self) -> Array | None:
        problem = self._problem
        width = len(self.point.theta)
        if width > _MOST_CURVED_WORDS:
            return None
        weights = self.point.weights
        free = np.flatnonzero((weights > problem.low) & (weights < problem.high))
        free = free if len(free) else np.arange(len(weights))
        some = free[:: 1 + int(len(free) // max(_CURVATURE_WORK / width**2, 2 * width))]
        mass = problem.base[some] * problem.base[free].sum() / problem.base[some].sum()
        features = problem.measure.features(some)
        features -= mass @ features / mass.sum()
        features *= np.sqrt(mass)[:, None]
        curvature = features.T @ features
        floor = self._ridge + np.finfo(float).eps * width * curvature.diagonal().max()
        return np.linalg.cholesky(curvature + floor * np.eye(width))

    def descend(self, accuracy: float, clock: Clock) -> bool:
        """Quasi-Newton steps from a fresh estimate of the curvature. True once it is done."""
        root = self._curvature_root()
        origin = self.point.theta
        first_value = self._value

        def turned(vector: Array, trans: int) -> Array:
            return vector if root is None else solve_triangular(root, vector, trans, lower=True)

        # The optimiser's first step has length 1, which in this unit is Newton's.
        unit = float(np.linalg.norm(turned(self._slope, 0)))
        if unit < accuracy:
            return True

        def objective(step: Array) -> tuple[float, Array]:
            theta = origin + unit * turned(step, 1)
            if not np.array_equal(theta, self.point.theta):
                self._evaluate(theta)
            return (self._value - first_value) / unit**2, turned(self._slope, 0) / unit

        def is_accurate() -> bool:
            return bool(np.linalg.norm(turned(self._slope, 0)) < accuracy)

        def watch(step: Array) -> None:
            if clock.left() <= 0 or is_accurate():
                raise StopIteration

        most = _PLAIN_ITERATIONS if root is None else _ITERATIONS
        options = {"maxiter": most, "maxls": 10, "gtol": 0, "ftol": 0}
        found = minimize(
            objective, 0 * origin, jac=True, method="L-BFGS-B", callback=watch, options=options
        )
        objective(found.x)
        return root is None or found.fun >= 0 or is_accurate()


def _solve(problem: Weighting, ridge: float, start: _Point, clock: Clock) -> _Point:
    dual = _Dual(problem, ridge, start.theta)
    rough = len(problem.base) > 2 * _TRIAL_CELLS and ridge > _LAST_RIDGE
    for _ in range(_RESTARTS):
        if dual.descend(_LOOSE_ACCURACY if rough else _ACCURACY, clock) or clock.left() <= 0:
            break
    return dual.point


def _blended(problem: Weighting, weights: Array, start: Array, least_rows: float) -> Array:
    """Mix in just enough of the start to keep the effective rows."""
    if problem.effective_rows(weights) >= least_rows:
        return weights
    move = start - weights
    a, b, c = (
        (x * y / problem.rows).sum() for x, y in ((move, move), (move, weights), (weights, weights))
    )
    share = (-b - np.sqrt(max(b * b - a * (c - 1 / least_rows), 0))) / a
    return np.asarray(weights + min(1.0, share + _ACCURACY) * move)
