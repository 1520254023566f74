"""Whether a method works on a pool, or on all of a table's cells."""

from dataclasses import replace

from ffdopt._measure.explicit.lazy import stored
from ffdopt._pool.search import PoolSearch, needs_pool
from ffdopt._run import Method, Run, name_of, run_method

SEARCHES = ("auto", "search")


def run_on_table(method: Method, run: Run) -> None:
    """Run the method. The searches go by a pool where the table is tall."""
    if name_of(method) in SEARCHES and needs_pool(run.problem):
        PoolSearch(run, getattr(method, "steps", None)).solve()
    else:
        run.problem = replace(run.problem, measure=stored(run.problem.measure))
        run_method(method, run)
