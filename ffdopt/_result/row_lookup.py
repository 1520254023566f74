"""Finding chosen rows again, in data that may have been reordered or changed since."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._errors import warn
from ffdopt._input.rows import ChosenRows, TableIdentity
from ffdopt._result.row_identity import (
    SHUFFLED,
    changed_rows,
    check_length,
    find_by_values,
    read_again,
)
from ffdopt._sample import Sample, differing
from ffdopt._table.arguments import label_order, warn_if_doubtful
from ffdopt._table.coding import MISSING
from ffdopt._table.frames import TableView, as_table, is_dask, is_table, length, take_rows
from ffdopt._types import Array


@dataclass(frozen=True, eq=False)
class RowLookup:
    """Finds the chosen rows in data that the user passes later.

    `table` is the distinct rows of the table that they were chosen from.
    """

    origin: TableIdentity
    picked: ChosenRows
    table: Sample

    def take(self, data: Any) -> Any:
        """The chosen rows of the data."""
        if is_dask(data):
            from ffdopt._result.dask_lookup import take_lazily

            return take_lazily(data, self.origin, self.picked)
        check_length(self.origin, length(data))
        if not is_table(data):
            return take_rows(data, self.positions(data, None, "take's data"))
        positions = self.positions(
            data, lambda rows: as_table(take_rows(data, rows)), "take's data"
        )
        return take_rows(data, positions)

    def positions_in(self, table: TableView, parameter: str) -> Array:
        """The chosen rows' positions in a table that may have grown since."""
        if table.n_rows != self.origin.n_rows:
            labels = self.origin.labels
            stand_in = pd.Series(index=table.labels, dtype=float)
            order = None if labels is None else label_order(stand_in, labels[self.picked.indices])
            moved = order is not None and self._matches(table.among(order))
            return order if order is not None and moved else self.picked.indices
        return self.positions(pd.Series(index=table.labels, dtype=float), table.among, parameter)

    def positions(self, data: Any, fetch: Callable[[Array], TableView] | None, name: str) -> Array:
        """Where the data has the chosen rows: by label, by position, or else by values.

        `fetch` gives some of the data's rows, if it is a table. `name` is for messages.
        """
        indices = self.picked.indices
        order = label_order(data, self.origin.labels)
        by_label = None if order is None else order[indices]
        known = fetch is not None and self.origin.places_in(fetch(indices[:1]).names) is not None
        if fetch is not None and known:
            for rows in (by_label, indices):
                if rows is not None and self._matches(fetch(rows)):
                    return rows
            whole = fetch(np.arange(self.origin.n_rows))
            if self.origin.lazy is not None:
                found = find_by_values(whole, self.origin, self.picked)
                if len(found) == len(indices):
                    return found
            if self.origin.shuffled and self.origin.rule_hashes(whole) is None:
                raise ValueError(SHUFFLED)
            if self._is_reordered(whole):
                raise ValueError(
                    f"The rows of {name} are in another order than those that were scored, and "
                    "have no labels to find them by. Keep the order, or select again."
                )
            self._warn_of_changes(data, fetch(indices if by_label is None else by_label))
        if self.origin.shuffled:
            raise ValueError(SHUFFLED)
        if by_label is None:
            return indices
        warn_if_doubtful(data.index, self.origin.labels, name)
        return by_label

    def _matches(self, rows: TableView) -> bool:
        return not changed_rows(rows, self.origin, self.picked).any()

    def _is_reordered(self, whole: TableView) -> bool:
        """Whether this table has the same rows as the one that was scored."""
        rows = read_again(whole, self.origin)
        if rows is None or len(find_by_values(whole, self.origin, self.picked)) < len(
            self.picked.indices
        ):
            return False
        rows = Sample(rows.codes, {j: rows.numbers[j] for j in self.table.numbers}, rows.weights)
        distinct = rows.weighted(1 * (rows.codes != MISSING).all(axis=1)).distinct()[0]
        if len(distinct) != len(self.table) or differing(distinct, self.table).any():
            return False
        counted = self.table.weights.sum() != distinct.weights.sum()
        return bool(counted or (distinct.weights == self.table.weights).all())

    def _warn_of_changes(self, data: Any, rows: TableView) -> None:
        """Warn that the chosen rows were edited after they were scored.

        Another table in which most rows differ is a transformed one, and is welcome.
        """
        changed = changed_rows(rows, self.origin, self.picked)
        if id(data) == self.origin.identity or (
            self.origin.named and 2 * changed.sum() <= len(changed)
        ):
            warn(
                f"The balanced columns have changed in {changed.sum():,} of the chosen rows since "
                "they were scored, so psi no longer describes them. Select again if it should."
            )
