"""The heuristic search: a few starts, then a long tabu walk from the best."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import ClassVar

import numpy as np

from ffdopt._errors import check_flag, check_integer
from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.construct import (
    affordable_work,
    at_random,
    first_subset,
    greedy,
    within_limits,
)
from ffdopt._methods.run import NANOSECOND, Method, Run
from ffdopt._methods.starts import matched_starts
from ffdopt._methods.tabu import ROUND, SETTLED_REACH, Walk
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

_MOST_STEPS = 30_000
# Off the lattice a step weighs more moves, and so takes longer.
_MOST_STEPS_OFF_LATTICE = 5200
_STEPS_PER_CELL = 120
# The most work for one pass over the cells, in rough nanoseconds, and a pass worth repeating.
_PASS_WORK = 1e9
_QUICK_SETUP_SECONDS = 1.0
_STARTS = 14
_RANDOM_STARTS = 2
_BOUND_SHARE_OF_TIME = 0.4
_TRIAL_REACH = (SETTLED_REACH,) * 4
# Rows replaced in a round: each cycle starts by roaming and ends by settling.
_REACH = np.geomspace(34, SETTLED_REACH, 40)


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

    Examples
    --------
    >>> import ffdopt
    >>> ffdopt.select([[0], [0], [1]], 2, method=ffdopt.Search(steps=200)).psi
    0.0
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


def usual_steps(problem: Problem) -> int:
    most = _MOST_STEPS
    if not problem.measure.lattice:
        # A large subset may have to replace most of its rows.
        most = max(_MOST_STEPS_OFF_LATTICE, min(problem.size, _MOST_STEPS))
    return min(most, _STEPS_PER_CELL * problem.n_cells)


class Searcher:
    """A search that can be paused, so that HiGHS gets a turn. Creating it gives an incumbent."""

    def __init__(self, run: Run, matches: bool = True) -> None:
        problem = run.problem
        self._run = run
        self._matches = matches
        self._out_of_time = False
        self.usual_steps = usual_steps(problem)
        starts = [first_subset(run, greedy)]
        run.offer(starts[0])
        if problem.size in (problem.low.sum(), problem.high.sum()) or problem.n_cells == 1:
            run.raise_bound(run.psi)
        relaxed = bound_psi(run, _BOUND_SHARE_OF_TIME)
        if relaxed is not None and not problem.limited and 2 * problem.size >= problem.n_cells:
            whole = np.clip(np.floor(relaxed).astype(np.int64), problem.low, problem.high)
            starts += self._filled([whole])
        starts += self._matched()
        if not problem.measure.lattice and _RANDOM_STARTS * problem.size < self.usual_steps / 4:
            # A greedy pass shuns far rows, which no single move can then bring in.
            drawn = (within_limits(run, problem, at_random) for _ in range(_RANDOM_STARTS))
            starts += [counts for counts in drawn if counts is not None]
        self._cells = self._affordable_cells(starts)
        self._rounds = self._schedule(starts)

    def _affordable_cells(self, starts: list[Array]) -> Array:
        """All cells or, where one pass over them would take too long, a sample."""
        problem = self._run.problem
        used = np.flatnonzero(sum(starts))
        share = affordable_work(self._run, _PASS_WORK) / problem.measure.times_work(len(used))
        count = max(len(used), int(min(share, 1) * problem.n_cells))
        if count == problem.n_cells:
            return np.arange(count)
        self._matches = False
        return np.union1d(used, self._run.rng.choice(problem.n_cells, count, replace=False))

    def _matched(self) -> list[Array]:
        wanted = self._matches and not self._over()
        return self._filled(matched_starts(self._run, _STARTS)) if wanted else []

    def _filled(self, partial: list[Array]) -> list[Array]:
        run = self._run
        starts = []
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
            walk, reach = next(self._rounds, (None, 0.0))
            if walk is None:
                self._out_of_time = True
                return
            if walk.advance(reach):
                counts = np.zeros(self._run.problem.n_cells, np.int64)
                counts[self._cells] = walk.best_counts
                self._run.offer(counts, walk.best)
            steps -= ROUND

    def _schedule(self, starts: list[Array]) -> Iterator[tuple[Walk, float]]:
        """A short trial from every start, then a long walk from the best, and so on in turns.

        Near a regular design the good subsets lie in a narrow basin, which a long walk leaves.
        """
        run = self._run
        problem = run.problem.among(self._cells)
        setup = problem.measure.times_work(min(problem.size, problem.n_cells)) * NANOSECOND
        longest = None
        while longest or run.left() > setup:
            leader = None
            for counts in starts:
                trial = Walk(problem, counts[self._cells], run.rng)
                yield from zip(repeat(trial), _TRIAL_REACH)
                if leader is None or trial.best < leader.best:
                    leader = trial
            if leader and setup < min(run.left(), _QUICK_SETUP_SECONDS):
                leader = Walk(problem, leader.best_counts, run.rng)
            longest = longest or leader
            for walk in filter(None, (leader, longest, longest)):
                yield from zip(repeat(walk), _REACH)
            starts = self._matched()

    def stop(self) -> None:
        spent = self._out_of_time or self._run.left() <= 0
        self._run.reason = "time_limit" if spent else "step_limit"
