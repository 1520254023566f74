"""Showing a public class under the name that users import it by."""

from collections.abc import Callable
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)


def exported_from(module: str) -> Callable[[_Class], _Class]:
    """Make help, tracebacks and pickles name this module, and not the private one."""

    def export(cls: _Class) -> _Class:
        cls.__module__ = module
        return cls

    return export
