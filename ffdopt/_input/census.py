"""What is known of a whole Dask table, when only a shortlist of its lines is held.

Levels' shares and the words' means are exact, and the margins of numbers nearly so (`tallies.py`).
A random sample stands for the table in all else: the energy's landmarks, and the figures of pairs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ffdopt._measure.base import Measure
from ffdopt._measure.distribution import Distribution
from ffdopt._measure.explicit.lazy import word_sums
from ffdopt._measure.explicit.measure import ExplicitMeasure
from ffdopt._sample import Sample, stacked
from ffdopt._table.coding import Coding
from ffdopt._table.values import Tally
from ffdopt._types import Array


@dataclass(frozen=True, eq=False)
class _Tallied(Distribution):
    """A distribution whose margins come from tallies, and not from its `source`."""

    tallies: Mapping[int, Tally] = field(default_factory=dict)

    def margin(self, column: int) -> tuple[Array, Array]:
        seen = self.tallies[column]
        return seen.values.astype(float), seen.weights / seen.weights.sum()


@dataclass(frozen=True, eq=False)
class Census:
    """The rows of each column's levels, the tallies of the uncut columns, and a `sample`.

    `total` makes a pass, and adds up a function of the encoded rows.
    """

    level_totals: Array
    tallies: Mapping[int, Tally]
    sample: Sample
    total: Callable[[Callable[[Sample], Array]], Array]

    def exact(self, target: Distribution, codings: list[Coding]) -> Distribution:
        """The target, with the whole table's margins in place of the sample's."""
        if target.kind == "table":
            return target
        shares = list(target.shares)
        for j, (totals, coding) in enumerate(zip(self.level_totals, codings, strict=True)):
            if j not in target.given and (target.kind != "even" or coding.uncut):
                shares[j] = totals[: len(shares[j])] / totals.sum()
        return _Tallied(
            target.kind, shares, target.source, target.given, target.against, self.tallies
        )

    def centred(self, measure: Measure, target: Distribution) -> Measure:
        """The measure, with the words' means over all rows if those are its target."""
        if target.kind != "representative":
            return measure
        assert isinstance(measure, ExplicitMeasure)
        return replace(measure, means=self.total(word_sums(measure)) / self.level_totals[0].sum())


def standing_for(n_rows: int, drawn: Sample, others: Sample) -> Sample:
    """Random rows with weights that add up to `n_rows`, and one of `others` for each rare level."""
    rare = []
    for own, theirs in zip(drawn.codes.T, others.codes.T, strict=True):
        levels, examples = np.unique(theirs, return_index=True)
        rare += examples[~np.isin(levels, own)].tolist()
    added = others.among(np.unique(np.array(rare, np.intp)))
    ends = np.linspace(0, n_rows - len(added), len(drawn) + 1).round().astype(np.int64)
    parts = [replace(drawn, weights=np.diff(ends)), added.weighted(np.ones(len(added), np.int64))]
    return stacked(parts).distinct()[0]
