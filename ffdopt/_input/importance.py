"""How much each column counts in psi."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from ffdopt._errors import check_number
from ffdopt._messages import Message
from ffdopt._table.frames import TableView

# Beyond this factor either way, the lighter words would be lost in the solvers' rounding.
_MOST_FACTOR = 1e4


def read_importance(table: TableView, given: Any) -> dict[int, float]:
    """Check `importance`, and return the factor of each named column by its position."""
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise TypeError(
            f"importance must map columns to numbers, such as {{'dose': 5}}, not {given!r}."
        )
    table.positions([name for name, _ in given.items()], "importance")
    importance: dict[int, float] = {}
    for name, value in given.items():
        factor = check_number(f"importance[{name!r}]", value, zero=True)
        if factor and not 1 / _MOST_FACTOR <= factor <= _MOST_FACTOR:
            raise ValueError(
                f"importance[{name!r}] is {value!r}, but must be 0 or from {1 / _MOST_FACTOR:g} to "
                f"{_MOST_FACTOR:,.0f}. Other columns have 1, so bring it nearer to that."
            )
        importance |= dict.fromkeys(table.positions([name], "importance"), factor)
    return importance


def counted_columns(
    table: TableView, given: Any, chosen: dict[int, bool], needed: Collection[int]
) -> dict[int, bool]:
    """The `chosen` columns, less those of importance 0. Those `needed` define the target."""
    importance = read_importance(table, given)
    for j, factor in importance.items():
        if factor and j not in chosen:
            template = "`importance` names {name!r}, which is not balanced. Add it to `columns=`."
            raise ValueError(Message(template, name=table.names[j]))
        if not factor and j in needed:
            template = (
                "`importance` 0 leaves {name!r} out, but the target's shares or `against` name it. "
                "Give it an importance above 0."
            )
            raise ValueError(Message(template, name=table.names[j]))
    counted = {j: declared for j, declared in chosen.items() if importance.get(j, 1)}
    if not counted:
        raise ValueError(Message("`importance` is 0 for every column. Give some column more."))
    return counted
