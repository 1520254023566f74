"""What is asked of weights, and in which order: rules, then a target's shares, then psi."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ffdopt._blas import one_blas_thread
from ffdopt._clock import Clock
from ffdopt._errors import InfeasibleError, listing, warn
from ffdopt._input.task import Task
from ffdopt._measure.explicit.measure import General, as_general
from ffdopt._measure.factory import make_measure, usual_order
from ffdopt._messages import Message, joined, message_of
from ffdopt._newton.dual import calibrate
from ffdopt._newton.problem import Weighting
from ffdopt._problem.rules import CountRules, Rules
from ffdopt._subset.result import Subset, task_behind
from ffdopt._types import Array
from ffdopt._weights.bounds import Defeat, Request, Weighed, Wishes, rounded
from ffdopt._weights.conflicts import conflicting_families, is_possible
from ffdopt._weights.design_weights import Based
from ffdopt._weights.estimands import Arms
from ffdopt._weights.margins import Margin, level_rules, margins_of
from ffdopt._weights.ridge import best_weights, rows_that_allow

# The default effective size: as a share of the base weights', and of what exact means allow.
_USUAL_ESS = 0.5
_USUAL_GROUP_ESS = 2 / 3
# As a share of rho. Groups are judged column by column, so shapes count for more than ties.
_GROUP_TIES = 1 / 3
# In standard deviations: a mean that is too far off, and what the advice aims for.
_FAR = 0.1
_NEAR = 0.09
# Groups overlap little if one is worth less than this share of the smallest group's rows.
_LITTLE_OVERLAP = 0.1
_NO_MISS = 1e-6


@dataclass(frozen=True, eq=False)
class Part:
    """Some cells that are weighted on their own, to a total of `rows`.

    Of the rules that were `asked`, a target's shares may have been given up.
    """

    cells: Array
    rows: float
    weighed: Weighed
    asked: tuple[Rules, ...]
    name: str = ""


def weigh_table(based: Based, wishes: Wishes, raking: bool, aimed: bool, clock: Clock) -> Part:
    """Unless the weights are `aimed` at the task's target, they only meet the rules."""
    task = based.task
    problem = task.problem
    measure = as_general(problem.measure, problem.target) if aimed else None
    free = _free(based.worth, based.base, problem.rules, raking, measure)
    request = Request(free, wishes, problem.high, 1 / based.all_rows, _half_of_the_base)
    shares = [
        level_rules("target", task.codings[j], problem.patterns[:, j], problem.target.shares[j])
        for j in problem.target.given
    ]
    try:
        weighed = _with_shares(request, shares, clock)
    except Defeat as defeat:
        raise InfeasibleError(message_of(defeat), defeat.proved) from None
    if problem.target.kind == "table" and not problem.target.against:
        _warn_of_far_means(task, weighed, clock)
    return Part(np.arange(problem.n_cells), based.all_rows, weighed, (*problem.rules, *shares))


def _free(
    worth: Array, base: Array, rules: tuple[Rules, ...], raking: bool, measure: General | None
) -> Weighting:
    ends = {"low": np.zeros(len(base)), "high": np.ones(len(base))}
    return Weighting(rows=worth, base=base, **ends, rules=rules, raking=raking, measure=measure)


def _half_of_the_base(problem: Weighting) -> float:
    return _USUAL_ESS * problem.effective_rows(calibrate(replace(problem, rules=())).weights)


def _most_that_means_allow(problem: Weighting) -> float:
    most = problem.effective_rows(calibrate(replace(problem, raking=False)).weights)
    return _USUAL_GROUP_ESS * most


def _with_shares(request: Request, shares: list[CountRules], clock: Clock) -> Weighed:
    """A target's shares are rules too. Where they cannot be, psi brings the weights near them."""
    if not shares:
        return request.weigh(clock)
    free = request.free
    rules = (*free.rules, *(_among_present(family, free.base) for family in shares))
    try:
        return replace(request, free=replace(free, rules=rules)).weigh(clock)
    except Defeat as defeat:
        cause = message_of(defeat)
    weighed = request.weigh(clock)
    misses = [np.abs(family.totals(weighed.weights) - family.low) for family in shares]
    family, miss = max(zip(shares, misses, strict=True), key=lambda pair: pair[1].max())
    level = int(miss.argmax())
    if miss[level] > _NO_MISS:
        got = family.totals(weighed.weights)[level]
        worst = f"{family.name(level)} has {got:.4g} in place of {family.low[level]:.4g}"
        warn(joined([f"The target's shares are missed: {worst}.", cause]))
    return weighed


def _among_present(shares: CountRules, base: Array) -> CountRules:
    """Levels that no row has give up their share. Reading the target has warned of them."""
    parts = shares.low * (shares.totals(base) > 0)
    if not parts.any():
        return shares
    for level in np.flatnonzero((shares.low > parts) & (shares.totals(1 + 0 * base) > 0)).tolist():
        warn(f"The target is out of reach: every row of {shares.name(level)} has base weight 0.")
    return replace(shares, low=parts / parts.sum(), high=parts / parts.sum())


def _warn_of_far_means(task: Task, weighed: Weighed, clock: Clock) -> None:
    margins = margins_of("target", task.problem.target, task.codings, task.problem.measure.cells)
    far = _furthest(margins, weighed.weights)
    if not far:
        return

    def is_near(weights: Array, cells: Array | slice) -> bool:
        return all(margin.distance(weights, cells) <= _NEAR for margin in margins)

    rows = rows_that_allow(weighed.problem, is_near, clock)
    if rows is not None:
        template = "`ess={ess:.3g}` would bring every mean within {far:g}."
        mend = Message(template, ess=rounded(rows / task.problem.high.sum(), math.floor), far=_FAR)
    elif clock.left() > 0:
        mend = Message("No lower `ess` was found to mend that: the rows or the limits fall short.")
    else:
        mend = Message("Raise `time_limit`, or lower `ess`.")
    warn(joined([f"The weights miss the target's means, in standard deviations: {far}.", mend]))


def _furthest(margins: list[Margin], weights: Array) -> str:
    distances = sorted(((m.distance(weights), m.name) for m in margins), reverse=True)
    return listing(
        (f"{name} by {distance:.2f}" for distance, name in distances if distance > _FAR), 4
    )


def weigh_groups(
    based: Based, arms: Arms, wishes: Wishes, raking: bool, order: int | None, clock: Clock
) -> list[Part]:
    """Each group gets the population's means and shares exactly, and then its shapes and ties."""
    task = based.task
    cells_of_all = task.problem.measure.cells
    vocabulary = task.problem.measure.vocabulary
    population = arms.population
    order = order or usual_order(population, vocabulary.order)
    rho = _GROUP_TIES * vocabulary.rho
    measure = make_measure(cells_of_all, population, order, rho, vocabulary.importance)
    measure = as_general(measure, population)
    fewest = min(task.problem.high[cells].sum() for cells in arms.cells.values())
    parts = []
    for name, cells in arms.cells.items():
        units = task.problem.high[cells]
        base = based.base[cells] / based.base[cells].sum()
        if name == arms.focal:
            weighed = _kept(name, _free(based.worth[cells], base, (), raking, None), units, wishes)
        else:
            own = measure.among(cells)
            margins = margins_of("estimand", population, task.codings, own.cells)
            free = _free(based.worth[cells], base, tuple(m.rules for m in margins), raking, own)
            request = Request(free, wishes, units, 1 / units.sum(), _most_that_means_allow)
            weighed = _weigh_group(name, request, margins, fewest, clock)
        parts.append(Part(cells, units.sum(), weighed, weighed.problem.rules, name))
    return parts


def _kept(name: str, free: Weighting, units: Array, wishes: Wishes) -> Weighed:
    largest = (free.base / units).max() * units.sum()
    if largest > wishes.max_weight * (1 + _NO_MISS):
        template = (
            "The group {name} keeps its weights, which reach {largest:g}. Raise `max_weight`."
        )
        raise ValueError(Message(template, name=name, largest=largest))
    return Weighed(free, free.base, free.base)


def _weigh_group(
    name: str, request: Request, margins: list[Margin], fewest: int, clock: Clock
) -> Weighed:
    free = request.free
    try:
        weighed = request.weigh(clock)
    except Defeat as defeat:
        apart = dict.fromkeys(margins[family].name for family in conflicting_families(free, clock))
        lead = f"The group {name} cannot be given the population's means."
        messages = [lead, message_of(defeat)]
        if apart:
            template = (
                "The groups do not overlap enough on {names}. Merge rare levels, leave out rows "
                "with `exclude=` or columns with `columns=|--ignore`, or choose another `estimand`."
            )
            messages.append(Message(template, names=listing(map(repr, apart))))
        raise InfeasibleError(joined(messages), defeat.proved) from None
    worth = free.effective_rows(weighed.nearest)
    if worth < _LITTLE_OVERLAP * min(fewest, free.effective_rows(free.base)):
        warn(
            f"The groups overlap little: exact means leave {name} worth {worth:.1f} of its "
            f"{request.units.sum():,} rows. Unweighted, it is off the population's means by these "
            f"standard deviations: {_furthest(margins, free.base)}."
        )
    return weighed


def relaxed_weights(subset: Subset) -> Array:
    """For each row, the weights of least psi in which no row counts more than in a subset."""
    task = task_behind(subset)
    problem = task.problem
    if any(rules.source not in ("target", "require") for rules in problem.rules):
        raise ValueError("pool='relaxed' cannot honour quotas, caps or a budget. Use pool=True.")
    size = problem.size
    weighting = Weighting(
        rows=1.0 * problem.high,
        base=problem.high / problem.high.sum(),
        low=problem.low / size,
        high=problem.high / size,
        rules=problem.rules,
        measure=as_general(problem.measure, problem.target),
    )
    with one_blas_thread():
        if not is_possible(weighting):
            # The subset itself meets these only to the nearest row.
            ends = ((rules, *rules.ends(size)) for rules in problem.rules)
            eased = (replace(rules, low=low / size, high=high / size) for rules, low, high in ends)
            weighting = replace(weighting, rules=tuple(eased))
        shares = best_weights(weighting, calibrate(weighting), 1, Clock(None))[0]
    return task.rows.spread(shares * size / problem.high)
