"""The convex relaxation, where counts may be fractions, and the bound that it gives.

K is positive semidefinite, so for any point c with g = Kc and any subset s, the
Cauchy-Schwarz inequality gives s'Ks >= (g's)^2 / c'g. The least g's takes a sort, so the
bound is valid however early the descent stops.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ffdopt._problem.grid import MOST_GRID_CELLS, Grid, grid_cells, helmert, helmert_weights
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

# Work is in rough nanoseconds.
_WORK = 1e9
_MOST_STEPS = 1000
_LEAST_STEPS = 40
_MOST_DENSE = 2000
_CLOSE = 2e-3

Operator = Callable[[Array], Array]


def relax(
    problem: Problem, known: float = 0.0, *, exact: bool = False
) -> Iterator[tuple[float, Array]]:
    """Yield valid bounds on psi, each with its fractional count of every pattern.

    Stops once the bounds cannot rise much, or above `known`. Yields nothing where it would
    take too long or, with `exact`, where it could only cover orders 1 and 2.
    """
    problem = problem.without_limits()
    work, build = _cheapest_operator(problem)
    steps = min(_MOST_STEPS, int(_WORK / work))
    if steps < _LEAST_STEPS or (exact and build is _by_low_orders and problem.order > 2):
        return
    low, high, m = problem.low, problem.high, problem.size
    noise = 1e-12 * problem.kernel.values[0]
    times, close = build(problem), _CLOSE if steps == _MOST_STEPS else 4 * _CLOSE
    for step, (point, slope) in enumerate(_descend(times, low, high, m, steps)):
        if step % 5 and step < steps - 1:
            continue
        value = point @ slope / m**2
        cheapest = np.argsort(slope)
        room = (high - low)[cheapest]
        extra = np.clip(m - low.sum() - (np.cumsum(room) - room), 0, room)
        least = (slope @ low + slope[cheapest] @ extra) / m**2
        bound = (least - noise) ** 2 / (value + noise) if least > noise else 0.0
        yield float(bound), point
        if bound >= (1 - close) * value or value <= known + 1e3 * noise:
            return


def _descend(
    times: Operator, low: Array, high: Array, size: int, steps: int
) -> Iterator[tuple[Array, Array]]:
    """Accelerated projected gradient, with backtracking and restarts. Yields c and Kc."""
    point = _project(np.zeros(len(low)), low, high, size)
    slope = times(point)
    ahead, ahead_slope, since_restart, curvature = point, slope, 0, 1.0
    for _ in range(steps):
        trial = _project(ahead - ahead_slope / curvature, low, high, size)
        trial_slope, move = times(trial), trial - ahead
        bend, length = move @ (trial_slope - ahead_slope), move @ move
        if length > 1e-18 and bend > curvature * length:
            curvature = max(1.5 * curvature, 1.2 * bend / length)
        else:
            since_restart = 0 if move @ (trial - point) < 0 else since_restart + 1
            momentum = since_restart / (since_restart + 3)
            ahead = trial + momentum * (trial - point)
            ahead_slope = trial_slope + momentum * (trial_slope - slope)
            point, slope, curvature = trial, trial_slope, 0.97 * curvature
        yield point, slope


def _project(point: Array, low: Array, high: Array, size: int) -> Array:
    """The nearest point of the box that adds up to the size, by safeguarded Newton steps."""
    below, above = float((low - point).min()), float((high - point).max())
    shift = (size - point.sum()) / len(point)
    for _ in range(60):
        shifted = point + shift
        clipped = np.minimum(np.maximum(shifted, low), high)
        lack = size - clipped.sum()
        if abs(lack) < 1e-9 * size:
            break
        below, above = (shift, above) if lack > 0 else (below, shift)
        shift += lack / max(1, np.count_nonzero(clipped == shifted))
        if not below < shift < above:
            shift = (below + above) / 2
    return clipped


def _cheapest_operator(problem: Problem) -> tuple[float, Callable[[Problem], Operator]]:
    """A way to multiply by K or, failing that, by its part of orders 1 and 2."""
    cells, n = grid_cells(problem.levels), problem.n_cells
    exact: list[tuple[float, Callable[[Problem], Operator]]] = []
    if cells <= MOST_GRID_CELLS:
        exact.append((5e4 + 15.0 * cells, _by_grid))
    if n <= _MOST_DENSE:
        exact.append((0.4 * n * n, _by_matrix))
    work, build = min(exact, key=lambda way: way[0], default=(_WORK, _by_grid))
    if work > _WORK / _LEAST_STEPS:
        contrasts = float((problem.levels - 1).sum())
        work, build = n * contrasts * (4 + contrasts / 20), _by_low_orders
    return work + 1e5 + 60 * n, build


def _by_matrix(problem: Problem) -> Operator:
    return problem.kernel.block(np.arange(problem.n_cells)).dot


def _by_grid(problem: Problem) -> Operator:
    grid = Grid(problem.patterns, problem.levels)
    weights = grid.psi_weights(problem.order, problem.rho)
    return lambda counts: grid.spread(weights * grid.imbalance(counts))[grid.position]


def _by_low_orders(problem: Problem) -> Operator:
    contrasts = np.hstack(
        [
            (helmert(q).T * np.sqrt(helmert_weights(q)))[column, 1:]
            for column, q in zip(problem.patterns.T, problem.levels.tolist(), strict=True)
        ]
    )
    owner = np.repeat(np.arange(len(problem.levels)), problem.levels - 1)
    pair_weight = (owner[:, None] != owner) * (problem.order > 1) * problem.rho**2 / 2

    def times(counts: Array) -> Array:
        pairs = pair_weight * ((contrasts.T * counts) @ contrasts)
        first = problem.rho * contrasts @ (counts @ contrasts)
        return first + np.einsum("ij,ij->i", contrasts @ pairs, contrasts)

    return times
