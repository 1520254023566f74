"""Measuring rows that are already chosen."""

from dataclasses import replace
from typing import Any

import numpy as np

from ffdopt._input.options import Options
from ffdopt._input.reading import Lines, read_table
from ffdopt._input.task import measure_of
from ffdopt._measure.vocabulary import weigh
from ffdopt._table.arguments import row_positions
from ffdopt._table.encoding import MOST_COLUMNS
from ffdopt._table.patterns import total_by
from ffdopt._types import Array, Rows, Table

_LIMITS = ("include", "exclude", "groups", "quotas", "max_per_group", "costs", "budget")


def gwlp(X: Table, order: int | None = None, rows: Rows | None = None) -> Array:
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
    return word_parts(X, rows, Options(order=MOST_COLUMNS if order is None else order))


def psi(
    X: Table, order: int | None = None, rho: float = 0.9, rows: Rows | None = None, **options: Any
) -> float:
    """Return the sum of rho**k * A_k for k up to `order`; 0 is perfect balance.

    Parameters
    ----------
    X, rows
        As for `gwlp`. The target's own shares and scales come from all of X too.
    order, rho, **options
        The target and the encoding options of `select`, with its defaults, but for one: with the
        even target no column is cut unless `bins` is given.

    Examples
    --------
    >>> psi([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]], rho=0.5)
    0.125
    >>> psi([[1.5, "a"], [2.5, "b"], [9.0, "a"]], target="representative")
    0.0
    """
    settings = Options.of(options | {"order": order, "rho": rho})
    return weigh(word_parts(X, rows, settings), rho)


def word_parts(X: Table, rows: Rows | None, options: Options) -> Array:
    options.refuse(_LIMITS, "to measure rows. Say which with rows=.")
    as_levels = options.as_in_the_paper and isinstance(options.bins, str)
    reading = read_table(X, options, replace(options.coding, as_levels=as_levels))
    measure = measure_of(reading, options)[0]
    lines = reading.lines
    assert isinstance(lines, Lines)
    if rows is None:
        return measure.parts(reading.table.weights)
    positions = row_positions(reading.header, rows, "rows")
    if not len(positions):
        raise ValueError("rows is empty. Pass at least one row.")
    places = positions
    if lines.complete is not None:
        if not np.isin(positions, lines.complete).all():
            raise ValueError(
                "rows holds a row with a missing value, or a count of 0. Leave it out."
            )
        places = np.searchsorted(lines.complete, positions)
    copies = None if lines.copies is None else lines.copies[places]
    if copies is not None and hasattr(rows, "counts"):
        copies = rows.counts[positions]
    return measure.parts(total_by(lines.pattern[places], len(reading.table), copies))
