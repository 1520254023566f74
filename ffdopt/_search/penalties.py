"""How a walk keeps to the rules: bars or prices for counts of rows, and penalties for sums."""

import numpy as np

from ffdopt._problem.constraints import Constraints
from ffdopt._search.tabu_state import GroupTotals, SumTotals
from ffdopt._types import Array

# As multiples of K's diagonal: how far a price or a penalty_weight may swing, either way.
_SWING = 1e4
# While some range has never been met, a row outside it costs at least this.
_UNMET_PRICE = 3.0
_WEIGHT_STEP = 1.5
_WEIGHT_FADE = 0.9
_FIRST_PENALTY = 0.1
_PENALTY_STEP = 1.5
# The penalties rise if fewer steps than the first share meet the rules, and fall if more than
# the second do.
_SHARES_MET = (0.1, 0.4)
# How far inside its range a penalty aims: this share of the width, and at most this many spreads.
_MARGIN_SHARE = 0.3
_MOST_MARGIN = 0.6
_TOTAL_ROUNDING = 1e-10
# As shares of the spread among all rows: where that among the chosen takes its place.
_NARROWER = 0.25
_NARROWEST = 1e-4


class CountPenalties:
    """The count rules. `scale` is a typical change in c'Kc."""

    def __init__(self, constraints: Constraints, scale: float) -> None:
        self._families = families = constraints.count_rules
        self._scale = scale
        sizes = [len(rules) for rules in families]
        self._starts = np.cumsum([0, *sizes])
        ends = [np.array(rules.ends(constraints.size)) for rules in families]
        self._low, self._high = np.hstack([np.zeros((2, 0), np.int64), *ends])
        self._weight = np.ones(len(self._low))
        self._price = np.array([scale, 0, 0], float)

    def _totals(self, counts: Array) -> Array:
        return np.hstack([self._low[:0], *(rules.totals(counts) for rules in self._families)])

    def _violation(self, totals: Array) -> Array:
        return np.abs(totals - totals.clip(self._low, self._high))

    def excess(self, counts: Array) -> float:
        return float(self._violation(self._totals(counts)).sum())

    def on(self, cells: Array, counts: Array, least_excess: float) -> GroupTotals:
        of_cell = np.empty((len(self._families), len(cells)), np.int32)
        for family, rules in enumerate(self._families):
            of_cell[family] = rules.of_cell[cells].astype(np.int32) + self._starts[family]
        totals = self._totals(counts)
        return GroupTotals(of_cell, totals, self._low, self._high, self._weight, least_excess)

    def round_prices(self, groups: GroupTotals, may_bar: bool) -> Array:
        """The price with its least and most. An infinite one bars every move out of a range."""
        if may_bar and not self._violation(groups.totals).any():
            return np.full(3, np.inf)
        least = _UNMET_PRICE if groups.least_excess else 1 / _SWING
        self._price[1:] = self._scale * least, self._scale * _SWING
        return self._price

    def adjust(self, groups: GroupTotals) -> None:
        """After a round, a range that has still not been met weighs more."""
        self._weight = self._weight**_WEIGHT_FADE
        if groups.least_excess:
            self._weight[self._violation(groups.totals) > 0] *= _WEIGHT_STEP

    def scores(self, slope: Array, counts: Array) -> tuple[Array, Array]:
        """How little each cell has to offer by giving up a row, and by gaining one."""
        slope = slope - counts @ slope / counts.sum()
        leaving = -slope
        entering = slope.copy()
        relief = self._scale * _UNMET_PRICE
        for rules, start in zip(self._families, self._starts, strict=False):
            low, high = (ends[start : start + len(rules)] for ends in (self._low, self._high))
            totals = rules.totals(counts)
            # Where a group can lose or gain no row, its cells compete only with each other.
            means = rules.totals(counts * slope) / np.maximum(totals, 1)
            leaving += rules.charges(means * (totals <= low) - relief * (totals > high))
            entering -= rules.charges(means * (totals >= high) + relief * (totals < low))
            entering += rules.charges(np.where(high > 0, 0, np.inf))
            slope = slope - rules.charges(means * ((totals <= low) & (totals >= high)))
        return leaving, entering


class AugmentedLagrangian:
    """The sum rules, with amounts in units of their spread among rows like those in `counts`."""

    def __init__(self, constraints: Constraints, scale: float, counts: Array) -> None:
        self._families = families = constraints.sum_rules
        self._scale = scale
        self._size = constraints.size
        self._starts = np.cumsum([len(rules) for rules in families])[:-1]
        units = [np.array(rules.centre_and_spread) for rules in families]
        self._centre, self._spread = np.hstack([np.zeros((2, 0)), *units])
        # Under a tight budget, all the rows that matter cost nearly the same.
        own = np.hstack([[], *(rules.amounts[:, counts > 0].std(axis=1) for rules in families)])
        narrower = (own < _NARROWER * self._spread) & (own > _NARROWEST * self._spread)
        self._spread = np.where(narrower, own, self._spread)
        ends = np.hstack(
            [np.zeros((2, 0)), *(np.array(r.ends(constraints.size)) for r in families)]
        )
        self._low, self._high = self._in_units(ends) + np.array(
            [[-_TOTAL_ROUNDING], [_TOTAL_ROUNDING]]
        )
        self._margin = np.minimum(_MARGIN_SHARE * (self._high - self._low), _MOST_MARGIN)
        count = len(self._low)
        self._penalty_weight = np.full(count, _FIRST_PENALTY * scale / max(count, 1))
        self._multiplier = np.zeros(count)

    def __len__(self) -> int:
        return len(self._low)

    def _totals(self, counts: Array) -> Array:
        return self._in_units(np.hstack([[], *(rules.totals(counts) for rules in self._families)]))

    def _in_units(self, totals: Array) -> Array:
        return np.asarray((totals - self._size * self._centre) / self._spread)

    def excess(self, counts: Array) -> float:
        totals = self._totals(counts)
        return float(np.abs(totals - totals.clip(self._low, self._high)).sum())

    def on(self, cells: Array, counts: Array) -> SumTotals:
        raw = np.vstack([np.zeros((0, len(cells))), *(r.amounts[:, cells] for r in self._families)])
        amounts = np.ascontiguousarray((raw - self._centre[:, None]) / self._spread[:, None])
        totals = self._totals(counts)
        inner = (self._low + self._margin, self._high - self._margin)
        setpoint = (totals + self._multiplier).clip(*inner) - self._multiplier
        ranges = (self._low, self._high, *inner)
        broken = np.zeros(len(self))
        return SumTotals(
            amounts, totals, *ranges, self._penalty_weight, setpoint, self._multiplier, broken
        )

    def penalty_slopes(self, counts: Array) -> Array:
        """What the penalties add to the slope of every cell."""
        sums = self.on(counts[:0], counts)
        prices = sums.penalty_weight * (sums.totals - sums.setpoint) / self._spread
        pairs = zip(self._families, np.split(prices, self._starts), strict=True)
        return np.asarray(sum(rules.charges(some) for rules, some in pairs) - prices @ self._centre)

    def adjust(self, sums: SumTotals, share_met: float) -> None:
        """After a round. The multipliers keep their force as the penalty_weight changes."""
        factor: Array | float = 1.0
        if share_met < _SHARES_MET[0] and sums.steps_broken.any():
            factor = _PENALTY_STEP ** (sums.steps_broken / sums.steps_broken.max())
        elif share_met > _SHARES_MET[1]:
            factor = 1 / _PENALTY_STEP
        penalty_weight = np.clip(
            self._penalty_weight * factor, self._scale / _SWING**2, self._scale * _SWING
        )
        self._multiplier = self._multiplier * self._penalty_weight / penalty_weight
        self._penalty_weight = penalty_weight


def penalty_distances(sums: SumTotals) -> Array:
    """What the penalties add to D."""
    words = (np.sqrt(sums.penalty_weight)[:, None] * sums.amounts).astype(np.float32)
    half = (words**2).sum(axis=0) / 2
    distances = np.ascontiguousarray(-words.T) @ words
    distances += half
    distances += half[:, None]
    return np.asarray(distances)
