"""The most rows in which every word is within a tolerance."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pyomo.core as pyo

from ffdopt._errors import InfeasibleError
from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.mip.balance import read_counts
from ffdopt._methods.mip.feasibility import meet_limits
from ffdopt._methods.mip.formulation import Formulation, alone, dot
from ffdopt._methods.mip.highs import Reader, Solver
from ffdopt._methods.mip.method import MIP
from ffdopt._methods.mip.words import Words, check_model_size, level_against_rest, model_size
from ffdopt._methods.run import Method, Run
from ffdopt._methods.tolerance import ToleranceSearch, any_subset, is_within, worst_word
from ffdopt._problem.problem import Problem
from ffdopt._types import Array


@alone
def largest_model(problem: Problem, tolerance: float) -> Formulation:
    """Maximise the size, with -tolerance * size <= weight * J <= tolerance * size."""
    check_model_size(*model_size(problem, level_against_rest), "Reduce order or columns.")
    formulation = Formulation(problem, free_size=True)
    formulation.define_words(Words(problem, level_against_rest))
    model, reach = formulation.pyomo, (tolerance / formulation.words.weight).tolist()
    model.within = pyo.Constraint(
        range(len(reach)),
        (0, 1),
        rule=lambda m, w, below: dot((reach[w], 2 * below - 1), (m.size, m.imbalance[w])) >= 0,
    )
    model.objective = pyo.Objective(expr=model.size, sense=pyo.maximize)
    return formulation


@dataclass(frozen=True)
class Largest(Method):
    _name: ClassVar[str] = "largest"
    tolerance: float
    settings: MIP

    def _solve(self, run: Run) -> None:
        options, problem, details = self.settings._begin(run), run.problem, run.details
        details |= {"objective": "size", "size_bound": problem.size}
        model = largest_model(problem, self.tolerance)
        words, size = model.words, 0

        def offer(counts: Array) -> None:
            nonlocal size
            if counts.sum() > size and is_within(problem, words, counts, self.tolerance):
                run.accept(counts)
                size = int(counts.sum())

        def bounded(bound: float) -> None:
            if bound > -math.inf:
                details["size_bound"] = max(size, min(details["size_bound"], math.floor(-bound)))

        def found(read: Reader) -> None:
            offer(read_counts(model, read))

        relaxed: list[Array] = []
        # Greedy subsets seldom qualify, but they tell which tolerance can be met.
        sizes = np.unique(np.minimum(1 << np.arange(11), problem.size)).tolist()
        known = [c for n in sizes if (c := any_subset(run, problem, n)) is not None]
        for counts in (problem.high, *known):
            offer(counts)
        outcome = Solver(model.pyomo, {"solver": "ipm"}, relaxed=True).solve(
            run, lambda read: relaxed.append(read(model.count)), bounded
        )
        if relaxed and size < details["size_bound"]:
            search = ToleranceSearch(run, problem, words, self.tolerance, relaxed[-1])
            for counts in search.improving(reserved=0.5 * run.left()):
                offer(counts)
        if outcome.status != "infeasible" and size < details["size_bound"]:
            solver = Solver(model.pyomo, options)
            if run.counts is not None:
                solver.start_from(model.start(run.counts))
            seconds = 0.97 * run.left()
            outcome = solver.solve(run, found, bounded, seconds=seconds, log=self.settings.log)
        if run.counts is None:
            raise self._refusal(run, words, known, proved=outcome.status == "infeasible")
        if outcome.proves(-size):
            details["size_bound"] = size
        bound_psi(run)
        run.status = "optimal" if size == details["size_bound"] else outcome.reason

    def _refusal(self, run: Run, words: Words, known: list[Array], proved: bool) -> InfeasibleError:
        problem = run.problem
        best = min(known or [meet_limits(run, free_size=True)], key=lambda c: worst_word(words, c))
        met = math.ceil(worst_word(words, best) * 1000) / 1000
        need = f"with every word up to order {problem.order} within tolerance {self.tolerance:g}"
        cause = f"No subset exists {need}."
        if not proved:
            cause = f"No subset {need} was found in time; one may still exist."
        return InfeasibleError(
            f"{cause} A tolerance of {met:g} can be met, by {best.sum():,} rows.", proved=proved
        )
