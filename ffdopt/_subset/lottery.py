"""A lottery: many balanced subsets in which each row has a fair chance, and one drawn at random.

`fairest_chances` gives each row an inclusion probability p, as even as the rules allow. After t
draws a row's surplus is its uses less t * p. Each draw is a short tabu search from the rows with
the least surplus, with a linear penalty on the surplus, so that the shares of uses follow p. The
aim is that of balanced sampling (Deville and Tille, 2004), but this is not their cube method.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ffdopt._clock import Clock
from ffdopt._errors import check_integer, warn
from ffdopt._input.options import Options
from ffdopt._input.rows import RowsInMemory
from ffdopt._input.task import Task
from ffdopt._messages import Message
from ffdopt._problem.constraints import cheapest_rows
from ffdopt._result.lottery import EVEN_CHANCES, SAMPLED_DRAWS, Lottery
from ffdopt._run import Method, Run
from ffdopt._search.bounds import bound_psi
from ffdopt._search.construction import at_random, first_subset
from ffdopt._search.inclusion import fairest_chances
from ffdopt._search.search import Search
from ffdopt._search.walk import SETTLED_REACH, Walk
from ffdopt._subset.methods import Auto
from ffdopt._subset.result import Subset
from ffdopt._subset.soft_constraints import apply_soft_constraints
from ffdopt._subset.solution import solve_with
from ffdopt._types import Array


class LotteryParams:
    """How a lottery trades the balance of each draw against even chances, and against time.

    Attributes
    ----------
    penalty_per_use, most_bonus
        A row's penalty is max(penalty_per_use * surplus, -most_bonus), times K's diagonal. Higher
        values keep the chances nearer their aim, and the draws less balanced.
    start_noise
        A start takes the rows with the least surplus, give or take so many uses. More noise varies
        the draws, and evens the chances more slowly.
    steps_per_row, least_steps, most_steps
        The length of a draw's walk. A longer one balances better, but ends at the same few subsets.
    steps_for_rules, most_rounds
        With rules: the least steps in a round, and the rounds before falling back on the last draw.
        More take longer, and fall back less often.
    bound_share_of_time
        The share of the remaining time for the lower bound. More may tighten it.
    """

    penalty_per_use: float = 2.0
    most_bonus: float = 100.0
    start_noise: float = 2.0
    steps_per_row: float = 0.5
    least_steps: int = 4
    most_steps: int = 300
    steps_for_rules: int = 60
    most_rounds: int = 8
    bound_share_of_time: float = 0.1


def check_lottery(draws: int, method: Method, options: Options) -> None:
    """Refuse the arguments that do not go with `draws`."""
    check_integer("draws", draws)
    if not isinstance(method, Auto | Search):
        raise ValueError(Message("`draws` are made by the search. Leave `method` out."))
    options.refuse(("counts",), "with `draws`, which are of single rows. Expand the table.")
    if options.budget is None:
        options.refuse(("costs",), "with `draws` unless there is a `budget`. Add one.")


def hold_lottery(
    task: Task, method: Method, count: int, clock: Clock, seed: int, progress: bool | None
) -> Subset:
    """Make `count` draws, and return one at random, with the record of them all."""
    rows = task.rows
    if not isinstance(rows, RowsInMemory):
        raise ValueError("draws needs a table in memory. Call .compute() on the Dask table first.")
    if task.problem.target.kind == "table" and not task.problem.rules:
        warn(Message(EVEN_CHANCES))
    draws: list[Array] = []
    # The one that is drawn is known to the scoring as the rows that it must prefer.
    preference = np.ones(len(rows.cell), np.uint8)

    def work(run: Run) -> None:
        apply_soft_constraints(run, [coding.labels for coding in task.codings])
        rotation = _Rotation(rows, run.problem.low, run.rng)
        steps = method.steps if isinstance(method, Search) else None
        draws.extend(run.collect(map(rotation.take, draw_subsets(run, steps)), count))
        drawn = draws[run.rng.integers(len(draws))]
        preference[drawn] = 0
        run.accept(np.bincount(rows.cell[drawn], minlength=run.problem.n_cells))
        if run.reason == "drawn":
            bound_psi(run, LotteryParams.bound_share_of_time)

    preferring = replace(task, rows=replace(rows, preference=preference))
    subset = solve_with(preferring, "lottery", work, clock, seed, progress)
    uses = np.bincount(np.concatenate(draws), minlength=len(rows.cell))
    probabilities = np.zeros(rows.n_rows)
    probabilities[rows.positions(np.arange(len(uses)))] = uses / len(draws)
    sampled = draws[:: 1 + len(draws) // SAMPLED_DRAWS]
    lottery = Lottery(
        draws=rows.positions(np.array(draws)),
        probabilities=probabilities,
        usable=rows.usable,
        typical=replace(subset._comparison, baselines=[[rows.fetch(some)] for some in sampled]),
    )
    return replace(subset, _lottery=lottery)


class _Rotation:
    """Turns counts into rows, so that the rows of a cell are used equally often.

    They take turns, in an order that is shuffled whenever all have had one.
    """

    def __init__(self, rows: RowsInMemory, included: Array, rng: np.random.Generator) -> None:
        keys: list[Array] = [rng.random(len(rows.cell))]
        if rows.preference is not None:
            # Included rows come first in their cell.
            keys.append(rows.preference >= 0)
        self._rows = np.lexsort((*keys, rows.cell))
        self._size = np.bincount(rows.cell, minlength=len(included))
        self._start = np.cumsum(self._size) - self._size
        self._included = included
        self._next = included.copy()
        self._rng = rng

    def take(self, counts: Array) -> Array:
        """The rows of the next draw, as places among the usable rows, in rising order."""
        cells = np.flatnonzero(counts)
        whole = counts[cells] == self._size[cells]
        single = cells[whole & (counts[cells] == 1)]
        taken = [self._rows[self._start[single]]]
        taken += [self._of_cell(cell, counts[cell]) for cell in np.setdiff1d(cells, single)]
        return np.sort(np.concatenate(taken))

    def _of_cell(self, cell: int, count: int) -> Array:
        """The cell's included rows, and then those whose turn it is."""
        rows = self._rows[self._start[cell] :][: self._size[cell]]
        first = self._included[cell]
        turn = self._next[cell]
        taken = rows[turn : turn + count - first].copy()
        self._next[cell] = turn + count - first
        short = count - first - len(taken)
        if short:
            # The next pass begins with rows that this draw does not hold yet.
            self._rng.shuffle(rows[first:turn])
            self._rng.shuffle(rows[first + short :])
            taken = np.append(taken, rows[first : first + short])
            self._next[cell] = first + short
        return np.append(rows[:first], taken)


def draw_subsets(run: Run, steps: int | None) -> Iterator[Array]:
    """Yield counts that meet every rule, without end. `steps` is for each of them."""
    problem = run.problem
    room = problem.high - problem.low
    lacking = problem.size - int(problem.low.sum())
    usual = int(
        np.clip(
            LotteryParams.steps_per_row * lacking + 2,
            LotteryParams.least_steps,
            LotteryParams.most_steps,
        )
    )
    steps = steps or max(usual, LotteryParams.steps_for_rules * bool(problem.rules))
    last = first_subset(run, at_random)
    walk = Walk(run, problem, last)
    chances = fairest_chances(problem)
    # The draws' mean is fixed by the chances, so each can do no better than to be near it.
    centring = -problem.measure.times(problem.low + chances * room)
    surplus = np.zeros(problem.n_cells)
    while True:
        penalties = np.maximum(
            LotteryParams.penalty_per_use * surplus, -LotteryParams.most_bonus
        ) * (problem.measure.scale or 1.0)
        bias = centring + penalties
        walk.restart(problem.low + _least_used(run, surplus - chances, room, lacking), bias)
        for _ in range(LotteryParams.most_rounds):
            walk.advance(steps, SETTLED_REACH)
            if not walk.excess:
                break
        if not problem.allows(walk.best_counts):
            walk.restart(last, bias)
            walk.advance(LotteryParams.most_rounds * steps, SETTLED_REACH)
        last = walk.best_counts if problem.allows(walk.best_counts) else last
        surplus += (last - problem.low) / np.maximum(room, 1) - chances
        yield last


def _least_used(run: Run, surplus: Array, room: Array, rows: int) -> Array:
    """The counts of so many rows with the least surplus, give or take some noise.

    Rows are ranked one by one, or else a large cell would be taken whole.
    """
    cells = np.repeat(np.arange(len(room)), np.minimum(room, rows))
    # A cell's first rows stand for all of them.
    noise = run.rng.random(len(cells)) * np.minimum(rows / room[cells], 1)
    taken = cheapest_rows(
        surplus[cells] + LotteryParams.start_noise * noise, np.ones(len(cells), int), rows
    )
    return np.bincount(cells[taken > 0], minlength=len(room))
