"""The one place where a split is checked against what was asked and against chance, and scored."""

from dataclasses import replace

import numpy as np

from ffdopt._calls.solve import count_draws
from ffdopt._errors import warn
from ffdopt._input.rows import Picked, RowsInMemory
from ffdopt._input.sets import Sizes
from ffdopt._input.task import Task
from ffdopt._methods.run import Run
from ffdopt._methods.sets.dealing import shuffled
from ffdopt._problem.division import SIZE, Division, members_of
from ffdopt._result.figures import Comparison
from ffdopt._result.partition import Split
from ffdopt._result.unevenness import check_units, counted_totals, warn_of_levels, warn_of_sizes
from ffdopt._types import Array

# Shuffles are scored until they hold so many sets.
_SCORED_SETS = 20
_ROUNDING = 1e-9
# Evenly spread levels may be worth a psi that is so many times that of a shuffle.
_MOST_FOR_LEVELS = 2.0


def scored_split(
    task: Task, rows: RowsInMemory, division: Division, sizes: Sizes, dealt: Array, run: Run
) -> Split:
    """`dealt` is each unit's set."""
    n_sets = division.n_sets
    everyone = np.arange(len(division.unit))
    shuffles = [shuffled(division, run.rng) for _ in range(count_draws(len(everyone)))]
    dealt, psi = _no_worse_than_chance(division, dealt, shuffles, run)
    labels = dealt[division.unit]
    sample = rows.fetch(everyone)
    totals = counted_totals(division, sample.codes, labels)
    check_units(division, labels, totals)
    warn_of_sizes(division, totals, sizes.exact)
    # Where some levels come first, nothing is promised for the others.
    watched = division.urgent | (not division.urgent[SIZE + 1 :].any())
    late = run.reason == "time_limit"
    warn_of_levels(division, totals, watched, task.codings, sizes.names, late)

    members, *others = (
        members_of(some[division.unit], n_sets + 1)[:n_sets] for some in (dealt, *shuffles)
    )
    sets = [sample.among(some) for some in members]
    baselines = [[sample.among(some) for some in other] for other in others]
    by_row = np.full(rows.n_rows, -1)
    by_row[rows.positions(everyone)] = np.where(labels < n_sets, labels, -1)
    problem = task.problem
    titles = ("worst set", "random")
    return Split(
        labels=by_row,
        psi=float(psi.mean()),
        set_psi=psi,
        status=run.reason,
        seconds=run.clock.seconds,
        names=sizes.names,
        _task=replace(task, rows=rows.released()),
        _cell_counts=1.0 * np.bincount(rows.cell[members[psi.argmax()]], minlength=problem.n_cells),
        _picked=[
            Picked(rows.positions(some), one) for some, one in zip(members, sets, strict=True)
        ],
        _comparison=Comparison(task.codings, problem.target, task.table, sets, baselines, titles),
    )


def _no_worse_than_chance(
    division: Division, dealt: Array, shuffles: list[Array], run: Run
) -> tuple[Array, Array]:
    """The split, or else a better shuffle, with each set's psi."""
    psi = division.psi(dealt)
    theirs = [division.psi(other) for other in shuffles[: 1 + _SCORED_SETS // division.n_sets]]
    usual = float(np.mean(theirs))
    if psi.mean() <= usual * (1 + _ROUNDING):
        return dealt, psi
    best = int(np.mean(theirs, axis=1).argmin())
    ours, other = (division.misses(division.totals(one)) for one in (dealt, shuffles[best]))
    levels_explain = division.grouped or psi.mean() <= _MOST_FOR_LEVELS * usual
    if ours[0] < other[0] or (ours < other and levels_explain):
        return dealt, psi
    if run.reason == "step_limit":
        warn(
            f"The search's sets have a psi of {psi.mean():.4g}, and shuffled ones {usual:.4g}, so "
            "you get the latter. This is a defect; please report it."
        )
    return shuffles[best], theirs[best]
