"""The most rows in which every word is within a tolerance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ffdopt._errors import InfeasibleError
from ffdopt._highs.feasibility import find_feasible
from ffdopt._highs.formulation import CountModel
from ffdopt._highs.lp_relaxation import LPRelaxation, solve_lp_relaxation
from ffdopt._highs.model_size import MOST_NONZEROS, build_seconds
from ffdopt._highs.options import DEFAULT_SECONDS, start_solver_clock
from ffdopt._highs.solver import Outcome, Reader, Solver
from ffdopt._matching.rounding import RoundingHeuristic
from ffdopt._matching.tolerance import Tolerance
from ffdopt._matching.words import matches_groups
from ffdopt._measure.words import Words
from ffdopt._mip.largest import largest_model
from ffdopt._run import Method, Run
from ffdopt._search.bounds import bound_psi
from ffdopt._search.construction import feasible_subset, greedy
from ffdopt._types import Array, SolverOptions

# Matched groups are seldom proved largest, and seldom grow after a few seconds.
_MATCHING_SECONDS = 9.0
# So by default they stop once they are this near their bound, and have not grown for this long.
_NEAR_BOUND = 0.97
_PATIENCE_SECONDS = 1.5
# With less time than this, the walk gets all of it.
_BRIEF_SECONDS = 1.5
# Shares of the time that is left.
_LP_SHARE = 0.6
_SEARCH_SHARE = 0.4
_CORE_SHARE = 0.7
_SOLVER_SHARE = 0.97
# A core is the relaxation's fractional cells and so many others; a small one is searched sooner.
_CORE_CELLS = (80, 200)
_LEAST_CELLS_FOR_A_CORE = 1500


@dataclass(frozen=True)
class Largest(Method):
    _name: ClassVar[str] = "largest"
    tolerance: Tolerance
    solver_options: SolverOptions | None
    log: bool

    def _solve(self, run: Run) -> None:
        matching = matches_groups(run.problem.target)
        patience = _PATIENCE_SECONDS if matching and not run.timed else math.inf
        usual = _MATCHING_SECONDS if matching else DEFAULT_SECONDS
        options = start_solver_clock(run, self.solver_options, None if run.timed else usual)
        run.objective = "size"
        try:
            _CardinalitySolver(run, self.tolerance, options, self.log, patience).solve()
        finally:
            run.problem = run.problem.with_rules(self.tolerance.rules)


class _CardinalitySolver:
    def __init__(
        self,
        run: Run,
        tolerance: Tolerance,
        options: Mapping[str, Any],
        log: bool,
        patience: float,
    ) -> None:
        self._run = run
        self._problem = problem = run.problem
        self._patience = patience
        self._last_gain = math.inf
        self._tolerance = tolerance
        self._options = options
        self._log = log
        self._size = 0
        self._bound = run.size_bound = problem.size

    def _offer(self, counts: Array) -> None:
        size = int(counts.sum())
        within = self._problem.resized(size).with_rules(self._tolerance.rules)
        if size > self._size and within.allows(counts):
            self._run.accept(counts)
            self._size = size
            self._last_gain = self._run.clock.seconds

    def _patience_left(self) -> float:
        return self._last_gain + self._patience - self._run.clock.seconds

    def _left(self) -> float:
        """Seconds to the deadline or, near the bound, until it is too long since the last gain."""
        near = self._size >= _NEAR_BOUND * self._bound
        return min(self._run.left(), self._patience_left() if near else math.inf)

    def _tighten_bound(self, bound: float) -> None:
        """`bound` is on the negative of the size."""
        if bound > -math.inf:
            most = math.floor(-bound) // self._tolerance.multiple * self._tolerance.multiple
            self._bound = self._run.size_bound = max(self._size, min(self._bound, most))

    def _gap_is_open(self, building: float = 0.0) -> bool:
        return self._size < self._bound and self._left() > building

    def solve(self) -> None:
        run = self._run
        problem = self._problem
        tolerance = self._tolerance
        self._offer(problem.high)
        relaxed = self._gap_is_open() and self._solve_relaxation()
        if isinstance(relaxed, LPRelaxation):
            self._tighten_bound(-relaxed.most)
            self._run_heuristics(relaxed)
        outcome = Outcome("infeasible" if relaxed is True else "time_limit", math.inf, -math.inf)
        if relaxed is not True and self._has_time_for(tolerance.words):
            outcome = self._solve_model(largest_model(problem, tolerance.words, tolerance.reach))
        known = self._greedy_subsets() if run.counts is None else []
        for counts in known:
            self._offer(counts)
        if run.counts is None:
            raise self._infeasible_error(known, proved=outcome.status == "infeasible")
        if outcome.proves(-self._size):
            run.size_bound = self._size
        bound_psi(run)
        run.reason = outcome.reason

    def _solve_relaxation(self) -> LPRelaxation | bool:
        """True where no subset exists. Out of time, the walk starts from all rows."""
        problem = self._problem
        constrained = problem.with_rules(self._tolerance.rules)
        relaxed = solve_lp_relaxation(constrained, self._run.clock, _LP_SHARE * self._run.left())
        return relaxed or LPRelaxation(problem.high * 1.0, problem.size, np.zeros(problem.n_cells))

    def _has_time_for(self, words: Words) -> bool:
        nonzeros = words.margins.nnz
        return nonzeros <= MOST_NONZEROS and self._gap_is_open(build_seconds(len(words), nonzeros))

    def _greedy_subsets(self) -> list[Array]:
        """These seldom qualify, but they tell which tolerance can be met."""
        problem = self._problem
        sizes = np.unique(np.minimum(self._tolerance.multiple << np.arange(11), problem.size))
        sizes = sizes[sizes >= problem.low.sum()].tolist()
        attempts = (feasible_subset(self._run, problem.resized(n), greedy) for n in sizes)
        return [counts for counts in attempts if counts is not None]

    def _run_heuristics(self, relaxed: LPRelaxation) -> None:
        run = self._run
        if self._gap_is_open():
            search = RoundingHeuristic(run, self._problem, self._tolerance, relaxed.counts)
            reserved = (1 - _SEARCH_SHARE) * run.left() if run.left() > _BRIEF_SECONDS else 0.0
            for counts in search.improving(
                lambda: min(run.left() - reserved, self._patience_left())
            ):
                self._offer(counts)
        by_reduced_cost = np.argsort(relaxed.reduced_costs, kind="stable")
        for cells in _CORE_CELLS if self._problem.n_cells > _LEAST_CELLS_FOR_A_CORE else ():
            if self._gap_is_open():
                self._solve_core(relaxed.counts, by_reduced_cost[:cells])

    def _solve_model(self, model: CountModel) -> Outcome:
        run = self._run
        solver = Solver(model.pyomo, self._options)
        if run.counts is not None:
            solver.start_from(model.start(run.counts))
        return solver.solve(
            run.clock,
            lambda read: self._offer(model.read_counts(read)),
            self._tighten_bound,
            seconds=min(_SOLVER_SHARE * run.left(), self._left()),
            log=self._log,
        )

    def _solve_core(self, relaxed: Array, core_cells: Array) -> None:
        """Free only the cells that the relaxation is least sure of. That bounds nothing."""
        problem = self._problem
        free = np.zeros(problem.n_cells, bool)
        free[core_cells] = True
        fixed = np.rint(relaxed).astype(np.int64)
        free |= ~np.isclose(relaxed, fixed)
        cells = np.flatnonzero(free | (fixed > 0))
        low = np.where(free, problem.low, fixed)
        core = replace(problem, low=low, high=np.where(free, problem.high, fixed)).among(cells)
        words = self._tolerance.words.among(cells)
        if not self._has_time_for(words):
            return
        model = largest_model(core, words, self._tolerance.reach)
        model.pyomo.size.bounds = (self._size + 1, self._bound)

        def found(read: Reader) -> None:
            counts = np.zeros(problem.n_cells, np.int64)
            counts[cells] = model.read_counts(read)
            self._offer(counts)

        solver = Solver(model.pyomo, self._options)
        solver.solve(self._run.clock, found, seconds=_CORE_SHARE * self._left())

    def _infeasible_error(self, known: list[Array], proved: bool) -> InfeasibleError:
        tolerance = self._tolerance
        known = known or [find_feasible(self._run, self._problem, free_size=True)]
        best = min(known, key=tolerance.needed_by)
        order = self._problem.order
        need = f"with every word up to order {order} within tolerance {tolerance.share:g}"
        cause = f"No subset exists {need}."
        if not proved:
            cause = f"No subset {need} was found in time; one may still exist."
        remedy = "Loosen tolerances, or reduce order or columns."
        if np.isfinite(tolerance.needed_by(best)):
            met = math.ceil(tolerance.needed_by(best) * 1000) / 1000
            remedy = f"A tolerance of {met:g} can be met, by {best.sum():,} rows."
        return InfeasibleError(f"{cause} {remedy}", proved=proved)
