"""What a pass works out for each row b: its slope g_b, and its rise g_b + K_bb / 2.

The slopes give the bound. The rise is half of what adding the row adds to c'Kc, and chooses the
pool: the rows of lowest slope are mostly too far out to fit.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ffdopt._measure.base import Measure
from ffdopt._measure.explicit.lazy import is_lazy, word_prices
from ffdopt._measure.explicit.measure import ExplicitMeasure
from ffdopt._sample import Sample, stacked
from ffdopt._types import Array


def prices(measure: Measure, counts: Array) -> Array:
    """The slopes and the rises of the measure's own cells."""
    if is_lazy(measure):
        return pricer(measure, counts)(measure.cells)
    slope = measure.times(counts)
    return np.array([slope, slope + measure.diagonal / 2])


def pricer(measure: Measure, counts: Array) -> Callable[[Sample], Array]:
    """A function that gives those of any rows, and is small enough to send to other processes."""
    if isinstance(measure, ExplicitMeasure):
        return word_prices(measure, counts)
    used = np.flatnonzero(counts)
    return partial(_beside, measure.among(used), counts[used])


def _beside(chosen: Measure, counts: Array, rows: Sample) -> Array:
    both = chosen.on(stacked([chosen.cells, rows]))
    return prices(both, np.append(counts, np.zeros(len(rows), counts.dtype)))[:, len(counts) :]
