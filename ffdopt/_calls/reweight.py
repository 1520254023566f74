"""Weighting all rows, in place of choosing some."""

import inspect
import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ffdopt._calls.solve import start_clock, working
from ffdopt._calls.weighing import Part, weigh_groups, weigh_table
from ffdopt._clock import Clock
from ffdopt._errors import check_choice, check_number, suggestion, warn
from ffdopt._input.base_weights import Based, read_based
from ffdopt._input.estimands import check_estimand, read_arms
from ffdopt._input.options import Options
from ffdopt._measure.base import Measure
from ffdopt._messages import Message
from ffdopt._methods.weighting.wishes import Weighed, Wishes
from ffdopt._result.weights import WeightedComparison, Weights, tally_groups
from ffdopt._table.sample import Sample
from ffdopt._types import (
    Array,
    Bins,
    Cut,
    Importance,
    Missing,
    Names,
    PerRow,
    Rows,
    Table,
    Target,
)

SUBSET_LIMITS = ("include", "groups", "quotas", "max_per_group", "costs", "budget")
# Relative: by how much the returned weights may miss what was asked, or raise psi.
_TOLERANCE = 1e-8


def reweight(
    X: Table,
    target: Target | None = None,
    ess: float | None = None,
    *,
    against: Names | None = None,
    estimand: Literal["ATE", "ATT", "ATC"] | None = None,
    focal: Any = None,
    base_weights: PerRow | None = None,
    calibration: Literal["linear", "raking"] = "linear",
    bounds: tuple[float | None, float | None] | None = None,
    max_weight: float | None = None,
    columns: Names | None = None,
    importance: Importance | None = None,
    order: int | None = None,
    rho: float = 0.9,
    bins: Bins = "auto",
    cut: Cut = "mean",
    categorical: Names | None = None,
    missing: Missing = "error",
    min_count: int = 1,
    exclude: Rows | None = None,
    counts: PerRow | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
    **refused: None,
) -> Weights:
    """Weight the rows of X: to meet rules exactly, and then to be as near a target as can be.

    Of all weights that do that equally well, these are the nearest to the base weights.

    Parameters
    ----------
    target
        As for `select`, and "independent" by default. Shares are met exactly, or there is a
        warning. A table may have a column of `counts` or `base_weights` of its own.
    ess : float, optional
        The least effective sample size, as a share of the usable rows, or of each group's for an
        `estimand`. The default is half of what the base weights have, or less if the rules need
        it. For an `estimand` it is two thirds of what exact means allow.
    estimand : {"ATE", "ATT", "ATC"}, optional
        Weight each group of the `against` column toward the whole table, the treated or the
        controls. Means and shares hold exactly, and the weights have mean 1 in each group.
    focal : level, optional
        The treated group, if it is not True or 1.
    base_weights : column name or array, optional
        Weights to stay close to, such as a survey's design weights. X's own distribution is then
        the one under those weights.
    calibration : {"linear", "raking"}
        Linear weights are the most even, and some may be 0. Raking's are all positive; on means
        that is entropy balancing.
    bounds : (float, float), optional
        The least and the most for each weight, as multiples of its base weight, where both have
        mean 1. None leaves a side open.
    max_weight : float, optional
        The most that any one weight may be, where their mean is 1.
    against, columns, importance, order, rho, bins, cut, categorical, missing, min_count
        As for `select`.
    exclude, counts, time_limit, progress
        As for `select`. Rules are met however short the time is.
    **refused
        The limits of `select` that are about choosing rows, such as `quotas`, are refused.

    Raises
    ------
    InfeasibleError
        If no weights meet the rules. It names those that conflict, and what could be had.

    Examples
    --------
    >>> result = reweight([["f"], ["m"], ["m"], ["m"]], {0: {"f": 1, "m": 1}})
    >>> result.weights.round(3), round(result.ess, 3)
    (array([2.   , 0.667, 0.667, 0.667]), 0.75)
    """
    arguments = locals() | refused
    clock = start_clock(time_limit)
    for name in refused.keys() - SUBSET_LIMITS:
        hint = suggestion(name, inspect.signature(reweight).parameters)
        raise TypeError(f"{name!r} is not an option. {hint}")
    options = Options.among(arguments | {"target": "independent" if target is None else target})
    options.refuse(SUBSET_LIMITS, "with weights, which choose no rows. Leave it out.")
    check_choice("calibration", calibration, ("linear", "raking"))
    check_estimand(estimand, focal, options, {"target": target})
    wishes = _read_wishes(ess, max_weight, bounds)
    raking = calibration == "raking"
    with working(clock, "reweight", progress):
        if estimand is None:
            based = read_based(X, options, base_weights, alike=max_weight is not None)
            parts = [weigh_table(based, wishes, raking, True, clock)]
            aim = None
        else:
            between = replace(options, order=None)
            based = read_based(X, between, base_weights, alike=max_weight is not None)
            arms = read_arms(based, estimand, focal)
            parts = weigh_groups(based, arms, wishes, raking, options.order, clock)
            aim = f"{estimand}: each group like {arms.focal or 'the whole table'}"
        return _score(based, parts, aim, clock)


def _read_wishes(ess: Any, max_weight: Any, bounds: Any) -> Wishes:
    ess = None if ess is None else check_number("ess", ess, most=1)
    cap = math.inf if max_weight is None else check_number("max_weight", max_weight)
    if bounds is None:
        return Wishes(ess, cap)
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise TypeError(f"bounds must be (low, high), such as (0.5, 2), not {bounds!r}.")
    low, high = bounds
    low = 0.0 if low is None else check_number("The low end of bounds", low, zero=True)
    high = math.inf if high in (None, math.inf) else check_number("The high end of bounds", high)
    if not low <= 1 <= high:
        template = (
            "`bounds` are multiples of the base weights, and both have mean 1. So the low end must "
            "be at most 1 and the high end at least 1, not {bounds!r}."
        )
        raise ValueError(Message(template, bounds=bounds))
    return Wishes(ess, cap, (low, high))


def _score(based: Based, parts: list[Part], aim: str | None, clock: Clock) -> Weights:
    """The one place where weights are checked, against doing nothing and what was asked."""
    task = based.task
    problem = task.problem
    by_cell = np.zeros(problem.n_cells)
    psi = psi_before = 0.0
    order = problem.order
    for part in parts:
        shares = part.weighed.weights
        if measure := part.weighed.problem.measure:
            shares, own_psi = _no_worse_than_nothing(part.weighed, measure)
            psi = max(psi, own_psi)
            psi_before = max(psi_before, measure.score(part.weighed.problem.base))
            order = measure.order if aim else order
        by_cell[part.cells] = part.rows * shares
    by_line = based.of_lines(by_cell)
    totals = based.of_cells(by_line)
    for part in parts:
        _check(part.weighed, totals[part.cells] / part.rows)
    weights = np.zeros(based.rows.n_rows)
    weights[slice(None) if based.rows.usable is None else based.rows.usable] = by_line
    base = based.of_line * problem.high.sum()
    weighted, before = ([rows] for rows in _weighted_rows(based, by_line, base))
    titles = ("weighted", "before")
    settled = all(part.weighed.settled for part in parts)
    groups = tally_groups(task, based.rows.cell, by_line, based.copies)
    return Weights(
        weights=weights,
        ess=float(groups["effective rows"].iloc[-1] / problem.high.sum()),
        psi=psi,
        status="converged" if settled else "step_limit" if clock.left() > 0 else "time_limit",
        seconds=clock.seconds,
        _task=replace(task, rows=task.rows.released()),
        _cell_counts=totals / totals.sum(),
        _psi_before=psi_before,
        _order=order,
        _groups=groups,
        _aim=aim,
        _comparison=WeightedComparison(
            task.codings, problem.target, task.table, weighted, [before], titles, aim is None
        ),
    )


def _no_worse_than_nothing(weighed: Weighed, measure: Measure) -> tuple[Array, float]:
    """Doing nothing leaves the base weights, moved only as far as the rules and limits need."""
    psi = measure.score(weighed.weights)
    too_uneven = weighed.problem.effective_rows(weighed.nearest) < weighed.least_rows
    if too_uneven or weighed.weights is weighed.nearest:
        return weighed.weights, psi
    plain = measure.score(weighed.nearest)
    if psi <= plain * (1 + _TOLERANCE):
        return weighed.weights, psi
    warn(
        f"The solver's weights have psi {psi:.4g}, and those that it began from {plain:.4g}, so "
        "you get the latter. This is a defect; please report it."
    )
    return weighed.nearest, plain


def _check(weighed: Weighed, shares: Array) -> None:
    problem = weighed.problem
    totals = problem.matrix.totals(shares)
    slack = 1 + _TOLERANCE
    holds = {
        "a rule": np.abs(totals - totals.clip(problem.matrix.low, problem.matrix.high))
        < _TOLERANCE,
        "their limits": (problem.low <= shares * slack) & (shares <= problem.high * slack),
        "the effective size": problem.effective_rows(shares) * slack >= weighed.least_rows,
    }
    for name in (name for name, held in holds.items() if not np.all(held)):
        raise RuntimeError(f"The weights break {name}.")


def _weighted_rows(based: Based, *by_line: Array) -> list[Sample]:
    """The rows under each of these weightings, with the raw values of cut columns."""
    if not any(coding.cuts for coding in based.task.codings):
        cells = based.task.problem.measure.cells
        return [cells.weighted(based.of_cells(weights)) for weights in by_line]
    lines = based.rows.fetch(np.arange(len(based.of_line)))
    return [lines.weighted(weights * based.copies) for weights in by_line]
