"""The paper's method: keep one row for each run of a fractional factorial design."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ffdopt._designs import matching
from ffdopt._designs.matching import Arrangement, Matcher
from ffdopt._designs.regular import fractional_factorial
from ffdopt._errors import check_flag, listing, warn
from ffdopt._methods.bounds import bound_psi
from ffdopt._methods.run import Method, Run
from ffdopt._problem.problem import Problem
from ffdopt._types import Array

_OTHER_METHODS = "Use method='auto', 'search' or 'mip', which need no design."
# Budgets in the matcher's rough seconds, which do not depend on the machine's speed.
_COVER_SECONDS = 30.0
_WANDER_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class FFD(Method):
    """Exact matching to a two-level design: the paper's Algorithms 1 and 2.

    The subset holds only the matched rows, so it may be smaller than the design.

    Parameters
    ----------
    design : array-like, optional
        A design in any two-level coding, with one column for each balanced column. The
        default has resolution `order + 1` or, where `size` is given, that many runs.
    flips : bool
        Whether to try reversing columns as well as permuting them. The paper does not.
    """

    _name: ClassVar[str] = "ffd"
    design: Any = field(default=None, repr=False)
    flips: bool = True

    def __post_init__(self) -> None:
        check_flag("flips", self.flips)
        if self.design is not None:
            read_design(self.design)

    def _solve(self, run: Run) -> None:
        problem = run.problem
        check_matchable(problem)
        design = _template(problem) if self.design is None else read_design(self.design, problem)
        if problem.size_given and problem.size != len(design):
            raise ValueError(
                f"size={problem.size}, but the design has {len(design)} runs. Leave size out, or "
                "use MIP(design=...) for a subset of any size that holds runs of the design."
            )
        matcher = Matcher(problem, design, self.flips, most_runs=False)
        best, exhaustive = best_match(run, matcher, 0.9, lambda found: keep(run, matcher, found))
        if run.counts is None:
            raise ValueError(f"No row matches any run of the design. {_OTHER_METHODS}")
        keep(run, matcher, best, exhaustive)
        if 4 * run.problem.size < len(design):
            warn(
                f"Only {run.problem.size} of the design's {len(design):,} runs have a row: exact "
                f"matches are rare in {design.shape[1]} columns. {_OTHER_METHODS}"
            )
        bound_psi(run)
        unfinished = "time_limit" if run.timed else "step_limit"
        run.status = "optimal" if run.psi == 0 else "best_match" if exhaustive else unfinished


def keep(run: Run, matcher: Matcher, found: Arrangement, exhaustive: bool = False) -> None:
    counts = matcher.counts(found)
    run.details["match"] = matcher.describe(found, counts, exhaustive)
    run.accept(counts)


def best_match(
    run: Run, matcher: Matcher, share: float, improved: Callable[[Arrangement], None]
) -> tuple[Arrangement, bool]:
    """The best arrangement found in a share of the time, and whether all were covered."""
    reserved = run.left() * (1 - share) if run.timed else 0.0
    best = Arrangement(np.inf, np.arange(matcher.n_columns), 0)
    batches = matcher.cover(run.left() * share if run.timed else _COVER_SECONDS)
    steps = matcher.wander(run.rng) if batches is None else ((found, 0) for found in batches)
    spent = 0.0
    for found, scored in steps:
        if found.score < best.score - 1e-12:
            improved(best := found)
        spent += scored * matcher.seconds_each
        if run.left() <= reserved or (spent > _WANDER_SECONDS and not run.timed):
            return best, False
    return best, True


def check_matchable(problem: Problem) -> None:
    if problem.limited or problem.low.any():
        raise ValueError(
            "Matching to a design cannot honour include, quotas, max_per_group or budget. "
            + _OTHER_METHODS
        )
    pairs = zip(problem.column_names, problem.levels.tolist(), strict=True)
    if others := [f"{name!r} has {q}" for name, q in pairs if q != 2]:
        raise ValueError(
            f"Matching to a design needs columns of two levels, but {listing(others)}. "
            + _OTHER_METHODS
        )
    if len(problem.levels) > matching.MOST_COLUMNS:
        raise ValueError(
            f"Almost nothing matches a design exactly in {len(problem.levels)} columns; the "
            f"limit is {matching.MOST_COLUMNS}. {_OTHER_METHODS}"
        )


def _template(problem: Problem) -> Array:
    runs = problem.size if problem.size_given else None
    try:
        return read_design(fractional_factorial(len(problem.levels), problem.order + 1, runs))
    except ValueError as error:
        source = f"size={runs}" if runs else f"order={problem.order}"
        raise ValueError(f"{source} chooses the design. {error} {_OTHER_METHODS}") from None


def read_design(given: Any, problem: Problem | None = None) -> Array:
    """A design as 0 and 1, where 1 is the later of each column's two values."""
    design = np.asarray(given)
    if design.ndim != 2 or not design.size or len(design) > matching.MOST_RUNS:
        raise ValueError(
            f"design must be a table of at most {matching.MOST_RUNS} runs, one to a row, but "
            f"its shape is {design.shape}."
        )
    if problem and design.shape[1] != len(problem.levels):
        raise ValueError(
            f"design has {design.shape[1]} columns, but {len(problem.levels)} are balanced. "
            "Give it one column for each, or name them in columns=."
        )
    coded = np.empty(design.shape, np.int64)
    for j, column in enumerate(design.T):
        values, coded[:, j] = np.unique(column, return_inverse=True)
        if len(values) != 2 or (values != values).any():
            raise ValueError(
                f"Each column of design must have two levels, but column {j} holds "
                f"{listing(values)}."
            )
    return coded
