"""Why balance stops, in the user's column names and levels."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._drawing import COLOURS, as_axes
from ffdopt._errors import check_integer
from ffdopt._problem.absent import useful_absent
from ffdopt._problem.measure import margins
from ffdopt._problem.problem import Problem
from ffdopt._subset.task import Task
from ffdopt._table.coding import Coding
from ffdopt._table.encoding import label_patterns
from ffdopt._types import Array

# Rough nanoseconds.
_WORK = 5e9


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `Subset.report` returns.

    Attributes
    ----------
    words : DataFrame
        The worst words of the usable rows and of the subset, with their imbalance `before` and
        `after`: |J| / size for two levels, and in general the root of the word's share of A_k.
    scarce : DataFrame
        Level combinations with fewer rows `available` than even balance has `needed`. One
        that only extends a shorter scarce combination is left out.
    absent : DataFrame
        Patterns that no usable row has, most useful first. `psi_after` is psi once this and
        the earlier ones have each replaced a chosen row, regardless of limits.
    order : int
        The longest words and combinations covered: the subset's order, unless they are too many.
    """

    words: pd.DataFrame
    scarce: pd.DataFrame
    absent: pd.DataFrame
    order: int

    def _sections(self) -> dict[str, pd.DataFrame]:
        return {
            f"Worst words, up to order {self.order}": self.words,
            "Scarce level combinations": self.scarce,
            "Absent patterns worth collecting": self.absent,
        }

    def __repr__(self) -> str:
        return "\n\n".join(
            f"{title}\n" + (table.round(4).to_string(index=False) if len(table) else "none")
            for title, table in self._sections().items()
        )

    def _repr_html_(self) -> str:
        return as_html(
            {
                title: table.round(4).to_html(index=False, border=0) if len(table) else "none"
                for title, table in self._sections().items()
            }
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the worst words before and after, as a Love plot, and return the axes."""
        ax, words = as_axes(ax, height=1.2 + 0.25 * len(self.words)), self.words[::-1]
        y = np.arange(len(words))
        ax.hlines(y, words["after"], words["before"], color="0.8", zorder=1)
        ax.scatter(words["before"], y, color=COLOURS[1], marker="s", label="all rows")
        ax.scatter(words["after"], y, color=COLOURS[0], label="subset")
        ax.set_yticks(y, words["word"], parse_math=False)
        ax.set(xlabel="imbalance (0 is none)", xlim=(-0.02, None))
        ax.legend(loc="lower right")
        return ax


def as_html(sections: dict[str, str]) -> str:
    """The classes stop a notebook from reading dollar signs in names as mathematics."""
    body = "".join(f"<p><b>{title}</b></p>{content}" for title, content in sections.items())
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def make_report(task: Task, counts: Array, top: int) -> Report:
    top, problem, codings = check_integer("top", top), task.problem, task.codings
    order, used = _affordable_order(problem), np.flatnonzero(counts)
    table = margins(problem.patterns, problem.high, problem.levels, order)
    subset = margins(problem.patterns[used], counts[used], problem.levels, order)
    words, short = [], {}
    for (columns, available), (_, chosen) in zip(table, subset, strict=True):
        words.append((columns, len(columns), _imbalance(available), _imbalance(chosen)))
        lack = problem.size / available.size - available
        if (lack > 0).any():
            short[columns] = lack
    worst = {
        *heapq.nlargest(top, words, lambda w: w[2]),
        *heapq.nlargest(top, words, lambda w: w[3]),
    }
    lines = [
        (" x ".join(str(codings[j].name) for j in columns), *figures)
        for columns, *figures in sorted(worst, key=lambda word: (-word[2], word[0]))
    ]
    patterns, psi_after = useful_absent(problem, counts, top)
    absent = label_patterns(codings, patterns)
    absent.insert(len(codings), "psi_after", psi_after, allow_duplicates=True)
    return Report(
        pd.DataFrame(lines, columns=["word", "length", "before", "after"]),
        _scarce(problem, codings, short, top),
        absent,
        order,
    )


def _affordable_order(problem: Problem) -> int:
    work, largest = 0.0, sorted(problem.levels.tolist(), reverse=True)
    for k in range(1, problem.order + 1):
        work += math.comb(len(largest), k) * (
            1e5 + 5 * problem.n_cells + 20 * math.prod(largest[:k])
        )
        if work > _WORK:
            return max(1, k - 1)
    return problem.order


def _imbalance(table: Array) -> float:
    """The size of the part of a table of counts that no shorter word explains."""
    rest = table / table.sum()
    for axis in range(table.ndim):
        rest = rest - rest.mean(axis=axis, keepdims=True)
    return round(math.sqrt(table.size * float((rest**2).sum())), 12)


def _scarce(
    problem: Problem, codings: Sequence[Coding], short: dict[tuple[int, ...], Array], top: int
) -> pd.DataFrame:
    found = []
    for columns, lack in short.items():
        new = lack > 0
        for axis in range(len(columns)):
            if (shorter := short.get(columns[:axis] + columns[axis + 1 :])) is not None:
                new &= np.expand_dims(shorter <= 0, axis)
        # Ranked by the imbalance that the shortfall alone forces.
        forced = np.where(new, problem.rho ** len(columns) * lack.size * lack**2, 0).ravel()
        for cell in np.argsort(-forced)[: min(top, new.sum())]:
            levels, needed = np.unravel_index(cell, lack.shape), problem.size / lack.size
            parts = zip((codings[j] for j in columns), levels, strict=True)
            name = " and ".join(_condition(coding, level) for coding, level in parts)
            found.append((forced[cell], name, round(needed - lack.flat[cell]), needed))
    lines = [line[1:] for line in heapq.nlargest(top, found)]
    return pd.DataFrame(lines, columns=["combination", "available", "needed"])


def _condition(coding: Coding, level: Any) -> str:
    label = coding.labels[level]
    link = (
        " = " if not coding.cuts or level > len(coding.cuts) else " in " if label[0] == "(" else " "
    )
    return f"{coding.name}{link}{label}"
