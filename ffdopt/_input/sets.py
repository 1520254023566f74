"""The sizes of the sets of a split, and a first way to deal out whole groups."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffdopt._errors import check_integer
from ffdopt._types import Array

MOST_SETS = 1000
# Sets times distinct rows, which are stored.
_MOST_COUNTS = 5e7
_SHARE_ROUNDING = 1e-6
_ATTEMPTS = 30
_MOST_REPAIRS = 2000


@dataclass(frozen=True, eq=False)
class Sizes:
    """Each set's `rows`, and the `shares` they were rounded from. `exact` if given as rows."""

    rows: Array
    shares: Array
    exact: bool


def read_sizes(sets: Any, n_rows: int) -> Sizes:
    if not isinstance(sets, Iterable) or isinstance(sets, str):
        count = check_integer("sets", sets, 2)
        _check_count(count, n_rows)
        return _from_shares(np.full(count, 1 / count), n_rows)
    given = list(sets)
    if not given or not all(isinstance(s, numbers.Real) and 0 < float(s) < np.inf for s in given):
        raise ValueError(f"sets must be a number of sets, or sizes above 0, not {sets!r}.")
    _check_count(len(given), n_rows)
    sizes = np.array(given, float)
    if (sizes % 1 == 0).all():
        if sizes.sum() > n_rows:
            raise ValueError(
                f"sets asks for {sizes.sum():,.0f} rows, but the table has {n_rows:,} usable rows. "
                "Reduce the sizes, or give shares such as 0.8 and 0.2."
            )
        return Sizes(sizes.astype(np.int64), sizes / n_rows, exact=True)
    if sizes.sum() > 1 + _SHARE_ROUNDING:
        raise ValueError(
            f"The shares in sets add up to {sizes.sum():g}, which is more than all the rows. Give "
            "shares that add up to 1 at most, or whole numbers of rows."
        )
    return _from_shares(sizes / sizes.sum() if sizes.sum() > 1 - _SHARE_ROUNDING else sizes, n_rows)


def _check_count(count: int, n_rows: int) -> None:
    most = min(n_rows, MOST_SETS, max(2, int(_MOST_COUNTS / n_rows)))
    if count > most:
        raise ValueError(
            f"{count:,} sets are too many for {n_rows:,} rows. Reduce sets to {most:,}."
        )


def _from_shares(shares: Array, n_rows: int) -> Sizes:
    exact = shares * n_rows
    rows = np.floor(exact + _SHARE_ROUNDING).astype(np.int64)
    rows[np.argsort(rows - exact, kind="stable")[: round(exact.sum()) - rows.sum()]] += 1
    if not rows.all():
        raise ValueError(
            f"A share in sets comes to less than one of the {n_rows:,} rows. Raise it."
        )
    return Sizes(rows, shares, exact=False)


def deal_groups(sizes: Array, names: list[Any], rows: Array, rng: np.random.Generator) -> Array:
    """Each group's set, with the sets' rows near those asked for. The last set is left out."""
    if len(sizes) < len(rows):
        raise ValueError(f"{len(rows)} sets are too many for {len(sizes)} groups. Reduce sets.")
    wanted = np.append(rows, sizes.sum() - rows.sum())
    if sizes.max() > rows.max():
        raise ValueError(
            f"Group {names[sizes.argmax()]!r} has {sizes.max():,} rows, which is too large for any "
            f"set: the largest has {rows.max():,}. Use fewer or larger sets, or divide the group."
        )
    best = None
    for attempt in range(_ATTEMPTS if len(sizes) < _MOST_REPAIRS else 1):
        dealt = _deal_once(sizes, wanted, rng, by_size=attempt == 0)
        off = np.bincount(dealt, sizes, len(wanted)) - wanted
        empty = len(rows) - len(np.unique(dealt[dealt < len(rows)]))
        if best is None or (empty, off @ off) < best[0]:
            best = (empty, off @ off), dealt
        if best[0] == (0, 0):
            break
    assert best is not None
    if best[0][0]:
        raise ValueError("The groups are too large to give every set some rows. Use larger sets.")
    return best[1]


def _deal_once(sizes: Array, wanted: Array, rng: np.random.Generator, by_size: bool) -> Array:
    """Each group goes to the set that is emptiest for its size; then trades even the sets out."""
    order = rng.permutation(len(sizes))
    if by_size and len(sizes) < 4 * len(wanted):
        order = order[np.argsort(-sizes[order], kind="stable")]
    dealt = np.empty(len(sizes), np.intp)
    room = wanted.astype(float)
    scale = np.maximum(wanted, _SHARE_ROUNDING)
    for group in order.tolist():
        dealt[group] = ((room - sizes[group] / 2) / scale).argmax()
        room[dealt[group]] -= sizes[group]
    for _ in range(_MOST_REPAIRS):
        if not _trade(sizes, dealt, room, wanted):
            break
    return dealt


def _trade(sizes: Array, dealt: Array, room: Array, wanted: Array) -> bool:
    """Move or swap groups between a full set and one with room, if that brings both nearer."""
    by_room = [s for s in np.argsort(room).tolist() if wanted[s] or room[s]]
    pairs = [(by_room[0], s) for s in by_room[:0:-1]] + [(s, by_room[-1]) for s in by_room[1:-1]]
    for full, spare in pairs:
        gap = room[spare] - room[full]
        going = np.unique(sizes[dealt == full])
        coming = np.append(0, np.unique(sizes[dealt == spare]))
        misses = np.abs(2 * (going[:, None] - coming) - gap)
        if len(going) and misses.min() < gap:
            i, j = np.unravel_index(misses.argmin(), misses.shape)
            leaver = np.flatnonzero((dealt == full) & (sizes == going[i]))[0]
            dealt[np.flatnonzero((dealt == spare) & (sizes == coming[j]))[:1]] = full
            dealt[leaver] = spare
            room[full] += going[i] - coming[j]
            room[spare] -= going[i] - coming[j]
            return True
    return False
