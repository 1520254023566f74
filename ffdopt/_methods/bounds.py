"""Raising a run's lower bound, within a share of its time."""

from ffdopt._methods.mip.linear import row_duals
from ffdopt._methods.run import Run
from ffdopt._problem.delsarte import delsarte_bound
from ffdopt._problem.relaxation import relax
from ffdopt._types import Array


def bound_psi(run: Run, share: float = 1.0) -> Array | None:
    """Returns the relaxation's fractional counts, where it got that far."""
    if run.proved:
        return None
    reserved = run.left() * (1 - share) if run.timed else 0.0
    relaxed = None
    if run.left() > 0:
        run.raise_bound(delsarte_bound(run.problem, row_duals))
        for bound, relaxed in relax(run.problem, run.bound):  # noqa: B007
            run.raise_bound(bound)
            if run.left() <= reserved:
                break
    return relaxed
