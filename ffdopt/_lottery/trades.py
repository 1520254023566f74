"""Balancing the draws by trading rows among them, which leaves every row's chance as it is.

In a round each draw offers one row, and a linear assignment deals those out again. With r_d the
residual of draw d without its offer, and f_u the words of row u, giving u to d costs r_d'f_u. It is
forbidden where d holds u already, would break a rule, or would repeat another draw. This is the
cyclic exchange of `_sets/assignment.py`, among sets that may overlap.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ffdopt._lottery.variety import Variety
from ffdopt._measure.explicit.measure import ExplicitMeasure
from ffdopt._measure.word_weights import count_words
from ffdopt._problem.problem import Problem
from ffdopt._problem.rules import CountRules, Rules
from ffdopt._run import Run
from ffdopt._types import Array


class TradeParams:
    """What trades the balance of the draws against their variety, and against time.

    Attributes
    ----------
    offers_per_row, rounds
        The offers that a batch makes for each free row of a draw, and its least and most rounds.
        More balance better, and leave less to chance.
    stress_on_means
        The factor on the means' part of psi. At 1, the many other words would outvote them.
    most_words
        A measure that does not list its words is cut to the order that has no more than this.
    """

    offers_per_row: int = 600
    rounds: tuple[int, int] = (30, 500)
    stress_on_means: float = 4.0
    most_words: int = 2000


class Trades:
    """The trades within a list of `count` draws. `cell` and `kind` are those of each free row."""

    def __init__(self, run: Run, problem: Problem, cell: Array, kind: Array, count: int) -> None:
        self._run, self._problem, self._cell, self._kind = run, problem, cell, kind
        self._words = _listed_words(problem).with_means_weighted(TradeParams.stress_on_means)
        self._variety = Variety(len(cell), problem.size - int(problem.low.sum()), count)

    def balance(self, draws: Array, rounds: int | None) -> None:
        """Let a batch of draws, as [draw, free row], trade in place."""
        rng, (count, seats) = self._run.rng, draws.shape
        if seats in (0, len(self._cell)):
            return
        held = np.zeros((count, len(self._cell)), bool)
        np.put_along_axis(held, draws, True, axis=1)
        residuals, totals = self._sums(draws)
        self._variety.begin(draws)
        usual = np.clip(TradeParams.offers_per_row * seats // count, *TradeParams.rounds)
        lines = np.arange(count)
        for number in range(rounds or usual):
            if self._run.left() <= 0:
                break
            if number % seats == 0:
                # Rows of one kind can always change places, so alternate passes sort by kind.
                keys = rng.random(draws.shape) + self._kind[draws] * (number // seats % 2 == 0)
                draws[:] = np.take_along_axis(draws, keys.argsort(axis=1), axis=1)
                places = rng.permutation(seats)
            offers = draws[:, places[number % seats]].copy()
            cells = self._cell[offers]
            words = self._words.features(cells)
            costs = (residuals - words) @ words.T
            forbidden = held[:, offers] | self._variety.repeats(offers)
            for rules in totals:
                forbidden |= rules.broken(cells)
            np.fill_diagonal(forbidden, False)
            costs -= costs.diagonal()[:, None]
            costs[forbidden] = np.inf
            taken = linear_sum_assignment(costs)[1]
            draws[:, places[number % seats]] = offers[taken]
            held[lines, offers] = False
            held[lines, offers[taken]] = True
            residuals += words[taken] - words
            self._variety.move(offers, offers[taken])
            for rules in totals:
                rules.move(cells, cells[taken])

    def _sums(self, draws: Array) -> tuple[Array, list["_Totals"]]:
        """Each draw's residual, and its totals under each family of rules."""
        problem = self._problem
        residuals, totals = [], []
        for rows in draws:
            counts = problem.low + np.bincount(self._cell[rows], minlength=problem.n_cells)
            residuals.append(self._words.residual(counts))
            totals.append([rules.totals(counts) for rules in problem.rules])
        families = zip(problem.rules, zip(*totals, strict=True), strict=True)
        return np.array(residuals), [_Totals(r, np.array(t), problem.size) for r, t in families]


def _listed_words(problem: Problem) -> ExplicitMeasure:
    measure = problem.measure
    if isinstance(measure, ExplicitMeasure):
        return measure
    words = np.cumsum(np.array(count_words(measure.levels, measure.order), float))
    order = max(1, int(np.count_nonzero(words <= TradeParams.most_words)))
    return ExplicitMeasure.of(
        measure.cells, problem.target, replace(measure.word_weights, order=order)
    )


class _Totals:
    """A family of rules, with each draw's `totals` [draw, rule]."""

    def __init__(self, rules: Rules, totals: Array, size: int) -> None:
        self._rules, self._totals = rules, totals
        self._low, self._high = rules.ends(size)
        self._lines = np.arange(len(totals))

    def broken(self, cells: Array) -> Array:
        """[draw, offer]: whether a rule breaks if the draw takes that cell's row for its own."""
        if isinstance(self._rules, CountRules):
            group = self._rules.of_cell[cells]
            needed = self._totals[self._lines, group] <= self._low[group]
            full = self._totals[:, group] >= self._high[group]
            return np.asarray((needed[:, None] | full) & (group[:, None] != group))
        amounts = self._rules.keys[:, cells].T
        after = self._totals[:, None] + (amounts - amounts[:, None])
        return np.asarray(((after < self._low) | (after > self._high)).any(axis=2))

    def move(self, given: Array, taken: Array) -> None:
        if isinstance(self._rules, CountRules):
            self._totals[self._lines, self._rules.of_cell[given]] -= 1
            self._totals[self._lines, self._rules.of_cell[taken]] += 1
        else:
            self._totals += (self._rules.keys[:, taken] - self._rules.keys[:, given]).T
