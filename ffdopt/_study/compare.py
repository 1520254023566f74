"""Comparing methods, and sizes, on one table."""

import contextlib
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ffdopt._errors import InfeasibleError, check_flag, check_number, suggests_names, warn
from ffdopt._input.options import Options
from ffdopt._input.task import prepare, read_task
from ffdopt._messages import Message
from ffdopt._mip.method import MIP
from ffdopt._problem.size import check_constraints, default_size
from ffdopt._run import Method, as_seed, name_of
from ffdopt._study.parallel import Job, Result, run_all, was_interrupted
from ffdopt._subset.methods import as_method, uses_design
from ffdopt._subset.result import Subset
from ffdopt._types import (
    Bins,
    Caps,
    Cut,
    Importance,
    MethodName,
    Missing,
    Names,
    PerRow,
    Quotas,
    Requirements,
    Rho,
    Rows,
    Seed,
    Table,
    Target,
)

_MIP_SECONDS = 5.0


@suggests_names
def compare(
    X: Table,
    methods: Iterable[MethodName | Method] | Mapping[Any, MethodName | Method] | None = None,
    size: int | float | None = None,
    *,
    equal_size: bool = False,
    time_limit: float | None = None,
    random_state: Seed = 0,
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
    """Run several methods on one table, and return a line for each.

    Parameters
    ----------
    methods : list or mapping, optional
        Names or method objects, or a mapping from labels to them. The default is random,
        greedy, search, and the MIP for 5 seconds or `time_limit`.
    equal_size : bool
        Run matching first, and then the others at the size that it reached.
    n_jobs : int, optional
        Processes, as in joblib. A `joblib.parallel_config` applies, Dask's included.

    Returns
    -------
    DataFrame
        `rows`, `psi`, `A1` and on, `lower_bound`, `gap`, `status`, `seconds`, `overlap` (the
        share of its rows that the best subset has too) and `subset`. A failed run has the
        status "failed", and its message in `error`.

    Notes
    -----
    The other parameters are those of `select`.

    Examples
    --------
    >>> X = [[0, 0], [0, 0], [0, 1], [1, 0], [1, 1]]
    >>> compare(X, ["greedy", "search"], size=4)["psi"].tolist()
    [0.0, 0.0]
    """
    settings = Options.among(locals())
    if methods is None:
        methods = ["random", "greedy", "search", MIP(time_limit=time_limit or _MIP_SECONDS)]
    named = _labelled(methods)
    seed = as_seed(random_state)
    if time_limit is not None:
        check_number("time_limit", time_limit)
    check_flag("equal_size", equal_size)
    first = {label: m for label, m in named.items() if equal_size and uses_design(m)}
    if equal_size and not first:
        warn(Message("`equal_size` does nothing without a method such as 'ffd'. Add one."))
    task = prepare(X, size, settings)
    results: dict[Any, Result] = dict.fromkeys(named)
    for batch in (first, {label: m for label, m in named.items() if label not in first}):
        sizes = [result.size for result in results.values() if isinstance(result, Subset)]
        if sizes:
            task = task.sized(min(sizes))
        done = run_all([Job(task, m, time_limit, seed) for m in batch.values()], n_jobs, progress)
        results.update(zip(batch, done, strict=True))
        if was_interrupted(done):
            break
    table = _table(results, "method")
    subsets = [result for result in results.values() if isinstance(result, Subset)]
    best = min(subsets, key=lambda subset: subset.psi).indices if subsets else np.zeros(0)
    overlap = [np.isin(s.indices, best).mean() if s else np.nan for s in table["subset"]]
    table.insert(table.columns.get_loc("subset"), "overlap", overlap)
    return table


@suggests_names
def psi_by_size(
    X: Table,
    sizes: Iterable[int] | None = None,
    *,
    method: MethodName | Method = "auto",
    time_limit: float | None = None,
    random_state: Seed = 0,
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
    """Return psi and its lower bound at each size, laid out as `compare` does.

    Psi falls at first, and rises again as rare patterns run out. The default sizes double
    from a quarter of the default size. `time_limit` is for each size. The other parameters are
    those of `compare` and `select`.

    Examples
    --------
    >>> psi_by_size([[0], [0], [0], [1]], [2, 4])["psi"].tolist()
    [0.0, 0.225]
    """
    settings = Options.among(locals())
    if sizes is not None and not is_list_like(sizes):
        raise TypeError(f"sizes must be a list such as [20, 40, 80], not {sizes!r}.")
    chosen = as_method(method)
    seed = as_seed(random_state)
    if time_limit is not None:
        check_number("time_limit", time_limit)
    task = read_task(X, settings)
    check_constraints(task.problem, task.after, free_size=True)
    if sizes is None:
        usual = default_size(task.problem)
        problem = task.problem
        doubling = np.unique(np.minimum(np.ceil(usual * 2.0 ** np.arange(-2, 5)), problem.size))
        by_size = {}
        for size in doubling.astype(int).tolist():
            with contextlib.suppress(InfeasibleError):
                by_size[size] = task.sized(size)
    else:
        by_size = {size: task.sized(size) for size in sizes}
    done = run_all([Job(t, chosen, time_limit, seed) for t in by_size.values()], n_jobs, progress)
    return _table(dict(zip(by_size, done, strict=True)), "size")


def _labelled(methods: Any) -> dict[Any, Method]:
    if not isinstance(methods, Iterable | Method):
        raise TypeError(
            f"methods must be a list such as ['greedy', 'search'], not {methods!r}. "
            + f"For a number of rows, pass size={methods!r}." * isinstance(methods, numbers.Real)
        )
    if isinstance(methods, Mapping):
        named = {label: as_method(method) for label, method in methods.items()}
    else:
        named = {}
        for method in map(as_method, [methods] if isinstance(methods, str | Method) else methods):
            same = sum(name_of(other) == name_of(method) for other in named.values())
            named[name_of(method) + f" {same + 1}" * bool(same)] = method
    if not named:
        raise ValueError("methods is empty. Name at least one.")
    return named


def _table(results: Mapping[Any, Result], index: str) -> pd.DataFrame:
    lines: list[dict[str, Any]] = []
    lengths: dict[str, float] = {}
    for result in results.values():
        if isinstance(result, Subset):
            lengths = {f"A{k}": value for k, value in enumerate(result.gwlp, 1)}
            facts = ("psi", "lower_bound", "gap", "status", "seconds")
            lines.append({"rows": result.size, **lengths, **{f: getattr(result, f) for f in facts}})
        else:
            lines.append({"status": "not_run" if result is None else "failed", "error": result})
    columns = ["rows", "psi", *lengths, "lower_bound", "gap", "status", "seconds"]
    columns += ["error"] * any(isinstance(result, str) for result in results.values())
    table = pd.DataFrame(lines, pd.Index(list(results), name=index), columns)
    table["subset"] = np.fromiter(
        (r if isinstance(r, Subset) else None for r in results.values()), object
    )
    return table.astype({"rows": "Int64"})
