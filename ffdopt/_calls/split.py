"""Splitting a table into matched sets."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ffdopt._calls.scoring_sets import scored_split
from ffdopt._calls.solve import as_seed, start_clock, working
from ffdopt._errors import suggests_names
from ffdopt._input.options import Options
from ffdopt._input.rows import RowsInMemory
from ffdopt._input.sets import read_sizes
from ffdopt._input.task import gather
from ffdopt._input.units import make_division, read_units
from ffdopt._methods.run import Run
from ffdopt._methods.sets.dealing import stratified
from ffdopt._methods.sets.splitting import search
from ffdopt._result.partition import Split
from ffdopt._table.frames import as_table, is_name
from ffdopt._types import Bins, Cut, Importance, Missing, Names, PerRow, Rows, Seed, Table


@suggests_names
def split(
    X: Table,
    sets: int | Sequence[float] = 2,
    *,
    groups: PerRow | None = None,
    columns: Names | None = None,
    importance: Importance | None = None,
    order: int | None = None,
    rho: float = 0.9,
    bins: Bins = "auto",
    time_limit: float | None = None,
    random_state: Seed = 0,
    cut: Cut = "mean",
    categorical: Names | None = None,
    missing: Missing = "error",
    min_count: int = 1,
    exclude: Rows | None = None,
    progress: bool | None = None,
) -> Split:
    """Split the rows of X into sets that each resemble the whole.

    Each level of a categorical column is spread over the sets to within one row, where that can
    be done for all columns together.

    Parameters
    ----------
    sets : int or list
        A number of equal sets, or their shares, or their whole numbers of rows. Rows that the
        shares or numbers leave over get the label -1.
    groups : column name or array, optional
        The rows of one group stay in one set. Sizes and levels are then as near as they allow.

    Notes
    -----
    The other parameters are those of `select`.

    Examples
    --------
    >>> result = split([[1], [2], [3], [4]], 2)
    >>> sorted(result.take([1, 2, 3, 4]))
    [[1, 4], [2, 3]]
    """
    settings = replace(Options.among(locals()), target="representative", groups=None)
    return split_rows(X, sets, settings, groups, time_limit, as_seed(random_state), progress)


def split_rows(
    X: Table,
    sets: Any,
    options: Options,
    groups: PerRow | None,
    time_limit: float | None,
    seed: int,
    progress: bool | None,
    favoured: Collection[Any] = (),
) -> Split:
    clock = start_clock(time_limit)
    header = as_table(X)
    if is_name(groups):
        options = options.without_column(groups, header.names)
    with working(clock, "split", progress):
        task = gather(X, options)
        rows = task.rows
        assert isinstance(rows, RowsInMemory)
        usable = rows.positions(np.arange(len(rows.cell)))
        sizes = read_sizes(sets, len(usable))
        unit = read_units(header, groups, usable)
        division = make_division(task.problem, rows.cell, unit, sizes, favoured)
        run = Run(task.problem, seed, clock)
        labels = stratified(division, run.rng)
        try:
            search(run, division, labels)
            run.reason = "time_limit" if run.left() <= 0 else "step_limit"
        except KeyboardInterrupt:
            run.reason = "interrupted"
        return scored_split(task, rows, division, sizes, labels, run)
