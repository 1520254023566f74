"""The numbers that an inner model sees: numeric columns as they are, and levels one-hot."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._errors import listing, warn
from ffdopt._table.coding import UNSEEN, Coding, Rules, fit_coding, read_text
from ffdopt._table.frames import as_table
from ffdopt._table.values import Tally, parse_text, read_column, refuse_infinite, tally
from ffdopt._types import Array


@dataclass(frozen=True)
class _Numbers:
    name: Hashable
    kind: str
    mean: float
    has_gaps: bool

    def __call__(self, values: Any) -> Array:
        if isinstance(values, pd.Categorical):
            distinct = np.asarray(values.categories, dtype=object)
            parsed, stray = parse_text(distinct, self.kind)
            if stray.any():
                raise ValueError(
                    f"Column {self.name!r} held {self.kind}s in fit, but now holds "
                    f"{listing(map(repr, distinct[stray]), 3)}. Mend those cells."
                )
            values = np.append(parsed, np.nan)[values.codes]
        refuse_infinite(self.name, np.isinf(values).sum())
        return np.asarray(values, float)[:, None]

    def filled(self, block: Array) -> Array:
        gaps = np.isnan(block)
        return np.hstack([np.where(gaps, self.mean, block), *[gaps] * self.has_gaps])


@dataclass(frozen=True)
class _Levels:
    name: Hashable
    coding: Coding

    def __call__(self, values: Any) -> Array:
        codes, count = self.coding.codes(values), len(self.coding.labels)
        # Two levels need one column. An unseen level is the plain average of the known ones.
        rows = np.full((256, count), np.nan)
        rows[:count], rows[UNSEEN] = np.eye(count), 1 / max(count, 1)
        if (unseen := codes == UNSEEN).any():
            levels = listing(map(repr, pd.unique(np.asarray(values, object)[unseen])))
            warn(
                f"Column {self.name!r} has levels that fit did not see: {levels}. They are "
                "predicted as the average of its known levels."
            )
        return rows[:, int(count == 2) :][codes]

    def filled(self, block: Array) -> Array:
        return np.where(np.isnan(block), 1 / max(len(self.coding.labels), 1), block)


def _fit_levels(name: Hashable, seen: Tally, rules: Rules) -> Coding:
    try:
        return fit_coding(name, seen, replace(rules, bins=None), categorical=True)
    except ValueError as error:
        # Here `columns` would not help: it says what to balance, not what the model sees.
        message = str(error).replace("Leave it out with columns=", "Drop it from X")
        raise ValueError(message) from None


class Features:
    """With `missing="level"`, a numeric gap becomes the mean, beside a column that marks it."""

    def __init__(
        self, X: Any, rules: Rules, categorical: Any = None, skipped: Collection[Any] = ()
    ) -> None:
        table, self._missing = as_table(X), rules.missing
        declared = () if categorical is None else table.positions(categorical, "categorical")
        self._columns: dict[int, _Numbers | _Levels] = {}
        for j, name in enumerate(table.names):
            if name in skipped:
                continue
            seen = tally(*read_column(name, table.column(j)))
            if seen.kind == "text" and j not in declared:
                seen = read_text(name, seen)
            if seen.kind in ("text", "category") or j in declared:
                self._columns[j] = _Levels(name, _fit_levels(name, seen, rules))
            else:
                finite = np.where(np.isfinite(seen.values), seen.values, 0).astype(float)
                mean = finite @ seen.weights / max(1, seen.weights.sum())
                self._columns[j] = _Numbers(name, seen.kind, mean, bool(seen.missing))

    def blocks(self, X: Any, *, allow_gaps: bool = False) -> list[Array]:
        """The features of each column."""
        table, blocks, gaps = as_table(X), [], []
        for j, column in self._columns.items():
            block = column(read_column(column.name, table.column(j))[1])
            blocks.append(column.filled(block) if self._missing == "level" else block)
            if count := np.isnan(blocks[-1]).any(axis=1).sum():
                gaps.append(f"{column.name!r} ({count:,})")
        if gaps and not allow_gaps:
            raise ValueError(
                f"Missing values (NaN or blank) in column {listing(gaps, 20)}. Fill them in or, "
                "in a BSSP estimator, choose missing='level'."
            )
        return blocks

    def matrix(self, X: Any, *, allow_gaps: bool = False) -> Array:
        return np.hstack(self.blocks(X, allow_gaps=allow_gaps))
