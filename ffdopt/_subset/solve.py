"""Running a method, and the one place where its counts become a scored subset."""

import numbers
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ffdopt._errors import check_integer, check_number
from ffdopt._methods.run import Run
from ffdopt._problem.measure import weigh
from ffdopt._progress import progress_bar
from ffdopt._subset.blas import one_blas_thread
from ffdopt._subset.subset import Subset
from ffdopt._subset.task import Task


def as_seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if isinstance(random_state, numbers.Number | str):
        return check_integer("random_state", random_state, 0)
    return int(np.random.default_rng(random_state).integers(2**63))


def solve(
    make_task: Callable[[], Task],
    name: str,
    work: Callable[[Run], None],
    time_limit: float | None,
    random_state: Any,
    progress: bool | None,
) -> Subset:
    started, seed = time.perf_counter(), as_seed(random_state)
    if time_limit is not None:
        time_limit = check_number("time_limit", time_limit)
    task = make_task()
    layout = (
        "{desc} {bar} {n:.0f}/{total:.0f} s{postfix}" if time_limit else "{desc} {n:.0f} s{postfix}"
    )
    with (
        progress_bar(progress, desc=name, total=time_limit, bar_format=layout) as bar,
        one_blas_thread(),
    ):
        run = Run(task.problem, seed, started, time_limit, bar)
        try:
            work(run)
        except KeyboardInterrupt:
            if run.counts is None:
                raise
            run.status = "interrupted"
    return _score(task, run, name)


def _score(task: Task, run: Run, name: str) -> Subset:
    problem, counts = run.problem, run.counts
    assert counts is not None
    if not problem.allows(counts):
        raise RuntimeError(f"The subset breaks {problem.broken_limit(counts) or 'the size'}.")
    gwlp = problem.gwlp(counts)
    psi = weigh(gwlp, problem.rho)
    bound = psi if run.proved else min(run.bound, psi)
    status = "pool_optimal" if task.pool_only and psi and run.status == "optimal" else run.status
    indices, taken = task.rows.pick(counts, run.seed)
    seconds = run.seconds
    trace = [*run.trace, (seconds, psi, bound)]
    task = replace(task, problem=replace(problem))
    return Subset(
        indices, psi, gwlp, bound, status, name, seconds, task, counts, taken, trace, **run.details
    )
