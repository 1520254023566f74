"""Posing the problem of weights, for a whole table or for each treatment group.

The priorities are: the rules, then a target's shares, then psi. Shares are tried as rules, and
left to psi where that is infeasible. For an estimand, each group is calibrated on its own to the
population's means and shares, and psi then balances the rest of its distribution.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ffdopt._blas import one_blas_thread
from ffdopt._clock import Clock
from ffdopt._errors import InfeasibleError, listing, warn
from ffdopt._input.importance import check_weights_count
from ffdopt._input.task import Task
from ffdopt._measure.explicit.measure import ExplicitMeasure, as_explicit
from ffdopt._measure.factory import make_measure, usual_order
from ffdopt._measure.word_weights import discounted
from ffdopt._messages import Message, joined, message_of
from ffdopt._newton.dual import calibrate
from ffdopt._newton.problem import WeightingProblem
from ffdopt._problem.rules import CountRules, Rules
from ffdopt._subset.result import Subset, task_behind
from ffdopt._types import Array
from ffdopt._weights.bounds import (
    CalibrationProblem,
    InfeasibleWeights,
    WeightBounds,
    WeightingSolution,
    rounded,
)
from ffdopt._weights.conflicts import conflicting_families, is_feasible
from ffdopt._weights.design_weights import DesignWeights
from ffdopt._weights.estimands import TreatmentGroups
from ffdopt._weights.margins import Margin, level_rules, margins_of
from ffdopt._weights.ridge import best_weights, ess_that_allows

# In standard deviations: a mean that is too far off, and what the advice aims for.
_FAR = 0.1
_NEAR = 0.09
# Groups overlap little if one's effective size is below this share of the smallest group's rows.
_LITTLE_OVERLAP = 0.1
_NO_MISS = 1e-6


class BalanceParams:
    """The defaults that trade balance against the variance of an estimate.

    ess
        The default effective size, as a share of the base weights'. Less gives better balance, and
        more uneven weights.
    group_ess
        The same for a treatment group, as a share of what exact means allow.
    group_rho
        The share of rho that groups use. They are judged column by column, and less favours each
        column's shape over the ties between columns.
    """

    ess: float = 0.5
    group_ess: float = 2 / 3
    group_rho: float = 1 / 3


@dataclass(frozen=True, eq=False)
class Stratum:
    """Some cells that are weighted on their own, to a total of `rows`.

    Of the rules that were `asked`, a target's shares may have been given up.
    """

    cells: Array
    rows: float
    solution: WeightingSolution
    asked: tuple[Rules, ...]
    name: str = ""


def weigh_table(
    design: DesignWeights, weight_bounds: WeightBounds, raking: bool, aimed: bool, clock: Clock
) -> Stratum:
    """Weight the table as one stratum. Unless `aimed` at its target, only meet the rules."""
    task = design.task
    problem = task.problem
    measure = as_explicit(problem.measure, problem.target) if aimed else None
    unbounded = _unbounded(design.effective_size, design.base, problem.rules, raking, measure)
    calibration = CalibrationProblem(
        unbounded, weight_bounds, problem.high, 1 / design.all_rows, _default_ess
    )
    shares = [
        level_rules("target", task.codings[j], problem.patterns[:, j], problem.target.shares[j])
        for j in problem.target.given
    ]
    try:
        solution = _with_shares(calibration, shares, clock)
    except InfeasibleWeights as infeasible:
        raise InfeasibleError(message_of(infeasible), infeasible.proved) from None
    if problem.target.kind == "table" and not problem.target.against:
        _warn_of_far_means(task, solution, clock)
    return Stratum(np.arange(problem.n_cells), design.all_rows, solution, (*problem.rules, *shares))


def _unbounded(
    effective_size: Array,
    base: Array,
    rules: tuple[Rules, ...],
    raking: bool,
    measure: ExplicitMeasure | None,
) -> WeightingProblem:
    """The problem with no bounds on single weights."""
    ends = {"low": np.zeros(len(base)), "high": np.ones(len(base))}
    return WeightingProblem(
        rows=effective_size, base=base, **ends, rules=rules, raking=raking, measure=measure
    )


def _default_ess(problem: WeightingProblem) -> float:
    """A share of the base weights' effective size, once they are within their bounds."""
    return BalanceParams.ess * problem.effective_size(calibrate(replace(problem, rules=())).weights)


def _default_group_ess(problem: WeightingProblem) -> float:
    """A share of the effective size of the linear weights that meet the rules."""
    most = problem.effective_size(calibrate(replace(problem, raking=False)).weights)
    return BalanceParams.group_ess * most


def _with_shares(
    calibration: CalibrationProblem, shares: list[CountRules], clock: Clock
) -> WeightingSolution:
    """Solve with a target's shares as rules. If that is infeasible, leave them to psi and warn."""
    if not shares:
        return calibration.weigh(clock)
    unbounded = calibration.unbounded
    rules = (*unbounded.rules, *(_among_present(family, unbounded.base) for family in shares))
    try:
        return replace(calibration, unbounded=replace(unbounded, rules=rules)).weigh(clock)
    except InfeasibleWeights as infeasible:
        cause = message_of(infeasible)
    solution = calibration.weigh(clock)
    misses = [np.abs(family.totals(solution.weights) - family.low) for family in shares]
    family, miss = max(zip(shares, misses, strict=True), key=lambda pair: pair[1].max())
    level = int(miss.argmax())
    if miss[level] > _NO_MISS:
        got = family.totals(solution.weights)[level]
        worst = f"{family.name(level)} has {got:.4g} in place of {family.low[level]:.4g}"
        warn(joined([f"The target's shares are missed: {worst}.", cause]))
    return solution


def _among_present(shares: CountRules, base: Array) -> CountRules:
    """Rescale the shares to the levels that have weight. Reading has warned of absent ones."""
    parts = shares.low * (shares.totals(base) > 0)
    if not parts.any():
        return shares
    for level in np.flatnonzero((shares.low > parts) & (shares.totals(1 + 0 * base) > 0)).tolist():
        warn(f"The target is out of reach: every row of {shares.name(level)} has base weight 0.")
    return replace(shares, low=parts / parts.sum(), high=parts / parts.sum())


def _warn_of_far_means(task: Task, solution: WeightingSolution, clock: Clock) -> None:
    """Warn of means that stay far from the target's, with an `ess` that would bring them near."""
    margins = margins_of("target", task.problem.target, task.codings, task.problem.measure.cells)
    far = _furthest(margins, solution.weights)
    if not far:
        return

    def is_near(weights: Array, cells: Array | slice) -> bool:
        return all(margin.distance(weights, cells) <= _NEAR for margin in margins)

    rows = ess_that_allows(solution.problem, is_near, clock)
    if rows is not None:
        template = "`ess={ess:.3g}` would bring every mean within {far:g}."
        advice = Message(
            template, ess=rounded(rows / task.problem.high.sum(), math.floor), far=_FAR
        )
    elif clock.left() > 0:
        advice = Message(
            "No lower `ess` was found to mend that: the rows or the limits fall short."
        )
    else:
        advice = Message("Raise `time_limit`, or lower `ess`.")
    warn(joined([f"The weights miss the target's means, in standard deviations: {far}.", advice]))


def _furthest(margins: list[Margin], weights: Array) -> str:
    """List the columns whose standardised difference is too large, worst first."""
    distances = sorted(((m.distance(weights), m.name) for m in margins), reverse=True)
    return listing(
        (f"{name} by {distance:.2f}" for distance, name in distances if distance > _FAR), 4
    )


def weigh_groups(
    design: DesignWeights,
    groups: TreatmentGroups,
    weight_bounds: WeightBounds,
    raking: bool,
    order: int | None,
    clock: Clock,
) -> list[Stratum]:
    """Give each group the population's means and shares exactly, and then its shapes and ties."""
    task = design.task
    cells_of_all = task.problem.measure.cells
    word_weights = task.problem.measure.word_weights
    population = groups.population
    order = order or usual_order(population, word_weights.order)
    rho = discounted(word_weights.rho, BalanceParams.group_rho)
    measure = make_measure(
        cells_of_all, population, order, rho, word_weights.importance, word_weights.interactions
    )
    check_weights_count(measure.word_weights, [coding.name for coding in task.codings])
    measure = as_explicit(measure, population)
    fewest = min(task.problem.high[cells].sum() for cells in groups.cells.values())
    strata = []
    for name, cells in groups.cells.items():
        units = task.problem.high[cells]
        base = design.base[cells] / design.base[cells].sum()
        if name == groups.focal:
            solution = _focal_weights(
                name,
                _unbounded(design.effective_size[cells], base, (), raking, None),
                units,
                weight_bounds,
            )
        else:
            own = measure.among(cells)
            margins = margins_of("estimand", population, task.codings, own.cells)
            unbounded = _unbounded(
                design.effective_size[cells], base, tuple(m.rules for m in margins), raking, own
            )
            calibration = CalibrationProblem(
                unbounded, weight_bounds, units, 1 / units.sum(), _default_group_ess
            )
            solution = _weigh_group(name, calibration, margins, fewest, clock)
        strata.append(Stratum(cells, units.sum(), solution, solution.problem.rules, name))
    return strata


def _focal_weights(
    name: str, unbounded: WeightingProblem, units: Array, weight_bounds: WeightBounds
) -> WeightingSolution:
    """The focal group keeps its base weights, which must be within `max_weight`."""
    largest = (unbounded.base / units).max() * units.sum()
    if largest > weight_bounds.max_weight * (1 + _NO_MISS):
        template = (
            "The group {name} keeps its weights, which reach {largest:g}. Raise `max_weight`."
        )
        raise ValueError(Message(template, name=name, largest=largest))
    return WeightingSolution(unbounded, unbounded.base, unbounded.base)


def _weigh_group(
    name: str, calibration: CalibrationProblem, margins: list[Margin], fewest: int, clock: Clock
) -> WeightingSolution:
    """Solve for one group, and report poor overlap as a warning or an error."""
    unbounded = calibration.unbounded
    try:
        solution = calibration.weigh(clock)
    except InfeasibleWeights as infeasible:
        apart = dict.fromkeys(
            margins[family].name for family in conflicting_families(unbounded, clock)
        )
        lead = f"The group {name} cannot be given the population's means."
        messages = [lead, message_of(infeasible)]
        if apart:
            template = (
                "The groups do not overlap enough on {names}. Merge rare levels, leave out rows "
                "with `exclude=` or columns with `columns=|--ignore`, or choose another `estimand`."
            )
            messages.append(Message(template, names=listing(map(repr, apart))))
        raise InfeasibleError(joined(messages), infeasible.proved) from None
    effective_size = unbounded.effective_size(solution.nearest)
    if effective_size < _LITTLE_OVERLAP * min(fewest, unbounded.effective_size(unbounded.base)):
        warn(
            f"The groups overlap little: exact means leave {name} worth {effective_size:.1f} "
            f"of its {calibration.units.sum():,} rows. Unweighted, it is off the population's "
            f"means by these standard deviations: {_furthest(margins, unbounded.base)}."
        )
    return solution


def relaxed_weights(subset: Subset) -> Array:
    """For each row, the weights of least psi in which no row counts more than in a subset."""
    task = task_behind(subset)
    problem = task.problem
    if any(rules.source not in ("target", "require") for rules in problem.rules):
        raise ValueError("pool='relaxed' cannot honour quotas, caps or a budget. Use pool=True.")
    size = problem.size
    weighting = WeightingProblem(
        rows=1.0 * problem.high,
        base=problem.high / problem.high.sum(),
        low=problem.low / size,
        high=problem.high / size,
        rules=problem.rules,
        measure=as_explicit(problem.measure, problem.target),
    )
    with one_blas_thread():
        if not is_feasible(weighting):
            # The subset itself meets these only to the nearest row.
            ends = ((rules, *rules.ends(size)) for rules in problem.rules)
            relaxed = (
                replace(rules, low=low / size, high=high / size) for rules, low, high in ends
            )
            weighting = replace(weighting, rules=tuple(relaxed))
        shares = best_weights(weighting, calibrate(weighting), 1, Clock(None))[0]
    return task.rows.spread(shares * size / problem.high)
