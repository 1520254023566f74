"""Reading columns from, and taking rows of, every kind of table that we accept."""

import os
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._errors import suggestion
from ffdopt._types import Array

_CACHED_CELLS = 1 << 17


@dataclass(frozen=True)
class Table:
    """Columns by position, fetched on demand so that unused ones cost nothing."""

    names: list[Hashable]
    n_rows: int
    column: Callable[[int], pd.Series]
    labels: pd.Index | None = None

    def positions(self, wanted: Any, parameter: str) -> list[int]:
        """Find named columns. A name that the table repeats stands for all its columns."""
        if isinstance(wanted, str) or not isinstance(wanted, Iterable):
            wanted = [wanted]
        found: list[int] = []
        for name in wanted:
            name = name.item() if isinstance(name, np.generic) else name
            matches = [j for j, own in enumerate(self.names) if own == name]
            if not matches or isinstance(name, bool):
                raise ValueError(
                    f"{parameter} names {name!r}, which is not a column of the table. "
                    + suggestion(name, self.names)
                )
            if matches[0] in found:
                raise ValueError(f"{parameter} names {name!r} twice. Name each column once.")
            found += matches
        return found

    def per_row(self, given: Any, parameter: str) -> pd.Series:
        """Read a parameter that is a column's name or holds one value for each row."""
        if is_name(given):
            first, *others = self.positions([given], parameter)
            if others:
                raise ValueError(f"{parameter}: several columns are named {given!r}. Rename one.")
            return self.column(first)
        shape = np.shape(given)
        if shape != (self.n_rows,):
            raise ValueError(
                f"{parameter} must be a column name, or hold one value for each of the "
                f"{self.n_rows:,} rows; its shape is {shape}."
            )
        return as_table(given, one_column=True).column(0)


def is_name(given: Any) -> bool:
    return np.isscalar(given)


def is_dask(data: Any) -> bool:
    return hasattr(data, "npartitions") and hasattr(data, "to_delayed")


def is_sparse(data: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(data))


def _foreign(data: Any) -> Any:
    """A polars or Arrow table or column, wrapped by narwhals; otherwise None."""
    if type(data).__module__.partition(".")[0] not in ("polars", "pyarrow"):
        return None
    import narwhals

    if type(data).__name__ == "LazyFrame":
        raise TypeError("The table is a lazy frame. Call .collect() on it first.")
    if type(data).__module__.startswith("pyarrow") and type(data).__name__.endswith("Array"):
        data = sys.modules["pyarrow"].chunked_array(getattr(data, "chunks", [data]))
    return narwhals.from_native(data, eager_only=True, allow_series=True)


def _from_foreign(series: Any) -> pd.Series:
    column = pd.Series(series.to_numpy() if series.dtype.is_numeric() else series.to_list())
    return column.astype("category") if str(series.dtype).startswith(("Cat", "Enum")) else column


def as_table(data: Any, *, one_column: bool = False) -> Table:
    """Wrap a table without changing it. With `one_column`, the data is a single column."""
    if isinstance(data, str | os.PathLike):
        raise TypeError(f"X must be a table, not the path {data!r}. Read the file first.")
    if is_dask(data):
        raise TypeError("Only select takes a Dask DataFrame. Call .compute() on it first.")
    if one_column and isinstance(data, list | tuple | range | pd.Index | pd.Categorical):
        data = pd.Series(data)
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        data = pd.DataFrame(data)
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if isinstance(data, pd.DataFrame):
        table = Table(list(data.columns), len(data), lambda j: data.iloc[:, j], data.index)
    elif is_sparse(data):
        matrix = data.tocsc()
        table = Table(
            list(range(matrix.shape[1])),
            matrix.shape[0],
            lambda j: pd.Series(matrix[:, [j]].toarray().ravel()),
        )
    elif (foreign := _foreign(data)) is not None:
        frame = foreign if hasattr(foreign, "columns") else foreign.to_frame()
        table = Table(list(frame.columns), len(frame), lambda j: _from_foreign(frame[:, j]))
    else:
        array = _as_matrix(data, one_column)
        table = Table(
            list(range(array.shape[1])),
            len(array),
            lambda j: pd.Series(np.ascontiguousarray(array[:, j]), copy=False),
        )
    if not table.n_rows or not table.names:
        raise ValueError(
            f"The table is empty: it has {table.n_rows} rows and {len(table.names)} columns. "
            "Pass at least one of each."
        )
    return table


def _as_matrix(data: Any, one_column: bool) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        data = np.where(np.ma.getmaskarray(data), np.array(None), data.data)
    # NumPy would turn the numbers of a list that also holds text into text.
    array = np.asarray(data, dtype=object if isinstance(data, list | tuple) else None)
    if array.ndim == 1 and (one_column or not len(array)):
        array = array[:, None]
    if array.ndim != 2:
        raise ValueError(
            f"X must be a table with rows of equal length, but its shape is {array.shape}. "
            "For a single column, pass X.reshape(-1, 1)."
        )
    return _narrowed(array)


def _narrowed(array: Array) -> Array:
    """Copy a large array of small whole numbers to bytes, column by column.

    Reading one column of a row-major array of 8-byte cells would drag all of it through
    the cache, once for each column.
    """
    if array.dtype.kind not in "iuf" or array.itemsize == 1 or array.size < 8 * _CACHED_CELLS:
        return array
    narrow = np.empty(array.shape, np.int8, order="F")
    step = max(1, _CACHED_CELLS // array.shape[1])
    with np.errstate(invalid="ignore"):
        for start in range(0, len(array), step):
            block = array[start : start + step]
            small = block.astype(np.int8)
            if not (small == block).all():
                return array
            narrow[start : start + step] = small
    return narrow


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    table = as_table(data)
    frame = pd.concat([table.column(j) for j in range(len(table.names))], axis=1)
    return frame.set_axis(table.names, axis=1)


def length(data: Any) -> int:
    return int(data.shape[0]) if is_sparse(data) else len(data)


def take_rows(data: Any, rows: Array) -> Any:
    """Return the rows in the container that they came in."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return data.iloc[rows]
    if is_sparse(data):
        return data.tocsr()[rows].asformat(data.format)
    if isinstance(data, list | tuple | range):
        chosen = [data[row] for row in rows.tolist()]
        return tuple(chosen) if isinstance(data, tuple) else chosen
    if (foreign := _foreign(data)) is not None:
        return foreign[rows.tolist()].to_native()
    return data[rows] if hasattr(data, "__getitem__") else np.asarray(data)[rows]


def row_mask(given: Any, n_rows: int, parameter: str) -> Array:
    """Read row positions, or a mask with one entry for each row, as a mask."""
    given = getattr(given, "indices", given)
    rows = np.atleast_1d(sorted(given) if isinstance(given, set | frozenset) else given)
    if rows.dtype == bool:
        if rows.shape != (n_rows,):
            raise ValueError(
                f"{parameter} is a mask of shape {rows.shape}, but the table has {n_rows:,} rows."
            )
        return rows.copy()
    mask = np.zeros(n_rows, bool)
    mask[row_positions(rows, n_rows, parameter)] = True
    if n_rows > 2 and len(rows) == n_rows and rows.max() <= 1:
        raise ValueError(f"{parameter} looks like a mask of 0 and 1. Pass it as booleans.")
    return mask


def row_positions(rows: Array, n_rows: int, parameter: str) -> Array:
    if rows.ndim != 1 or (len(rows) and rows.dtype.kind not in "iu"):
        raise TypeError(
            f"{parameter} must hold row positions (whole numbers) or a mask of booleans without "
            "missing values. For row labels, pass X.index.isin(labels)."
        )
    outside = rows[(rows < 0) | (rows >= n_rows)]
    if len(outside):
        raise ValueError(
            f"{parameter} holds position {outside[0]}, but positions run from 0 to {n_rows - 1}."
        )
    return rows.astype(np.intp)


def read_weights(given: Any, n_rows: int, parameter: str) -> Array:
    """Row weights, scaled to add up to 1. None is equal weights."""
    weights = np.ones(n_rows) if given is None else np.asarray(given, float)
    if weights.shape != (n_rows,) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"{parameter} must hold {n_rows:,} finite weights, none below 0.")
    if not weights.any():
        raise ValueError(f"{parameter} must not be all zero: give some row a weight.")
    return weights / weights.sum()
