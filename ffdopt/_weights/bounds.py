"""Calibration within the user's bounds on weights, or the reason why it is infeasible.

The weights first meet the rules, and then spend any spare effective sample size on psi. Where
the bounds are at fault, bisection finds wider ones to advise.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ffdopt._clock import Clock
from ffdopt._errors import InfeasibleError, listing
from ffdopt._messages import Message, joined
from ffdopt._newton.dual import calibrate
from ffdopt._newton.problem import WeightingProblem
from ffdopt._types import Array
from ffdopt._weights.conflicts import bisect, find_conflict, is_feasible, merged
from ffdopt._weights.ridge import best_weights

# The relative rounding of an effective sample size, and of a sum of bounds.
_ESS_ROUNDING = 1e-9
_SUM_ROUNDING = 1e-9 / 100
_NO_BOUNDS = (0.0, math.inf)


@dataclass(frozen=True)
class WeightBounds:
    """The arguments of `reweight` that keep the weights even."""

    ess: float | None = None
    max_weight: float = math.inf
    bounds: tuple[float, float] = _NO_BOUNDS

    def wording(self) -> Message:
        """The bounds on single weights, as the user would write them."""
        templates = ["`max_weight={cap:g}`"] * (self.max_weight < math.inf)
        templates += ["`bounds=({low:g}, {high})|--bounds {low:g} {most:g}`"] * (
            self.bounds != _NO_BOUNDS
        )
        low, most = self.bounds
        high = None if most == math.inf else f"{most:g}"
        return Message(" and ".join(templates), cap=self.max_weight, low=low, high=high, most=most)


@dataclass(frozen=True, eq=False)
class WeightingSolution:
    """The `weights` found, and those `nearest` the base that only meet the rules."""

    problem: WeightingProblem
    weights: Array
    nearest: Array
    least_ess: float = 0.0
    converged: bool = True


class InfeasibleWeights(InfeasibleError):
    """No weights were found. The message gives the cause, and advice."""


@dataclass(frozen=True, eq=False)
class CalibrationProblem:
    """A problem that is still `unbounded`, with the bounds that the user asked for.

    Each cell has `units` rows, and a weight of 1 is a share `unit` of all weight. `default_ess`
    gives the effective size, in rows, where the user gave none.
    """

    unbounded: WeightingProblem
    weight_bounds: WeightBounds
    units: Array
    unit: float
    default_ess: Callable[[WeightingProblem], float]

    def within(self, weight_bounds: WeightBounds) -> WeightingProblem:
        """The solver's problem under these bounds."""
        base = self.unbounded.base
        least, most = weight_bounds.bounds
        high = np.minimum(weight_bounds.max_weight * self.unit * self.units, 1)
        high = np.minimum(high, most * base) if most < math.inf else high
        return replace(self.unbounded, low=least * base, high=high * (base > 0))

    def weigh(self, clock: Clock) -> WeightingSolution:
        """Meet the rules and then lower psi, or raise `InfeasibleWeights`."""
        problem = self.within(self.weight_bounds)
        self._check_room(problem)
        nearest = calibrate(problem)
        if not nearest.converged:
            raise self._infeasibility(problem, nearest.impossible, clock)
        ess = self.weight_bounds.ess
        most = problem.effective_size(nearest.weights)
        least = min(self.default_ess(problem), most) if ess is None else ess * self.units.sum()
        weights, converged = best_weights(problem, nearest, least, clock)
        if problem.effective_size(weights) < least * (1 - _ESS_ROUNDING):
            cause = "Meeting the rules leaves" if problem.rules else "The base weights alone leave"
            template = (
                "{cause} an effective share of {most:.3g}, which is below `ess={ess:g}`. Use "
                "`ess={most:.3g}`, or leave it out."
            )
            most = rounded(most / self.units.sum(), math.floor)
            raise InfeasibleWeights(Message(template, cause=cause, most=most, ess=ess))
        return WeightingSolution(problem, weights, nearest.weights, least, converged)

    def _check_room(self, problem: WeightingProblem) -> None:
        """Refuse bounds that no weights of mean 1 can keep, whatever the rules."""
        if not _has_room(problem):
            template = "No weights of mean 1 keep to {limits}. Raise {cap} to {least:g} or more."
            cap = "it" if self.weight_bounds.bounds == _NO_BOUNDS else Message("`max_weight`")
            raised = bisect(lambda share: _has_room(self.within(self._relaxed(share, 1, 0, 0))))
            least = rounded(self._relaxed(raised, 1, 0, 0).max_weight, math.ceil)
            raise ValueError(
                Message(template, limits=self.weight_bounds.wording(), cap=cap, least=least)
            )

    def _relaxed(self, share: float, cap: int, low: int, high: int) -> WeightBounds:
        """The bounds, with each that is flagged 1 moved this share of the way to none."""
        weight_bounds = self.weight_bounds
        wider = 1 / (1 - share) if share < 1 else math.inf
        bounds = (weight_bounds.bounds[0] / wider**low, weight_bounds.bounds[1] * wider**high)
        return WeightBounds(None, weight_bounds.max_weight * wider**cap, bounds)

    def _infeasibility(
        self, problem: WeightingProblem, proved: bool, clock: Clock
    ) -> InfeasibleWeights:
        """The error that names the conflicting rules, and any bounds that would allow them."""
        if not proved and is_feasible(problem):
            template = "Raking did not settle on these rules. Try `calibration='linear'`."
            return InfeasibleWeights(Message(template), proved=False)
        relaxed = next(self._feasible_bounds(clock), None)
        conflict = find_conflict(merged(problem if relaxed else self.unbounded), clock)
        nearest = conflict.nearest
        *others, last = (rules.wording(number) for rules, number in conflict.rules)
        template = "No weights{within} give {last}{others}{nearest}."
        cause = Message(
            template,
            within=Message(" within {limits}", limits=self.weight_bounds.wording())
            if relaxed
            else "",
            last=last,
            others=f" together with {listing(others, 12)}" if others else "",
            nearest="" if math.isnan(nearest) else f"; the nearest is {nearest:,.5g}",
        )
        if relaxed is None:
            return InfeasibleWeights(cause, proved)
        advice = Message("{limits} would do.", limits=relaxed.wording() or "Leaving that limit out")
        return InfeasibleWeights(joined([cause, advice]), proved)

    def _feasible_bounds(self, clock: Clock) -> Iterator[WeightBounds]:
        """Yield wider bounds that allow the rules: first those where only one has moved."""
        for which in ((1, 0, 0), (0, 0, 1), (0, 1, 0), (0, 1, 1), (1, 1, 1)):

            def is_enough(share: float, which: tuple[int, int, int] = which) -> bool:
                return is_feasible(merged(self.within(self._relaxed(share, *which))))

            if self._relaxed(1, *which).wording() != self.weight_bounds.wording() and is_enough(1):
                wider = self._relaxed(bisect(is_enough, clock), *which)
                low, high = wider.bounds
                bounds = (rounded(low, math.floor), rounded(high, math.ceil))
                yield WeightBounds(None, rounded(wider.max_weight, math.ceil), bounds)


def _has_room(problem: WeightingProblem) -> bool:
    slack = 1 + _SUM_ROUNDING
    return bool(problem.high.sum() * slack >= 1 and (problem.low <= problem.high * slack).all())


def rounded(value: float, way: Callable[[float], int]) -> float:
    """Round up or down to three digits, so that advice that holds the value is sure to work."""
    if not 0 < value < math.inf:
        return value
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return way(round(value / unit, 7)) * unit
