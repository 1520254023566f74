"""Checking weights against doing nothing and against what was asked, and building the result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ffdopt._clock import Clock
from ffdopt._measure.base import Measure
from ffdopt._problem.rules import Rules, SumRules
from ffdopt._result.guard import better_baseline
from ffdopt._result.rules_table import rules_table
from ffdopt._sample import Sample
from ffdopt._types import Array
from ffdopt._weights.balance import Stratum
from ffdopt._weights.bounds import WeightingSolution
from ffdopt._weights.design_weights import DesignWeights
from ffdopt._weights.result import WeightedComparison, Weights, tally_groups

# Relative: by how much the returned weights may miss what was asked, or raise psi.
_TOLERANCE = 1e-8
_SUM_ROUNDING = 1e-13


def score_weights(
    design: DesignWeights, strata: list[Stratum], aim: str | None, clock: Clock
) -> Weights:
    """Spread the cells' weights over the rows, check them, and build the `Weights`.

    `aim` describes weights that are not aimed at the task's own target.
    """
    task = design.task
    problem = task.problem
    by_cell = np.zeros(problem.n_cells)
    psi = psi_before = 0.0
    order = problem.order
    for stratum in strata:
        shares = stratum.solution.weights
        if measure := stratum.solution.problem.measure:
            shares, own_psi = _no_worse_than_nothing(stratum.solution, measure)
            psi = max(psi, own_psi)
            psi_before = max(psi_before, measure.score(stratum.solution.problem.base))
            order = measure.order if aim else order
        by_cell[stratum.cells] = stratum.rows * shares
    by_line = design.of_lines(by_cell)
    totals = design.of_cells(by_line)
    reached = [(stratum, totals[stratum.cells] / stratum.rows) for stratum in strata]
    for stratum, shares in reached:
        _check(stratum.solution, shares)
    rules = pd.concat([_rules_of(*pair) for pair in reached if pair[0].asked or not pair[0].name])
    only_rules = not any(stratum.solution.problem.measure for stratum in strata)
    misses = _misses_by_column(*reached[0], design.base) if only_rules else None
    weights = np.zeros(design.rows.n_rows)
    weights[slice(None) if design.rows.usable is None else design.rows.usable] = by_line
    base = design.of_line * problem.high.sum()
    weighted, before = ([rows] for rows in _weighted_rows(design, by_line, base))
    titles = ("weighted", "before")
    converged = all(stratum.solution.converged for stratum in strata)
    groups = tally_groups(task, design.rows.cell, by_line, design.copies)
    return Weights(
        weights=weights,
        ess=float(groups["effective rows"].iloc[-1] / problem.high.sum()),
        psi=psi,
        status="converged" if converged else "step_limit" if clock.left() > 0 else "time_limit",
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


def _no_worse_than_nothing(solution: WeightingSolution, measure: Measure) -> tuple[Array, float]:
    """The weights and their psi; or, with a warning, those of doing nothing if they are better.

    Doing nothing leaves the base weights, moved only as far as the rules and bounds need.
    """
    psi = measure.score(solution.weights)
    too_uneven = solution.problem.effective_size(solution.nearest) < solution.least_ess
    if too_uneven or solution.weights is solution.nearest:
        return solution.weights, psi
    plain = measure.score(solution.nearest)
    if better_baseline(psi, [plain]) is None:
        return solution.weights, psi
    return solution.nearest, plain


def _check(solution: WeightingSolution, shares: Array) -> None:
    """Raise if the returned weights break a rule, their bounds or the effective size."""
    problem = solution.problem
    totals = problem.matrix.totals(shares)
    slack = 1 + _TOLERANCE
    holds = {
        "a rule": np.abs(totals - totals.clip(problem.matrix.low, problem.matrix.high))
        < _TOLERANCE,
        "their limits": (problem.low <= shares * slack) & (shares <= problem.high * slack),
        "the effective size": problem.effective_size(shares) * slack >= solution.least_ess,
    }
    for name in (name for name, held in holds.items() if not np.all(held)):
        raise RuntimeError(f"The weights break {name}.")


def _weighted_rows(design: DesignWeights, *by_line: Array) -> list[Sample]:
    """The rows under each of these weightings, with the raw values of cut columns."""
    if not any(coding.cuts for coding in design.task.codings):
        cells = design.task.problem.measure.cells
        return [cells.weighted(design.of_cells(weights)) for weights in by_line]
    lines = design.rows.fetch(np.arange(len(design.of_line)))
    return [lines.weighted(weights * design.copies) for weights in by_line]


def _rules_of(stratum: Stratum, shares: Array) -> pd.DataFrame:
    """One stratum's lines of `Weights.rules`."""
    met = [_misses(rules, shares) < _TOLERANCE for rules in stratum.asked]
    table = rules_table(stratum.asked, shares, met)
    return table.assign(rule=f"{stratum.name}: " + table["rule"]) if stratum.name else table


def _misses(rules: Rules, shares: Array) -> Array:
    """How far each rule is missed: as a share, or in units of the column's spread."""
    totals = rules.totals(shares)
    unit = rules.centre_and_spread[1] if isinstance(rules, SumRules) else 1
    # Far from 0, a mean has fewer digits than its spread.
    rounding = _SUM_ROUNDING * np.abs(totals)
    return np.maximum(np.abs(totals - totals.clip(rules.low, rules.high)) - rounding, 0) / unit


def _misses_by_column(stratum: Stratum, *weightings: Array) -> pd.DataFrame:
    """For weights that have only rules to meet: each column's worst miss, with each weighting."""
    lines = []
    for rules in stratum.asked:
        misses = np.array([_misses(rules, shares) for shares in weightings]).T
        names = rules.names if rules.kind == "mean" else [rules.title] * len(rules)
        lines += [(str(name), rules.kind, *own) for name, own in zip(names, misses, strict=True)]
    table = pd.DataFrame(lines, columns=["column", "kind", "weighted", "before"])
    return table.groupby(["column", "kind"], as_index=False).max()
