"""Weighting all rows, in place of choosing some."""

from dataclasses import replace
from typing import Any

import numpy as np

from ffdopt._calls.solve import start_clock, working
from ffdopt._clock import Clock
from ffdopt._errors import check_number
from ffdopt._input.cells import Groups, divide
from ffdopt._input.options import Options
from ffdopt._input.reading import Lines, read_table
from ffdopt._input.rows import RowsInMemory
from ffdopt._input.task import Task, task_of
from ffdopt._measure.explicit.general import as_general
from ffdopt._messages import Message
from ffdopt._methods.weighting import Weighting, best_weights
from ffdopt._result.figures import Comparison
from ffdopt._result.subset import Subset, task_behind
from ffdopt._result.weights import Weights
from ffdopt._table.amounts import read_amounts
from ffdopt._table.frames import as_table, is_name
from ffdopt._table.patterns import total_by
from ffdopt._table.sample import Sample
from ffdopt._types import Array, PerRow, Table, Target

_USUAL_ESS = 0.5
_ROUNDING = 1e-9
SUBSET_LIMITS = ("include", "groups", "quotas", "max_per_group", "costs", "budget")


def reweight(
    X: Table,
    target: Target = "independent",
    ess: float | None = None,
    *,
    max_weight: float | None = None,
    base_weights: PerRow | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Weights:
    """Weight the rows of X so that they are as near to a target as an effective size allows.

    Where the target can be met exactly with more effective rows than were asked for, these are
    the most even weights that meet it.

    Parameters
    ----------
    target
        As for `select`. Shares with `order=1` do the job of raking.
    ess : float, optional
        The least effective sample size, as a share of the usable rows. The default is 0.5, or half
        of what `base_weights` have.
    max_weight : float, optional
        The most that any one weight may be, where their mean is 1.
    base_weights : column name or array, optional
        Weights to stay close to, such as a survey's design weights. X's own distribution is then
        the one under those weights.
    time_limit, progress, **options
        As for `select`: `against`, the columns and their encoding, `exclude` and `counts`.

    Examples
    --------
    >>> result = reweight([["f"], ["m"], ["m"], ["m"]], {0: {"f": 1, "m": 1}})
    >>> result.weights.round(3), round(result.ess, 3)
    (array([2.   , 0.667, 0.667, 0.667]), 0.75)
    """
    clock = start_clock(time_limit)
    settings = Options.of(options | {"target": target})
    settings.refuse(SUBSET_LIMITS, "with weights, which choose no rows. Leave it out.")
    ess = None if ess is None else check_number("ess", ess, most=1)
    cap = np.inf if max_weight is None else check_number("max_weight", max_weight)
    with working(clock, "reweight", progress):
        task, base = _gather(X, settings, base_weights)
        rows = task.problem.high.astype(float)
        # Weights have mean 1 over all rows, the unusable ones too.
        all_rows = task.rows.n_rows
        if settings.counts is not None:
            all_rows = int(read_amounts(as_table(X), settings.counts, "counts").sum())
        high = np.where(base > 0, np.minimum(cap * rows / all_rows, 1), 0)
        if high.sum() < 1 - _ROUNDING:
            template = (
                "`max_weight={cap:g}` is too low for a mean of 1. Raise it to {least:.4g} or more."
            )
            raise ValueError(Message(template, cap=cap, least=all_rows / rows[base > 0].sum()))
        weights = cell_weights(task, base, np.zeros(len(base)), high, ess, clock)
        finished = clock.left() > 0
    problem = task.problem
    measure = as_general(problem.measure, problem.target)
    weighted, before = ([one] for one in _weighted_rows(task, weights, base))
    titles = ("weighted", "before")
    return Weights(
        weights=task.rows.spread(weights / rows * all_rows),
        ess=float(1 / (weights**2 / rows).sum() / rows.sum()),
        psi=measure.score(weights),
        status="converged" if finished else "time_limit",
        seconds=clock.seconds,
        _task=replace(task, rows=task.rows.released()),
        _cell_counts=weights,
        _psi_before=measure.score(base),
        _comparison=Comparison(
            task.codings, problem.target, task.table, weighted, [before], titles
        ),
    )


def _weighted_rows(task: Task, *shares: Array) -> list[Sample]:
    """The rows under each of these weightings of the cells, with the raw values of cut columns."""
    rows = task.rows
    if not isinstance(rows, RowsInMemory) or not any(coding.cuts for coding in task.codings):
        return [task.problem.measure.cells.weighted(some) for some in shares]
    sample = rows.fetch(np.arange(len(rows.cell)))
    part_of_cell = (1 if rows.copies is None else rows.copies) / task.problem.high[rows.cell]
    return [sample.weighted(some[rows.cell] * part_of_cell) for some in shares]


def _gather(X: Table, options: Options, base_weights: PerRow | None) -> tuple[Task, Array]:
    """Also returns each cell's share of the base weights."""
    if base_weights is None:
        reading = read_table(X, options)
        task = task_of(reading, options, divide(reading, options))
        return task, task.problem.high / task.problem.high.sum()
    if is_name(base_weights):
        options = options.without_column(base_weights, as_table(X).names)
    reading = read_table(X, options)
    lines = reading.lines
    assert isinstance(lines, Lines)
    given = read_amounts(reading.header, base_weights, "base_weights")
    # Rows are interchangeable only if their base weights are equal too.
    of_row = np.unique(given, return_inverse=True)[1]
    cells = divide(reading, options, Groups("base weight", [], of_row))
    assert isinstance(cells.rows, RowsInMemory)
    base = total_by(cells.rows.cell, len(cells.pattern), _usable(cells.rows, given))
    if not base.any():
        raise ValueError("base_weights is 0 for every usable row. Give some row a weight.")
    complete = given if lines.complete is None else given[lines.complete]
    mass = total_by(
        lines.pattern, len(reading.table), complete * (1 if lines.copies is None else lines.copies)
    )
    table = replace(reading.table, weights=mass * (reading.table.weights.sum() / mass.sum()))
    return task_of(replace(reading, table=table), options, cells), base / base.sum()


def _usable(rows: RowsInMemory, amounts: Array) -> Array:
    kept = amounts if rows.usable is None else amounts[rows.usable]
    return np.asarray(kept if rows.copies is None else kept * rows.copies)


def cell_weights(
    task: Task, base: Array, low: Array, high: Array, ess: float | None, clock: Clock
) -> Array:
    """Each cell's share of all weight, between `low` and `high`."""
    problem = task.problem
    cells = np.flatnonzero(base)
    measure = as_general(problem.measure, problem.target)
    if len(cells) < len(base):
        measure = measure.among(cells)
    rows = problem.high[cells].astype(float)
    weighting = Weighting(measure, rows, base[cells], low[cells], high[cells])
    most = weighting.effective_rows(weighting.at(0.0)) / problem.high.sum()
    if ess is not None and ess > most + _ROUNDING:
        template = (
            "The base weights alone leave an effective share of {most:.3g}, which is below "
            "`ess={ess:g}`. Lower it, or leave it out."
        )
        raise ValueError(Message(template, most=most, ess=ess))
    least = _USUAL_ESS * most if ess is None else ess
    weights = np.zeros(len(base))
    weights[cells] = best_weights(weighting, least * problem.high.sum(), clock)
    return np.asarray(weights / weights.sum())


def relaxed_weights(subset: Subset) -> Array:
    """For each row, the weights of least psi in which no row counts more than in a subset."""
    task = task_behind(subset)
    problem = task.problem
    if any(rules.source != "target" for rules in problem.rules):
        raise ValueError("pool='relaxed' cannot honour quotas, caps or a budget. Use pool=True.")
    low, high = (counts / problem.size for counts in (problem.low, problem.high))
    clock = start_clock(None)
    with working(clock, "reweight", False):
        shares = cell_weights(task, high / high.sum(), low, high, 1 / problem.high.sum(), clock)
    return task.rows.spread(shares * problem.size / problem.high)
