"""How one column becomes levels."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._errors import check_choice, check_integer, listing
from ffdopt._table.values import Tally, is_code, level_key, parse_text, refuse_infinite, show, tally
from ffdopt._types import Array

MOST_LEVELS = 250
UNSEEN, MISSING = 254, 255
# Text with no more distinct values than this is a factor, even where they are whole numbers.
_FEW = 20
_MOST_MEASURED_NUMBERS = 64


@dataclass(frozen=True)
class Rules:
    """The user's choices. With `bins=None` nothing is cut: the table is one of levels."""

    bins: int | None = 2
    cut: str = "mean"
    missing: str = "error"
    min_count: int = 1

    def __post_init__(self) -> None:
        if self.bins is not None and check_integer("bins", self.bins, 2) > MOST_LEVELS:
            raise ValueError(f"bins must be at most {MOST_LEVELS}, not {self.bins}.")
        check_choice("cut", self.cut, ("mean", "median"))
        check_choice("missing", self.missing, ("error", "drop", "level"))
        check_integer("min_count", self.min_count)


@dataclass(frozen=True)
class Coding:
    """A value's level is the number of `cuts` below it or, without cuts, `level_of` it."""

    name: Hashable
    kind: str
    rule: str
    labels: tuple[str, ...]
    cuts: tuple[float, ...] = ()
    level_of: dict[Any, int] = field(default_factory=dict)
    missing_code: int = MISSING
    missing: int = 0
    notes: tuple[str, ...] = ()

    def codes(self, values: Any) -> Array:
        if isinstance(values, pd.Categorical):
            distinct = np.asarray(values.categories, dtype=object)
            if self.kind in ("text", "category"):
                lookup = np.array([self.level_of.get(value, UNSEEN) for value in distinct])
            else:
                parsed, stray = parse_text(distinct, self.kind)
                lookup = np.where(stray, UNSEEN, self.codes(parsed))
            return np.append(lookup, self.missing_code).astype(np.uint8)[values.codes]
        if self.cuts:
            codes = np.zeros(len(values), np.uint8)
            for cut in self.cuts:
                codes += values > np.float64(cut)
        else:
            codes = np.full(len(values), UNSEEN, np.uint8)
            for value, level in self.level_of.items():
                if not isinstance(value, str):
                    codes -= (values == value).view(np.uint8) * np.uint8(UNSEEN - level)
        if values.dtype.kind == "f":
            codes[np.isnan(values)] = self.missing_code
        return codes


def fit_coding(name: Hashable, seen: Tally, rules: Rules, *, categorical: bool = False) -> Coding:
    notes = []
    if seen.kind == "text" and not categorical and rules.bins is not None:
        seen = read_text(name, seen)
        if seen.kind != "text":
            notes.append(
                f"Column {name!r} holds {seen.kind}s as text, and was read as {seen.kind}s. "
                "To keep each value as a level, name it in categorical=."
            )
    numeric = seen.kind not in ("text", "category")
    if numeric:
        refuse_infinite(name, seen.weights[np.isinf(seen.values)].sum())
    if rules.bins is None and not categorical and numeric:
        _refuse_continuous(name, seen)
    if numeric and not categorical and rules.bins is not None and len(seen.values) > rules.bins:
        coding = _cut(name, seen, rules.bins, rules.cut)
        if _looks_like_row_numbers(seen):
            notes.append(
                f"Column {name!r} looks like an id: it numbers the rows. "
                "Leave it out with columns=."
            )
    else:
        coding = _keep_levels(name, seen, rules)
        notes += coding.notes
    if seen.missing and rules.missing == "level":
        labels = (*coding.labels, "(missing)")
        coding = replace(coding, labels=labels, missing_code=len(coding.labels))
    return replace(coding, missing=seen.missing, notes=tuple(notes))


def read_text(name: Hashable, seen: Tally) -> Tally:
    """Recount text as numbers or dates where it plainly holds those."""
    if not len(seen.values) or any(map(is_code, seen.values)):
        return seen
    for kind in ("number", "date"):
        parsed, stray = parse_text(seen.values, kind)
        read = parsed[~np.isnan(parsed)]
        if len(read) > _FEW and 0 < seen.weights[stray].sum() <= 0.1 * seen.weights.sum():
            raise ValueError(
                f"Column {name!r} holds {kind}s as text, but also "
                f"{listing(map(repr, seen.values[stray]), 3)}. Mend those cells or mark them "
                "as missing; to keep each value as a level, name the column in categorical=."
            )
        fractions = kind == "number" and len(read) > 2 and (read != np.round(read)).any()
        if not stray.any() and (len(read) > _FEW or fractions):
            recount = tally(kind, parsed, seen.weights)
            return replace(recount, missing=recount.missing + seen.missing)
    return seen


def _refuse_continuous(name: Hashable, seen: Tally) -> None:
    count = len(seen.values)
    scattered = count > 3 and 2 * count > seen.weights.sum() and (seen.values % 1 != 0).any()
    if count > _MOST_MEASURED_NUMBERS or scattered:
        raise ValueError(
            f"Column {name!r} looks continuous: it has {count:,} distinct values. Cut it into "
            "levels with the encoder, ffdopt.Encoder().fit_transform(X), or give it a "
            "categorical dtype if each value is a level."
        )


def _looks_like_row_numbers(seen: Tally) -> bool:
    count = len(seen.values)
    return bool(
        seen.kind == "number"
        and _FEW < count == seen.weights.sum()
        and float(seen.values[-1]) - float(seen.values[0]) < 2 * count
        and (seen.values % 1 == 0).all()
    )


def _cut(name: Hashable, seen: Tally, bins: int, cut: str) -> Coding:
    values, total = seen.values.astype(float), seen.weights.sum()
    if bins == 2 and cut == "mean":
        cuts = np.array([(values.astype(np.longdouble) * seen.weights).sum() / total], float)
    else:
        below, shares = np.cumsum(seen.weights), np.arange(1, bins) * total / bins
        last, following = (np.searchsorted(below, shares, side) for side in ("left", "right"))
        cuts = values[last] / 2 + values[following] / 2
    # Ties and rounding must leave no level empty.
    cuts = np.where(cuts >= values[-1], values[-2], np.maximum(cuts, values[0]))
    cuts = cuts[np.unique(np.searchsorted(values, cuts, "right"), return_index=True)[1]]
    shown = [show(float(f"{c:.6g}") if seen.kind == "number" else c, seen.kind) for c in cuts]
    if len(set(shown)) < len(shown):
        shown = [repr(float(c)) for c in cuts]
    labels = (f"<= {shown[0]}", *(f"({a}, {b}]" for a, b in pairwise(shown)), f"> {shown[-1]}")
    rule = f"cut at the {cut}" if bins == 2 else "cut at quantiles"
    return Coding(name, seen.kind, rule, labels, cuts=tuple(cuts.tolist()))


def _keep_levels(name: Hashable, seen: Tally, rules: Rules) -> Coding:
    rare = seen.weights < rules.min_count
    count, rows = int((~rare).sum()), int(seen.weights.sum())
    if count > MOST_LEVELS or (count > max(_FEW, rows / 2) and seen.kind == "text"):
        cause = "it looks like an id" if 2 * count > rows else f"the limit is {MOST_LEVELS}"
        raise ValueError(
            f"Column {name!r} has {count:,} levels in {rows:,} rows: {cause}. Leave it out "
            "with columns=, or merge its rare levels with min_count=."
        )
    # Sorted by value, so that the order of rows or of categories changes nothing.
    values = sorted(seen.values[~rare].tolist(), key=_sort_key)
    if len(seen.values) == 1 == len(values) and values[0] in (-1, 0, 1):
        two_level = [False, True] if isinstance(values[0], bool) else [min(values[0], 0), 1]
        values = two_level if not (seen.missing and rules.missing == "level") else values
    labels = [show(value, seen.kind) for value in values]
    level_of = {value: level for level, value in enumerate(values)}
    rule = "levels"
    if rare.any():
        level_of |= dict.fromkeys(seen.values[rare].tolist(), len(labels))
        labels.append("(rare)")
        rule = f"levels, {rare.sum():,} rare merged"
    notes = _spelling_notes(name, values) if seen.kind == "text" and rules.bins else ()
    return Coding(name, seen.kind, rule, tuple(labels), level_of=level_of, notes=notes)


def _sort_key(value: Any) -> tuple[float, str, str]:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.inf
    return (number if number == number else np.inf), level_key(str(value)), str(value)


def _spelling_notes(name: Hashable, values: list[Any]) -> tuple[str, ...]:
    keys = [level_key(str(value)) for value in values]
    alike = [value for value, key in zip(values, keys, strict=True) if keys.count(key) > 1]
    if not alike:
        return ()
    return (
        f"Column {name!r} has levels that differ only in case, spaces or type: "
        f"{listing(map(repr, alike))}. They were kept apart. Mend them if they are one level, "
        "or give the column a categorical dtype if not.",
    )
