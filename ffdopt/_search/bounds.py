"""Raising a run's lower bound, within a share of its time."""

from ffdopt._highs.duals import row_duals
from ffdopt._problem.relaxation import relax, tighten
from ffdopt._run import Run
from ffdopt._types import Array

# With so long to go, about a second is spent on a higher bound.
_PATIENT_SECONDS = 8.0
_PATIENT_EFFORT = 8


def bound_psi(run: Run, share: float = 1.0) -> Array | None:
    """Returns the relaxation's fractional counts, where it got that far."""
    if run.proved or run.left() <= 0:
        return None
    problem = run.narrowed()
    reserved = run.clock.reserve(1 - share)
    patient = run.timed and run.left() > _PATIENT_SECONDS
    psi = 0.0 if patient or run.counts is None else run.psi
    relaxed = None
    run.raise_bound(problem.measure.floor(problem.size, row_duals))
    for bound, counts in relax(problem, run.bound, psi):
        relaxed = counts
        run.raise_bound(bound)
        if run.left() <= reserved:
            return relaxed
    if relaxed is not None and not run.proved:
        for bound in tighten(problem, relaxed, run.bound, _PATIENT_EFFORT if patient else 1, psi):
            run.raise_bound(bound)
            if run.left() <= reserved:
                break
    return relaxed
