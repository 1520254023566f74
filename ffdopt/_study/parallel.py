"""Running many solves through joblib, and keeping those that finish."""

import importlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from joblib import Parallel, delayed

from ffdopt._errors import warn
from ffdopt._methods.mip.method import MIP
from ffdopt._methods.run import Method
from ffdopt._progress import progress_bar
from ffdopt._subset.solve import solve
from ffdopt._subset.subset import Subset
from ffdopt._subset.task import Task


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
        importlib.import_module("ffdopt._methods.mip.balance")
    try:
        method = job.method
        return number, solve(
            lambda: job.task, method._name, method._solve, job.time_limit, job.seed, False
        )
    except Exception as error:
        return number, f"{type(error).__name__}: {error}"


def run_all(jobs: Sequence[Job], n_jobs: int | None, progress: bool | None) -> list[Result]:
    results: list[Result] = [None] * len(jobs)
    pool = Parallel(n_jobs, batch_size=1, return_as="generator_unordered")
    finished = pool(delayed(_run)(*pair) for pair in enumerate(jobs))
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
            results = [f"{type(error).__name__}: {error}" if r is None else r for r in results]
        finally:
            with warnings.catch_warnings(action="ignore"):
                finished.close()
    if failures := [result for result in results if isinstance(result, str)]:
        warn(f"{len(failures)} of {len(jobs)} runs failed. The first: {failures[0]}")
    if was_interrupted(results):
        warn("Interrupted: the table holds the runs that had finished.")
    return results


def was_interrupted(results: Sequence[Result]) -> bool:
    return any(r is None or (isinstance(r, Subset) and r.status == "interrupted") for r in results)
