"""The most rows in which every word is within a tolerance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

from ffdopt._errors import InfeasibleError
from ffdopt._measure.linear.tolerance import is_matching, tolerance_words
from ffdopt._measure.words import Words
from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.construct import greedy, within_limits
from ffdopt._methods.growing import Growing, Tolerance
from ffdopt._methods.mip.feasibility import meet_limits
from ffdopt._methods.mip.formulation import Formulation, alone, dot
from ffdopt._methods.mip.highs import Outcome, Reader, Solver
from ffdopt._methods.mip.sizes import build_seconds, check_model_size, count_nonzeros
from ffdopt._methods.mip.solver_options import DEFAULT_SECONDS, begin
from ffdopt._methods.run import Method, Run
from ffdopt._problem.problem import Problem
from ffdopt._problem.rules import share_rules
from ffdopt._table.sample import Sample
from ffdopt._types import Array, SolverOptions

# Matched groups are seldom proved largest, and seldom grow after a few seconds.
_MATCHING_SECONDS = 9.0
# Shares of the time that is left.
_SEARCH_SHARE = 0.4
_CORE_SHARE = 0.7
_SOLVER_SHARE = 0.97
# A core is the relaxation's fractional cells and so many others; a small one is searched sooner.
_CORE_CELLS = (80, 200)
_LEAST_CELLS_FOR_A_CORE = 1500


def tolerance_of(problem: Problem, table: Sample, tolerance: float) -> tuple[Problem, Tolerance]:
    """Where groups are to be matched, the problem gains equal quotas for them."""

    def check(words: int, nonzeros: int) -> None:
        mend = "Reduce order, columns or rows."
        check_model_size(words, nonzeros + count_nonzeros(problem), mend)

    words = tolerance_words(problem.measure, table, problem.target, check)
    if tolerance > 1 and words.two_level.all():
        raise ValueError(
            f"tolerance is a share, so with two levels it is at most 1, not {tolerance:g}."
        )
    matched = problem.target.against if is_matching(problem.target) else ()
    quotas = []
    for j in matched:
        ones = np.ones(problem.levels[j], np.int64)
        of_cell = problem.patterns[:, j].astype(np.intp)
        title = str(problem.column_names[j])
        quotas.append(share_rules("against", title, range(len(ones)), of_cell, ones, 0.0))
    multiple = math.lcm(*problem.levels[list(matched)].tolist())
    return problem.with_rules(*quotas), Tolerance(words, tolerance, multiple)


@alone
def largest_model(problem: Problem, words: Words, tolerance: float) -> Formulation:
    """Maximise the size, with -tolerance * size <= weight * J <= tolerance * size."""
    formulation = Formulation(problem, free_size=True)
    formulation.define_words(words.among(formulation.merged.first))
    model = formulation.pyomo
    reach = (tolerance / words.weight).tolist()
    model.within = pyo.Constraint(
        range(len(reach)),
        (0, 1),
        rule=lambda m, w, below: dot((reach[w], 2 * below - 1), (m.size, m.imbalance[w])) >= 0,
    )
    model.objective = pyo.Objective(expr=model.size, sense=pyo.maximize)
    return formulation


@dataclass(frozen=True)
class Largest(Method):
    """`table` is all distinct rows, whatever the limits."""

    _name: ClassVar[str] = "largest"
    tolerance: float
    table: Sample
    solver_options: SolverOptions | None
    log: bool

    def _solve(self, run: Run) -> None:
        usual = _MATCHING_SECONDS if is_matching(run.problem.target) else DEFAULT_SECONDS
        options = begin(run, self.solver_options, None if run.timed else usual)
        run.goal = "size"
        problem, tolerance = tolerance_of(run.problem, self.table, self.tolerance)
        _Growth(run, problem, tolerance, options, self.log).solve()


class _Growth:
    def __init__(
        self,
        run: Run,
        problem: Problem,
        tolerance: Tolerance,
        options: Mapping[str, Any],
        log: bool,
    ) -> None:
        self._run = run
        self._problem = problem
        self._tolerance = tolerance
        self._options = options
        self._log = log
        self._size = 0
        self._bound = run.size_bound = problem.size

    def _offer(self, counts: Array) -> None:
        if counts.sum() > self._size and self._tolerance.admits(self._problem, counts):
            self._run.accept(counts)
            self._size = int(counts.sum())

    def _bounded(self, bound: float) -> None:
        """`bound` is on the negative of the size."""
        if bound > -math.inf:
            most = math.floor(-bound) // self._tolerance.multiple * self._tolerance.multiple
            self._bound = self._run.size_bound = max(self._size, min(self._bound, most))

    def _unsettled(self, building: float = 0.0) -> bool:
        return self._size < self._bound and self._run.left() > building

    def solve(self) -> None:
        run = self._run
        problem = self._problem
        tolerance = self._tolerance
        self._offer(problem.high)
        outcome = Outcome("time_limit", math.inf, -math.inf)
        building = build_seconds(len(tolerance.words), tolerance.words.margins.nnz)
        if self._unsettled(building):
            outcome = self._solve_model(largest_model(problem, tolerance.words, tolerance.share))
        known = self._greedy_subsets() if run.counts is None else []
        for counts in known:
            self._offer(counts)
        if run.counts is None:
            raise self._refusal(known, proved=outcome.status == "infeasible")
        if outcome.proves(-self._size):
            run.size_bound = self._size
        bound_psi(run)
        run.reason = outcome.reason

    def _greedy_subsets(self) -> list[Array]:
        """These seldom qualify, but they tell which tolerance can be met."""
        problem = self._problem
        sizes = np.unique(np.minimum(self._tolerance.multiple << np.arange(11), problem.size))
        sizes = sizes[sizes >= problem.low.sum()].tolist()
        attempts = (within_limits(self._run, problem.resized(n), greedy) for n in sizes)
        return [counts for counts in attempts if counts is not None]

    def _solve_model(self, model: Formulation) -> Outcome:
        run = self._run
        relaxed: list[Array] = []
        began = run.clock.seconds
        solver = Solver(model.pyomo, {"solver": "ipm"}, relaxed=True)
        handing_over = run.clock.seconds - began
        outcome = solver.solve(
            run.clock,
            lambda read: relaxed.append(model.merged.divided(read(model.count))),
            self._bounded,
        )
        if relaxed and self._unsettled():
            search = Growing(run, self._problem, self._tolerance, relaxed[-1])
            for counts in search.improving(reserved=(1 - _SEARCH_SHARE) * run.left()):
                self._offer(counts)
        if relaxed and self._unsettled() and self._problem.n_cells > _LEAST_CELLS_FOR_A_CORE:
            doubt = np.abs(solver.reduced_costs(model.count))[model.merged.place]
            by_doubt = np.argsort(doubt, kind="stable")
            for cells in _CORE_CELLS:
                if self._unsettled():
                    self._solve_core(relaxed[-1], by_doubt[:cells])
        if outcome.status == "infeasible":
            return outcome
        if not self._unsettled(handing_over):
            return Outcome("time_limit", math.inf, -math.inf)
        solver = Solver(model.pyomo, self._options)
        if run.counts is not None:
            solver.start_from(model.start(run.counts))
        return solver.solve(
            run.clock,
            lambda read: self._offer(model.read_counts(read)),
            self._bounded,
            seconds=_SOLVER_SHARE * run.left(),
            log=self._log,
        )

    def _solve_core(self, relaxed: Array, doubtful: Array) -> None:
        """Free only the cells that the relaxation is least sure of. That bounds nothing."""
        problem = self._problem
        free = np.zeros(problem.n_cells, bool)
        free[doubtful] = True
        fixed = np.rint(relaxed).astype(np.int64)
        free |= ~np.isclose(relaxed, fixed)
        cells = np.flatnonzero(free | (fixed > 0))
        low = np.where(free, problem.low, fixed)
        core = replace(problem, low=low, high=np.where(free, problem.high, fixed)).among(cells)
        model = largest_model(core, self._tolerance.words.among(cells), self._tolerance.share)
        model.pyomo.size.bounds = (self._size + 1, self._bound)

        def found(read: Reader) -> None:
            counts = np.zeros(problem.n_cells, np.int64)
            counts[cells] = model.read_counts(read)
            self._offer(counts)

        solver = Solver(model.pyomo, self._options)
        solver.solve(self._run.clock, found, seconds=_CORE_SHARE * self._run.left())

    def _refusal(self, known: list[Array], proved: bool) -> InfeasibleError:
        tolerance = self._tolerance
        known = known or [meet_limits(self._run, self._problem, free_size=True)]
        best = min(known, key=tolerance.needed_by)
        order = self._problem.order
        need = f"with every word up to order {order} within tolerance {tolerance.share:g}"
        cause = f"No subset exists {need}."
        if not proved:
            cause = f"No subset {need} was found in time; one may still exist."
        mend = "Reduce order or columns."
        if np.isfinite(tolerance.needed_by(best)):
            met = math.ceil(tolerance.needed_by(best) * 1000) / 1000
            mend = f"A tolerance of {met:g} can be met, by {best.sum():,} rows."
        return InfeasibleError(f"{cause} {mend}", proved=proved)
