"""The Pyomo model over cell counts. `models/` writes out the mathematics."""

import functools
import threading
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from ffdopt._measure.words import Words
from ffdopt._problem.limits import Budget, Grouping, Limits
from ffdopt._types import Array

Values = Iterable[tuple[Any, float]]
_P = ParamSpec("_P")
_T = TypeVar("_T")
_FEW_WORDS = 128
_MOST_DENOMINATOR = 10**6
# In these units the solver's tolerance is far below any real overspend.
_BUDGET_UNITS = 1e4
_PYOMO = threading.RLock()


def alone(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Pyomo keeps global state, so one thread at a time may build or read a model."""

    @functools.wraps(function)
    def locked(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        with _PYOMO:
            return function(*args, **kwargs)

    return locked


@alone
def write_model(model: Any, path: str) -> None:
    import pyomo.environ  # noqa: F401  (registers the file writers)

    model.write(path, io_options={"symbolic_solver_labels": True})


def dot(coefficients: Iterable[float], variables: Iterable[Any]) -> Any:
    pairs = zip(coefficients, variables, strict=True)
    return LinearExpression([v if c == 1 else MonomialTermExpression((c, v)) for c, v in pairs])


def total(variables: Iterable[Any]) -> Any:
    return LinearExpression(list(variables))


def _row_sums(matrix: sparse.csr_array, variables: Sequence[Any]) -> list[Any]:
    terms = [variables[j] for j in matrix.indices.tolist()]
    values = matrix.data.tolist()
    return [dot(values[a:b], terms[a:b]) for a, b in pairwise(matrix.indptr.tolist())]


class Formulation:
    """Integer counts within the limits. With `free_size`, their sum is any number above 0."""

    def __init__(self, problem: Limits, *, free_size: bool = False) -> None:
        self.problem = problem
        self.pyomo = pyo.ConcreteModel("ffdopt")
        self._free_size = free_size
        # Each gives some variables their values for given counts.
        self.starters: list[Callable[[Array], Values]] = []
        self._define_counts()
        self.pyomo.group = pyo.Constraint(pyo.Any)
        for number, grouping in enumerate(problem.groupings):
            self._define_groups(number, grouping)
        if problem.budget:
            self._define_budget(problem.budget)

    def start(self, counts: Array) -> Values:
        """A value for every variable: HiGHS spends time on a partial start, or drops it."""
        return [pair for starter in self.starters for pair in starter(counts)]

    def read_counts(self, read: Callable[[Sequence[Any]], Array]) -> Array:
        """A solver returns whole numbers only to within its tolerance."""
        return np.asarray(np.rint(read(self.count)), np.int64)

    def _define_counts(self) -> None:
        """low <= count <= high, and the counts add up to the size."""
        model = self.pyomo
        problem = self.problem
        low = problem.low.tolist()
        high = np.minimum(problem.high, problem.size).tolist()
        model.count = pyo.Var(
            range(problem.n_cells), domain=pyo.Integers, bounds=lambda _, c: (low[c], high[c])
        )
        least = 1 if self._free_size else problem.size
        model.size = pyo.Var(domain=pyo.Integers, bounds=(least, problem.size))
        self.count = list(model.count.values())
        model.total = pyo.Constraint(expr=total(self.count) == model.size)
        self.starters.append(
            lambda counts: zip([*self.count, model.size], [*counts, counts.sum()], strict=True)
        )

    def _define_groups(self, number: int, grouping: Grouping) -> None:
        """low <= a group's total <= high, or its total is within one row of its share."""
        model = self.pyomo
        by_group = np.argsort(grouping.of_cell, kind="stable")
        ends = np.cumsum(np.bincount(grouping.of_cell, minlength=len(grouping.names)))
        available = grouping.totals(self.problem.high)
        for group, cells in enumerate(np.split(by_group, ends[:-1])):
            taken = total(self.count[cell] for cell in cells)
            low = int(grouping.low[group])
            high = int(grouping.high[group])
            if self._free_size and grouping.shares is not None:
                share = Fraction(int(grouping.shares[group]), int(grouping.shares.sum()))
                whole = min(share.denominator, _MOST_DENOMINATOR)
                # Past that, the row is looser than the quota, which every answer is held to.
                room = whole - (share.denominator == whole)
                excess = whole * taken - float(share * whole) * model.size
                model.group[number, group] = (-room, excess, room)
            elif low > 0 or high < available[group]:
                model.group[number, group] = (low, taken, high)

    def _define_budget(self, budget: Budget) -> None:
        """count = low + the rows taken at each of the cell's prices, whose cost is in budget."""
        model = self.pyomo
        problem = self.problem
        # Each is a cell, a price, the rows that come before it, and the rows at it.
        offers: list[tuple[int, float, int, int]] = []
        for cell, (low, high) in enumerate(zip(problem.low, problem.high, strict=True)):
            costs = budget.of_row(cell, np.arange(low, min(high, problem.size)))
            prices, first, supply = np.unique(costs, return_index=True, return_counts=True)
            offers += zip([cell] * len(prices), prices, low + first, supply, strict=True)
        model.at_price = pyo.Var(range(len(offers)), bounds=lambda _, o: (0, int(offers[o][3])))
        at_price = list(model.at_price.values())
        of_cell: list[list[Any]] = [[] for _ in self.count]
        for offer, variable in zip(offers, at_price, strict=True):
            of_cell[offer[0]].append(variable)
        model.priced = pyo.Constraint(
            range(problem.n_cells),
            rule=lambda _, c: self.count[c] == int(problem.low[c]) + total(of_cell[c]),
        )
        unit = (budget.limit or budget.costs.max() or 1.0) / _BUDGET_UNITS
        left = (budget.ceiling - budget.spent(problem.low)) / unit
        cost = dot([float(offer[1] / unit) for offer in offers], at_price)
        model.budget = pyo.Constraint(expr=(None, cost, left))
        self.starters.append(
            lambda counts: [
                (variable, min(max(counts[cell] - before, 0), supply))
                for variable, (cell, _, before, supply) in zip(at_price, offers, strict=True)
            ]
        )

    def define_words(self, words: Words) -> None:
        """margin = a sum of counts, and imbalance = J = a short sum of margins.

        Margins of levels are whole anyway. Saying so gives HiGHS good variables to branch on in a
        small model; in a large one it stops its rounding from finding any subset.
        """
        model = self.pyomo
        self.words = words
        most = np.minimum(words.margins @ self.problem.high, self.problem.size).tolist()
        model.margin = pyo.Var(
            range(1, len(most)),
            domain=pyo.Integers if words.whole and len(words) <= _FEW_WORDS else pyo.Reals,
            bounds=lambda _, i: (0, most[i]) if words.whole else (None, None),
        )
        model.imbalance = pyo.Var(range(len(words)))
        margin = [model.size, *model.margin.values()]
        imbalance = list(model.imbalance.values())
        of_counts = _row_sums(words.margins, self.count)
        of_margins = _row_sums(words.by_margin, margin)
        model.margin_sum = pyo.Constraint(
            range(1, len(most)), rule=lambda _, i: of_counts[i] == margin[i]
        )
        model.imbalance_sum = pyo.Constraint(
            range(len(words)), rule=lambda _, w: of_margins[w] == imbalance[w]
        )
        self.starters += [
            lambda counts: zip(margin, words.margins @ counts, strict=True),
            lambda counts: zip(imbalance, words.imbalance(counts), strict=True),
        ]
