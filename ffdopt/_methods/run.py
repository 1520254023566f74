"""What every method shares: the clock, the best counts so far, and the bound."""

import math
import time
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ffdopt._problem.problem import Problem
from ffdopt._types import Array

PROOF_TOLERANCE = 1e-9


class Run:
    """One solve. A method offers counts and bounds, and ends by saying why it stopped."""

    def __init__(
        self, problem: Problem, seed: int, started: float, time_limit: float | None, bar: Any
    ) -> None:
        self.problem, self.started, self._bar = problem, started, bar
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.deadline = started + (time_limit or math.inf)
        self.counts: Array | None = None
        self.psi, self.bound = math.inf, 0.0
        self.trace: list[tuple[float, float, float]] = []
        self.status = "interrupted"
        # Further fields of the Subset, which only some methods fill.
        self.details: dict[str, Any] = {}

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def timed(self) -> bool:
        return self.deadline < math.inf

    @property
    def proved(self) -> bool:
        return self.psi <= self.bound * (1 + PROOF_TOLERANCE)

    def left(self) -> float:
        """Seconds to the deadline. Asking also moves the progress bar."""
        if not self._bar.disable:
            self._bar.set_postfix_str(f"psi {self.psi:.4g}, bound {self.bound:.4g}", refresh=False)
            self._bar.update(min(self.seconds, self._bar.total or math.inf) - self._bar.n)
        return self.deadline - time.perf_counter()

    def limit_time(self, seconds: float) -> None:
        self.deadline = min(self.deadline, self.started + seconds)

    def offer(self, counts: Array, estimate: float | None = None) -> None:
        """Keep the counts if they lower psi. An estimate saves scoring them, short of a proof."""
        rounding = 1e-6 * self.problem.kernel.values[0] / self.problem.size**2
        if estimate is None or estimate <= self.bound * (1 + 1e-6) + rounding:
            estimate = self.problem.psi(counts)
        if estimate < self.psi * (1 - 1e-12):
            self.accept(counts, estimate)

    def accept(self, counts: Array, psi: float | None = None) -> None:
        """Keep the counts whatever their psi. A new size voids the bound."""
        if counts.sum() != self.problem.size:
            self.problem, self.bound = self.problem.resized(int(counts.sum())), 0.0
        self.counts, self.psi = counts.copy(), self.problem.psi(counts) if psi is None else psi
        self.trace.append((self.seconds, self.psi, self.bound))

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self.trace.append((self.seconds, self.psi, bound))

    def stop(self, reason: str) -> None:
        self.status = "optimal" if self.proved else reason


@dataclass(frozen=True, eq=False)
class Method:
    """A way to choose counts, with its settings."""

    _name: ClassVar[str]

    def _solve(self, run: Run) -> None:
        raise NotImplementedError
