"""The result of a selection."""

import html
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._designs.matching import Match
from ffdopt._errors import listing
from ffdopt._subset.report import Report, as_html, make_report
from ffdopt._subset.task import Task
from ffdopt._table.encoding import describe
from ffdopt._table.frames import is_dask, length, take_rows
from ffdopt._types import Array

_STATUS = {
    "optimal": "proved",
    "pool_optimal": "proved among the pool of candidates only",
    "best_match": "the best of all rearrangements; other subsets may have a lower psi",
    "step_limit": "the fixed budget of steps is spent; a time limit buys more",
    "time_limit": "the time is spent",
    "gap_limit": "HiGHS reached the gap that its options asked for",
    "solver_limit": "HiGHS stopped at another of its limits",
    "heuristic": "this method makes one pass",
    "interrupted": "the best subset before Ctrl-C",
}
_GOALS = {
    "absolute": " for the absolute objective",
    "size": " for the size",
    "custom": " for the model's own objective",
}
_SHOWN_COLUMNS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Subset:
    """The chosen rows, their balance, and how far from optimal that can be.

    Attributes
    ----------
    indices : ndarray
        The positions of the rows: distinct and ascending.
    psi : float
        The sum of rho**k * A_k; 0 is perfect balance.
    gwlp : ndarray
        A_1 to A_order.
    lower_bound : float
        No subset of this size within the limits has a lower psi.
    status : str
        "optimal" only with a proof for `objective`; otherwise why the method stopped.
    method : str
        The method that ran.
    seconds : float
        The time of the whole call.
    objective : {"squared", "absolute", "size", "custom"}
        What was optimised. "squared" is psi.
    match : Match or None
        Where a design was used, how the rows lie in it.
    size_bound : int or None
        From `largest`: no subset within the tolerance has more rows.
    """

    indices: Array
    psi: float
    gwlp: Array
    lower_bound: float
    status: str
    method: str
    seconds: float
    _task: Task
    _cell_counts: Array
    _taken: Array
    _trace: list[tuple[float, float, float]]
    objective: str = field(default="squared", kw_only=True)
    match: Match | None = field(default=None, kw_only=True)
    size_bound: int | None = field(default=None, kw_only=True)

    @property
    def size(self) -> int:
        """The number of rows chosen."""
        return self._task.problem.size

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def order(self) -> int:
        return self._task.problem.order

    @property
    def rho(self) -> float:
        return self._task.problem.rho

    @property
    def gap(self) -> float:
        """The share of psi that a better subset could remove, at most."""
        return (self.psi - self.lower_bound) / self.psi if self.psi else 0.0

    @property
    def pool_only(self) -> bool:
        """Whether the bound covers only a pool of candidates, as with a very varied Dask table."""
        return self._task.pool_only

    @property
    def permutation(self) -> tuple[int, ...] | None:
        """Where a design was used: design column i is balanced column `permutation[i]`."""
        return self.match.permutation if self.match else None

    @property
    def flips(self) -> tuple[bool, ...] | None:
        """Where a design was used: for each balanced column, whether it was reversed."""
        return self.match.flips if self.match else None

    @property
    def trace(self) -> pd.DataFrame:
        """The incumbent's psi and the lower bound over time."""
        trace = pd.DataFrame(self._trace, columns=["seconds", "psi", "lower_bound"])
        return trace.replace(np.inf, np.nan)

    @property
    def encoding(self) -> pd.DataFrame:
        """How each balanced column became levels."""
        return describe(self._task.codings)

    @property
    def counts(self) -> Array:
        """How many to take of each row of X: 0 or 1, unless X was counted with `counts=`."""
        counts = np.zeros(self._task.rows.n_rows, np.int64)
        counts[self.indices] = self._taken
        return counts

    @property
    def weights(self) -> Array:
        """Pooled weights, one for each row of X: a pattern's count, shared among its rows.

        They give the subset's balance with less noise, and add up to its size. In a counted
        table each is the weight of one of the rows that the line stands for.
        """
        return self._task.rows.spread(self._cell_counts / self._task.problem.high)

    def take(self, data: Any) -> Any:
        """Return the chosen rows of X, of y, or of anything else with one entry for each row.

        Rows are taken by position, and come back in the same kind of container with their
        labels and dtypes. From Dask they come back as pandas.
        """
        if is_dask(data):
            from ffdopt._subset.partitions import take_partitioned

            return take_partitioned(data, self.indices, self._check_length)
        self._check_length(length(data))
        return take_rows(data, self.indices)

    def _check_length(self, n_rows: int) -> None:
        if n_rows != self._task.rows.n_rows:
            raise ValueError(
                f"take needs one entry for each of the table's {self._task.rows.n_rows:,} rows, "
                f"but was given {n_rows:,}."
            )

    def report(self, top: int = 10) -> Report:
        """Explain what stands in the way of better balance, in `top` lines for each table."""
        return make_report(self._task, self._cell_counts, top)

    def _facts(self) -> dict[str, str]:
        problem, match = self._task.problem, self.match
        by_default = not problem.size_given and match is None
        goal = _GOALS.get(self.objective, " with the design" if match and self.psi else "")
        scope = ", for the pool of candidates only" if self.pool_only else ""
        facts = {
            "rows": f"{self.size:,} of {problem.high.sum():,}" + " (default size)" * by_default,
            "psi": f"{self.psi:.4g} (order {self.order}, rho {self.rho:g})",
            "lower bound": f"{self.lower_bound:.4g} (gap {self.gap:.1%}){scope}",
            "word lengths": listing((f"A{k} {a:.3g}" for k, a in enumerate(self.gwlp, 1)), 6),
            "status": f"{self.status}: {_STATUS[self.status]}" + goal * (self.status == "optimal"),
            "method": f"{self.method}, {self.seconds:.2f} s",
        }
        if self.size_bound is not None:
            facts["size bound"] = f"at most {self.size_bound:,} rows"
        if match:
            how = "all rearrangements covered" if match.exhaustive else "by search, not exhaustive"
            facts["match"] = f"{match.matched} of {len(match.design)} runs, {how}"
        return facts

    def _columns(self) -> dict[str, str]:
        codings = self._task.codings
        lines = [
            (
                str(c.name),
                f"{c.rule}: {listing(c.labels, 6)}" + f"; {c.missing:,} missing" * bool(c.missing),
            )
            for c in codings[:_SHOWN_COLUMNS]
        ]
        if len(codings) > _SHOWN_COLUMNS:
            lines.append(("...", f"{len(codings) - _SHOWN_COLUMNS:,} more, in .encoding"))
        return dict(lines)

    def summary(self) -> str:
        """The result and each column's encoding, as text."""
        lines = []
        for title, facts in (("Balanced subset", self._facts()), ("Columns", self._columns())):
            width = max(map(len, facts))
            lines += [title, *(f"  {name:<{width}}  {text}" for name, text in facts.items())]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        def rows(facts: dict[str, str]) -> str:
            cell = '<t{0} style="text-align:left">{1}</t{0}>'.format
            cells = (
                cell("h", html.escape(a)) + cell("d", html.escape(b)) for a, b in facts.items()
            )
            return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"

        return as_html({"Balanced subset": rows(self._facts()), "Columns": rows(self._columns())})
