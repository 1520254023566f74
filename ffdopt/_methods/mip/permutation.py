"""Variables that assign a design's columns to the table's, so that HiGHS chooses both."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from ffdopt._designs.matching import Arrangement, Match, Matcher
from ffdopt._errors import InfeasibleError
from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.construct import draw_rows, greedy
from ffdopt._methods.ffd import best_match, check_matchable, keep, read_design
from ffdopt._methods.mip.balance import read_counts
from ffdopt._methods.mip.formulation import Balance, Formulation, Values, alone, total
from ffdopt._methods.mip.highs import Reader, Solver
from ffdopt._methods.mip.words import MOST_NONZEROS, build_seconds, check_model_size
from ffdopt._methods.run import Run
from ffdopt._methods.tabu import Walk
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

if TYPE_CHECKING:
    from ffdopt._methods.mip.method import MIP

_MEND = "Use a smaller design, flips=False, or method='ffd', which needs no model."
_POLISH_ROUNDS = 30


def make_matcher(problem: Problem, method: "MIP") -> Matcher:
    check_matchable(problem)
    matcher = Matcher(problem, read_design(method.design, problem), method.flips, most_runs=True)
    most = min(matcher.n_runs, problem.size if problem.size_given else math.inf)
    if (method.min_matched or 0) > most:
        raise ValueError(
            f"min_matched={method.min_matched} is more than the size or the design's runs. "
            f"Reduce it to {most} or less."
        )
    return matcher


def _nonzeros(matcher: Matcher) -> int:
    weights = (matcher.design.sum(axis=1), matcher.problem.patterns.sum(axis=1, dtype=int))
    runs, cells = (np.bincount(w, minlength=matcher.n_columns + 1) for w in weights)
    pairs = runs.sum() * cells.sum() if matcher.flips else runs @ cells
    return int(pairs) * (matcher.n_columns + 8)


class Assignment:
    """Adds to a model: `assign[i, j, flipped]`, `level[run, j]` and `match[run, cell]`."""

    @alone
    def __init__(self, formulation: Formulation, matcher: Matcher) -> None:
        check_model_size(0, _nonzeros(matcher), _MEND)
        self._model, self._matcher = formulation.pyomo, matcher
        self._columns, self._signs = range(matcher.n_columns), range(1 + matcher.flips)
        self._define_assignment()
        self._define_matches(formulation.count)
        self.matched = total(self._model.match.values())
        formulation.assignment = self

    def _define_assignment(self) -> None:
        """Columns pair off one to one, and level = the rearranged design's entry."""
        model, columns, signs = self._model, self._columns, self._signs
        design, runs = self._matcher.design.tolist(), range(self._matcher.n_runs)
        model.assign = pyo.Var(columns, columns, signs, domain=pyo.Binary)
        model.design_column = pyo.Constraint(
            columns, rule=lambda m, i: total(m.assign[i, j, s] for j in columns for s in signs) == 1
        )
        model.data_column = pyo.Constraint(
            columns, rule=lambda m, j: total(m.assign[i, j, s] for i in columns for s in signs) == 1
        )
        model.level = pyo.Var(runs, columns, bounds=(0, 1))
        model.level_sum = pyo.Constraint(
            runs,
            columns,
            rule=lambda m, r, j: (
                total(m.assign[i, j, s] for i in columns for s in signs if design[r][i] != s)
                == m.level[r, j]
            ),
        )

    def _define_matches(self, count: list[Any]) -> None:
        """A run matches only a cell with its level in every column, and uses a chosen row."""
        model, matcher = self._model, self._matcher
        patterns = matcher.problem.patterns
        # A permutation keeps a run's number of ones.
        possible = (matcher.design.sum(axis=1)[:, None] == patterns.sum(axis=1)) | matcher.flips
        model.match = pyo.Var([tuple(p) for p in np.argwhere(possible).tolist()], domain=pyo.Binary)
        match = np.empty(possible.shape, object)
        match[possible] = np.fromiter(model.match.values(), object)
        model.agree = pyo.Constraint(pyo.Any)
        for r, j, value in product(range(matcher.n_runs), self._columns, (0, 1)):
            if len(variables := match[r, possible[r] & (patterns[:, j] == value)]):
                level = model.level[r, j]
                model.agree[r, j, value] = total(variables) <= (level if value else 1 - level)
        model.uses_row = pyo.Constraint(pyo.Any)
        for cell, taken in enumerate(count):
            model.uses_row[cell] = total(match[possible[:, cell], cell]) <= taken

    def start(self, arrangement: Arrangement, counts: Array) -> Values:
        model, matcher = self._model, self._matcher
        runs = matcher.runs(arrangement)
        for i, j in enumerate(arrangement.permutation.tolist()):
            yield model.assign[i, j, arrangement.flip >> j & 1], 1
        for (r, j), level in model.level.items():
            yield level, runs[r] >> j & 1
        for r in np.flatnonzero(matcher.has_row(runs, counts)).tolist():
            yield model.match[r, int(matcher.cells(runs[r]))], 1

    def arrangement(self, read: Reader) -> Arrangement:
        values = read(list(self._model.assign.values())).reshape(len(self._columns), -1)
        permutation, flipped = np.divmod(values.argmax(axis=1), len(self._signs))
        return Arrangement(math.nan, permutation, int((flipped << permutation).sum()))

    def describe(self, read: Reader, counts: Array) -> Match:
        return self._matcher.describe(self.arrangement(read), counts, exhaustive=False)


@alone
def most_runs_model(matcher: Matcher) -> Formulation:
    formulation = Formulation(matcher.problem.resized(matcher.n_runs), free_size=True)
    assignment, model = Assignment(formulation, matcher), formulation.pyomo
    model.only_matches = pyo.Constraint(expr=assignment.matched == model.size)
    model.objective = pyo.Objective(expr=model.size, sense=pyo.maximize)
    return formulation


@alone
def least_imbalance_model(
    problem: Problem, matcher: Matcher, objective: str, min_matched: int
) -> Balance:
    formulation = Balance(problem, objective)
    assignment = Assignment(formulation, matcher)
    formulation.pyomo.enough_matches = pyo.Constraint(expr=(min_matched, assignment.matched, None))
    return formulation


def rearrange(run: Run, method: "MIP", options: Mapping[str, Any]) -> None:
    """First find how many runs can be matched, then the least imbalance with that many."""
    problem, matcher = run.problem, make_matcher(run.problem, method)
    size = problem.size if problem.size_given else None
    nonzeros = _nonzeros(matcher)
    if size or method.objective != "squared" or not method.warm_start:
        check_model_size(0, nonzeros, _MEND)
    start, exhaustive = None, False

    def can_build() -> bool:
        return run.left() > 2 * build_seconds(0, nonzeros) and nonzeros <= MOST_NONZEROS

    def improved(found: Arrangement) -> None:
        if size is None and matcher.counts(found).sum() >= (method.min_matched or 1):
            keep(run, matcher, found)

    if method.warm_start:
        start, exhaustive = best_match(run, matcher, 0.5, improved)
    status = "optimal"
    if not exhaustive and (size is None or method.min_matched is None):
        status = "time_limit"
        if can_build():
            start, status = _match_most_runs(run, matcher, start, options, method.log)
    matched = 0 if start is None else int(matcher.counts(start).sum())
    wanted = min(matched, size or matched)
    if method.min_matched is not None:
        wanted = method.min_matched if size else max(matched, method.min_matched)
    if matched < (wanted if size else max(wanted, 1)) and (exhaustive or size is None):
        raise _too_few(max(wanted, 1), proved=status == "optimal")
    if size is None and start is not None:
        keep(run, matcher, start, exhaustive)
    elif start is not None and matched >= wanted:
        counts = _fill(run, matcher.counts(start), wanted)
        run.details["match"] = matcher.describe(start, counts, exhaustive)
        run.accept(counts)
    bound_psi(run, 0.2)
    # The matcher ranks by runs and then by psi, so covering all rearrangements is a proof.
    settled = size is None and exhaustive and method.objective == "squared"
    if not (settled or run.psi == 0):
        last = "time_limit"
        if can_build():
            last = _balance(run, matcher, start, wanted, method, options)
        status = last if status == "optimal" else status
    if run.counts is None:
        raise _too_few(wanted, proved=False)
    run.status = status


def _match_most_runs(
    run: Run, matcher: Matcher, start: Arrangement | None, options: Mapping[str, Any], log: bool
) -> tuple[Arrangement | None, str]:
    formulation = most_runs_model(matcher)
    assignment = formulation.assignment
    solver, most = Solver(formulation.pyomo, options), 0
    if start is not None and (counts := matcher.counts(start)).any():
        solver.start_from([*formulation.start(counts), *assignment.start(start, counts)])
        most = counts.sum()

    def found(read: Reader) -> None:
        nonlocal start, most
        arrangement = assignment.arrangement(read)
        if (matched := matcher.counts(arrangement).sum()) > most:
            start, most = arrangement, matched
            if not matcher.problem.size_given:
                keep(run, matcher, arrangement)

    outcome = solver.solve(run, found, seconds=0.6 * run.left(), log=log)
    proved = outcome.proves(-most) or outcome.status == "infeasible"
    return start, "optimal" if proved else outcome.reason


def _fill(run: Run, matched: Array, wanted: int) -> Array:
    """Hold `wanted` matched rows, and search for the rest."""
    held = replace(run.problem, low=draw_rows(run.rng, matched, wanted))
    counts = greedy(run, held, matched if matched.sum() <= held.size else held.low)
    assert counts is not None
    walk = Walk(held, counts, run.rng)
    for _ in range(_POLISH_ROUNDS):
        if run.left() > 0:
            walk.advance(12)
    return walk.best_counts


def _balance(
    run: Run,
    matcher: Matcher,
    start: Arrangement | None,
    wanted: int,
    method: "MIP",
    options: Mapping[str, Any],
) -> str:
    formulation = least_imbalance_model(run.problem, matcher, method.objective, wanted)
    assignment = formulation.assignment
    solver, best = Solver(formulation.pyomo, options), math.inf
    if start is not None and run.counts is not None:
        solver.start_from([*formulation.start(run.counts), *assignment.start(start, run.counts)])
        best = formulation.value(run.counts)

    def found(read: Reader) -> None:
        nonlocal best
        counts = read_counts(formulation, read)
        match = assignment.describe(read, counts)
        allowed = run.problem.allows(counts) and match.matched >= wanted
        if allowed and (value := formulation.value(counts)) < best:
            run.details["match"], best = match, value
            run.accept(counts)

    outcome = solver.solve(run, found, log=method.log)
    if outcome.status == "infeasible" and run.counts is None:
        raise _too_few(wanted, proved=True)
    return "optimal" if outcome.proves(best) else outcome.reason


def _too_few(wanted: int, proved: bool) -> InfeasibleError:
    need = f"that matches {wanted} or more runs of the design"
    if proved:
        return InfeasibleError(f"No subset exists {need}. Reduce min_matched, or allow flips.")
    return InfeasibleError(
        f"No subset {need} was found in time; one may still exist. Raise time_limit, or reduce "
        "min_matched.",
        proved=False,
    )
