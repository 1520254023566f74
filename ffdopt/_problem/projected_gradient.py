"""Minimising a convex function over fractional counts with a fixed sum."""

from collections.abc import Iterator

import numpy as np

from ffdopt._measure.base import Operator
from ffdopt._types import Array

# The estimate of the curvature rises quickly after a step that was too long, and sinks slowly.
_RISE = 1.5
_OVERSHOOT = 1.2
_SINK = 0.97
_LEAST_SQUARED_MOVE = 1e-18
_SUM_TOLERANCE = 1e-9
_PROJECTION_STEPS = 100


def descend(
    gradient: Operator, start: Array, low: Array, high: Array, size: int, *, linear: bool
) -> Iterator[tuple[Array, Array]]:
    """Accelerated projected gradient, with backtracking and restarts. Yields points and slopes."""
    ahead = point = project(start, low, high, size)
    ahead_gradient = point_gradient = gradient(point)
    since_restart = 0
    lipschitz = 1.0
    while True:
        trial = project(ahead - ahead_gradient / lipschitz, low, high, size)
        trial_gradient = gradient(trial)
        move = trial - ahead
        curvature = move @ (trial_gradient - ahead_gradient)
        squared_length = move @ move
        if squared_length > _LEAST_SQUARED_MOVE and curvature > lipschitz * squared_length:
            lipschitz = max(_RISE * lipschitz, _OVERSHOOT * curvature / squared_length)
        else:
            since_restart = 0 if move @ (trial - point) < 0 else since_restart + 1
            momentum = since_restart / (since_restart + 3)
            ahead = trial + momentum * (trial - point)
            ahead_gradient = trial_gradient + momentum * (trial_gradient - point_gradient)
            point = trial
            point_gradient = trial_gradient
            lipschitz *= _SINK
        yield point, point_gradient
        if not linear:
            ahead_gradient = gradient(ahead)


def project(
    point: Array, low: Array, high: Array, total: float, pace: Array | None = None
) -> Array:
    """Shift the point until, clipped to the box, it adds up to the total.

    Each coordinate moves at its own `pace`. The steps are Newton's, kept within a bracket.
    """
    speed = 1.0 if pace is None else pace
    below = float(((low - point) / speed).min())
    above = float(((high - point) / speed).max())
    shift = (total - point.sum()) / (len(point) if pace is None else pace.sum())
    for _ in range(_PROJECTION_STEPS):
        shifted = point + shift * speed
        clipped = np.minimum(np.maximum(shifted, low), high)
        residual = total - clipped.sum()
        if abs(residual) < _SUM_TOLERANCE * total:
            break
        if residual > 0:
            below = shift
        else:
            above = shift
        free = clipped == shifted
        moving = max(1, np.count_nonzero(free)) if pace is None else pace @ free
        shift += residual / moving if moving else np.inf
        if not below < shift < above:
            shift = (below + above) / 2
    return clipped
