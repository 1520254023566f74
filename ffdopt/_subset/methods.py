"""The default method: search and bound, then HiGHS on models small enough to prove."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from ffdopt._errors import suggestion
from ffdopt._measure.linear.aliases import has_aliases
from ffdopt._messages import Message
from ffdopt._mip.choice import count_free_rows, is_all_tables
from ffdopt._mip.method import MIP
from ffdopt._problem.problem import Problem
from ffdopt._run import Method, Run, name_of
from ffdopt._search.construction import Greedy, Random
from ffdopt._search.ffd import FFD
from ffdopt._search.search import MultiStartSearch, Search

# The most cells times words for HiGHS: within a node limit, and with time to spend.
_QUICK = 550
_PATIENT = 13_000
# Without whole words, the most rows for a quick proof; twice as many with time to spend.
_FEW_ROWS = 14
# With few columns of levels, squares of cell counts prove far larger models. Alias sets reach
# one column further.
_FEW_COLUMNS = 4
_MOST_TABLE_CELLS = 1200
_MOST_ALIAS_CELLS = 128
# A start for such a proof needs less search.
_STEPS_BEFORE_A_PROOF = 4000
# A node limit repeats exactly, which a clock does not.
_NODES = 100
_NODES_FOR_ALIASES = 600
_LEAST_SECONDS = 1.0
_SOLVER_SHARE_OF_TIME = 0.7


@dataclass(frozen=True)
class Auto(Method):
    _name: ClassVar[str] = "auto"

    def _solve(self, run: Run) -> None:
        problem = run.problem.without_budget.coarse
        search = MultiStartSearch(run)
        by_aliases = _aliases_are_few(problem)
        by_tables = by_aliases or _tables_are_small(problem)
        steps = min(search.usual_steps, _STEPS_BEFORE_A_PROOF if by_tables else math.inf)
        search.walk(steps)
        small = by_tables or _words_are_few(problem, _PATIENT if run.timed else _QUICK)
        if small and not run.proved and run.left() > _LEAST_SECONDS:
            from ffdopt._mip.incumbent import minimise_imbalance

            if run.timed and not by_tables:
                search.walk(4 * steps, run.clock.reserve(_SOLVER_SHARE_OF_TIME))
            nodes = _NODES_FOR_ALIASES if by_aliases else _NODES
            options = {} if run.timed else {"mip_max_nodes": nodes}
            minimise_imbalance(run, "squared", "auto", options, log=False)
        search.walk(math.inf if run.timed else search.usual_steps - steps)
        search.stop()


def _tables_are_small(problem: Problem) -> bool:
    few = (problem.levels > 1).sum() <= _FEW_COLUMNS and problem.n_cells <= _MOST_TABLE_CELLS
    return bool(few) and is_all_tables(problem)


def _aliases_are_few(problem: Problem) -> bool:
    one_more = (problem.levels > 1).sum() == _FEW_COLUMNS + 1 and problem.order >= _FEW_COLUMNS
    return bool(one_more) and problem.n_cells <= _MOST_ALIAS_CELLS and has_aliases(problem.measure)


def _words_are_few(problem: Problem, most: int) -> bool:
    if problem.measure.has_whole_words:
        return problem.n_cells * problem.measure.n_contrasts <= most
    return max(count_free_rows(problem), problem.n_cells) <= _FEW_ROWS * (1 + (most > _QUICK))


METHODS = {name_of(kind()): kind for kind in (Auto, MIP, Search, Greedy, Random, FFD)}


def as_method(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    if isinstance(method, str):
        template = "`method={method!r}` is not known. {hint}"
        raise ValueError(Message(template, method=method, hint=suggestion(method, METHODS)))
    raise TypeError(f"method must be a name, or an object such as MIP(), not {method!r}.")


def uses_design(method: Method) -> bool:
    """Such a method may choose its own size, and takes no constraints."""
    return isinstance(method, FFD) or (isinstance(method, MIP) and method.design is not None)
