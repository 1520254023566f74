"""The search for a split: the sizes and levels first, and then psi while those are held."""

from collections.abc import Iterator

import numpy as np

from ffdopt._run import Run
from ffdopt._sets.assignment import MANY_SETS, assign_in_rounds
from ffdopt._sets.exchange import Effort, pairs_in_turn, visit
from ffdopt._sets.problem import Division
from ffdopt._sets.random_splits import stratified
from ffdopt._sets.repair import spread
from ffdopt._sets.state import Stage, psi_goal, unit_words
from ffdopt._types import Array

_EFFORT = Effort(steps=300, cells=400, pool=1000)
# A lone pair has no reason to take turns, so its visits are longer, where they list all its units.
_LONE_PAIR = Effort(steps=1200, cells=400, pool=1000)
# Without a time limit. A random set's residual grows with the root of its units, and a visit
# removes about this much of that root.
_VISITS = (36, 200)
_ROOT_PER_VISIT = 5
_LEAST_VISITS_PER_SET = 2
# A visit among few units counts as this share of one, and a visit with more words as more.
_LEAST_VISIT_SHARE = 0.3
_USUAL_WORDS = 1500
_LEAST_IDLE_VISITS = 4
# Passes of assignments: the least and most, and the units that they may deal in all.
_PASSES = (3, 7)
_PASSED_UNITS = 200_000
# Assignments serve up to so many units in a set for each set that there is, and visits after them
# from so many units in a set.
_MOST_UNITS_PER_SETS = 25
_LEAST_VISITED_UNITS = 15
_VISITS_AFTER_PASSES = 80
# Among many sets, one that holds a far row would give up its means for the sake of its variances.
_MEANS_AMONG_MANY = 4.0
_RANK_NOISE = 0.2
_FAVOUR_FOR_THE_WORST = 3


def search(run: Run, division: Division, labels: Array) -> None:
    """Improve `labels` in place, so that they are a whole split whenever Ctrl-C comes."""
    if not division.has_choice:
        return
    spread(run, division, labels)
    division = division.within_reach(labels)
    n_sets = len(division.sizes)
    many = n_sets >= MANY_SETS and len(labels) <= _MOST_UNITS_PER_SETS * n_sets**2
    words = unit_words(run, division, _MEANS_AMONG_MANY if many else 1.0)
    if words is None:
        return
    stage = Stage(division, labels, psi_goal(division, words, labels))
    if many:
        _among_many(run, stage)
    else:
        _among_few(run, stage)


def _among_many(run: Run, stage: Stage) -> None:
    goal, count = stage.goal, len(stage.labels)
    rank = np.argsort(np.argsort(-goal.measure.diagonal[goal.cell])) / count
    visits = _VISITS_AFTER_PASSES if count >= _LEAST_VISITED_UNITS * len(stage.free) else 0
    if stage.division.grouped:
        # One group can seldom take another's place and keep every range.
        visits = _VISITS[1]
    while run.left() > 0 and stage.value > 0:
        for number in range(int(np.clip(_PASSED_UNITS // count, *_PASSES))):
            # Rows of one kind, and as far out, are the likeliest to change places.
            keys = run.rng.random(count)
            if number % 3 < 2:
                keys = stage.division.kind + (1 - _RANK_NOISE) * rank + _RANK_NOISE * keys
            assign_in_rounds(run, stage, keys, count)
        for pair in _worst_with_others(run.rng, stage, visits):
            if run.left() > 0:
                visit(run, stage, pair, _EFFORT)
        if not run.timed:
            return


def _worst_with_others(rng: np.random.Generator, stage: Stage, count: int) -> Iterator[Array]:
    """There are too many pairs to visit, so the sets that are furthest off get the most turns."""
    n_sets = len(stage.free)
    for _ in range(count):
        ranked = np.argsort(-stage.goal.weights * np.vecdot(stage.residuals, stage.residuals))
        first = ranked[int(n_sets * rng.random() ** _FAVOUR_FOR_THE_WORST)]
        yield np.array([first, (first + rng.integers(1, n_sets)) % n_sets])


def _among_few(run: Run, stage: Stage) -> None:
    """A small table soon leaves no pair of sets that can gain, and is then dealt again."""
    division, goal, best = stage.division, stage.goal, stage.labels
    n_sets = len(division.sizes)
    listed = min(2 * len(best) / n_sets, len(goal.measure.cells)) / _EFFORT.cells
    effort = _LONE_PAIR if n_sets == 2 and listed <= 1 else _EFFORT
    visits = _count_visits(stage) * _EFFORT.steps / effort.steps
    visits /= np.clip(listed, _LEAST_VISIT_SHARE, 1)
    pairs = pairs_in_turn(run.rng, n_sets)
    record = _standing(stage)
    idle = 0
    while run.left() > 0 and (visits > 0 or run.timed) and any(record):
        if listed <= 1 and idle >= max(_LEAST_IDLE_VISITS, n_sets * (n_sets - 1)):
            labels = stratified(division, run.rng)
            visits -= 1 + spread(run, division, labels) / 2
            stage = Stage(division, labels, psi_goal(division, goal.measure, labels))
            idle = 0
        before = stage.value
        visit(run, stage, next(pairs), effort)
        visits -= 1
        idle = 0 if stage.is_below(before) else idle + 1
        if _standing(stage) < record:
            record = _standing(stage)
            best[:] = stage.labels


def _count_visits(stage: Stage) -> float:
    n_sets, n_words = stage.residuals.shape
    wanted = np.sqrt(n_sets * len(stage.labels)) / _ROOT_PER_VISIT
    visits = np.clip(wanted, *_VISITS) * min(1, _USUAL_WORDS / max(n_words, 1))
    return max(float(visits), _LEAST_VISITS_PER_SET * n_sets)


def _standing(stage: Stage) -> tuple[float, ...]:
    return *stage.division.misses(stage.totals), stage.value
