"""The heuristic search: a few starts, then a long tabu walk from the best."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ffdopt._designs.design_matcher import Arrangement, DesignMatcher
from ffdopt._designs.regular import fractional_factorial
from ffdopt._errors import check_flag, check_integer
from ffdopt._problem.problem import Problem
from ffdopt._public import exported_from
from ffdopt._run import NANOSECOND, Method, Run
from ffdopt._search.bounds import bound_psi
from ffdopt._search.construction import (
    PASS_WORK,
    affordable_cells,
    first_subset,
    greedy,
)
from ffdopt._search.walk import ROUND, SETTLED_REACH, Walk
from ffdopt._types import Array

_MOST_STEPS = 30_000
# Where a round has to list its cells and work out their distances, it takes longer.
_MOST_STEPS_WITH_SLOW_ENTRIES = 9000
_STEPS_PER_CELL = 120
# The most work for a greedy start, in rough nanoseconds.
_START_WORK = 1e7
# Each round begins with a pass over all cells. Where that is slow, it lasts up to so many rounds.
_PASS_WORK_PER_ROUND = 1e7
_LONGEST_ROUND = 15
_STARTS = 6
_BOUND_SHARE_OF_TIME = 0.4
# A trial shows what lies near a start, so it is short and does not roam.
_TRIAL_STEPS = 600
# The rounds from the best trial, and then those of the long walk.
_ROUNDS_IN_TURN = (8, 24)
_MOST_COLUMNS = 16
# In the matcher's rough seconds, which do not depend on the machine's speed.
_SECONDS = 0.05
_STEP_SECONDS = 5e-5
_SHARE_OF_TIME = 0.3


@exported_from("ffdopt")
@dataclass(frozen=True)
class Search(Method):
    """A greedy start, then tabu search.

    Parameters
    ----------
    steps : int, optional
        How many moves to make. The default is all that fit in `time_limit` or, without
        one, a fixed number that takes a fraction of a second.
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
        searcher = MultiStartSearch(run, self.matches)
        searcher.walk(self.steps or (math.inf if run.timed else searcher.usual_steps))
        searcher.stop()


def usual_steps(problem: Problem) -> int:
    most = _MOST_STEPS
    if not problem.measure.has_quick_entries:
        # A large subset may have to replace most of its rows.
        most = max(_MOST_STEPS_WITH_SLOW_ENTRIES, min(2 * problem.size, _MOST_STEPS))
    return min(most, _STEPS_PER_CELL * problem.n_cells)


class MultiStartSearch:
    """A search that can be paused, so that HiGHS gets a turn. Creating it gives an incumbent."""

    def __init__(self, run: Run, matches: bool = True) -> None:
        problem = run.problem
        self._run = run
        self._matches = matches
        self._out_of_time = False
        self.usual_steps = usual_steps(problem)
        # A slow greedy pass pays only where the walk has too few steps to replace the rows.
        forgets = 4 * problem.size < self.usual_steps and not problem.measure.has_quick_entries
        start_work = _START_WORK if forgets else PASS_WORK
        starts = [first_subset(run, partial(greedy, work=start_work))]
        run.offer(starts[0])
        if problem.size in (problem.low.sum(), problem.high.sum()) or problem.n_cells == 1:
            run.raise_bound(run.psi)
        relaxed = bound_psi(run, _BOUND_SHARE_OF_TIME)
        if relaxed is not None and not problem.rules and 2 * problem.size >= problem.n_cells:
            whole = np.clip(np.floor(relaxed).astype(np.int64), problem.low, problem.high)
            starts += self._filled([whole])
        starts += self._exact_match_starts()
        self._cells = affordable_cells(run, problem, np.sum(starts, axis=0))
        self._matches &= len(self._cells) == problem.n_cells
        self._rounds = self._schedule(starts)

    def _exact_match_starts(self) -> list[Array]:
        wanted = self._matches and not self._should_stop()
        return self._filled(matched_starts(self._run, _STARTS)) if wanted else []

    def _filled(self, beginnings: list[Array]) -> list[Array]:
        run = self._run
        starts = []
        for some in beginnings:
            if not self._should_stop():
                starts.append(greedy(run, run.problem, some))
                run.offer(starts[-1])
        return starts

    def _should_stop(self, reserved: float = 0.0) -> bool:
        return self._run.proved or self._run.left() <= reserved

    def walk(self, steps: float, reserved: float = 0.0) -> None:
        """Go on for so many steps, or until only `reserved` seconds are left."""
        while steps > 0 and not self._should_stop(reserved):
            walk, length, reach = next(self._rounds, (None, 0, None))
            if walk is None:
                self._out_of_time = True
                return
            if walk.advance(int(min(length, steps)), reach):
                counts = np.zeros(self._run.problem.n_cells, np.int64)
                counts[self._cells] = walk.best_counts
                if self._run.problem.allows(counts):
                    self._run.offer(counts, walk.best)
            steps -= length

    def _schedule(self, starts: list[Array]) -> Iterator[tuple[Walk, int, float | None]]:
        """A short trial from every start, then a walk from the best, and the long walk, in turns.

        Near a regular design the good subsets lie in a narrow basin, which a long walk leaves.
        """
        run = self._run
        problem = run.problem.among(self._cells)
        measure = problem.by_pattern.coarse.measure
        pass_work = measure.times_work(min(problem.size, problem.n_cells))
        if run.left() <= pass_work * NANOSECOND:
            return
        walk = Walk(run, problem, starts[0][self._cells])
        length = min(ROUND, _STEPS_PER_CELL * problem.n_cells // len(_ROUNDS_IN_TURN) // 4)
        if measure.has_quick_entries:
            length *= int(np.clip(pass_work / _PASS_WORK_PER_ROUND, 1, _LONGEST_ROUND))
        resumed = None
        while True:
            trials: list[tuple[float, int, Array]] = []
            for counts in starts if len(starts) > 1 else ():
                walk.restart(counts[self._cells])
                yield walk, min(length, _TRIAL_STEPS), SETTLED_REACH
                trials.append((walk.best, len(trials), walk.best_counts))
            if trials:
                walk.restart(min(trials)[2])
            yield from [(walk, length, None)] * _ROUNDS_IN_TURN[0]
            if trials and resumed is not None:
                walk.restart(resumed)
            yield from [(walk, length, None)] * _ROUNDS_IN_TURN[1]
            resumed = walk.counts
            starts = self._exact_match_starts()

    def stop(self) -> None:
        spent = self._out_of_time or self._run.left() <= 0
        self._run.reason = "time_limit" if spent else "step_limit"


def matched_starts(run: Run, count: int) -> list[Array]:
    """The rows of a few good matches, where most of a design can be matched."""
    problem = run.problem
    columns = len(problem.levels)
    runs = 1 << (problem.size.bit_length() - 1)
    two_level = problem.measure.is_factorial and (problem.levels == 2).all()
    plain = two_level and not problem.rules and not problem.low.any()
    dense = columns <= _MOST_COLUMNS and 8 * problem.n_cells >= 1 << columns
    if not (plain and dense and columns < runs <= min(512, problem.n_cells // 2)):
        return []
    matcher = DesignMatcher(
        problem, fractional_factorial(columns, runs=runs), flips=True, most_runs=True
    )
    reserved = run.clock.reserve(1 - _SHARE_OF_TIME)
    # The work allowed grows with the problem, so that small tables stay instant.
    budget = _SECONDS * min(1, problem.n_cells / 300) ** 2
    by_score: dict[float, Arrangement] = {}
    for found, scored in matcher.wander(run.rng):
        by_score[round(found.score, 9)] = found
        budget -= scored * matcher.seconds_each + _STEP_SECONDS
        complete = found.score < problem.measure.scale
        if complete or budget <= 0 or run.left() <= reserved:
            break
    starts = [matcher.counts(by_score[score]) for score in sorted(by_score)[:count]]
    return [counts for counts in starts if 2 * counts.sum() >= runs]
