"""Trading effective rows for psi, by moving the ridge."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ffdopt._clock import Clock
from ffdopt._newton.dual import DualPoint, calibrate, point_at, solve_with_ridge
from ffdopt._newton.hessian import Hessian
from ffdopt._newton.problem import WeightingProblem
from ffdopt._types import Array

# A table of over twice so many cells is first solved on so many.
_TRIAL_CELLS = 40_000
# This ridge meets any target that can be met.
_LAST_RIDGE = 1e-7
_RIDGE_STEP = 8.0
_ADVICE_STEP = 2.0
_MOST_REFINEMENTS = 20
# Relative: an effective size that is near enough, and a fall in psi that is not worth a step.
_NEAR = 2e-3
_NEGLIGIBLE_GAIN = 1e-3
# On a large table, a blend of two stages whose sizes are this near saves a third.
_NARROW = 0.03
# The error that is left in the weights, at most, as a share of the base.
_ACCURACY = 1e-3
_LARGE_TABLE_ACCURACY = 2e-2
# The first move from a trial's ridge goes by its slope, and aims past the goal.
_LEAST_SLOPE = 1e-2
_OVERSHOOT = 2.0
# A refinement stays this share of the way inside its bracket.
_INSIDE = 0.05
_ESS_ROUNDING = 1e-10
_PSI_ROUNDING = 1e-10**2


@dataclass(frozen=True, eq=False)
class _PathPoint:
    ridge: float
    point: DualPoint
    # The log of the effective rows over those that are wanted.
    surplus: float
    # How fast that grows with the log of the ridge, where this is a guess from a trial.
    slope: float = _LEAST_SLOPE


def best_weights(
    problem: WeightingProblem, nearest: DualPoint, least_ess: float, clock: Clock
) -> tuple[Array, bool]:
    """The weights of least psi that keep so many effective rows, and whether they have settled.

    `nearest` is the calibrated base, which is the answer where no weights keep so many.
    """
    measure = problem.measure
    best = nearest.weights
    surplus = np.log(problem.effective_size(best) / least_ess)
    # From equal weights, every move costs effective rows.
    equal = problem.effective_size(problem.base) > problem.rows.sum() * (1 - _ESS_ROUNDING)
    if not measure or abs(surplus) < _ESS_ROUNDING or (surplus < 0 and equal):
        return best, True
    least_psi = measure.score(best) if surplus > 0 else np.inf
    if least_psi < _PSI_ROUNDING:
        return best, True
    if clock.left() <= 0 and surplus > 0:
        return best, False
    pinned, start = _without_outliers(problem, nearest)
    path = _follow_path(pinned, start, least_ess, clock)
    finished = (calibrate(pinned, solved.point) for solved in path)
    for point in [start] * (start is not nearest) + [
        point for point in finished if point.converged
    ]:
        weights = _blended(problem, point.weights, best, least_ess)
        if weights is not None and (psi := measure.score(weights)) < least_psi:
            best, least_psi = weights, psi
    return best, all(solved.point.converged for solved in path)


def ess_that_allows(
    problem: WeightingProblem, is_good: Callable[[Array, Array | slice], bool], clock: Clock
) -> float | None:
    """The effective rows at which the best weights, of some cells, are first found to be good."""
    cells = _trial_cells(problem)
    some = problem if cells is None else problem.subsample(cells)
    some, point = _without_outliers(some, calibrate(some))
    assert some.measure
    hessian = Hessian(some, True)
    ridge = _first_ridge(some, point)
    while point.converged:
        point = solve_with_ridge(some, hessian, point, ridge, _LARGE_TABLE_ACCURACY, clock)
        if point.converged and is_good(point.weights, slice(None) if cells is None else cells):
            return some.effective_size(point.weights)
        if ridge <= max(_LAST_RIDGE, _NEGLIGIBLE_GAIN**2 * some.measure.score(point.weights)):
            break
        ridge /= _ADVICE_STEP
    return None


def _without_outliers(
    problem: WeightingProblem, nearest: DualPoint
) -> tuple[WeightingProblem, DualPoint]:
    """Unless the rules need them."""
    if problem.outliers.any():
        pinned = problem.pinned(problem.outliers)
        start = calibrate(pinned)
        if start.converged:
            return pinned, start
    return problem, nearest


def _first_ridge(problem: WeightingProblem, start: DualPoint) -> float:
    """One at which no typical weight changes by more than its own size."""
    assert problem.measure
    psi = problem.measure.score(start.weights)
    return max(float(np.sqrt(psi * problem.measure.scale)), _LAST_RIDGE)


def _trial_cells(problem: WeightingProblem) -> Array | None:
    if len(problem.base) <= 2 * _TRIAL_CELLS:
        return None
    cells = np.sort(np.random.default_rng(0).choice(len(problem.base), _TRIAL_CELLS, False))
    return cells if problem.base[cells].any() else None


def _follow_path(
    problem: WeightingProblem, start: DualPoint, least_ess: float, clock: Clock
) -> list[_PathPoint]:
    """Where the table is large, a trial on some of its cells gives the first guess."""
    cells = _trial_cells(problem)
    if cells is None:
        return _bracket(problem, start, None, least_ess, clock)
    trial = problem.subsample(cells)
    trial_start = calibrate(trial)
    guess = None
    if trial_start.converged:
        path = _bracket(trial, trial_start, None, least_ess, clock)
        guess = min(path, key=lambda solved: abs(solved.surplus))
        point = point_at(problem, guess.point.multipliers, guess.point.word_multipliers)
        first, last = path[0], path[-1]
        slope = 0.0
        if first is not last and last.point.converged:
            slope = (first.surplus - last.surplus) / np.log(first.ridge / last.ridge)
        guess = replace(guess, point=point, slope=max(slope, _LEAST_SLOPE))
    return _bracket(problem, start, guess, least_ess, clock)


def _bracket(
    problem: WeightingProblem,
    start: DualPoint,
    guess: _PathPoint | None,
    least_ess: float,
    clock: Clock,
) -> list[_PathPoint]:
    """The last stage with enough effective rows, the last with too few, and any unsettled one."""
    assert problem.measure
    large = len(problem.base) > 2 * _TRIAL_CELLS
    accuracy = _LARGE_TABLE_ACCURACY if large else _ACCURACY
    hessian = Hessian(problem, True)
    point = guess.point if guess else start
    ridge = guess.ridge if guess else _first_ridge(problem, start)
    step = _RIDGE_STEP
    starts_enough = problem.effective_size(start.weights) > least_ess
    # No weights are further from the base, so a lower ridge gains at most the ridge times this.
    furthest = (problem.box[1] / np.where(problem.base > 0, problem.base, 1)).max()
    furthest = min(furthest, problem.rows.sum() / least_ess)
    enough = short = None
    refinements = 0
    while refinements < _MOST_REFINEMENTS:
        point = solve_with_ridge(problem, hessian, point, ridge, accuracy, clock)
        if not point.converged:
            return [*filter(None, (enough, short)), _PathPoint(ridge, point, np.inf)]
        psi = problem.measure.score(point.weights)
        clock.remark = f"psi {psi:.4g}"
        solved = _PathPoint(ridge, point, np.log(problem.effective_size(point.weights) / least_ess))
        enough, short = (solved, short) if solved.surplus > 0 else (enough, solved)
        if enough and short and short.ridge > enough.ridge:
            # Uneven base weights may grow more even on their way to the target.
            short = None
        if 0 < solved.surplus < _NEAR and (starts_enough or short):
            break
        if large and enough and short and enough.surplus - short.surplus < _NARROW:
            break
        if guess:
            step = min(np.exp(_OVERSHOOT * abs(solved.surplus) / guess.slope), _RIDGE_STEP)
            guess = None
        if enough and short:
            share = (_NEAR / 2 - short.surplus) / (enough.surplus - short.surplus)
            share = np.clip(share, _INSIDE, 1 - _INSIDE)
            ridge = short.ridge * (enough.ridge / short.ridge) ** share
            refinements += 1
        elif short and starts_enough:
            ridge *= step
            refinements += 1
        elif ridge <= _LAST_RIDGE or ridge * furthest < _NEGLIGIBLE_GAIN * psi:
            break
        else:
            ridge /= step
        step = min(step**2, _RIDGE_STEP)
    return list(filter(None, (enough, short)))


def _blended(
    problem: WeightingProblem, weights: Array, safe: Array, least_ess: float
) -> Array | None:
    """Mix in just enough of the safe weights to keep the effective rows. The rules still hold."""
    if problem.effective_size(weights) >= least_ess:
        return weights
    if problem.effective_size(safe) < least_ess:
        return None
    move = safe - weights
    a, b, c = (
        (x * y / problem.rows).sum() for x, y in ((move, move), (move, weights), (weights, weights))
    )
    excess = c - (1 - _ESS_ROUNDING) / least_ess
    share = excess / (np.sqrt(max(b * b - a * excess, 0)) - b)
    return np.asarray(weights + min(1.0, share) * move)
