"""The MIP as a method. Pyomo is imported only once there is a model to build."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ffdopt._errors import check_choice, check_flag, check_integer, check_number, warn
from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.construct import first_subset, greedy
from ffdopt._methods.ffd import read_design
from ffdopt._methods.mip.options import checked_options
from ffdopt._methods.mip.words import build_seconds, check_model_size, model_size, orthogonal
from ffdopt._methods.run import Method, Run
from ffdopt._methods.search import Searcher

DEFAULT_SECONDS = 30.0
USE_SEARCH = "Reduce order or columns, or use method='auto', which needs no model."
# On more patterns than this HiGHS seldom improves a start, so the search gets half the time.
_FEW_PATTERNS = 128


@dataclass(frozen=True, eq=False)
class MIP(Method):
    """A mixed-integer program over pattern counts, built in Pyomo and solved by HiGHS.

    Parameters
    ----------
    objective : {"squared", "absolute"}
        "squared" minimises psi exactly. "absolute" minimises the weighted absolute imbalance
        counts, which is easier to prove but gives a higher psi.
    warm_start : bool
        Whether the search, or the matcher, gives HiGHS a start.
    solver_options : mapping, optional
        HiGHS options by name. They are checked here, and copied.
    time_limit : float, optional
        Seconds for the whole call. The lower of this and the call's own limit holds; with
        neither it is 30.
    log : bool
        Whether to write the solver's log to standard output, in a notebook too.
    design : array-like, optional
        A two-level design whose columns HiGHS assigns to the table's. Without `size`, the
        subset is the most runs that can be matched, with the least imbalance among those.
    flips : bool
        Whether the design's columns may be reversed too.
    min_matched : int, optional
        With `design` and `size`, how many of the rows must be distinct runs. The default is
        as many as possible.

    Examples
    --------
    >>> MIP(objective="absolute", solver_options={"mip_heuristic_effort": 0.2}).objective
    'absolute'
    """

    _name: ClassVar[str] = "mip"
    objective: str = "squared"
    warm_start: bool = True
    solver_options: Mapping[str, Any] | None = None
    time_limit: float | None = field(default=None, kw_only=True)
    log: bool = field(default=False, kw_only=True)
    design: Any = field(default=None, kw_only=True, repr=False)
    flips: bool = field(default=False, kw_only=True)
    min_matched: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_choice("objective", self.objective, ("squared", "absolute"))
        for name in ("warm_start", "log", "flips"):
            check_flag(name, getattr(self, name))
        if self.solver_options is not None:
            object.__setattr__(self, "solver_options", checked_options(self.solver_options))
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit)
        if self.min_matched is not None:
            check_integer("min_matched", self.min_matched, 0)
        if self.design is not None:
            read_design(self.design)
        elif self.flips or self.min_matched is not None:
            raise ValueError("flips and min_matched describe a design. Pass design= as well.")

    def _begin(self, run: Run) -> dict[str, Any]:
        """Set the clock, and return the solver's options."""
        run.limit_time(self.time_limit or (math.inf if run.timed else DEFAULT_SECONDS))
        run.details["objective"] = self.objective
        return {"random_seed": run.seed % 2**31, **(self.solver_options or {})}

    def _solve(self, run: Run) -> None:
        by_the_clock = run.timed or self.time_limit is not None
        options, size = self._begin(run), model_size(run.problem, orthogonal)
        check_model_size(*size, USE_SEARCH)
        if self.design is not None:
            from ffdopt._methods.mip.permutation import rearrange

            return rearrange(run, self, options)
        spare = None
        if self.warm_start:
            searcher, half = Searcher(run), run.left() / 2
            many = run.problem.pattern_of_cell[-1] >= _FEW_PATTERNS
            searcher.walk(searcher.usual_steps, 0 if many else half)
            if run.left() < 2 * build_seconds(*size):
                searcher.walk(math.inf)
            elif many and by_the_clock:
                searcher.walk(math.inf, half)
            if run.psi == 0 or (run.proved and self.objective == "squared" and not self.log):
                return run.stop("optimal")
        else:
            spare = first_subset(run, greedy)
            bound_psi(run, 0.2)
        run.status = "time_limit"
        if run.left() > build_seconds(*size):
            from ffdopt._methods.mip.balance import minimise_imbalance

            minimise_imbalance(run, self.objective, options, self.log)
        if run.counts is None and spare is not None:
            run.offer(spare)
            warn("HiGHS found no subset from a cold start, so this is a greedy one.")
        if run.psi == 0 or self.objective == "squared":
            run.stop(run.status)
