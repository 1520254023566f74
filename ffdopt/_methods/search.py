"""The heuristic search: a few starts, then a long tabu walk from the best."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import ClassVar

import numpy as np

from ffdopt._errors import check_flag, check_integer
from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.construct import first_subset, greedy
from ffdopt._methods.run import Method, Run
from ffdopt._methods.starts import matched_starts
from ffdopt._methods.tabu import ROUND, Walk
from ffdopt._types import Array

_MOST_STEPS = 30_000
_STEPS_PER_CELL = 120
_STARTS = 14
_TRIAL_REACH = (12,) * 4
# Rows replaced in a round: each cycle starts by roaming and ends by settling.
_REACH = np.geomspace(34, 12, 40)


@dataclass(frozen=True)
class Search(Method):
    """A greedy start, then tabu search.

    Parameters
    ----------
    steps : int, optional
        How many moves to make. The default is all that fit in `time_limit` or, without
        one, a fixed number that takes about a second.
    matches : bool
        Whether to start from exact matches to a design as well, where the table allows.
    """

    _name: ClassVar[str] = "search"
    steps: int | None = None
    matches: bool = True

    def __post_init__(self) -> None:
        check_flag("matches", self.matches)
        if self.steps is not None:
            check_integer("steps", self.steps)

    def _solve(self, run: Run) -> None:
        searcher = Searcher(run, self.matches)
        searcher.walk(self.steps or (math.inf if run.timed else searcher.usual_steps))
        searcher.stop()


class Searcher:
    """A search that can be paused, so that HiGHS gets a turn. Creating it gives an incumbent."""

    def __init__(self, run: Run, matches: bool = True) -> None:
        self._run, self._matches, problem = run, matches, run.problem
        self.usual_steps = min(_MOST_STEPS, _STEPS_PER_CELL * problem.n_cells)
        starts = [first_subset(run, greedy)]
        run.offer(starts[0])
        if problem.size in (problem.low.sum(), problem.high.sum()) or problem.n_cells == 1:
            run.raise_bound(run.psi)
        relaxed = bound_psi(run, 0.4)
        if relaxed is not None and not problem.limited and 2 * problem.size >= problem.n_cells:
            whole = np.clip(np.floor(relaxed).astype(np.int64), problem.low, problem.high)
            starts += self._filled([whole])
        self._rounds = self._schedule(starts + self._matched())

    def _matched(self) -> list[Array]:
        wanted = self._matches and not self._over()
        return self._filled(matched_starts(self._run, _STARTS)) if wanted else []

    def _filled(self, partial: list[Array]) -> list[Array]:
        run, starts = self._run, []
        for some in partial:
            counts = None if self._over() else greedy(run, run.problem, some)
            if counts is not None and run.problem.allows(counts):
                starts.append(counts)
                run.offer(counts)
        return starts

    def _over(self, reserved: float = 0.0) -> bool:
        return self._run.proved or self._run.left() <= reserved

    def walk(self, steps: float, reserved: float = 0.0) -> None:
        """Go on for so many steps, or until only `reserved` seconds are left."""
        while steps > 0 and not self._over(reserved):
            walk, reach = next(self._rounds)
            if walk.advance(reach):
                self._run.offer(walk.best_counts, walk.best)
            steps -= ROUND

    def _schedule(self, starts: list[Array]) -> Iterator[tuple[Walk, float]]:
        """A short trial from every start, then a long walk from the best, and so on in turns.

        Near a regular design the good subsets lie in a narrow basin, which a long walk leaves.
        """
        problem, rng, longest = self._run.problem, self._run.rng, None
        while True:
            best, leader = math.inf, None
            for counts in starts:
                yield from zip(repeat(trial := Walk(problem, counts, rng)), _TRIAL_REACH)
                if trial.best < best:
                    best, leader = trial.best, trial
            leader = leader and Walk(problem, leader.best_counts, rng)
            longest = longest or leader
            for walk in filter(None, (leader, longest, longest)):
                yield from zip(repeat(walk), _REACH)
            starts = self._matched()

    def stop(self) -> None:
        self._run.stop("time_limit" if self._run.left() <= 0 else "step_limit")
