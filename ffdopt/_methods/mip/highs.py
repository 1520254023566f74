"""Handing a Pyomo model to HiGHS, and watching it solve.

Handing the model over ourselves is quicker than Pyomo's solver interface, and leaves us the
solver's public callbacks. HiGHS then runs on a thread of its own: its scheduler is per thread,
so solves may overlap and change `threads`, and the caller's thread stays free to take Ctrl-C.
"""

import contextlib
import math
import queue
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from ffdopt._methods.mip.formulation import Values, alone
from ffdopt._methods.mip.linear import run_apart
from ffdopt._methods.mip.matrix import Matrix
from ffdopt._methods.run import Run
from ffdopt._types import Array

_Status = highspy.HighsModelStatus
_STOPS = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnboundedOrInfeasible: "infeasible",
    _Status.kTimeLimit: "time_limit",
    _Status.kInterrupt: "time_limit",
}
# Presolve heeds neither the clock nor Ctrl-C.
_PRESOLVE_SECONDS_PER_NONZERO = 2e-5
_PATIENCE_SECONDS = 0.5

Reader = Callable[[Sequence[Any]], Array]


@dataclass(frozen=True)
class Outcome:
    """Why HiGHS stopped, its best objective and its bound, as for a minimisation."""

    status: str
    objective: float
    bound: float

    def proves(self, value: float) -> bool:
        """Whether a value that we scored ourselves is the optimum."""
        slack = 1e-5 * max(1.0, abs(self.objective))
        return self.status == "optimal" and value <= self.objective + slack

    @property
    def reason(self) -> str:
        """Why a subset that is not proved optimal is the last."""
        return self.status if self.status in ("time_limit", "gap_limit") else "solver_limit"


class Solver:
    """One model, to be solved once. With `relaxed`, no variable has to be whole."""

    @alone
    def __init__(self, model: Any, options: Mapping[str, Any], *, relaxed: bool = False) -> None:
        self._matrix, self._options = Matrix(model, relaxed=relaxed), options
        self.variables = self._matrix.variables
        self._highs = highspy.Highs()
        self._highs.setOptionValue("log_to_console", False)
        if self._highs.passModel(self._matrix.lp) == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused the model: a coefficient or a bound is out of range.")

    def start_from(self, values: Values) -> None:
        point, position = np.clip(0.0, self._matrix.low, self._matrix.high), self._matrix.position
        for variable, value in values:
            if id(variable) in position:
                point[position[id(variable)]] = value
        solution = highspy.HighsSolution()
        solution.col_value = point.tolist()
        self._highs.setSolution(solution)

    def solve(
        self,
        run: Run,
        found: Callable[[Reader], None],
        bounded: Callable[[float], None] = lambda bound: None,
        *,
        seconds: float = math.inf,
        log: bool = False,
    ) -> Outcome:
        """Solve until the run's deadline. The callbacks are made on the caller's thread."""
        highs, seconds = self._highs, max(0.0, min(seconds, run.left()))
        settings: dict[str, Any] = {"mip_rel_gap": 0.0, "output_flag": log}
        if self._matrix.nonzeros * _PRESOLVE_SECONDS_PER_NONZERO > seconds:
            settings["presolve"] = "off"
        settings |= self._options
        settings["time_limit"] = min(seconds, settings.get("time_limit", math.inf))
        for name, value in settings.items():
            highs.setOptionValue(name, value)
        # Past a cutoff HiGHS prunes without looking, so it proves nothing beyond it.
        cutoff = settings.get("objective_bound", math.inf)

        def safe(bound: float) -> float:
            bound = min(bound, cutoff)
            return (
                (bound - 1e-6 * max(1.0, abs(bound))) / self._matrix.scale
                if bound < 1e20
                else -math.inf
            )

        def read(point: Array) -> None:
            found(lambda variables: np.array([self._value(v, point) for v in variables], float))

        if not self._watch(run, read, lambda bound: bounded(safe(bound)), log):
            return Outcome("time_limit", math.inf, -math.inf)
        info, status = highs.getInfo(), _STOPS.get(highs.getModelStatus(), "solver_limit")
        best = math.inf
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            best = info.objective_function_value
            read(np.array(highs.getSolution().col_value))
        bound = best if status == "optimal" else -math.inf
        if self._matrix.is_mip and info.valid:
            bound = info.mip_dual_bound
        if status == "optimal" and best - min(bound, cutoff) > 2e-6 + 1e-9 * abs(best):
            status = "gap_limit"
        if status == "infeasible" and cutoff < math.inf:
            status = "solver_limit"
        bounded(safe(bound))
        return Outcome(status, best / self._matrix.scale, safe(bound))

    def _value(self, variable: Any, point: Array) -> float:
        position = self._matrix.position.get(id(variable))
        return float(variable.value or 0 if position is None else point[position])

    def _watch(
        self, run: Run, read: Callable[[Array], None], bounded: Callable[[float], None], log: bool
    ) -> bool:
        """False if HiGHS overran the deadline, and was left to wind down on its own."""
        highs, cancelled, latest = self._highs, threading.Event(), [-math.inf]
        events: queue.SimpleQueue[tuple[Callable[[Any], Any], Any] | None] = queue.SimpleQueue()

        def on_pause(event: Any) -> None:
            latest[0] = event.data_out.mip_dual_bound
            event.interrupt(cancelled.is_set())

        def work() -> None:
            try:
                run_apart(highs)
            finally:
                events.put(None)

        highs.cbMipInterrupt.subscribe(on_pause)
        highs.cbMipImprovingSolution.subscribe(
            lambda event: events.put((read, np.array(event.data_out.mip_solution)))
        )
        if log:
            highs.cbLogging.subscribe(lambda event: events.put((sys.stdout.write, event.message)))
        worker = threading.Thread(target=work, name="HiGHS")
        try:
            worker.start()
            while run.left() > -_PATIENCE_SECONDS:
                bounded(latest[0])
                with contextlib.suppress(queue.Empty):
                    if (event := events.get(timeout=0.05)) is None:
                        worker.join()
                        return True
                    event[0](event[1])
            return False
        finally:
            cancelled.set()
