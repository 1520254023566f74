"""Apportioning the draws' seats among kinds of rows. A kind is the rows that no rule tells apart.

The aim is the leximin chances that keep the rules on average. Draw after draw then gives its seats
to the kinds that are furthest behind, as far as the rules allow. Whole subsets may be unable to
reach that aim. They are then weighted by `leximin.py`, and rounded to whole copies.

Nothing here looks at psi, so the search for balance cannot favour any row.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import sparse

from ffdopt._grouping import ranks_within
from ffdopt._highs.linear_program import LinearRows, maximise
from ffdopt._lottery.leximin import fairest_fractions, fairest_mixture
from ffdopt._lottery.rounding import whole_copies
from ffdopt._problem.problem import Problem
from ffdopt._problem.stack import RuleStack
from ffdopt._run import Run
from ffdopt._search.inclusion import fairest_chances
from ffdopt._search.walk import SETTLED_REACH, Walk
from ffdopt._types import Array


class SeatParams:
    """What trades fair chances against time.

    Attributes
    ----------
    apportioned
        The least and most draws that are apportioned one by one. A longer list repeats them.
    spare_seats
        The walk may give a kind so many seats beyond its aim. More slow it.
    most_arrears
        The most seats that a kind counts as owed. Or else one that cannot sit outweighs the rules.
    steps, most_rounds
        The steps in a round of the walk, and the rounds before it starts again from the last draw.
        More take longer, and keep nearer to the aim.
    shortfall
        The share of its aim, and one seat, that a kind may lack before the draws are weighted.
    offers, price_noise
        The walk offers so many answers to each linear program, at prices with this much noise.
    few_kinds
        Up to so many kinds they are always weighted, with answers from an integer program too.
    most_weighted, most_programmed
        The most kinds for which draws are weighted, and for which a linear program finds the aim.
    share_of_time
        The share of a time limit for all this. The rest is for balance.
    """

    apportioned: tuple[int, int] = (50, 1000)
    spare_seats: int = 3
    most_arrears: float = 30.0
    steps: int = 60
    most_rounds: int = 8
    shortfall: float = 0.02
    offers: int = 6
    price_noise: float = 0.2
    few_kinds: int = 60
    most_weighted: int = 600
    most_programmed: int = 5000
    share_of_time: float = 0.5


def apportion(run: Run, kinds: Problem, first: Array, count: int) -> tuple[list[Array], Array]:
    """List the kind of each free seat in `count` draws, and the seats a kind can expect in one.

    `kinds` has a cell for each kind, and `first` is counts that it allows.
    """
    room = kinds.high - kinds.low
    if np.count_nonzero(room) <= 1 or not (first - kinds.low).any():
        return [_listed(first - kinds.low)] * count, 1.0 * (first - kinds.low)
    reserve = run.clock.reserve(1 - SeatParams.share_of_time)
    run.clock.deadline -= reserve
    try:
        aim = room * _aim(run, kinds)
        chooser = _SeatChooser(run, kinds, first - kinds.low, aim)
        draws = list(islice(chooser.in_turn(aim), np.clip(count, *SeatParams.apportioned)))
        if kinds.n_cells > SeatParams.most_weighted:
            # Draws that follow each other make up for each other.
            start = run.rng.integers(len(draws))
            return [draws[(start + number) % len(draws)] for number in range(count)], aim
        answers = np.array([np.bincount(seats, minlength=len(room)) for seats in draws])
        answers, copies, aim = _weighted(run, chooser, answers, room, aim, count)
    finally:
        run.clock.deadline += reserve
    listed = list(map(_listed, answers))
    return [listed[number] for number in run.rng.permutation(_listed(copies))], aim


def _weighted(
    run: Run, chooser: "_SeatChooser", answers: Array, room: Array, aim: Array, count: int
) -> tuple[Array, Array, Array]:
    """The different answers with their copies, and the aim: a new one, if this is out of reach."""
    lacking = len(answers) * (aim * (1 - SeatParams.shortfall) - answers.mean(axis=0))
    answers, weights = np.unique(answers, axis=0, return_counts=True)
    if len(room) <= SeatParams.few_kinds or lacking.max() > 1:
        # A kind with no free rows has none to be fair to.
        has_rows = room > 0
        mixture = fairest_mixture(run.clock, answers[:, has_rows], room[has_rows], chooser.priced)
        if mixture is not None:
            answers = np.zeros((len(mixture[0]), len(room)), np.int64)
            answers[:, has_rows], weights = mixture
            aim = weights @ answers
    return answers, whole_copies(run.rng, answers, weights, count, aim), aim


def _listed(counts: Array) -> Array:
    """Each place, as often as its count."""
    return np.repeat(np.arange(len(counts)), counts)


def _aim(run: Run, kinds: Problem) -> Array:
    """The fairest chance for each kind's free rows, if the rules need only hold on average."""
    chances = None
    if kinds.n_cells <= SeatParams.most_programmed:
        rows = _on_free_seats(kinds)
        by_chance = rows.matrix @ sparse.diags_array(1.0 * (kinds.high - kinds.low))
        chances = fairest_fractions(run.clock, rows._replace(matrix=sparse.csr_array(by_chance)))
    return fairest_chances(kinds) if chances is None else chances


def _on_free_seats(kinds: Problem) -> LinearRows:
    """The rules and the size, as ranges for totals of the counts beyond the included rows."""
    sums = (rules.standardised(kinds.size) for rules in kinds.sum_rules)
    stack = RuleStack([*kinds.count_rules, *sums])
    matrix = sparse.vstack([stack.matrix(kinds.n_cells), np.ones((1, kinds.n_cells))], "csr")
    ends = np.column_stack([stack.ends(kinds.size), [kinds.size] * 2]) - matrix @ kinds.low
    return LinearRows(sparse.csr_array(matrix), *ends)


class _SeatChooser:
    """Finds cheap seats within the rules. The walk has a cell for each seat that a kind may get."""

    def __init__(self, run: Run, kinds: Problem, first: Array, aim: Array) -> None:
        self._run, self._kinds = run, kinds
        most = np.maximum(np.ceil(aim).astype(np.int64) + SeatParams.spare_seats, first)
        self._kind = _listed(np.minimum(most, kinds.high - kinds.low))
        self._rank = ranks_within(self._kind)
        self._free = int(first.sum())
        filled = np.flatnonzero(kinds.low)
        self._included = kinds.low[filled]
        cells = np.append(self._kind, filled)
        self._problem = replace(
            kinds,
            measure=kinds.measure.among(cells),
            pattern_of_cell=np.arange(len(cells)),
            low=np.append(0 * self._kind, self._included),
            high=np.append(np.ones_like(self._kind), self._included),
            rules=tuple(rules.among(cells) for rules in kinds.rules),
        )
        self._last = np.append(self._rank < first[self._kind], self._included)
        self._walk = Walk(run, self._problem, self._last, blind=True)

    def in_turn(self, aim: Array) -> Iterator[Array]:
        """Yield draws whose mean nears the aim: the kind of each seat. It ends when time does."""
        # With a random start, a kind that is due part of a seat gets it by chance.
        owed = self._run.rng.random(len(aim))
        while True:
            owed += aim
            seats = self._cheapest(
                self._rank - np.minimum(owed, aim + SeatParams.most_arrears)[self._kind]
            )
            np.subtract.at(owed, seats, 1)
            yield seats
            if self._run.left() <= 0:
                return

    def priced(self, prices: Array) -> Iterator[Array]:
        """Yield batches of counts of high worth, for the kinds with free rows, as `prices` are."""
        kinds = self._kinds
        room = kinds.high - kinds.low
        gains = np.zeros(len(room))
        gains[room > 0] = prices / prices.max()
        noise = self._run.rng.lognormal(0, SeatParams.price_noise, (SeatParams.offers, len(room)))
        noise[0] = 1
        offers = (self._cheapest(-noisy[self._kind]) for noisy in gains * noise)
        yield np.array([np.bincount(seats, minlength=len(room))[room > 0] for seats in offers])
        if len(room) <= SeatParams.few_kinds:
            rows = _on_free_seats(kinds)
            found = maximise(gains, rows, 0 * room, room, self._run.left(), whole=True)
            counts = None if found is None else np.rint(found[0]).astype(np.int64)
            if counts is not None and kinds.allows(kinds.low + counts):
                yield counts[None, room > 0]

    def _cheapest(self, costs: Array) -> Array:
        """The kinds of seats that keep the rules at a low cost. At worst they are the last ones."""
        problem, walk = self._problem, self._walk
        counts = problem.low.copy()
        counts[np.argpartition(costs, self._free - 1)[: self._free]] = 1
        if not problem.allows(counts):
            bias = np.append(costs - np.median(costs), 0 * self._included)
            walk.restart(counts, bias)
            for _ in range(SeatParams.most_rounds):
                walk.advance(SeatParams.steps, SETTLED_REACH)
                if not walk.excess:
                    break
            if not problem.allows(walk.best_counts):
                walk.restart(self._last, bias)
                walk.advance(SeatParams.most_rounds * SeatParams.steps, SETTLED_REACH)
            counts = walk.best_counts if problem.allows(walk.best_counts) else self._last
        self._last = counts
        return np.asarray(self._kind[counts[: len(costs)] > 0])
