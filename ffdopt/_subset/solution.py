"""Running a method, and turning its counts into a checked and scored `Subset`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ffdopt._clock import Clock, working
from ffdopt._errors import InfeasibleError
from ffdopt._informative.passes import gather_informative
from ffdopt._input.rows import RowsInMemory
from ffdopt._input.task import Task
from ffdopt._measure.word_weights import weigh
from ffdopt._pool.route import SEARCHES, among_candidates, run_on_table, with_growing_rows
from ffdopt._problem.random_fill import draw_rows
from ffdopt._result.figures import Comparison, count_draws
from ffdopt._result.guard import better_baseline
from ffdopt._run import NANOSECOND, Method, Run, name_of
from ffdopt._subset.informative import as_informative, find_informative, with_loss
from ffdopt._subset.result import Subset
from ffdopt._subset.soft_constraints import apply_soft_constraints


def solve(task: Task, method: Method, clock: Clock, seed: int, progress: bool | None) -> Subset:
    """Apply the soft constraints, run the method, and return its subset."""

    shortlisted = task.pool_only
    task, growing = with_growing_rows(task, method)

    def work(run: Run) -> None:
        if task.has_size:
            apply_soft_constraints(run, [coding.labels for coding in task.codings])
        if task.scoring.informative:
            if growing:
                run.highest_bound = gather_informative(growing, run)
            find_informative(method, run)
        else:
            run_on_table(method, run, growing)
        assert run.counts is not None
        run.counts = run.problem.cheapest_like(run.counts)
        if name_of(method) in SEARCHES and not task.scoring.informative:
            _beat_chance(run)

    try:
        return solve_with(task, name_of(method), work, clock, seed, progress)
    except InfeasibleError as error:
        if shortlisted:
            raise among_candidates(error) from None
        raise


def _beat_chance(run: Run) -> None:
    """Take the best of some random draws, if the search did worse than their mean.

    Rules or included rows could explain such a loss, so with those nothing is checked.
    """
    problem = run.problem
    if run.proved or problem.rules or problem.low.any():
        return
    rng = np.random.default_rng(run.seed)
    draws = [draw_rows(rng, problem.high, problem.size) for _ in range(count_draws(problem.size))]
    by_chance = [problem.psi(counts) for counts in draws]
    better = better_baseline(run.psi, by_chance, excused=run.reason == "time_limit")
    if better is not None:
        run.accept(draws[better])


def solve_with(
    task: Task,
    name: str,
    work: Callable[[Run], None],
    clock: Clock,
    seed: int,
    progress: bool | None,
) -> Subset:
    """Do `work` on a new run, and score its counts. Ctrl-C keeps the best so far."""
    with working(clock, name, progress):
        task = with_loss(task)
        problem = task.problem
        run = Run(problem, seed, clock)
        if task.has_size:
            # Scoring the result takes time too.
            clock.deadline -= (
                problem.measure.score_work(min(problem.size, problem.n_cells)) * NANOSECOND
            )
        with run.interruptible(lambda: run.counts is not None):
            work(run)
        return as_informative(_score(task, run, name), seed)


def _score(task: Task, run: Run, name: str) -> Subset:
    """Pick the rows for the run's counts, check them against the constraints, and measure them."""
    problem = run.problem
    counts = run.counts
    assert counts is not None
    picked, draws = task.rows.pick(counts, run.seed, count_draws(problem.size))
    if isinstance(task.rows, RowsInMemory):
        # What is checked and scored is the rows that are returned.
        counts = task.rows.counted(picked, problem.n_cells)
    if not problem.allows(counts):
        raise RuntimeError(f"The subset breaks {problem.broken_rule(counts) or 'the size'}.")
    gwlp = problem.measure.parts(counts)
    closed = run.proved
    run.accept(counts, weigh(gwlp, problem.rho))
    # `accept` has withdrawn any bound that is above psi by more than rounding.
    bound = run.psi if run.proved or (closed and run.bound) else run.bound
    run.bound = bound
    baselines = [[draw] for draw in draws]
    titles = ("chosen", "random")
    comparison = Comparison(
        task.codings, problem.target, task.table, [picked.sample], baselines, titles
    )
    objective_value, objective_bound = run.objective_and_bound()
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
        objective=run.objective,
        objective_value=objective_value,
        objective_bound=objective_bound,
        nodes=run.clock.nodes,
        match=run.match,
        size_bound=run.size_bound,
    )
