"""The Pyomo model in the user's hands."""

import contextlib
import copy
import os
from pathlib import Path
from typing import Any

import pandas as pd

from ffdopt._errors import InfeasibleError, check_number
from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.mip import permutation
from ffdopt._methods.mip.balance import read_counts
from ffdopt._methods.mip.formulation import Balance, Formulation, write_model
from ffdopt._methods.mip.highs import Reader, Solver
from ffdopt._methods.mip.largest import largest_model
from ffdopt._methods.mip.method import MIP, USE_SEARCH
from ffdopt._methods.mip.words import check_model_size, model_size, orthogonal
from ffdopt._methods.run import Run
from ffdopt._methods.search import Searcher
from ffdopt._subset.solve import solve
from ffdopt._subset.subset import Subset
from ffdopt._subset.task import Options, Task, prepare
from ffdopt._table.encoding import label_patterns


def build_model(
    X: Any,
    size: int | None = None,
    *,
    objective: str = "squared",
    design: Any = None,
    flips: bool = False,
    min_matched: int | None = None,
    tolerance: float | None = None,
    **options: Any,
) -> "Model":
    """Build the Pyomo model, to inspect, add to, export or solve.

    Parameters
    ----------
    objective, design, flips, min_matched
        As for `MIP`. With a design and no `size`, the model matches the most runs.
    tolerance : float, optional
        Build the model of `largest` instead. It takes no size, and its default order is 2.
    **options
        The encoding options and the limits of `select`.

    Examples
    --------
    >>> model = build_model([[0, 0], [0, 0], [0, 1], [1, 0], [1, 1]], size=4)
    >>> model.pyomo.count[3].fix(0)
    >>> model.solve().indices
    array([0, 1, 2, 3])
    """
    method = MIP(objective, design=design, flips=flips, min_matched=min_matched)
    if tolerance is not None:
        if size is not None or design is not None:
            raise ValueError(
                "With tolerance the model chooses the size. Leave out size and design."
            )
        tolerance = check_number("tolerance", tolerance, zero=True, most=1)
        task = prepare(X, None, Options.of({"order": 2} | options), free_size=True)
        return Model(task, largest_model(task.problem, tolerance), "size")
    task = prepare(X, size, Options.of(options))
    check_model_size(*model_size(task.problem, orthogonal), USE_SEARCH)
    if design is None:
        return Model(task, Balance(task.problem, objective), objective)
    if (size is None) != (min_matched is None):
        raise ValueError("With design, pass both size and min_matched, or neither.")
    matcher = permutation.make_matcher(task.problem, method)
    if min_matched is None:
        return Model(task, permutation.most_runs_model(matcher), "size")
    made = permutation.least_imbalance_model(task.problem, matcher, objective, min_matched)
    return Model(task, made, objective)


class Model:
    """What `build_model` returns.

    Attributes
    ----------
    pyomo : ConcreteModel
        `pyomo.count[i]` is the number of rows taken from cell i. Add linear constraints to
        it, fix variables, or replace `pyomo.objective`.
    patterns : DataFrame
        Each cell's levels. Where there are groups, a pattern has a cell in each.
    available : ndarray
        Each cell's number of rows.
    """

    def __init__(self, task: Task, formulation: Formulation, objective: str) -> None:
        self._task, self._formulation, self._objective = task, formulation, objective
        self.pyomo = formulation.pyomo
        self._own_goal = self.pyomo.objective.expr, self.pyomo.objective.sense
        self.patterns: pd.DataFrame = label_patterns(task.codings, task.problem.patterns)
        self.available = task.problem.high.copy()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Export the model to a file that ends in .lp or .mps."""
        if Path(path).suffix not in (".lp", ".mps"):
            raise ValueError(f"path must end in .lp or .mps, not {os.fspath(path)!r}.")
        write_model(self.pyomo, os.fspath(path))

    def solve(
        self,
        *,
        time_limit: float | None = None,
        warm_start: bool = True,
        solver_options: Any = None,
        log: bool = False,
        random_state: Any = 0,
        progress: bool | None = None,
    ) -> Subset:
        """Solve the model as it now stands, and load the solution into its variables.

        The parameters are those of `select` and `MIP`. The search knows nothing of added
        constraints, so HiGHS repairs or drops a start that breaks them.
        """
        method = MIP(warm_start=warm_start, solver_options=solver_options, log=log)
        return solve(
            lambda: self._task,
            method._name,
            lambda run: self._solve(run, method),
            time_limit,
            random_state,
            progress,
        )

    def _solve(self, run: Run, method: MIP) -> None:
        options, formulation, size = method._begin(run), self._formulation, run.problem.size
        own = self.pyomo.component("objective")
        unchanged = own is not None and own.active and own.expr is self._own_goal[0]
        unchanged = unchanged and own.sense == self._own_goal[1]
        run.details["objective"] = self._objective if unchanged else "custom"
        solver = Solver(self.pyomo, options)
        if method.warm_start and isinstance(formulation, Balance) and not formulation.assignment:
            # A run of its own, since its subsets may break the user's constraints.
            trial = copy.copy(run)
            trial.trace = []
            with contextlib.suppress(InfeasibleError):
                searcher = Searcher(trial)
                searcher.walk(searcher.usual_steps, trial.left() / 2)
                assert trial.counts is not None
                solver.start_from(formulation.start(trial.counts))

        def found(read: Reader) -> None:
            counts = read_counts(formulation, read)
            if self._task.problem.resized(int(counts.sum())).allows(counts):
                if formulation.assignment:
                    run.details["match"] = formulation.assignment.describe(read, counts)
                run.accept(counts)
                for variable, value in zip(solver.variables, read(solver.variables), strict=True):
                    variable.set_value(round(value) if variable.is_integer() else value, True)

        outcome = solver.solve(run, found, log=method.log)
        if run.counts is None:
            if outcome.status == "infeasible":
                raise InfeasibleError("No subset exists that meets the model's constraints.")
            raise InfeasibleError("No subset was found in time. Raise time_limit.", proved=False)
        bound_psi(run)
        run.status = "optimal" if outcome.status == "optimal" else outcome.reason
        if run.details["objective"] == "squared" and run.problem.size == size:
            proved = outcome.proves(run.psi * size**2)
            run.raise_bound(run.psi if proved else outcome.bound / size**2)
            run.stop(outcome.reason)
        if run.details["objective"] == "size":
            run.details["size_bound"] = max(run.problem.size, int(min(-outcome.bound, size)))
