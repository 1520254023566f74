"""Running a method, and the one place where its counts become a scored subset."""

import contextlib
import numbers
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ffdopt._calls.blas import one_blas_thread
from ffdopt._clock import Clock, progress_bar
from ffdopt._errors import check_integer, check_number
from ffdopt._input.task import Task
from ffdopt._measure.vocabulary import weigh
from ffdopt._methods.run import NANOSECOND, Method, Run, name_of, run_method
from ffdopt._methods.settling import settle
from ffdopt._result.figures import Comparison
from ffdopt._result.subset import Subset
from ffdopt._types import Seed

# Random rows to compare with: so many draws, or fewer where they would hold more rows than this.
_MOST_DRAWS = 10
_DRAWN_ROWS = 20_000


def as_seed(random_state: Seed) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if isinstance(random_state, numbers.Number | str):
        return check_integer("random_state", random_state, 0)
    return int(np.random.default_rng(random_state).integers(2**63))


def start_clock(time_limit: float | None) -> Clock:
    return Clock(None if time_limit is None else check_number("time_limit", time_limit))


def count_draws(size: int) -> int:
    return min(max(_DRAWN_ROWS // size, 1), _MOST_DRAWS)


@contextlib.contextmanager
def working(clock: Clock, name: str, progress: bool | None) -> Iterator[None]:
    total = clock.deadline - clock.started if clock.timed else None
    layout = "{desc} {bar} {n:.0f}/{total:.0f} s{postfix}" if total else "{desc} {n:.0f} s{postfix}"
    with (
        progress_bar(progress, desc=name, total=total, bar_format=layout) as bar,
        one_blas_thread(),
    ):
        clock.bar = bar
        yield


def solve(task: Task, method: Method, clock: Clock, seed: int, progress: bool | None) -> Subset:
    def work(run: Run) -> None:
        if task.has_size:
            settle(run, [coding.labels for coding in task.codings])
        run_method(method, run)

    return solve_with(task, name_of(method), work, clock, seed, progress)


def solve_with(
    task: Task,
    name: str,
    work: Callable[[Run], None],
    clock: Clock,
    seed: int,
    progress: bool | None,
) -> Subset:
    problem = task.problem
    run = Run(problem, seed, clock)
    with working(clock, name, progress):
        if task.has_size:
            # Scoring the result takes time too.
            clock.deadline -= (
                problem.measure.score_work(min(problem.size, problem.n_cells)) * NANOSECOND
            )
        try:
            work(run)
        except KeyboardInterrupt:
            if run.counts is None:
                raise
            run.reason = "interrupted"
        return _score(task, run, name)


def _score(task: Task, run: Run, name: str) -> Subset:
    problem = run.problem
    assert run.counts is not None
    counts = problem.cheapest_like(run.counts)
    if not problem.allows(counts):
        raise RuntimeError(f"The subset breaks {problem.broken_limit(counts) or 'the size'}.")
    gwlp = problem.measure.parts(counts)
    closed = run.proved
    run.accept(counts, weigh(gwlp, problem.rho))
    # `accept` has withdrawn any bound that is above psi by more than rounding.
    bound = run.psi if run.proved or (closed and run.bound) else run.bound
    run.bound = bound
    picked, draws = task.rows.pick(counts, run.seed, count_draws(problem.size))
    baselines = [[draw] for draw in draws]
    titles = ("chosen", "random")
    comparison = Comparison(
        task.codings, problem.target, task.table, [picked.sample], baselines, titles
    )
    seconds = run.clock.seconds
    return Subset(
        indices=picked.indices,
        psi=run.psi,
        gwlp=gwlp,
        lower_bound=bound,
        status=run.status(pool_only=task.pool_only),
        method=name,
        seconds=seconds,
        _task=replace(task, problem=problem, rows=task.rows.released()),
        _cell_counts=counts,
        _picked=picked,
        _comparison=comparison,
        _trace=[*run.trace[:-1], (seconds, run.psi, bound)],
        objective=run.goal,
        match=run.match,
        size_bound=run.size_bound,
    )
