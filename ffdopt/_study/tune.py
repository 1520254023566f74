"""Sweeping solver options and our own settings over several instances and seeds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._errors import check_integer, suggestion, suggests_names
from ffdopt._highs.options import is_option, option_names
from ffdopt._input.options import Options
from ffdopt._input.task import Task, prepare
from ffdopt._mip.method import MIP
from ffdopt._study.parallel import Job, run_all
from ffdopt._study.tables import Concluded
from ffdopt._subset.result import Subset
from ffdopt._table.frames import is_table
from ffdopt._types import (
    Bins,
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
    Table,
    Target,
)

_PROBLEM_SETTINGS = ("size", "order", "rho")
_FIGURES = (
    "psi",
    "lower_bound",
    "time_to_best",
    "primal_integral",
    "primal_dual_integral",
    "seconds",
)
_SECONDS = 5.0
_DIGITS = 9
_TINY = 1e-12
# A lead counts once it is this unlikely to be chance.
_SIGNIFICANCE = 0.05

Instance = Table | tuple[Table, int]


@suggests_names
def tune(
    X: Table | Sequence[Instance] | Mapping[Any, Instance],
    grid: Mapping[str, Any],
    size: int | float | None = None,
    *,
    method: MIP | None = None,
    seeds: int | Iterable[int] = 3,
    time_limit: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    target: Target = "even",
    against: Names | None = None,
    columns: Names | None = None,
    importance: Importance | None = None,
    order: int | None = None,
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
) -> pd.DataFrame:
    """Solve the MIP under every combination of settings, and return a line for each, best first.

    Parameters
    ----------
    X : table, or a list or mapping of instances
        An instance is a table, or a pair of a table and its own size.
    grid : mapping
        The values to try for HiGHS options, for settings of `MIP` such as `formulation` and
        `warm_start`, and for `size`, `order` and `rho`. All are checked before the first solve.
    method : MIP, optional
        The settings that the grid does not vary.
    seeds : int or list of int
        How many seeds to run each combination with, or which.
    time_limit : float, optional
        Seconds for each run. The default is the method's, or 5.
    n_jobs, progress
        As for `compare`. The other parameters are those of `select`.

    Returns
    -------
    DataFrame
        The settings; the mean, and the standard deviation between seeds (`_sd`), of `psi`,
        `lower_bound`, `time_to_best`, `primal_integral`, `primal_dual_integral` and `seconds`; how
        many `runs` finished, and how many were `optimal`; the `subsets`, seed by seed; the
        `method`, ready for `select`; and whether the first line's lead over this one is
        `within_noise`, which the table's `verdict` puts in words.

    Notes
    -----
    Lines are ranked by psi, then by proofs, then by seconds if every run was proved and else by
    the primal-dual integral: the area over time under the gap. The primal integral is the area
    under the incumbent's relative distance from the best psi of any run on that problem.

    Examples
    --------
    >>> X = [[0, 0], [0, 1], [1, 1], [1, 1]]
    >>> tune([(X, 2), (X, 3)], {"formulation": ["words", "cells"]}, seeds=1)["optimal"].tolist()
    [2, 2]
    """
    options = Options.among(locals())
    base = MIP() if method is None else method
    if not isinstance(base, MIP):
        raise TypeError(f"method must be a MIP object, not {method!r}.")
    base = replace(
        base, time_limit=(base.time_limit or _SECONDS) if time_limit is None else time_limit
    )
    seeds = seeds if isinstance(seeds, Iterable) else range(check_integer("seeds", seeds))
    seeds = [check_integer("seeds", seed, 0) for seed in seeds]
    combinations = _combinations(grid)
    fixed = {"size": size, "order": order, "time_limit": time_limit}
    fixed["rho"] = None if rho == Options.rho else rho
    for name in grid:
        if fixed.get(name) is not None:
            raise ValueError(f"{name} is given twice: in grid, and by itself. Leave one out.")
    methods = [_configured(base, settings) for settings in combinations]
    tasks = _tasks(_instances(X, size), combinations, options)
    # Seed by seed, so that an interrupted sweep has tried as many combinations as it could.
    plan = list(product(seeds, range(len(tasks)), range(len(methods))))
    jobs = [Job(tasks[instance][line], methods[line], None, seed) for seed, instance, line in plan]
    results = run_all(jobs, n_jobs, progress)
    finished = [
        (*step, job.task, result)
        for step, job, result in zip(plan, jobs, results, strict=True)
        if isinstance(result, Subset) and result.status != "interrupted"
    ]
    runs = pd.DataFrame(
        [
            (
                seed,
                instance,
                line,
                subset,
                *_figures(subset, [r[4] for r in finished if r[3] is task]),
            )
            for seed, instance, line, task, subset in finished
        ],
        columns=["seed", "instance", "line", "subset", *_FIGURES],
    )
    lines = [
        {**settings, **_summary(runs[runs["line"] == line]), "method": methods[line]}
        for line, settings in enumerate(combinations)
    ]
    return _ranked(pd.DataFrame(lines), runs)


def _instances(X: Any, size: Any) -> list[tuple[Any, Any]]:
    given = list(X.values()) if isinstance(X, Mapping) else X
    if not isinstance(given, list | tuple) or not given:
        return [(X, size)]
    pairs = [
        one if isinstance(one, tuple) and len(one) == 2 and is_table(one[0]) else (one, size)
        for one in given
    ]
    return pairs if all(is_table(table) for table, _ in pairs) else [(X, size)]


def _tasks(
    instances: list[tuple[Any, Any]], combinations: list[dict[str, Any]], options: Options
) -> list[list[Task]]:
    """[instance][combination]. Combinations that pose the same problem share their task."""
    keys = [tuple((n, c[n]) for n in _PROBLEM_SETTINGS if n in c) for c in combinations]
    tasks = []
    for table, size in instances:
        by_key = {}
        for key in dict.fromkeys(keys):
            given = {"size": size, **dict(key)}
            by_key[key] = prepare(table, given.pop("size"), replace(options, **given))
        tasks.append([by_key[key] for key in keys])
    return tasks


def _combinations(grid: Mapping[str, Any]) -> list[dict[str, Any]]:
    if not isinstance(grid, Mapping):
        raise TypeError(f"grid must map each setting to a list of values, not {grid!r}.")
    known = [*_PROBLEM_SETTINGS, *(field.name for field in fields(MIP)), *option_names()]
    choices = []
    for name, values in grid.items():
        if name not in known and not is_option(name):
            raise ValueError(f"grid names {name!r}, which is no setting. {suggestion(name, known)}")
        single = isinstance(values, str | Mapping) or not isinstance(values, Iterable)
        choices.append([values] if single else list(values))
        if not choices[-1]:
            raise ValueError(f"grid[{name!r}] is empty. Give it at least one value.")
    return [dict(zip(grid, values, strict=True)) for values in product(*choices)]


def _configured(base: MIP, settings: dict[str, Any]) -> MIP:
    own = {field.name: settings[field.name] for field in fields(MIP) if field.name in settings}
    method = replace(base, **own)
    solver = {k: v for k, v in settings.items() if k not in own and k not in _PROBLEM_SETTINGS}
    return replace(method, solver_options={**(method.solver_options or {}), **solver} or None)


def _summary(runs: pd.DataFrame) -> dict[str, Any]:
    line: dict[str, Any] = {}
    for name in _FIGURES:
        figures = runs[name].astype(float)
        line |= {name: figures.mean(), f"{name}_sd": figures.groupby(runs["seed"]).mean().std()}
    subsets = runs["subset"].tolist()
    optimal = sum(subset.status == "optimal" for subset in subsets)
    return line | {"runs": len(subsets), "optimal": optimal, "subsets": subsets}


def _figures(subset: Subset, rivals: list[Subset]) -> tuple[float, ...]:
    best = min(rival.psi for rival in rivals)
    horizon = max(rival.seconds for rival in rivals)
    trace = subset.trace.dropna()
    seconds, psi, bound = (trace[name].to_numpy() for name in ("seconds", "psi", "lower_bound"))

    def area(floor: Any) -> float:
        distance = np.clip(1 - (floor + _TINY) / (psi + _TINY), 0, 1)
        return float(seconds[0] + distance @ np.diff(seconds, append=horizon))

    reached = seconds[np.isclose(psi, subset.psi, 10.0**-_DIGITS, _TINY).argmax()]
    return subset.psi, subset.lower_bound, reached, area(best), area(bound), subset.seconds


def _ranked(table: pd.DataFrame, runs: pd.DataFrame) -> Concluded:
    speed = table["seconds"].where(table["optimal"] == table["runs"], table["primal_dual_integral"])
    # Rounding lets speed decide between settings that reach the same psi.
    order = np.lexsort((speed, -table["optimal"], table["psi"].round(_DIGITS)))
    ranked = Concluded(table.iloc[order].reset_index(drop=True))
    ranked["within_noise"] = [not _leads(table, runs, order[0], line) for line in order]
    close = int(ranked["within_noise"].sum()) - 1
    ranked.verdict = "The first line's lead over every other is beyond the noise between seeds."
    if close:
        ranked.verdict = (
            f"The first line's lead over {close} of the other {len(table) - 1} is within the noise "
            "between seeds. Add seeds or instances before you trust it."
        )
    return ranked


def _leads(table: pd.DataFrame, runs: pd.DataFrame, first: int, other: int) -> bool:
    """Whether the first line, whose psi is no worse, is clearly quicker or clearly lower."""
    both = table.iloc[[first, other]]
    figures = ["seconds" if (both["optimal"] == both["runs"]).all() else "primal_dual_integral"]
    if both["psi"].round(_DIGITS).nunique() > 1:
        figures.append("psi")
    return any(_leads_in(figure, runs, first, other) for figure in figures)


def _leads_in(figure: str, runs: pd.DataFrame, first: int, other: int) -> bool:
    """A t-test, with one paired difference for each seed."""
    from scipy.stats import t

    by_run = runs.set_index(["seed", "instance"])
    ours, theirs = (by_run.loc[by_run["line"] == line, figure] for line in (first, other))
    leads = (theirs - ours).astype(float).groupby("seed").mean().dropna()
    if len(leads) < 2:
        return False
    return bool(leads.mean() > t.isf(_SIGNIFICANCE, len(leads) - 1) * leads.sem())
