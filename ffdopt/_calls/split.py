"""Splitting a table into matched sets."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ffdopt._calls.solve import as_seed, count_draws, start_clock, working
from ffdopt._errors import warn
from ffdopt._input.options import Options
from ffdopt._input.rows import Picked, RowsInMemory
from ffdopt._input.sets import Sizes, deal_groups, read_sizes
from ffdopt._input.task import Task, gather
from ffdopt._measure.explicit.general import General
from ffdopt._methods.run import Run
from ffdopt._methods.splitting import Splitting, Units
from ffdopt._methods.spreading import Spread
from ffdopt._result.figures import Comparison
from ffdopt._result.partition import Split
from ffdopt._table.amounts import read_groups
from ffdopt._table.frames import as_table, is_name
from ffdopt._types import Array, PerRow, Seed, Table

_NOT_FOR_SETS = (
    "against",
    "require",
    "include",
    "quotas",
    "max_per_group",
    "costs",
    "budget",
    "counts",
)
# Where not every column's levels can be spread, those of a favoured column count this much more.
_FAVOURED_TOLL = 8.0
# With groups: the share of a set by which its size may stray, and the amplitude that holds it.
_SIZE_SLACK = 0.02
_SIZE_AMPLITUDE = 20.0
_MOST_GROUP_ENTRIES = 1e8
_CHUNK_ENTRIES = 1 << 22


def split(
    X: Table,
    sets: int | Sequence[float] = 2,
    *,
    groups: PerRow | None = None,
    time_limit: float | None = None,
    random_state: Seed = 0,
    progress: bool | None = None,
    **options: Any,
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
    time_limit, random_state, progress, **options
        As for `select`: the columns and their encoding, `order`, `rho` and `exclude`. Another seed
        gives another, equally good split.

    Examples
    --------
    >>> result = split([[1], [2], [3], [4]], 2)
    >>> sorted(result.take([1, 2, 3, 4]))
    [[1, 4], [2, 3]]
    """
    if "target" in options:
        raise TypeError("split takes no target: each set resembles the whole. Use select.")
    settings = Options.of(options | {"target": "representative"})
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
    options.refuse(_NOT_FOR_SETS, "to split a table. Leave it out.")
    header = as_table(X)
    if is_name(groups):
        options = options.without_column(groups, header.names)
    with working(clock, "split", progress):
        task = gather(X, options)
        rows = task.rows
        assert isinstance(rows, RowsInMemory)
        sizes = read_sizes(sets, len(rows.cell))
        run = Run(task.problem, seed, clock)
        n_draws = count_draws(len(rows.cell))
        if groups is None:
            labels = _split_cells(run, task, rows.cell, sizes, favoured)
            by_chance = [run.rng.permutation(labels) for _ in range(n_draws)]
        else:
            usable = rows.positions(np.arange(len(rows.cell)))
            _, names, of_row = read_groups(header, groups, "groups", usable)
            present, of_row = np.unique(of_row[usable], return_inverse=True)
            names = [names[g] for g in present]
            labels = _split_groups(run, rows.cell, of_row, names, sizes)
            members = np.bincount(of_row)
            by_chance = [
                deal_groups(members, names, sizes.rows, run.rng)[of_row] for _ in range(n_draws)
            ]
        return _score(task, rows, labels, by_chance, len(sizes.rows), run)


def _solve(splitting: Splitting, run: Run) -> Array:
    try:
        splitting.solve()
        run.reason = "time_limit" if run.left() <= 0 else "step_limit"
    except KeyboardInterrupt:
        run.reason = "interrupted"
    return splitting.counts


def _split_cells(
    run: Run, task: Task, cell: Array, sizes: Sizes, favoured: Collection[Any]
) -> Array:
    problem = task.problem
    n_sets = len(sizes.rows)
    spreads = []
    for j in np.flatnonzero(problem.levels > 1).tolist():
        of_cell = problem.patterns[:, j].astype(np.intp)
        totals = np.bincount(of_cell, problem.high, problem.levels[j])
        fair = np.outer(sizes.shares, totals).round(7)
        low, high = np.floor(fair).astype(np.int64), np.ceil(fair).astype(np.int64)
        left_out = totals.astype(np.int64) * (sizes.rows.sum() < len(cell))
        toll = _FAVOURED_TOLL if problem.column_names[j] in favoured else 1.0
        spreads.append(
            Spread(of_cell, np.vstack([low, 0 * left_out]), np.vstack([high, left_out]), toll)
        )
    labels = np.repeat(np.arange(n_sets + 1), [*sizes.rows, len(cell) - sizes.rows.sum()])
    counts = np.zeros((n_sets + 1, problem.n_cells), np.int64)
    np.add.at(counts, (run.rng.permutation(labels), cell), 1)
    counts = _solve(Splitting(run, counts, sizes.rows, spreads), run)
    by_cell = np.lexsort((run.rng.random(len(cell)), cell))
    labels[by_cell] = np.repeat(np.tile(np.arange(n_sets + 1), problem.n_cells), counts.T.ravel())
    return labels


def _split_groups(run: Run, cell: Array, group: Array, names: list[Any], sizes: Sizes) -> Array:
    members = np.bincount(group)
    dealt = deal_groups(members, names, sizes.rows, run.rng)
    counts = (dealt == np.arange(len(sizes.rows) + 1)[:, None]).astype(np.int64)
    measure = run.problem.measure
    assert isinstance(measure, General)
    # A last word counts a set's rows.
    features = _group_features(measure, cell, group)
    ones = np.ones(len(members), np.int64)
    run.problem = replace(
        run.problem,
        measure=measure.of_units(np.column_stack([features, _SIZE_AMPLITUDE * members])),
        pattern_of_cell=np.arange(len(members)),
        low=0 * ones,
        high=ones,
    )
    aims = np.zeros((len(sizes.rows) + 1, features.shape[1] + 1))
    aims[:-1, -1] = _SIZE_AMPLITUDE * sizes.rows
    slack = np.floor(_SIZE_SLACK * sizes.rows * (not sizes.exact))
    splitting = Splitting(run, counts, sizes.rows, [], Units(members, slack, aims))
    dealt = _solve(splitting, run).argmax(axis=0)
    reached = np.bincount(dealt, members, len(counts))[:-1].astype(int)
    if sizes.exact and (reached != sizes.rows).any():
        warn(f"Whole groups gave sets of {reached.tolist()} rows, and not {sizes.rows.tolist()}.")
    return np.asarray(dealt[group])


def _group_features(measure: General, cell: Array, group: Array) -> Array:
    shape = (group.max() + 1, len(measure.means))
    if shape[0] * shape[1] > _MOST_GROUP_ENTRIES:
        raise ValueError(
            f"{shape[0]:,} groups by {shape[1]:,} words would take too much memory. Balance fewer "
            "columns, or lower order."
        )
    features = np.zeros(shape)
    order = np.argsort(group, kind="stable")
    for rows in np.array_split(order, 1 + len(order) * shape[1] // _CHUNK_ENTRIES):
        groups, starts = np.unique(group[rows], return_index=True)
        features[groups] += np.add.reduceat(measure.features(cell[rows]), starts)
    return features


def _score(
    task: Task, rows: RowsInMemory, labels: Array, by_chance: list[Array], n_sets: int, run: Run
) -> Split:
    problem = task.problem
    sample = rows.fetch(np.arange(len(labels)))
    members = [np.flatnonzero(labels == number) for number in range(n_sets)]
    sets = [sample.among(some) for some in members]
    baselines = [
        [sample.among(np.flatnonzero(other == n)) for n in range(n_sets)] for other in by_chance
    ]
    psi = np.array(
        [problem.psi(np.bincount(rows.cell[some], minlength=problem.n_cells)) for some in members]
    )
    by_row = np.full(rows.n_rows, -1)
    by_row[rows.positions(np.arange(len(labels)))] = np.where(labels < n_sets, labels, -1)
    titles = ("worst set", "random")
    return Split(
        labels=by_row,
        psi=float(psi.mean()),
        set_psi=psi,
        status=run.reason,
        seconds=run.clock.seconds,
        _task=replace(task, rows=rows.released()),
        _cell_counts=1.0 * np.bincount(rows.cell[members[psi.argmax()]], minlength=problem.n_cells),
        _picked=[
            Picked(rows.positions(some), one) for some, one in zip(members, sets, strict=True)
        ],
        _comparison=Comparison(task.codings, problem.target, task.table, sets, baselines, titles),
    )
