"""Merging the tallies of a column's partitions, in bounded memory."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ffdopt._table.coding import MOST_LEVELS, TooManyLevels, read_text
from ffdopt._table.values import Tally, tally

MOST_VALUES = 1 << 16


def merge_tallies(name: Hashable, parts: Sequence[Tally]) -> Tally:
    """Add up the partitions' tallies. Over MOST_VALUES distinct numbers are condensed."""
    # A partition that holds no value says nothing of the column's kind.
    filled = [part for part in parts if len(part.values)] or parts[:1]
    merged = filled[0]
    if len(filled) > 1:
        kinds = {part.kind for part in filled}
        weights = np.concatenate([part.weights for part in filled])
        if kinds & {"text", "category"}:
            codes, values = pd.factorize(np.concatenate([p.values.astype(object) for p in filled]))
            kind = "category" if "category" in kinds else "text"
            merged = Tally(kind, values, np.bincount(codes, weights).astype(np.int64))
        else:
            merged = tally(merged.kind, np.concatenate([p.values for p in filled]), weights)
    merged = replace(merged, missing=sum(part.missing for part in parts))
    return _condensed(name, merged) if len(merged.values) > MOST_VALUES else merged


def _condensed(name: Hashable, seen: Tally) -> Tally:
    """Replace runs of neighbouring values by their mean.

    The column's mean and its extremes stay exact, and its variance nearly so; a
    quantile moves by a few rows in 100,000.
    """
    seen = read_text(name, seen) if seen.kind == "text" else seen
    if seen.kind in ("text", "category"):
        raise TooManyLevels(
            f"Column {name!r} has over {MOST_VALUES:,} levels; the limit is {MOST_LEVELS}."
        )
    ends = np.cumsum(seen.weights)
    inner = np.searchsorted(ends, np.linspace(0, ends[-1], MOST_VALUES // 2))
    # The runs are short in the tails, which hold much of the variance.
    tail = np.geomspace(1, len(ends), MOST_VALUES // 32).astype(int)
    starts = np.unique(np.minimum(np.hstack([0, inner, tail, len(ends) - tail]), len(ends) - 1))
    weights = np.add.reduceat(seen.weights, starts)
    means = np.add.reduceat(seen.values.astype(float) * seen.weights, starts) / weights
    return replace(seen, values=means, weights=weights)
