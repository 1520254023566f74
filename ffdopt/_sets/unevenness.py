"""What a split was asked for, counted again from its rows, and said where it is missed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ffdopt._errors import listing, warn
from ffdopt._messages import Message, joined
from ffdopt._sets.problem import FREE, NOTABLE_STRAY, SIZE, Division
from ffdopt._table.coding import Coding
from ffdopt._types import Array


def counted_totals(division: Division, codes: Array, labels: Array) -> Array:
    """[set, rule], from each row's levels and set."""
    n_sets = len(division.sizes)
    totals = [np.bincount(labels, minlength=n_sets)[:, None]]
    for j in dict.fromkeys(division.column[SIZE + 1 :].tolist()):
        count = np.count_nonzero(division.column == j)
        pairs = np.bincount(labels * count + codes[:, j], minlength=n_sets * count)
        totals.append(pairs.reshape(n_sets, count))
    return np.hstack(totals)


def check_units(division: Division, labels: Array, totals: Array) -> None:
    of_unit = np.empty(len(division.kind), labels.dtype)
    of_unit[division.unit] = labels
    moved = (division.placed != FREE) & (of_unit != division.placed)
    if (of_unit[division.unit] != labels).any() or moved.any() or division.overflow(totals):
        raise RuntimeError("The split parts a group, moves a placed row, or overfills a set.")


def warn_of_sizes(division: Division, totals: Array) -> None:
    rows = totals[: division.n_sets, SIZE]
    asked = division.sizes[: division.n_sets]
    allowed = 0 if division.exact else np.maximum(NOTABLE_STRAY * asked, 1)
    missed = (np.abs(rows - asked) > allowed) & (division.outside(totals)[: len(rows), SIZE] > 0)
    if missed.any():
        warn(
            f"Whole groups gave sets of {listing(rows[missed])} rows, and not "
            f"{listing(asked[missed])}. Use fewer sets, or divide the largest groups."
        )


def warn_of_levels(
    division: Division,
    totals: Array,
    watched: Array,
    codings: list[Coding],
    names: Sequence[Any],
    late: bool,
) -> None:
    """About the `watched` rules. `late` says that the time ran out."""
    gaps = np.abs(totals - division.fair) * (division.outside(totals) > 0) * watched
    gaps[:, SIZE] = 0
    if division.grouped:
        # A miss of less than a group is the price of whole groups, unless a level is left out.
        absent = (totals == 0) & (division.fair >= 1)
        gaps *= absent | (gaps >= division.amounts.max(axis=0))
    if not gaps.any():
        return
    number, rule = np.unravel_index(gaps.argmax(), gaps.shape)
    coding = codings[division.column[rule]]
    others = len(set(division.column[gaps.any(axis=0)])) - 1
    miss = Message(
        "The levels are not spread evenly: set {name!r} has {count:,} rows of {level!r} in column "
        "{column!r}, where its share is {fair:,.1f}{others}.",
        name=names[number],
        count=totals[number, rule],
        level=coding.labels[division.level[rule]],
        column=coding.name,
        fair=division.fair[number, rule],
        others=f", and other columns are uneven too ({others})" if others else "",
    )
    warn(joined([miss, _mend(division, late)]))


def _mend(division: Division, late: bool) -> Message:
    if late:
        return Message("Raise `time_limit`, or balance fewer columns of levels.")
    if (division.placed != FREE).any():
        return Message("The placed rows may force that. Place fewer, or use fewer sets.")
    if division.grouped:
        return Message("Use fewer sets, or divide the largest groups.")
    return Message("Balance fewer columns, merge rare levels with `min_count=`, or use fewer sets.")
