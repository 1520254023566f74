"""Solving a model of least imbalance, and keeping only what our own scoring confirms."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from ffdopt._highs.formulation import Values
from ffdopt._highs.solver import Outcome, OutOfRangeError, Reader, Solver
from ffdopt._mip.balance import ImbalanceModel
from ffdopt._mip.choice import choose_formulation
from ffdopt._run import LEAST_GAIN, Run
from ffdopt._types import Array, FormulationName, Objective

# How many rows either side of the known counts a model's squares are exact for, in turn.
_WINDOWS = (4, 16, 256)
# The tuning notebook confirms these on held-out tables.
_FOR_TABLES = {"mip_pscost_minreliable": 0, "mip_allow_cut_separation_at_nodes": False}
# The search's subset is nearly always the best, and only the proof is lacking.
_WITH_A_START = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def improve(
    run: Run,
    model: ImbalanceModel,
    options: Mapping[str, Any],
    log: bool,
    further_start: Values = (),
    admit: Callable[[Reader, Array], bool] | None = None,
) -> tuple[Outcome, bool]:
    """Let HiGHS better the run's counts. Also returns whether they are proved best.

    `admit` is asked about each better subset, where the model has conditions beyond the
    problem's. Such a model bounds nothing about the subsets outside it.
    """
    problem = run.problem
    try:
        solver = Solver(model.pyomo, options)
    except OutOfRangeError:
        # The search's subset stands, without a proof.
        return Outcome("unverified", math.inf, -math.inf), False
    best = math.inf
    if run.counts is not None:
        solver.start_from([*model.start(run.counts), *further_start])
        best = model.value(run.counts)

    def found(read: Reader) -> None:
        nonlocal best
        counts = model.read_counts(read)
        value = model.value(counts) if problem.allows(counts) else math.inf
        if value < best * (1 - LEAST_GAIN) and (admit is None or admit(read, counts)):
            run.accept(counts)
            best = value

    def bounded(bound: float) -> None:
        if model.squared and admit is None:
            run.raise_bound(bound / problem.size**2)

    outcome = solver.solve(run.clock, found, bounded, log=log)
    return outcome, outcome.proves(best)


def minimise_imbalance(
    run: Run,
    objective: Objective,
    formulation: FormulationName,
    options: Mapping[str, Any],
    log: bool,
    spare: Array | None = None,
) -> None:
    """`spare` is a subset that may shape the model, but that HiGHS is not to start from."""
    formulation = choose_formulation(run.problem, objective, formulation)
    if formulation != "words":
        options = {**_FOR_TABLES, **({} if run.counts is None else _WITH_A_START), **options}
    known = spare if run.counts is None else run.counts
    for window in _WINDOWS:
        model = ImbalanceModel(run.problem, objective, formulation, known, window)
        outcome, run.objective_proved = improve(run, model, options, log)
        run.reason = outcome.reason
        # An optimum that we cannot confirm lies where the model was not exact.
        if run.objective_proved or outcome.status != "optimal" or run.counts is None:
            break
        known = run.counts
    if run.objective_proved and model.squared:
        run.raise_bound(run.psi)
