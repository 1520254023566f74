"""The parts of a study: instances, seeds, and the job and the outcome of one run."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from ffdopt._errors import check_integer, warn
from ffdopt._input.options import Options
from ffdopt._input.task import Task, prepare
from ffdopt._run import Method
from ffdopt._subset.result import Subset
from ffdopt._table.frames import is_table
from ffdopt._types import Table

Sized: TypeAlias = Table | tuple[Table, int | float]
Tables: TypeAlias = Table | Sequence[Sized] | Mapping[Any, Sized]

# For each run of a solver, where no limit is given.
USUAL_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class Instance:
    """A table, a size and options, with the task that is read from them once for all runs."""

    name: Hashable
    X: Table
    size: int | float | None
    options: Options
    task: Task

    @classmethod
    def read(cls, name: Hashable, X: Table, size: Any, options: Options) -> "Instance":
        return cls(name, X, size, options, prepare(X, size, options))

    def sized(self, size: int) -> "Instance":
        return replace(self, size=size, task=self.task.sized(size))


@dataclass(frozen=True, eq=False)
class Job:
    """One run to be made. `label` names the method in the tables."""

    instance: Instance
    label: Hashable
    method: Method
    time_limit: float | None
    seed: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run's subset, or the message of its failure, or neither if Ctrl-C prevented it."""

    subset: Subset | None = None
    error: str | None = None

    @property
    def status(self) -> str:
        if self.subset is not None:
            return self.subset.status
        return "not_run" if self.error is None else "failed"


def several_tables(X: Any, size: Any) -> dict[Hashable, tuple[Any, Any]] | None:
    """Each instance's table and size, by name, or None if X is a single table."""
    if not isinstance(X, Mapping | list | tuple) or not X:
        return None
    tables = {}
    for name, one in X.items() if isinstance(X, Mapping) else enumerate(X):
        has_size = isinstance(one, tuple) and len(one) == 2 and is_table(one[0])
        if not has_size and not is_table(one):
            return None
        tables[name] = one if has_size else (one, size)
    return tables


def read_seeds(seeds: int | Iterable[int], first: int = 0) -> list[int]:
    """The seeds that are listed, or so many from `first` on."""
    if not isinstance(seeds, Iterable):
        return list(range(first, first + check_integer("seeds", seeds)))
    listed = [check_integer("seeds", seed, 0) for seed in seeds]
    if not listed:
        raise ValueError("seeds is empty. Give at least one.")
    distinct = list(dict.fromkeys(listed))
    if distinct != listed:
        warn("seeds names a seed twice. It runs once, since a repeat is no fresh evidence.")
    return distinct
