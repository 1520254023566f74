"""Exact matching beside the paper's Algorithm 2 as written, and the designs' speed."""

import math
import time
from itertools import combinations

import numpy as np
from common import in_new_process, run, show, timed
from tables import levels

import ffdopt


def literal_algorithm(X: np.ndarray, seconds: float) -> tuple[list[tuple[float, float]], float]:
    """Match each run by a scan of the rows, for random permutations until time is up.

    Returns the best psi over time, and the seconds that all permutations would take.
    """
    design, rng = ffdopt.fractional_factorial(X.shape[1]), np.random.default_rng(0)
    words = [word for k in range(1, 5) for word in combinations(range(X.shape[1]), k)]
    contrasts = np.array([(2 * X[:, word] - 1).prod(axis=1) for word in words])
    weights = 0.9 ** np.array([len(word) for word in words])
    started, trace, best = time.perf_counter(), [], math.inf
    while (elapsed := time.perf_counter() - started) < seconds:
        hits = [(one == X).all(axis=1) for one in design[:, rng.permutation(X.shape[1])]]
        rows = [hit.argmax() for hit in hits if hit.any()]
        best = min(best, weights @ contrasts[:, rows].mean(axis=1) ** 2)
        trace.append((time.perf_counter() - started, best))
    return trace, elapsed / len(trace) * math.factorial(X.shape[1])


def _match(name: str, flips: bool) -> tuple[float, int, float]:
    X = levels(name)
    subset, seconds = timed(lambda: ffdopt.select(X, method=ffdopt.FFD(flips=flips)))
    return subset.psi, subset.size, seconds


def optima() -> None:
    """each in a new process; the literal algorithm is timed on a sample of permutations"""
    lines = []
    for name in ("regression", "classification", "parkinsons", "planted"):
        literal = literal_algorithm(levels(name).to_numpy(), 1)[1]
        for flips in (False, True):
            psi, rows, seconds = in_new_process(_match, name, flips)
            line = {"table": name, "flips": flips, "psi": f"{psi:.5f} ({rows} rows)"}
            line |= {"seconds": round(seconds, 2)}
            lines.append(line | {"literal / ours": "" if flips else f"{literal / seconds:,.0f}x"})
    show(lines)


def designs() -> None:
    """the slowest request of up to 127 factors"""

    def request(factors: int, resolution: int) -> None:
        try:
            ffdopt.fractional_factorial(factors, resolution)
        except ValueError as error:
            assert "highest is" in str(error)

    times = {(f, r): timed(request, f, r)[1] for f in range(1, 128, 3) for r in (9, 5, 4, 3)}
    (factors, resolution), seconds = max(times.items(), key=lambda item: item[1])
    show([{"factors": factors, "resolution": resolution, "seconds": seconds}])


if __name__ == "__main__":
    run(optima, designs)
