"""Scoring rows that were chosen earlier, as `select` scored them, without any search."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ffdopt._clock import Clock
from ffdopt._errors import listing
from ffdopt._input.options import Options
from ffdopt._input.rows import RowsInMemory
from ffdopt._input.task import Task, read_task
from ffdopt._run import Run
from ffdopt._subset.result import Subset
from ffdopt._subset.soft_constraints import share_quotas
from ffdopt._subset.solution import solve_with
from ffdopt._types import Array, Table


def rescore(X: Table, arguments: Mapping[str, Any], answer: Array) -> Subset:
    """The subset that takes `answer` of each row, under the `arguments` of `select`."""
    options = Options.among(arguments, informative=True)
    task = read_task(X, options, lazy=True).sized(int(answer.sum()))
    return rescore_task(task, answer, arguments.get("random_state", 0))


def rescore_task(task: Task, counts: Array, seed: int) -> Subset:
    """The subset that takes `counts` of each row. Raises ValueError if that breaks a rule."""
    rows = task.rows
    assert isinstance(rows, RowsInMemory)
    usable = rows.positions(np.arange(len(rows.cell)))
    unusable = np.setdiff1d(np.flatnonzero(counts), usable)
    if len(unusable):
        raise ValueError(f"The rows at {listing(unusable)} are excluded, or have a missing value.")
    taken = counts[usable]
    if (taken < 0).any() or (taken > (1 if rows.copies is None else rows.copies)).any():
        raise ValueError("Some row is taken more often than the table has it.")
    if rows.preference is not None and not taken[rows.preference < 0].all():
        raise ValueError("Some row of include is not taken.")
    by_cell = np.bincount(rows.cell, taken, task.problem.n_cells).astype(np.int64)
    problem = task.problem.resized(int(by_cell.sum()))
    if broken := problem.broken_rule(by_cell):
        raise ValueError(f"The rows break {broken}.")
    quotas = share_quotas(problem, [coding.labels for coding in task.codings])
    problem = problem.with_rules(*(q for q in quotas if not q.excess(by_cell, problem.size).any()))

    def work(run: Run) -> None:
        run.accept(by_cell)
        run.reason = "unverified"

    given = replace(task, problem=problem, rows=_GivenRows(**vars(rows), taken=taken))
    return solve_with(given, "recorded", work, Clock(None), seed, False)


@dataclass(frozen=True, eq=False)
class _GivenRows(RowsInMemory):
    """Picks the very rows that were `taken`, and not others of their cells."""

    taken: Array

    def _choose(self, counts: Array, seed: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return np.flatnonzero(self.taken), self.taken[self.taken > 0]
