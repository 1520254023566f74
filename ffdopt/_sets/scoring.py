"""The one place where a split is checked against what was asked and against chance, and scored."""

from dataclasses import replace
from typing import Any

import numpy as np

from ffdopt._errors import warn
from ffdopt._input.rows import Picked, RowsInMemory
from ffdopt._input.task import Task
from ffdopt._result.figures import Comparison, count_draws
from ffdopt._result.lottery import Lottery
from ffdopt._run import Run
from ffdopt._sample import Sample
from ffdopt._sets.problem import FREE, SIZE, Division, members_of
from ffdopt._sets.random_splits import shuffled
from ffdopt._sets.result import Split
from ffdopt._sets.unevenness import check_units, counted_totals, warn_of_levels, warn_of_sizes
from ffdopt._types import Array

# Shuffles are scored until they hold so many sets.
_SCORED_SETS = 20
_ROUNDING = 1e-9
# Evenly spread levels may be worth a psi that is so many times that of a shuffle.
_MOST_FOR_LEVELS = 2.0


def scored_split(
    task: Task,
    rows: RowsInMemory,
    division: Division,
    names: list[Any],
    dealt: Array,
    run: Run,
    draws: list[Array] | None = None,
) -> Split:
    """`dealt` is each unit's set, as is each of a lottery's `draws`."""
    n_sets = division.n_sets
    everyone = np.arange(len(division.unit))
    positions = rows.positions(everyone)
    sample = rows.fetch(everyone)
    shuffles = [shuffled(division, run.rng) for _ in range(count_draws(len(everyone)))]
    if draws:
        # What a lottery has drawn stands.
        psi = division.psi(dealt)
    else:
        dealt, psi = _no_worse_than_chance(division, dealt, shuffles, run)
    _check(task, division, names, sample, dealt[division.unit], run)

    def members(labels: Array) -> list[Array]:
        return members_of(labels[division.unit], n_sets + 1)[:n_sets]

    def samples(labels: Array) -> list[Sample]:
        return [sample.among(some) for some in members(labels)]

    def by_row(labels: Array) -> Array:
        sets = np.full(rows.n_rows, -1, labels.dtype)
        sets[positions] = np.where(labels < n_sets, labels, -1)[division.unit]
        return sets

    problem = task.problem
    own, sets = members(dealt), samples(dealt)
    baselines = list(map(samples, shuffles))
    titles = ("worst set", "random")
    comparison = Comparison(task.codings, problem.target, task.table, sets, baselines, titles)
    lottery = None
    if draws:
        listed = np.array(list(map(by_row, draws)))
        sampled = draws[:: 1 + len(draws) // (2 * len(shuffles))]
        lottery = Lottery(
            draws=listed,
            probabilities=_chances(listed, n_sets),
            usable=positions[division.placed[division.unit] == FREE],
            typical=replace(comparison, baselines=list(map(samples, sampled))),
        )
    return Split(
        labels=by_row(dealt).astype(int),
        psi=float(psi.mean()),
        set_psi=psi,
        status=run.reason,
        seconds=run.clock.seconds,
        names=names,
        _task=replace(task, rows=rows.released()),
        _cell_counts=1.0 * np.bincount(rows.cell[own[psi.argmax()]], minlength=problem.n_cells),
        _picked=[Picked(positions[some], one) for some, one in zip(own, sets, strict=True)],
        _comparison=comparison,
        _lottery=lottery,
    )


def _check(
    task: Task, division: Division, names: list[Any], sample: Sample, labels: Array, run: Run
) -> None:
    totals = counted_totals(division, sample.codes, labels)
    check_units(division, labels, totals)
    warn_of_sizes(division, totals)
    # Where some levels come first, nothing is promised for the others.
    watched = division.urgent | (not division.urgent[SIZE + 1 :].any())
    warn_of_levels(division, totals, watched, task.codings, names, run.reason == "time_limit")


def _chances(draws: Array, n_sets: int) -> Array:
    turns = np.zeros((draws.shape[1], n_sets + 1))
    for labels in draws:
        turns[np.arange(len(labels)), labels] += 1
    return turns[:, :n_sets] / len(draws)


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
