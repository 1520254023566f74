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
_MENDING_STEP = 2.0
_MOST_REFINEMENTS = 20
# Relative: an effective size that is near enough, and a fall in psi that is not worth a step.
_NEAR = 2e-3
_WORTHLESS = 1e-3
_ROUNDING = 1e-10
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


@dataclass(frozen=True, eq=False)
class _Stage:
    ridge: float
    point: DualPoint
    # The log of the effective rows over those that are wanted.
    surplus: float
    # How fast that grows with the log of the ridge, where this is a guess from a trial.
    slope: float = _LEAST_SLOPE


def best_weights(
    problem: WeightingProblem, nearest: DualPoint, least_rows: float, clock: Clock
) -> tuple[Array, bool]:
    """The weights of least psi that keep so many effective rows, and whether they have settled.

    `nearest` is the calibrated base, which is the answer where no weights keep so many.
    """
    measure = problem.measure
    best = nearest.weights
    surplus = np.log(problem.effective_rows(best) / least_rows)
    # From equal weights, every move costs effective rows.
    equal = problem.effective_rows(problem.base) > problem.rows.sum() * (1 - _ROUNDING)
    if not measure or abs(surplus) < _ROUNDING or (surplus < 0 and equal):
        return best, True
    least_psi = measure.score(best) if surplus > 0 else np.inf
    if least_psi < _ROUNDING**2:
        return best, True
    if clock.left() <= 0 and surplus > 0:
        return best, False
    tame, start = _without_wild_cells(problem, nearest)
    stages = _follow(tame, start, least_rows, clock)
    finished = (calibrate(tame, stage.point) for stage in stages)
    for point in [start] * (start is not nearest) + [
        point for point in finished if point.converged
    ]:
        weights = _blended(problem, point.weights, best, least_rows)
        if weights is not None and (psi := measure.score(weights)) < least_psi:
            best, least_psi = weights, psi
    return best, all(stage.point.converged for stage in stages)


def rows_that_allow(
    problem: WeightingProblem, is_good: Callable[[Array, Array | slice], bool], clock: Clock
) -> float | None:
    """The effective rows at which the best weights, of some cells, are first found to be good."""
    cells = _trial_cells(problem)
    some = problem if cells is None else problem.thinned(cells)
    some, point = _without_wild_cells(some, calibrate(some))
    assert some.measure
    hessian = Hessian(some, True)
    ridge = _first_ridge(some, point)
    while point.converged:
        point = solve_with_ridge(some, hessian, point, ridge, _LARGE_TABLE_ACCURACY, clock)
        if point.converged and is_good(point.weights, slice(None) if cells is None else cells):
            return some.effective_rows(point.weights)
        if ridge <= max(_LAST_RIDGE, _WORTHLESS**2 * some.measure.score(point.weights)):
            break
        ridge /= _MENDING_STEP
    return None


def _without_wild_cells(
    problem: WeightingProblem, nearest: DualPoint
) -> tuple[WeightingProblem, DualPoint]:
    """Unless the rules need them."""
    if problem.wild.any():
        tame = problem.pinned(problem.wild)
        start = calibrate(tame)
        if start.converged:
            return tame, start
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


def _follow(
    problem: WeightingProblem, start: DualPoint, least_rows: float, clock: Clock
) -> list[_Stage]:
    """Where the table is large, a trial on some of its cells gives the first guess."""
    cells = _trial_cells(problem)
    if cells is None:
        return _bracket(problem, start, None, least_rows, clock)
    trial = problem.thinned(cells)
    trial_start = calibrate(trial)
    guess = None
    if trial_start.converged:
        stages = _bracket(trial, trial_start, None, least_rows, clock)
        guess = min(stages, key=lambda stage: abs(stage.surplus))
        point = point_at(problem, guess.point.prices, guess.point.word_prices)
        first, last = stages[0], stages[-1]
        slope = 0.0
        if first is not last and last.point.converged:
            slope = (first.surplus - last.surplus) / np.log(first.ridge / last.ridge)
        guess = replace(guess, point=point, slope=max(slope, _LEAST_SLOPE))
    return _bracket(problem, start, guess, least_rows, clock)


def _bracket(
    problem: WeightingProblem,
    start: DualPoint,
    guess: _Stage | None,
    least_rows: float,
    clock: Clock,
) -> list[_Stage]:
    """The last stage with enough effective rows, the last with too few, and any unsettled one."""
    assert problem.measure
    large = len(problem.base) > 2 * _TRIAL_CELLS
    accuracy = _LARGE_TABLE_ACCURACY if large else _ACCURACY
    hessian = Hessian(problem, True)
    point = guess.point if guess else start
    ridge = guess.ridge if guess else _first_ridge(problem, start)
    step = _RIDGE_STEP
    starts_enough = problem.effective_rows(start.weights) > least_rows
    # No weights are further from the base, so a lower ridge gains at most the ridge times this.
    furthest = (problem.box[1] / np.where(problem.base > 0, problem.base, 1)).max()
    furthest = min(furthest, problem.rows.sum() / least_rows)
    enough = short = None
    refinements = 0
    while refinements < _MOST_REFINEMENTS:
        point = solve_with_ridge(problem, hessian, point, ridge, accuracy, clock)
        if not point.converged:
            return [*filter(None, (enough, short)), _Stage(ridge, point, np.inf)]
        psi = problem.measure.score(point.weights)
        clock.remark = f"psi {psi:.4g}"
        stage = _Stage(ridge, point, np.log(problem.effective_rows(point.weights) / least_rows))
        enough, short = (stage, short) if stage.surplus > 0 else (enough, stage)
        if enough and short and short.ridge > enough.ridge:
            # Uneven base weights may grow more even on their way to the target.
            short = None
        if 0 < stage.surplus < _NEAR and (starts_enough or short):
            break
        if large and enough and short and enough.surplus - short.surplus < _NARROW:
            break
        if guess:
            step = min(np.exp(_OVERSHOOT * abs(stage.surplus) / guess.slope), _RIDGE_STEP)
            guess = None
        if enough and short:
            share = (_NEAR / 2 - short.surplus) / (enough.surplus - short.surplus)
            share = np.clip(share, _INSIDE, 1 - _INSIDE)
            ridge = short.ridge * (enough.ridge / short.ridge) ** share
            refinements += 1
        elif short and starts_enough:
            ridge *= step
            refinements += 1
        elif ridge <= _LAST_RIDGE or ridge * furthest < _WORTHLESS * psi:
            break
        else:
            ridge /= step
        step = min(step**2, _RIDGE_STEP)
    return list(filter(None, (enough, short)))


def _blended(
    problem: WeightingProblem, weights: Array, safe: Array, least_rows: float
) -> Array | None:
    """Mix in just enough of the safe weights to keep the effective rows. The rules still hold."""
    if problem.effective_rows(weights) >= least_rows:
        return weights
    if problem.effective_rows(safe) < least_rows:
        return None
    move = safe - weights
    a, b, c = (
        (x * y / problem.rows).sum() for x, y in ((move, move), (move, weights), (weights, weights))
    )
    excess = c - (1 - _ROUNDING) / least_rows
    share = excess / (np.sqrt(max(b * b - a * excess, 0)) - b)
    return np.asarray(weights + min(1.0, share) * move)
