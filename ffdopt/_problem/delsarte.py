"""Delsarte's bound on psi. It ignores the data, and is strong where the size is small.

The pairs of any m rows fall into classes with shares B_t >= 0 that add up to m, with
B_0 >= 1, and each word-length term sum_t B_t P_s(t) is at least some floor. So for any
y >= 0 and f = K - sum_s y_s P_s,

    m psi >= f(0) + (m - 1) min_t f(t) + sum_s y_s floor_s.

A linear program proposes y; the bound is then evaluated from y alone, so that it does not
rest on the solver's tolerances.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from ffdopt._problem.kernel import krawtchouk
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

_MOST_CLASSES = 500
_MOST_DEGREE = 24


def delsarte_bound(problem: Problem, row_duals: Callable[..., Array | None]) -> float:
    kernel, m = problem.kernel, problem.size
    if not 1 < kernel.n_classes <= _MOST_CLASSES:
        return problem.rho * sum(_uneven_split(q, m) for q in problem.levels.tolist()) / m**2
    tables = [krawtchouk(n, q, min(n, _MOST_DEGREE)).astype(float) for q, n in kernel.families]
    terms = reduce(np.kron, tables)
    degrees = np.indices([len(table) for table in tables]).reshape(len(tables), -1)
    floors = np.zeros(len(terms))
    for degree, (q, n) in zip(degrees, kernel.families, strict=True):
        alone = degree == degrees.sum(axis=0)
        if q == 2:
            # A sum of an odd number of signs is never zero.
            floors[alone] = m % 2 * terms[alone, 0] / m
        else:
            floors[alone & (degree == 1)] = n * _uneven_split(q, m) / m
    floors, terms = floors[1:] / terms[1:, 0], terms[1:] / terms[1:, :1]
    scale = kernel.values[0]
    duals = row_duals(
        kernel.values / scale,
        np.vstack([terms, np.ones(kernel.n_classes)]),
        np.append(floors, m),
        np.append(np.full(len(floors), np.inf), m),
        np.eye(1, kernel.n_classes)[0],
    )
    if duals is None:
        return 0.0
    y = np.maximum(duals[:-1], 0) * scale
    f = kernel.values - y @ terms
    rounding = 1e-14 * (scale + y.sum())
    return max(0.0, float((f[0] + (m - 1) * f.min() + y @ floors) / m - rounding))


def _uneven_split(levels: int, size: int) -> int:
    """The least m^2 A_1 of one column: its levels can be even only if they divide the size."""
    return size % levels * (levels - size % levels)
