"""The Pyomo model over cell counts. `models/` writes out the mathematics."""

import functools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ffdopt._methods.mip.sparse import Sparse
from ffdopt._methods.mip.words import Words, orthogonal
from ffdopt._problem.problem import Budget, Grouping, Problem
from ffdopt._types import Array

Values = Iterable[tuple[Any, float]]
_P = ParamSpec("_P")
_T = TypeVar("_T")
_FEW_WORDS = 128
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


def _row_sums(matrix: Sparse, variables: Sequence[Any]) -> list[Any]:
    return [dot(values, [variables[j] for j in columns]) for columns, values in matrix.rows()]


class Formulation:
    """Integer counts within the limits. With `free_size`, their sum is any number above 0."""

    def __init__(self, problem: Problem, *, free_size: bool = False) -> None:
        self.problem, self.pyomo = problem, pyo.ConcreteModel("ffdopt")
        self._free_size = free_size
        # The permutation variables, where a design adds them.
        self.assignment: Any = None
        self._starters: list[Callable[[Array], Values]] = []
        self._define_counts()
        self.pyomo.group = pyo.Constraint(pyo.Any)
        for number, grouping in enumerate(problem.groupings):
            self._define_groups(number, grouping)
        if problem.budget:
            self._define_budget(problem.budget)

    def start(self, counts: Array) -> Values:
        """A value for every variable: HiGHS spends time on a partial start, or drops it."""
        return [pair for starter in self._starters for pair in starter(counts)]

    def _define_counts(self) -> None:
        """low <= count <= high, and the counts add up to the size."""
        model, problem = self.pyomo, self.problem
        low, high = problem.low.tolist(), np.minimum(problem.high, problem.size).tolist()
        model.count = pyo.Var(
            range(problem.n_cells), domain=pyo.Integers, bounds=lambda _, c: (low[c], high[c])
        )
        least = 1 if self._free_size else problem.size
        model.size = pyo.Var(domain=pyo.Integers, bounds=(least, problem.size))
        self.count = list(model.count.values())
        model.total = pyo.Constraint(expr=total(self.count) == model.size)
        self._starters.append(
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
            low, high = int(grouping.low[group]), int(grouping.high[group])
            if self._free_size and grouping.shares is not None:
                share, whole = int(grouping.shares[group]), int(grouping.shares.sum())
                excess = whole * taken - share * model.size
                model.group[number, group] = (1 - whole, excess, whole - 1)
            elif low > 0 or high < available[group]:
                model.group[number, group] = (low, taken, high)

    def _define_budget(self, budget: Budget) -> None:
        """count = low + the rows taken at each of the cell's prices, whose cost is in budget."""
        model, problem = self.pyomo, self.problem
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
        # In these units the solver's tolerance is far below any real overspend.
        unit = (budget.limit or budget.costs.max() or 1.0) / 1e4
        left = (budget.ceiling - budget.spent(problem.low)) / unit
        cost = dot([float(offer[1] / unit) for offer in offers], at_price)
        model.budget = pyo.Constraint(expr=(None, cost, left))
        self._starters.append(
            lambda counts: [
                (variable, min(max(counts[cell] - before, 0), supply))
                for variable, (cell, _, before, supply) in zip(at_price, offers, strict=True)
            ]
        )

    def define_words(self, words: Words) -> None:
        """margin = a sum of counts, and imbalance = J = a short sum of margins.

        The margins are whole anyway. Saying so gives HiGHS good variables to branch on in a
        small model; in a large one it stops its rounding from finding any subset.
        """
        model, self.words = self.pyomo, words
        most = np.minimum(words.margins @ self.problem.high, self.problem.size).tolist()
        domain = pyo.Integers if len(words) <= _FEW_WORDS else pyo.Reals
        model.margin = pyo.Var(range(1, len(most)), domain=domain, bounds=lambda _, i: (0, most[i]))
        model.imbalance = pyo.Var(range(len(words)))
        margin, imbalance = [model.size, *model.margin.values()], list(model.imbalance.values())
        of_counts = _row_sums(words.margins, self.count)
        of_margins = _row_sums(words.by_margin, margin)
        model.margin_sum = pyo.Constraint(
            range(1, len(most)), rule=lambda _, i: of_counts[i] == margin[i]
        )
        model.imbalance_sum = pyo.Constraint(
            range(len(words)), rule=lambda _, w: of_margins[w] == imbalance[w]
        )
        self._starters += [
            lambda counts: zip(margin, words.margins @ counts, strict=True),
            lambda counts: zip(imbalance, words.imbalance(counts), strict=True),
        ]


class Balance(Formulation):
    """Least imbalance at a fixed size. `worst` is the objective of some known subset."""

    @alone
    def __init__(self, problem: Problem, objective: str, worst: float = np.inf) -> None:
        super().__init__(problem)
        self.define_words(Words(problem, orthogonal))
        self.squared = objective == "squared"
        weight = self.words.weight if self.squared else np.sqrt(self.words.weight)
        self._weight = problem.rho**self.words.length * weight
        # With two levels J has the parity of the size, so |J| = step * magnitude + offset.
        self._step = 1 + self.words.two_level
        self._offset = self.words.two_level * (problem.size % 2)
        self._define_magnitudes()
        if self.squared:
            self._define_squares(worst)
        else:
            terms = dot((self._weight * self._step).tolist(), self.pyomo.magnitude.values())
            self.pyomo.objective = pyo.Objective(expr=terms + float(self._weight @ self._offset))

    def value(self, counts: Array) -> float:
        imbalance = np.abs(self.words.imbalance(counts)).astype(float)
        return float(self._weight @ imbalance ** (1 + self.squared))

    def _magnitudes(self, counts: Array) -> Array:
        return (np.abs(self.words.imbalance(counts)) - self._offset) // self._step

    def _define_magnitudes(self) -> None:
        """step * magnitude + offset >= J, and >= -J."""
        model, step, offset = self.pyomo, self._step.tolist(), self._offset.tolist()
        model.magnitude = pyo.Var(range(len(step)), domain=pyo.NonNegativeReals)
        model.covers = pyo.Constraint(
            range(len(step)),
            (0, 1),
            rule=lambda m, w, below: (
                dot((step[w], 2 * below - 1), (m.magnitude[w], m.imbalance[w])) >= -offset[w]
            ),
        )
        self._starters.append(
            lambda counts: zip(model.magnitude.values(), self._magnitudes(counts), strict=True)
        )

    def _define_squares(self, worst: float) -> None:
        """y^2 = 2hy - h^2 + fold^2 with fold >= |y - h|, again and again as h halves.

        The last fold is 0 or 1, and so its own square. A few folds are thus exact on every
        whole y up to 2h. Beyond, the curve goes on straight, below the square but already
        above `worst`, so no such point can be mistaken for an optimum.
        """
        model = self.pyomo
        with np.errstate(divide="ignore", over="ignore"):
            reach = np.sqrt((worst + 1) / self._weight) + self._step
        largest = np.minimum(reach, self.words.peak * self.problem.size) / self._step
        depths = np.ceil(np.log2(np.maximum(largest, 1))).astype(int).tolist()
        model.fold = pyo.Var(
            [(w, i) for w, depth in enumerate(depths) for i in range(depth)],
            domain=pyo.NonNegativeReals,
        )
        model.folding = pyo.Constraint(pyo.Any)
        squares = (self._square(w, depth) for w, depth in enumerate(depths))
        model.objective = pyo.Objective(expr=pyo.quicksum(squares))

        def folds(counts: Array) -> Iterator[tuple[Any, float]]:
            for w, value in enumerate(self._magnitudes(counts).tolist()):
                for i in range(depths[w]):
                    value = abs(value - (1 << (depths[w] - 1 - i)))
                    yield model.fold[w, i], value

        self._starters.append(folds)

    def _square(self, w: int, depth: int) -> Any:
        """One word's weighted J^2, with the constraints on its folds."""
        model, step, offset = self.pyomo, int(self._step[w]), int(self._offset[w])
        variables, slopes, constant = [model.magnitude[w]], [2 * step * offset], offset
        for i in range(depth):
            half, fold = 1 << (depth - 1 - i), model.fold[w, i]
            model.folding[w, i, 0] = dot((1, -1), (fold, variables[-1])) >= -half
            model.folding[w, i, 1] = total((fold, variables[-1])) >= half
            slopes[-1] += step**2 * 2 * half
            constant -= step**2 * half**2
            variables.append(fold)
            slopes.append(0)
        slopes[-1] += step**2
        weight = float(self._weight[w])
        return dot([weight * slope for slope in slopes], variables) + weight * constant
