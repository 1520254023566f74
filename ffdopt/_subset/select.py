"""The calls that choose rows."""

from typing import Any

from ffdopt._errors import check_number
from ffdopt._methods.auto import as_method
from ffdopt._methods.mip.method import MIP
from ffdopt._subset.solve import solve
from ffdopt._subset.subset import Subset
from ffdopt._subset.task import Options, prepare


def select(
    X: Any,
    size: int | None = None,
    *,
    method: Any = "auto",
    columns: Any = None,
    order: int = 4,
    rho: float = 0.9,
    bins: int = 2,
    time_limit: float | None = None,
    random_state: Any = 0,
    cut: str = "mean",
    categorical: Any = None,
    missing: str = "error",
    min_count: int = 1,
    include: Any = None,
    exclude: Any = None,
    groups: Any = None,
    quotas: Any = None,
    max_per_group: Any = None,
    costs: Any = None,
    budget: float | None = None,
    counts: Any = None,
    progress: bool | None = None,
) -> Subset:
    """Choose the rows of X whose columns are least confounded.

    Parameters
    ----------
    X : table
        An array, a list of rows, a sparse matrix, or a pandas, polars, Arrow or Dask frame.
    size : int, optional
        How many rows. The default suits the columns and the limits: 128 for ten two-level ones.
    method : str, MIP, FFD or Search
        "auto", "mip", "search", "greedy", "random" or "ffd", or an object with its settings.
    columns : list, optional
        The columns to balance. The default is all that hold no groups, costs or counts.
    order : int
        The longest interaction to balance, capped at the number of columns.
    rho : float
        A word of length k counts rho**k in psi.
    bins : int
        Numeric columns with more values than this are cut into so many levels.
    time_limit : float, optional
        Seconds for the whole call; more buy a better subset. Without it, "auto" and "search"
        take a fixed number of steps, so the same input and seed give the same rows.
    random_state : int, Generator or None
        The seed.
    cut : {"mean", "median"}
        Where two bins are cut. More bins are cut at quantiles.
    categorical : list, optional
        Numeric columns whose values are levels, and so are not cut.
    missing : {"error", "drop", "level"}
        "drop" makes rows with a missing value ineligible; "level" makes missing a level.
    min_count : int
        Levels with fewer rows than this are merged into one.
    include, exclude : positions, mask, Subset, or the name of a boolean column, optional
        Rows that must be, or must not be, in the subset.
    groups : column name or array, optional
        Each row's group, for `quotas` and `max_per_group`.
    quotas : mapping, "equal" or "proportional", optional
        For each group a count or a (low, high) range. Groups that are not named are free.
    max_per_group : int or mapping, optional
        The most rows from any one of `groups`, or a mapping from other columns to their caps.
    costs : column name or array, optional
        Each row's cost. Among interchangeable rows the cheaper are taken.
    budget : float, optional
        The most that the subset may cost.
    counts : column name or array, optional
        For a table that is already counted: how many rows each line stands for.
    progress : bool, optional
        Whether long work shows a bar. The default shows it in a terminal or a notebook.

    Raises
    ------
    InfeasibleError
        If the limits cannot be met.

    Examples
    --------
    >>> X = [[0, 0], [0, 0], [0, 1], [1, 0], [1, 1], [1, 1]]
    >>> subset = select(X, size=4)
    >>> subset.psi, subset.status, subset.take(X)
    (0.0, 'optimal', [[0, 0], [0, 1], [1, 0], [1, 1]])
    """
    chosen = as_method(method)
    options = Options(
        columns, order, rho, bins, cut, categorical, missing, min_count,
        include, exclude, groups, quotas, max_per_group, costs, budget, counts,
    )  # fmt: skip
    return solve(
        lambda: prepare(X, size, options),
        chosen._name,
        chosen._solve,
        time_limit,
        random_state,
        progress,
    )


def largest(
    X: Any,
    tolerance: float,
    order: int = 2,
    *,
    time_limit: float | None = None,
    random_state: Any = 0,
    solver_options: Any = None,
    log: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> Subset:
    """Choose the most rows in which every word up to `order` has |J| <= tolerance * size.

    For a column of q levels, J scores one level as 1 and the others as -1 / (q - 1), for
    each level in turn, so the order of the levels does not matter. The subset's
    `size_bound` is the most rows that any such subset can have.

    Parameters
    ----------
    tolerance : float
        Between 0 and 1. With two levels, 0.1 keeps each column within 45% to 55% ones.
    time_limit : float, optional
        Seconds for the whole call. The default is 30.
    solver_options, log
        As for `MIP`.
    **options
        The encoding options and the limits of `select`.

    Raises
    ------
    InfeasibleError
        If only the empty subset qualifies. The message gives a tolerance that can be met.

    Examples
    --------
    >>> subset = largest([[0], [0], [0], [0], [1], [1]], tolerance=0.2)
    >>> subset.size, subset.status
    (5, 'optimal')
    """
    from ffdopt._methods.mip.largest import Largest

    tolerance = check_number("tolerance", tolerance, zero=True, most=1)
    method = Largest(tolerance, MIP(solver_options=solver_options, log=log))
    settings = Options.of(options | {"order": order})
    return solve(
        lambda: prepare(X, None, settings, free_size=True),
        method._name,
        method._solve,
        time_limit,
        random_state,
        progress,
    )
