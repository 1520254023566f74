"""A fingerprint of some columns: enough to know a table again, and too little to read it.

Each value is hashed to 64 bits, in a form that survives a trip through a file. A column's
fingerprint is a digest of the sum of its hashes, so the order of the rows does not matter. Saved
results hold these digests, so nothing here may ever change. `docs/saving.md` spells it out.
"""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._table.frames import TableView, as_table
from ffdopt._table.values import parse_text, read_column
from ffdopt._types import Array

_CHUNK_ROWS = 1 << 15
_DIGEST_DIGITS = 16
# Parsers differ in a fraction's last digits, so 24 of its 53 bits count. Large values, such as
# ids and moments in seconds, are rounded to whole numbers instead.
_DROPPED_BITS = 29
_WHOLE_RANGE = (2.0**24, 2.0**53)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
_OFFSET = np.uint64(0x9E3779B97F4A7C15)
_TRUTH = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True)
class Fingerprint:
    """Digests of each column, of the rows in any order, and of them by position and by label."""

    n_rows: int
    n_columns: int
    names: list[Hashable]
    columns: list[str]
    rows: str
    by_position: str
    by_label: str


def fingerprint(data: Any, positions: Sequence[int] | None = None) -> tuple[Fingerprint, Array]:
    """The fingerprint of these columns of a table, or of all, and each row's hash."""
    table = as_table(data)
    positions = range(len(table.names)) if positions is None else positions
    names = [table.names[j] for j in positions]
    sums, rows = hash_columns(table, positions)
    return fingerprint_of(sums, rows, names, len(table.names), table.labels), rows


def fingerprint_of(
    sums: Array, rows: Array, names: list[Hashable], n_columns: int, labels: pd.Index | None
) -> Fingerprint:
    """Digest what `hash_columns` returned."""
    by_position = digest_rows(rows, pd.RangeIndex(len(rows)))
    by_label = digest_rows(rows, labels) if has_own_labels(labels) else by_position
    columns = [_digest(total) for total in sums]
    return Fingerprint(
        len(rows), n_columns, names, columns, digest_rows(rows), by_position, by_label
    )


def has_own_labels(labels: pd.Index | None) -> bool:
    """Whether the labels are more than the positions."""
    return labels is not None and not labels.equals(pd.RangeIndex(len(labels)))


def hash_columns(table: TableView, positions: Sequence[int]) -> tuple[Array, Array]:
    """The sum of each column's hashes, and each row's hash."""
    sums = np.zeros((len(positions), 1), np.uint64)
    rows = np.zeros(table.n_rows, np.uint64)
    for total, j in zip(sums, positions, strict=True):
        values, lookup = _values(table.column(j))
        for part in _chunks(len(rows)):
            hashes = _hash_numbers(values[part]) if lookup is None else lookup.take(values[part])
            total += hashes.sum()
            rows[part] *= _OFFSET
            rows[part] += hashes
    return sums[:, 0], rows


def hash_labels(labels: pd.Index) -> Array:
    """A hash of each row label, which may have several parts."""
    parts = labels.to_frame(index=False)
    view = TableView(list(range(labels.nlevels)), len(labels), lambda j: parts.iloc[:, j])
    return hash_columns(view, range(labels.nlevels))[1]


def digest_rows(rows: Array, labels: pd.Index | None = None) -> str:
    """A digest of rows in any order, each with its label if there are `labels`."""
    total = np.zeros(1, np.uint64)
    if labels is not None and not isinstance(labels, pd.RangeIndex):
        rows, labels = _mix(rows.copy()) + hash_labels(labels), None
    for part in _chunks(len(rows)):
        hashes = rows[part].copy()
        if labels is not None:
            hashes = _mix(hashes) + _hash_numbers(labels[part].to_numpy())
        total += _mix(hashes).sum()
    return _digest(total[0])


def canonical_order(rows: Array) -> tuple[Array, Array]:
    """An order of the rows that any order of the table gives, and which of them have an equal.

    It is keyed by a sum that no file holds, so a place in it says nothing about a row's values.
    """
    keys = _mix(rows + _mix(~rows).sum())
    order = np.argsort(keys)
    equal = np.diff(keys[order]) == 0
    return order, np.append(equal, False) | np.append(False, equal)


def _chunks(count: int) -> list[slice]:
    return [slice(top, top + _CHUNK_ROWS) for top in range(0, count, _CHUNK_ROWS)]


def _digest(total: np.uint64) -> str:
    return hashlib.sha256(str(int(total)).encode()).hexdigest()[:_DIGEST_DIGITS]


def _values(column: pd.Series) -> tuple[Array, Array | None]:
    """Numbers, or else codes and the hash of each code."""
    try:
        values = read_column(column.name, column)[1]
    except (TypeError, ValueError):
        values = read_column(column.name, column.map(str))[1]
    if isinstance(values, pd.Categorical):
        levels = _hash_levels(np.asarray(values.categories, object))
        return values.codes, np.append(levels, _hash_numbers(np.array([np.nan])))
    if values.itemsize == 1:
        return values.view(np.uint8), _hash_numbers(np.arange(256).astype(values.dtype))
    return values, None


def _hash_levels(levels: Array) -> Array:
    """Text that spells a number, a date or a truth value is hashed as that value."""
    texts = [str(level) for level in levels]
    numbers = np.array([_TRUTH.get(text.lower(), np.nan) for text in texts])
    for kind in ("number", "date", "duration"):
        unread = np.isnan(numbers) & np.array([_may_be(kind, text) for text in texts], bool)
        if unread.any():
            numbers[unread] = parse_text(levels[unread], kind)[0]
    hashes = _hash_numbers(numbers)
    for place in np.flatnonzero(np.isnan(numbers)):
        digest = hashlib.sha256(texts[place].encode(errors="surrogatepass")).digest()
        hashes[place] = int.from_bytes(digest[:8], "big")
    return hashes


def _may_be(kind: str, text: str) -> bool:
    """Only the spellings that pandas writes count, since its parsers' guesses may change."""
    if kind == "date":
        return text[:4].isdigit() and text[4:8:3] == "--"
    return " days" in text if kind == "duration" else text[-1:].isdigit()


def _hash_numbers(values: Array) -> Array:
    # Adding 0 makes -0 a plain 0.
    numbers = values.astype(np.float64) + 0.0
    if values.dtype.kind != "f":
        return _mix(numbers.view(np.uint64))
    sizes = np.abs(numbers)
    bits = numbers.view(np.uint64) + np.uint64(1 << (_DROPPED_BITS - 1))
    bits >>= np.uint64(_DROPPED_BITS)
    bits <<= np.uint64(_DROPPED_BITS)
    if not sizes.max(initial=0) < _WHOLE_RANGE[0]:
        whole = (sizes >= _WHOLE_RANGE[0]) & (sizes <= _WHOLE_RANGE[1])
        bits[whole] = np.rint(numbers[whole]).view(np.uint64)
        bits[np.isnan(numbers)] = 1
    return _mix(bits)


def _mix(bits: Array) -> Array:
    """SplitMix64's step (Steele, Lea and Flood 2014), in place."""
    bits += _OFFSET
    bits ^= bits >> np.uint64(30)
    bits *= _FIRST_MULTIPLIER
    bits ^= bits >> np.uint64(27)
    bits *= _SECOND_MULTIPLIER
    bits ^= bits >> np.uint64(31)
    return bits
