"""Whether a method works on a pool, or on all of a table's cells."""

from copy import copy
from dataclasses import replace

from ffdopt._errors import InfeasibleError
from ffdopt._input.dask_rows import PartitionedRows
from ffdopt._input.task import Task
from ffdopt._measure.explicit.lazy import stored
from ffdopt._pool.search import PoolSearch, needs_pool
from ffdopt._run import Method, Run, name_of, run_method

SEARCHES = ("auto", "search")


def with_growing_rows(task: Task, method: Method) -> tuple[Task, PartitionedRows | None]:
    """The task, and its rows if the method will add to them from a Dask table.

    Those rows are then its own, and its bound covers the whole table.
    """
    if not (task.pool_only and name_of(method) in SEARCHES):
        return task, None
    assert isinstance(task.rows, PartitionedRows)
    rows = copy(task.rows)
    return replace(task, rows=rows, pool_only=False), rows


def run_on_table(method: Method, run: Run, growing: PartitionedRows | None) -> None:
    """Run the method. The searches go by a pool where the table is tall."""
    if name_of(method) in SEARCHES and (growing or needs_pool(run.problem)):
        PoolSearch(run, getattr(method, "steps", None), growing).solve()
    else:
        run.problem = replace(run.problem, measure=stored(run.problem.measure))
        run_method(method, run)


def among_candidates(error: InfeasibleError) -> InfeasibleError:
    """The error for rules that conflict on a shortlist, which proves nothing of the table."""
    cause = str(error).replace("No subset exists", "No subset was found", 1)
    return InfeasibleError(
        f"{cause} That is among the candidates that were kept of the Dask table. To try other "
        "rows, filter the table down to those that suit the rules.",
        proved=False,
    )
