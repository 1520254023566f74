"""Running many solves through joblib, and keeping those that finish."""

import importlib
import numbers
import warnings
from collections.abc import Generator, Sequence
from dataclasses import dataclass

from joblib import Parallel, delayed

from ffdopt._clock import progress_bar, start_clock
from ffdopt._errors import warn
from ffdopt._input.task import Task
from ffdopt._messages import Message, message_of
from ffdopt._mip.method import MIP
from ffdopt._run import Method
from ffdopt._search.search import Search
from ffdopt._search.walk import warm_up
from ffdopt._subset.methods import Auto
from ffdopt._subset.result import Subset
from ffdopt._subset.solution import solve


@dataclass(frozen=True)
class Job:
    task: Task
    method: Method
    time_limit: float | None
    seed: int


# A subset, or the message of a failed run, or None for a run that Ctrl-C prevented.
Result = Subset | str | None


def _run(number: int, job: Job) -> tuple[int, Result]:
    # Otherwise each worker's first run would be charged for the imports.
    if isinstance(job.method, MIP):
        importlib.import_module("ffdopt._mip.incumbent")
    if isinstance(job.method, Auto | Search | MIP):
        warm_up(job.task.problem)
    try:
        return number, solve(job.task, job.method, start_clock(job.time_limit), job.seed, False)
    except Exception as error:
        return number, _failure(error)


def _failure(error: Exception) -> Message:
    return Message("{kind}: {cause}", kind=type(error).__name__, cause=message_of(error))


def _finished(jobs: Sequence[Job], n_jobs: int | None) -> Generator[tuple[int, Result], None, None]:
    try:
        parallel = Parallel(n_jobs, batch_size=1, return_as="generator_unordered")
    except ValueError:
        # Some back ends can only return every result at the end.
        parallel = Parallel(n_jobs, batch_size=1)
    yield from parallel(delayed(_run)(*pair) for pair in enumerate(jobs))


def run_all(jobs: Sequence[Job], n_jobs: int | None, progress: bool | None) -> list[Result]:
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or not n_jobs):
        template = "`n_jobs` must be a number of processes, or -1 for all, not {given!r}."
        raise ValueError(Message(template, given=n_jobs))
    results: list[Result] = [None] * len(jobs)
    finished = _finished(jobs, n_jobs)
    with progress_bar(progress, total=len(jobs), unit="run") as bar:
        try:
            for number, result in finished:
                results[number] = result
                bar.update()
                if isinstance(result, Subset) and result.status == "interrupted":
                    break
        except KeyboardInterrupt:
            pass
        except Exception as error:
            # A worker died, and took the runs that were not yet done with it.
            results = [_failure(error) if r is None else r for r in results]
        finally:
            with warnings.catch_warnings(action="ignore"):
                finished.close()
    failures = [result for result in results if isinstance(result, str)]
    if failures:
        template = "{failed} of {runs} runs failed. The first: {first}"
        warn(Message(template, failed=len(failures), runs=len(jobs), first=failures[0]))
    if was_interrupted(results):
        warn("Interrupted: the table holds the runs that had finished.")
    return results


def was_interrupted(results: Sequence[Result]) -> bool:
    return any(r is None or (isinstance(r, Subset) and r.status == "interrupted") for r in results)
