"""Weighting all rows, in place of choosing some."""

import inspect
import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ffdopt._clock import start_clock, working
from ffdopt._errors import check_choice, check_number, suggestion
from ffdopt._input.options import Options
from ffdopt._messages import Message
from ffdopt._table.frames import as_table
from ffdopt._types import (
    Bins,
    Cut,
    Importance,
    Missing,
    Names,
    PerRow,
    Requirements,
    Rho,
    Rows,
    Table,
    Target,
)
from ffdopt._weights.balance import weigh_groups, weigh_table
from ffdopt._weights.bounds import WeightBounds
from ffdopt._weights.calibration import for_rules_alone, published_means
from ffdopt._weights.design_weights import read_design_weights
from ffdopt._weights.estimands import check_estimand, read_treatment_groups
from ffdopt._weights.result import Weights
from ffdopt._weights.scoring import score_weights

SUBSET_LIMITS = ("include", "groups", "quotas", "max_per_group", "costs", "budget")


def reweight(
    X: Table,
    target: Target | None = None,
    ess: float | None = None,
    *,
    require: Requirements | None = None,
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
    rho: Rho = 0.9,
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
        As for `select`. Shares are met exactly, or there is a warning. A table may have a column
        of `counts` or `base_weights` of its own, and one of a single line is read as `require`.
        The default is "independent", or no target at all where `require` stands alone.
    ess : float, optional
        The least effective sample size, as a share of the usable rows, or of each group's for an
        `estimand`. The default is half of what the base weights have, or less if the rules need
        it. For an `estimand` it is two thirds of what exact means allow.
    require : dict, optional
        Means and shares, as for `select`, which hold to 1e-8. With `missing="level"`, rows that
        are blank in a column keep their share, and its rules are about the others.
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
    check_estimand(estimand, focal, options, {"target": target, "require": require})
    weight_bounds = _read_bounds(ess, max_weight, bounds)
    raking = calibration == "raking"
    alike = max_weight is not None
    with working(clock, "reweight", progress):
        if estimand is not None:
            design = read_design_weights(
                X, replace(options, order=None), base_weights, "estimand", alike=alike
            )
            groups = read_treatment_groups(design, estimand, focal)
            strata = weigh_groups(design, groups, weight_bounds, raking, options.order, clock)
            aim = f"{estimand}: each group like {groups.focal or 'the whole table'}"
            return score_weights(design, strata, aim, clock)
        table = as_table(X)
        means = published_means(table, options, base_weights)
        aimed = means is None and (require is None or target is not None or against is not None)
        if not aimed:
            options = replace(options, require=means, columns=None) if means else options
            options = for_rules_alone(table, options)
        design = read_design_weights(
            X, options, base_weights, "target" if aimed else "rules", alike=alike
        )
        stratum = weigh_table(design, weight_bounds, raking, aimed, clock)
        aim = f"none: the nearest {calibration} weights that meet the rules"
        return score_weights(design, [stratum], None if aimed else aim, clock)


def _read_bounds(ess: Any, max_weight: Any, bounds: Any) -> WeightBounds:
    """Check the three arguments that keep the weights even."""
    ess = None if ess is None else check_number("ess", ess, most=1)
    cap = math.inf if max_weight is None else check_number("max_weight", max_weight)
    if bounds is None:
        return WeightBounds(ess, cap)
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
    return WeightBounds(ess, cap, (low, high))
