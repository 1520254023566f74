"""Collapsing rows to their distinct patterns, in little time and memory.

A row's codes are read as the digits of one mixed-radix integer, and those keys are ranked. A small
range of keys is ranked by a direct-address table, and a large one by a sort.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ffdopt._types import Array

_CHUNK = 1 << 18
_DIRECT_SPAN = 1 << 20


def chunks(count: int) -> Iterator[slice]:
    """Slices that cover `count` entries, a chunk at a time.

    NumPy widens small indices to eight bytes; chunks keep that copy small.
    """
    return (slice(start, start + _CHUNK) for start in range(0, count, _CHUNK))


def scramble(numbers: Array, seed: int) -> Array:
    """Hash by SplitMix64 (Steele, Lea and Flood, 2014). Distinct numbers stay distinct."""
    mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed += np.uint64(seed * 0xD1342543DE82EF95 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return mixed ^ (mixed >> np.uint64(31))


def gather(table: Array, index: Array) -> Array:
    """`table[index]`, a chunk at a time."""
    out = np.empty(len(index), table.dtype)
    for part in chunks(len(index)):
        table.take(index[part], out=out[part], mode="wrap")
    return out


def total_by(index: Array, count: int, weights: Array | None = None) -> Array:
    """The total weight, or the number of entries, at each of `count` indices."""
    if weights is not None:
        # In the weights' own type, since huge counts do not add up exactly as floats.
        sums = np.zeros(count, np.result_type(weights, np.int64))
        np.add.at(sums, index, weights)
        return sums
    if count > _CHUNK:
        return np.bincount(index, minlength=count)
    totals = np.zeros(count, np.int64)
    for part in chunks(len(index)):
        totals += np.bincount(index[part], minlength=count)
    return totals


def distinct_rows(columns: Sequence[Array]) -> tuple[Array, Array]:
    """Number the distinct rows of columns of codes, in lexicographic order.

    Returns each row's number, and for each number one row that has it.
    """
    key = np.zeros(len(columns[0]), np.uint8)
    span = 1
    for column in columns:
        radix = int(column.max(initial=0)) + 1
        if span * radix >= 1 << 63:
            key, examples = _rank(key, span)
            span = len(examples)
        span *= radix
        key = key.astype(np.min_scalar_type(span), copy=False)
        key *= radix
        np.add(key, column, out=key, dtype=key.dtype, casting="unsafe")
    return _rank(key, span)


def _rank(key: Array, span: int) -> tuple[Array, Array]:
    """Each key's rank among the distinct keys, all below `span`, and an entry for each rank."""
    if span > min(_DIRECT_SPAN, 64 * len(key)):
        _, examples, ranks = np.unique(key, return_index=True, return_inverse=True)
        return ranks.astype(np.min_scalar_type(len(examples))), examples
    example = np.full(span, -1)
    for part in chunks(len(key)):
        example[key[part]] = np.arange(*part.indices(len(key)))
    present = example >= 0
    ranks = (np.cumsum(present) - 1).astype(np.min_scalar_type(present.sum()))
    return gather(ranks, key), example[present]


def totals_before(group: Array, amounts: Array) -> Array:
    """For each entry, the sum of the earlier amounts in its group."""
    order = np.argsort(group, kind="stable")
    before = np.cumsum(amounts[order]) - amounts[order]
    totals = np.empty_like(before)
    totals[order] = before - before[np.searchsorted(group[order], group[order])]
    return totals


def ranks_within(group: Array) -> Array:
    """For each entry, how many earlier ones are in its group."""
    return totals_before(group, np.ones(len(group), int))
