"""Checking HiGHS options, which the solver would otherwise ignore in silence."""

import numbers
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from ffdopt._errors import suggestion

_KINDS = {bool: "True or False", int: "a whole number", float: "a number", str: "text"}


def option_names() -> list[str]:
    return [name for name in dir(highspy.HighsOptions()) if not name.startswith("_")]


def checked_options(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """A copy with plain Python values, each of which HiGHS has accepted."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise TypeError(f"solver_options must map option names to values, not {options!r}.")
    scratch, checked = highspy.Highs(), {}
    scratch.setOptionValue("output_flag", False)
    for name, given in options.items():
        status, default = scratch.getOptionValue(str(name))
        if status != highspy.HighsStatus.kOk:
            raise ValueError(f"{name!r} is not a HiGHS option. {suggestion(name, option_names())}")
        value, kind = given.item() if isinstance(given, np.generic) else given, type(default)
        if kind is float and isinstance(value, numbers.Real) and not isinstance(value, bool):
            value = float(value)
        if type(value) is not kind:
            raise TypeError(
                f"The HiGHS option {name} takes {_KINDS[kind]}, such as {default!r}, not {given!r}."
            )
        if name == "solve_relaxation" and value:
            raise ValueError("solve_relaxation would give fractions of rows. Leave it out.")
        quiet = name in ("output_flag", "log_file")
        if value != value or not (quiet or scratch.setOptionValue(name, value) == status):
            raise ValueError(
                f"HiGHS does not accept {given!r} for its option {name}; the usual is {default!r}."
            )
        checked[name] = value
    return checked
