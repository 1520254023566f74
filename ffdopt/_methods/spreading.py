"""Spreading every column's levels over the sets of a split with HiGHS, where the search has not."""

from dataclasses import dataclass

import numpy as np

from ffdopt._errors import InfeasibleError
from ffdopt._methods.run import Run
from ffdopt._problem.filling import draw_rows
from ffdopt._problem.limits import Limits
from ffdopt._problem.rules import CountRules
from ffdopt._table.patterns import distinct_rows, total_by
from ffdopt._types import Array

# The most sets times combinations of levels, and the most seconds for each attempt.
_MOST_COUNTS = 20_000
_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class Spread:
    """A column's levels, with the range of each in each set, as [set, level]."""

    of_cell: Array
    low: Array
    high: Array
    toll: float

    def strays(self, counts: Array) -> int:
        """By how many rows the levels lie outside their ranges. `counts` is [set, cell]."""
        totals = np.array([total_by(self.of_cell, self.low.shape[1], some) for some in counts])
        return int(np.abs(totals - totals.clip(self.low, self.high)).sum())


def spread_by_solver(run: Run, counts: Array, spreads: list[Spread]) -> Array:
    """Move few rows, so that all columns are spread or, failing that, those of a higher toll."""
    for least in sorted({spread.toll for spread in spreads}):
        wanted = [spread for spread in spreads if spread.toll >= least]
        if run.left() <= 0 or not any(spread.strays(counts) for spread in wanted):
            break
        kind, examples = distinct_rows([spread.of_cell for spread in wanted])
        if len(examples) * len(counts) > _MOST_COUNTS:
            continue
        from ffdopt._methods.mip.feasibility import meet_limits

        limits = _limits(counts, wanted, kind, examples)
        try:
            found = meet_limits(run, limits, explain=False, seconds=_SECONDS)
        except InfeasibleError:
            continue
        return _moved(counts, kind, found.reshape(len(counts), -1), run.rng)
    return counts


def _limits(counts: Array, spreads: list[Spread], kind: Array, examples: Array) -> Limits:
    """Its cells are the pairs of a set and a `kind`, which is a combination of levels."""
    available = total_by(kind, len(examples), counts.sum(axis=0))
    of_set, of_kind = np.indices((len(counts), len(examples))).reshape(2, -1)
    sizes = counts.sum(axis=1)
    ranges = [(of_set, sizes, sizes), (of_kind, available, available)]
    for spread in spreads:
        of_cell = of_set * spread.low.shape[1] + spread.of_cell[examples][of_kind]
        ranges.append((of_cell, spread.low.ravel(), spread.high.ravel()))
    rules = tuple(
        CountRules(source="sets", title="", names=range(len(low)), of_cell=of, low=low, high=high)
        for of, low, high in ranges
    )
    high = available[of_kind]
    return Limits(low=0 * high, high=high, size=int(sizes.sum()), rules=rules)


def _moved(counts: Array, kind: Array, wanted: Array, rng: np.random.Generator) -> Array:
    counts = counts.copy()
    by_kind = np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])
    for cells, needs in zip(by_kind, wanted.T, strict=True):
        held = counts[:, cells]
        pairs = zip(held, needs, strict=True)
        kept = np.array([draw_rows(rng, some, min(some.sum(), need)) for some, need in pairs])
        spare = (held - kept).sum(axis=0)
        for taken, need in zip(kept, needs, strict=True):
            extra = draw_rows(rng, spare, need - taken.sum())
            taken += extra
            spare -= extra
        counts[:, cells] = kept
    return counts
