"""Adding to the problem of a Dask table of which only a shortlist is held."""

from dataclasses import replace

import numpy as np

from ffdopt._input.dask_rows import PartitionedRows, Score
from ffdopt._input.task import rounded_to
from ffdopt._measure.base import Measure
from ffdopt._measure.explicit.measure import ExplicitMeasure
from ffdopt._problem.problem import Problem
from ffdopt._run import Run
from ffdopt._sample import Sample


def fetch(rows: PartitionedRows, run: Run, score: Score, count: int) -> Problem | None:
    """Pass over the table, and add its `count` cells of each lowest score to the run and `rows`.

    Returns a problem in which the least total score of a subset is no more than in the whole table:
    it has the new cells, and the count rules whose groups' lowest cells are all there. None if the
    cells could not be added.
    """
    old = run.problem
    table, cells, moved = rows.enlarged(score, old.size, max(count, old.size))
    patterns = table.among(cells.pattern)
    rules = list(rounded_to(cells.constraints.rules, old.size))
    names = [str(name) for name in old.column_names]
    rules += [
        replace(quota, of_cell=patterns.codes[:, names.index(quota.title)].astype(np.intp))
        for quota in old.count_rules
        if quota.source == "target"
    ]
    measure = old.measure
    has_words = not isinstance(measure, ExplicitMeasure) or measure.basis
    problem = replace(
        old,
        low=cells.constraints.low,
        high=cells.constraints.high,
        rules=tuple(rules),
        measure=measure.on(patterns) if has_words else _without_words(measure, patterns),
        pattern_of_cell=cells.pattern,
    )
    assert run.counts is not None
    counts = np.zeros_like(problem.low)
    counts[moved] = run.counts
    if not problem.allows(counts):
        # New lines can show that two tables of shares have no common margin after all.
        return None
    vars(rows).update(vars(cells.rows))
    run.problem, run.counts = problem, counts
    assert rows.shortlist
    covered = [some for some in problem.count_rules if rows.shortlist.covers(len(some))]
    return replace(problem, rules=tuple(covered))


def _without_words(measure: Measure, cells: Sample) -> Measure:
    assert isinstance(measure, ExplicitMeasure)
    blocks = [block.among(np.zeros(len(cells), np.intp)) for block in measure.blocks]
    return replace(measure, cells=cells, blocks=blocks)
