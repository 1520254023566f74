"""Choosing the most rows that are balanced to within a tolerance."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ffdopt._clock import start_clock
from ffdopt._errors import check_flag, check_number, listing, suggestion, suggests_names, warn
from ffdopt._highs.model_size import MOST_WORDS, check_model_size, count_nonzeros
from ffdopt._highs.options import checked_options
from ffdopt._input.options import Options
from ffdopt._input.task import Task, read_task
from ffdopt._matching.tolerance import Tolerance, tolerance_of
from ffdopt._messages import Message
from ffdopt._problem.size import check_constraints
from ffdopt._run import as_seed
from ffdopt._subset.result import Subset
from ffdopt._subset.solution import solve
from ffdopt._table.coding import MISSING
from ffdopt._types import (
    Bins,
    ByColumn,
    Caps,
    Cut,
    Importance,
    Missing,
    Names,
    PerRow,
    Quotas,
    Requirements,
    Rho,
    Rows,
    Seed,
    SolverOptions,
    Table,
    Target,
)

_WORST_SMD = "worst SMD between groups"
_SMD_ROUNDING = 1e-6
# Where the model is too large, the walk goes on alone, up to so many words times cells.
_MOST_ENTRIES = 3e7


@suggests_names
def largest(
    X: Table,
    tolerance: float,
    order: int | None = None,
    *,
    time_limit: float | None = None,
    random_state: Seed = 0,
    solver_options: SolverOptions | None = None,
    log: bool = False,
    progress: bool | None = None,
    tolerances: ByColumn | None = None,
    target: Target = "even",
    against: Names | None = None,
    columns: Names | None = None,
    importance: Importance | None = None,
    rho: Rho = 0.9,
    bins: Bins = "auto",
    cut: Cut = "mean",
    categorical: Names | None = None,
    missing: Missing = "error",
    min_count: int = 1,
    require: Requirements | None = None,
    include: Rows | None = None,
    exclude: Rows | None = None,
    groups: PerRow | None = None,
    quotas: Quotas | None = None,
    max_per_group: Caps | None = None,
    costs: PerRow | None = None,
    budget: float | None = None,
    counts: PerRow | None = None,
) -> Subset:
    """Choose the most rows in which every word up to `order` is within a tolerance.

    With `against` naming a column of groups, this is cardinality matching: the groups are equally
    large, and their means differ by at most `tolerance` pooled standard deviations in every
    other column. The subset's `size_bound` is the most rows that any such subset can have.

    Parameters
    ----------
    tolerance : float
        At 0.1 each level is within 10% of its target share, whatever the number
        of levels: 45% to 55% for two even ones. The same goes for what each combination of levels
        adds. An uncut column's mean is within 0.1 standard deviations.
    order : int, optional
        The longest word. The default is 2, or the length of a list in `rho`. A word that `rho` or
        `importance` gives a weight of 0 has no tolerance; other weights only change the psi.
    time_limit : float, optional
        Seconds for the whole call. The default is 30, or 9 for matched groups, which also stop
        once they are within 3% of their bound and no longer grow.
    solver_options, log
        As for `MIP`.
    tolerances : mapping, optional
        Some columns' own tolerances. With groups, 0 on a column of levels gives every group the
        same shares. A word of several columns has the widest of their tolerances.
    target, against, require, columns, include, exclude, quotas, budget
        These and the other options are as for `select`. Shares for the `against` column set the
        ratio of the groups. Any other target that is given holds for each of the other columns.

    Raises
    ------
    InfeasibleError
        If only the empty subset qualifies. The message gives a tolerance that can be met.

    Examples
    --------
    >>> subset = largest([[0], [0], [0], [0], [1], [1]], tolerance=0.2)
    >>> subset.size, subset.status
    (5, 'optimal')
    >>> trial = {"treated": [1, 1, 0, 0, 0], "age": [30, 41, 31, 40, 70]}
    >>> largest(trial, tolerance=0.1, against="treated").indices
    array([0, 1, 2, 3])
    """
    options = Options.among(locals())
    from ffdopt._matching.method import Largest

    clock = start_clock(time_limit)
    check_flag("log", log)
    checked = checked_options(solver_options)
    seed = as_seed(random_state)
    task, within = prepare_largest(X, options, tolerance, tolerances)
    subset = solve(task, Largest(within, checked, log), clock, seed, progress)
    _warn_of_missing(subset, task, within)
    return subset


def _warn_of_missing(subset: Subset, task: Task, within: Tolerance) -> None:
    """Warn where the groups' known values differ by more than the tolerance.

    The tolerance has to be linear, so it reads a missing value as the column's mean.
    """
    with_missing = [repr(c.name) for c in task.codings if c.uncut and c.missing_code != MISSING]
    if not with_missing or _WORST_SMD not in subset.figures.index:
        return
    worst = subset.figures.loc[_WORST_SMD].iloc[0]
    if worst > within.reach.max(initial=0) + _SMD_ROUNDING:
        template = (
            "The tolerance counts a gap in {names} as the column's mean. Among the known values, "
            "the groups differ by {worst:.3g}. Choose `missing='drop'`, or lower `tolerances`."
        )
        warn(Message(template, names=listing(with_missing), worst=worst))


def prepare_largest(
    X: Any, options: Options, tolerance: Any, tolerances: Any, *, for_model: bool = False
) -> tuple[Task, Tolerance]:
    """Read the table and the tolerances. With `for_model`, the full model must not be too large."""
    tolerance = check_number("tolerance", tolerance, zero=True)
    task = read_task(X, replace(options, order=options.order or 2))
    check_constraints(task.problem, task.after, free_size=True)
    by_column = _read_tolerances(tolerances, task.problem.column_names)

    def check(words: int, nonzeros: int) -> None:
        remedy = "Reduce order, columns or rows."
        if for_model or words > MOST_WORDS or words * task.problem.n_cells > _MOST_ENTRIES:
            check_model_size(words, nonzeros + count_nonzeros(task.problem), remedy)

    problem, within = tolerance_of(
        task.problem, task.table, task.codings, tolerance, by_column, check
    )
    return replace(task, problem=problem), within


def _read_tolerances(given: Any, names: tuple[Any, ...]) -> dict[int, float]:
    """Check `tolerances`, and key it by the columns' positions."""
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise TypeError(f"tolerances must map columns to numbers, not {given!r}.")
    by_column: dict[int, float] = {}
    for name, value in given.items():
        if name not in names:
            raise ValueError(
                f"tolerances names {name!r}, which is not a balanced column. "
                + suggestion(name, names)
            )
        tolerance = check_number(f"tolerances[{name!r}]", value, zero=True)
        by_column |= {j: tolerance for j, own in enumerate(names) if own == name}
    return by_column
