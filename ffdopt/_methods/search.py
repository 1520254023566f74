"""The heuristic search: a few starts, then a long tabu walk from the best."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, repeat
from typing import ClassVar

import numpy as np

from ffdopt._errors import check_flag, check_integer
from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.construct import first_subset, greedy
from ffdopt._methods.ffd import matched_starts
from ffdopt._methods.run import Method, Run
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
        self._run, problem = run, run.problem
        self.usual_steps = min(_MOST_STEPS, _STEPS_PER_CELL * problem.n_cells)
        self._starts = [first_subset(run, greedy)]
        run.offer(self._starts[0])
        if problem.size in (problem.low.sum(), problem.high.sum()) or problem.n_cells == 1:
            run.raise_bound(run.psi)
        relaxed = bound_psi(run, 0.4)
        if relaxed is not None and not problem.limited and 2 * problem.size >= problem.n_cells:
            self._add_start(np.clip(np.floor(relaxed).astype(np.int64), problem.low, problem.high))
        if matches and not self._over():
            for counts in matched_starts(run, _STARTS):
                self._add_start(counts)
        self._rounds = self._schedule()

    def _add_start(self, partial: Array) -> None:
        counts = None if self._over() else greedy(self._run, self._run.problem, partial)
        if counts is not None and self._run.problem.allows(counts):
            self._starts.append(counts)
            self._run.offer(counts)

    def _over(self, reserved: float = 0.0) -> bool:
        return self._run.proved or self._run.left() <= reserved

    def walk(self, steps: float, reserved: float = 0.0) -> None:
        """Go on for so many steps, or until only `reserved` seconds are left."""
        while steps > 0 and not self._over(reserved):
            walk, reach = next(self._rounds)
            if walk.advance(reach):
                self._run.offer(walk.best_counts, walk.best)
            steps -= ROUND

    def _schedule(self) -> Iterator[tuple[Walk, float]]:
        """A short trial from every start, then one long walk from the best.

        Near a regular design the good subsets lie in a narrow basin, which a long walk leaves.
        """
        run = self._run
        for counts in self._starts:
            yield from zip(repeat(Walk(run.problem, counts, run.rng)), _TRIAL_REACH)
        assert run.counts is not None
        yield from zip(repeat(Walk(run.problem, run.counts, run.rng)), cycle(_REACH))

    def stop(self) -> None:
        self._run.stop("time_limit" if self._run.left() <= 0 else "step_limit")
