"""The default method: search and bound, then HiGHS on models small enough to prove."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from ffdopt._errors import suggestion
from ffdopt._methods.construct import Greedy, Random
from ffdopt._methods.ffd import FFD
from ffdopt._methods.mip.method import MIP
from ffdopt._methods.run import Method, Run
from ffdopt._methods.search import Search, Searcher
from ffdopt._problem.measure import count_words

# The most cells times words for HiGHS: within a node limit, and with time to spend.
_QUICK = 550
_PATIENT = 13_000
_NODES = 100
_LEAST_SECONDS = 1.0


@dataclass(frozen=True)
class Auto(Method):
    _name: ClassVar[str] = "auto"

    def _solve(self, run: Run) -> None:
        searcher = Searcher(run)
        searcher.walk(searcher.usual_steps)
        words = sum(count_words(run.problem.levels, run.problem.order))
        small = run.problem.n_cells * words <= (_PATIENT if run.timed else _QUICK)
        if small and not run.proved and run.left() > _LEAST_SECONDS:
            from ffdopt._methods.mip.balance import minimise_imbalance

            if run.timed:
                searcher.walk(4 * searcher.usual_steps, 0.7 * run.left())
            # A node limit repeats exactly, which a clock does not.
            options = {} if run.timed else {"mip_max_nodes": _NODES}
            minimise_imbalance(run, "squared", options, log=False)
        if run.timed:
            searcher.walk(math.inf)
        searcher.stop()


METHODS = {method._name: method for method in (Auto, MIP, Search, Greedy, Random, FFD)}


def as_method(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    if isinstance(method, str):
        raise ValueError(f"method={method!r} is not known. {suggestion(method, METHODS)}")
    raise TypeError(f"method must be a name, or an object such as MIP(), not {method!r}.")


def uses_design(method: Method) -> bool:
    """Such a method may choose its own size, and takes no limits."""
    return isinstance(method, FFD) or (isinstance(method, MIP) and method.design is not None)
