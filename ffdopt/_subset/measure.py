"""The public measures of a table of levels."""

from typing import Any

import numpy as np

from ffdopt._problem.measure import check_order, check_rho, weigh, word_lengths
from ffdopt._table.coding import Rules
from ffdopt._table.encoding import choose_columns, encode, level_counts
from ffdopt._table.frames import as_table, row_mask, row_positions
from ffdopt._table.patterns import count_patterns
from ffdopt._types import Array


def gwlp(X: Any, order: int | None = None, rows: Any = None) -> Array:
    """Return the generalized word-length pattern A_1 to A_order of a table of levels.

    Parameters
    ----------
    X : table
        Each distinct value of a column is a level; nothing is cut. A column of only 0/1,
        -1/+1 or booleans has two levels even where one is absent.
    order : int, optional
        The longest word. The default, and the most, is the number of columns.
    rows : array-like, optional
        Positions or a mask of the rows to measure. Levels still come from all of X.

    Examples
    --------
    >>> gwlp([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])
    array([0., 0., 1.])
    """
    table = as_table(X)
    codings, codes, _ = encode(table, choose_columns(table, None, None), Rules(bins=None))
    levels = level_counts(codings)
    order = check_order(len(levels) if order is None else order, levels)
    if rows is not None:
        rows = np.atleast_1d(getattr(rows, "indices", rows))
        rows = (row_mask if rows.dtype == bool else row_positions)(rows, table.n_rows, "rows")
        codes = [column[rows] for column in codes]
        if not len(codes[0]):
            raise ValueError("rows is empty. Pass at least one row.")
    return word_lengths(*count_patterns(codes), levels, order)


def psi(X: Any, order: int = 4, rho: float = 0.9, rows: Any = None) -> float:
    """Return the sum of rho**k * A_k for k up to `order`; 0 is perfect balance.

    See `gwlp` for the other parameters.

    Examples
    --------
    >>> psi([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]], rho=0.5)
    0.125
    """
    rho = check_rho(rho)
    return weigh(gwlp(X, order, rows), rho)
