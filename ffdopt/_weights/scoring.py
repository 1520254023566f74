"""The one place where weights are checked, against doing nothing and against what was asked."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ffdopt._clock import Clock
from ffdopt._errors import warn
from ffdopt._measure.base import Measure
from ffdopt._problem.rules import Rules, SumRules
from ffdopt._result.rules_table import rules_table
from ffdopt._sample import Sample
from ffdopt._types import Array
from ffdopt._weights.balance import Part
from ffdopt._weights.bounds import Weighed
from ffdopt._weights.design_weights import Based
from ffdopt._weights.result import WeightedComparison, Weights, tally_groups

# Relative: by how much the returned weights may miss what was asked, or raise psi.
_TOLERANCE = 1e-8
_SUM_ROUNDING = 1e-13


def score_weights(based: Based, parts: list[Part], aim: str | None, clock: Clock) -> Weights:
    """`aim` describes weights that are not aimed at the task's own target."""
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
    reached = [(part, totals[part.cells] / part.rows) for part in parts]
    for part, shares in reached:
        _check(part.weighed, shares)
    rules = pd.concat([_rules_of(*pair) for pair in reached if pair[0].asked or not pair[0].name])
    only_rules = not any(part.weighed.problem.measure for part in parts)
    misses = _misses_by_column(*reached[0], based.base) if only_rules else None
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
        _order=None if only_rules else order,
        _groups=groups,
        _aim=aim,
        _rules=rules.reset_index(drop=True),
        _comparison=WeightedComparison(
            task.codings,
            problem.target,
            task.table,
            weighted,
            [before],
            titles,
            aim is None,
            misses,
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


def _rules_of(part: Part, shares: Array) -> pd.DataFrame:
    met = [_misses(rules, shares) < _TOLERANCE for rules in part.asked]
    table = rules_table(part.asked, shares, met)
    return table.assign(rule=f"{part.name}: " + table["rule"]) if part.name else table


def _misses(rules: Rules, shares: Array) -> Array:
    """As a share, or in units of the column's spread."""
    totals = rules.totals(shares)
    unit = rules.centre_and_spread[1] if isinstance(rules, SumRules) else 1
    # Far from 0, a mean has fewer digits than its spread.
    rounding = _SUM_ROUNDING * np.abs(totals)
    return np.maximum(np.abs(totals - totals.clip(rules.low, rules.high)) - rounding, 0) / unit


def _misses_by_column(part: Part, *weightings: Array) -> pd.DataFrame:
    """For weights that have only rules to meet: each column's worst miss, with each weighting."""
    lines = []
    for rules in part.asked:
        misses = np.array([_misses(rules, shares) for shares in weightings]).T
        names = rules.names if rules.kind == "mean" else [rules.title] * len(rules)
        lines += [(str(name), rules.kind, *own) for name, own in zip(names, misses, strict=True)]
    table = pd.DataFrame(lines, columns=["column", "kind", "weighted", "before"])
    return table.groupby(["column", "kind"], as_index=False).max()
