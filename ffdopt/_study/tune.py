"""Sweeping solver options and our own settings over several seeds."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._errors import check_integer, suggestion
from ffdopt._methods.mip.method import MIP
from ffdopt._methods.mip.options import option_names
from ffdopt._study.parallel import Job, run_all
from ffdopt._subset.subset import Subset
from ffdopt._subset.task import Options, Task, prepare

_PROBLEM_SETTINGS = ("size", "order", "rho")
_FIGURES = ("psi", "lower_bound", "time_to_best", "primal_integral", "seconds")
_SECONDS = 5.0


def tune(
    X: Any,
    grid: Mapping[str, Any],
    size: int | None = None,
    *,
    method: MIP | None = None,
    seeds: int | Iterable[int] = 3,
    time_limit: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve the MIP under every combination of settings, and return a line for each, best first.

    Parameters
    ----------
    grid : mapping
        The values to try for HiGHS options, for settings of `MIP` such as `objective`,
        `warm_start` and `time_limit`, and for `size`, `order` and `rho`. All are checked
        before the first solve.
    method : MIP, optional
        The settings that the grid does not vary.
    seeds : int or list of int
        How many seeds to run each combination with, or which.
    time_limit : float, optional
        Seconds for each run. The default is the method's, or 5.
    n_jobs, progress, **options
        As for `compare`.

    Returns
    -------
    DataFrame
        The settings; the mean and the standard deviation (`_sd`) of `psi`, `lower_bound`,
        `time_to_best`, `primal_integral` and `seconds`; how many `runs` finished, and how many
        were `optimal`; the `subsets`; and the `method`, ready for `select`. The primal integral
        adds up, over time, the incumbent's relative distance from the best psi of any run at
        that size, order and rho. Psi is comparable only where those three are equal.
    """
    base = MIP() if method is None else method
    if not isinstance(base, MIP):
        raise TypeError(f"method must be a MIP object, not {method!r}.")
    limit = (base.time_limit or _SECONDS) if time_limit is None else time_limit
    base = replace(base, time_limit=limit)
    seeds = seeds if isinstance(seeds, Iterable) else range(check_integer("seeds", seeds))
    seeds = [check_integer("seeds", seed, 0) for seed in seeds]
    combinations = _combinations(grid)
    methods = [_configured(base, settings) for settings in combinations]
    keys = [tuple(c.get(name) for name in _PROBLEM_SETTINGS) for c in combinations]
    tasks: dict[tuple[Any, ...], Task] = {}
    for key, settings in zip(keys, combinations, strict=True):
        if key not in tasks:
            given = {"size": size, **options}
            given |= {name: settings[name] for name in _PROBLEM_SETTINGS if name in settings}
            tasks[key] = prepare(X, given.pop("size"), Options.of(given))
    # Seed by seed, so that an interrupted sweep has tried as many combinations as it could.
    pairs = list(zip(keys, methods, strict=True))
    jobs = [Job(tasks[key], method, None, seed) for seed in seeds for key, method in pairs]
    results = run_all(jobs, n_jobs, progress)
    finished = [
        [r for r in results[i :: len(pairs)] if isinstance(r, Subset) and r.status != "interrupted"]
        for i in range(len(pairs))
    ]
    lines = []
    for settings, (key, configured), subsets in zip(combinations, pairs, finished, strict=True):
        rivals = [
            s for other, some in zip(keys, finished, strict=True) if other == key for s in some
        ]
        lines.append({**settings, **_summary(subsets, rivals), "method": configured})
    # Rounding lets speed decide between settings that reach the same psi.
    return pd.DataFrame(lines).sort_values(
        ["psi", "optimal", "primal_integral"],
        ascending=[True, False, True],
        key=lambda column: column.round(9),
        ignore_index=True,
    )


def _combinations(grid: Mapping[str, Any]) -> list[dict[str, Any]]:
    if not isinstance(grid, Mapping):
        raise TypeError(f"grid must map each setting to a list of values, not {grid!r}.")
    known = [*_PROBLEM_SETTINGS, *(field.name for field in fields(MIP)), *option_names()]
    choices = []
    for name, values in grid.items():
        if name not in known:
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


def _summary(subsets: list[Subset], rivals: list[Subset]) -> dict[str, Any]:
    runs = pd.DataFrame(
        [_figures(subset, rivals) for subset in subsets], columns=_FIGURES, dtype=float
    )
    line: dict[str, Any] = {}
    for name in _FIGURES:
        line |= {name: runs[name].mean(), f"{name}_sd": runs[name].std()}
    optimal = sum(subset.status == "optimal" for subset in subsets)
    return line | {"runs": len(subsets), "optimal": optimal, "subsets": subsets}


def _figures(subset: Subset, rivals: list[Subset]) -> tuple[float, ...]:
    best, horizon = min(s.psi for s in rivals), max(s.seconds for s in rivals)
    trace = subset.trace.dropna()
    seconds, psi = trace["seconds"].to_numpy(), trace["psi"].to_numpy()
    distance = np.clip(1 - (best + 1e-12) / (psi + 1e-12), 0, 1)
    integral = seconds[0] + distance @ np.diff(seconds, append=horizon)
    reached = seconds[np.isclose(psi, subset.psi, rtol=1e-9, atol=1e-12).argmax()]
    return subset.psi, subset.lower_bound, reached, integral, subset.seconds
