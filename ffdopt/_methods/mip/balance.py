"""Solving the model of least imbalance, and keeping only what our own scoring confirms."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ffdopt._methods.mip.formulation import Balance, Formulation
from ffdopt._methods.mip.highs import Reader, Solver
from ffdopt._methods.run import Run
from ffdopt._types import Array


def read_counts(model: Formulation, read: Reader) -> Array:
    """HiGHS returns whole numbers only to within its tolerance."""
    return np.rint(read(model.count)).astype(np.int64)


def minimise_imbalance(run: Run, objective: str, options: Mapping[str, Any], log: bool) -> None:
    problem = run.problem
    model = Balance(problem, objective, run.psi * problem.size**2)
    solver, best = Solver(model.pyomo, options), math.inf
    if run.counts is not None:
        solver.start_from(model.start(run.counts))
        best = model.value(run.counts)

    def found(read: Reader) -> None:
        nonlocal best
        counts = read_counts(model, read)
        if problem.allows(counts) and (value := model.value(counts)) < best:
            run.accept(counts)
            best = value

    def bounded(bound: float) -> None:
        if model.squared:
            run.raise_bound(bound / problem.size**2)

    outcome = solver.solve(run, found, bounded, log=log)
    run.status = "optimal" if outcome.proves(best) else outcome.reason
    if model.squared and run.status == "optimal":
        run.raise_bound(run.psi)
