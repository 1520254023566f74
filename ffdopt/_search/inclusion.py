"""Each row's chance of being taken, so that the rules hold on average."""

from dataclasses import replace

import numpy as np

from ffdopt._newton.dual import calibrate
from ffdopt._newton.problem import WeightingProblem
from ffdopt._problem.constraints import Constraints
from ffdopt._types import Array

# The least chance is sought by so many halvings. It then gives way a little, to even out the rest.
_HALVINGS = 7
_GIVE = 0.98


def even_chances(constraints: Constraints, least: float = 0.0) -> Array | None:
    """For the free rows of each cell: as even as can be, from `least` up. None if none is found."""
    size = constraints.size
    room = _room(constraints)
    even = (size - constraints.low.sum()) / max(room.sum(), 1)
    if not constraints.rules or not 0 < even < 1:
        return np.asarray(min(even, 1) * (room > 0), float)
    rules = []
    for family in constraints.rules:
        low, high = (end / size for end in family.ends(size))
        rules.append(replace(family, low=low, high=high, per_row=True))
    weighting = WeightingProblem(
        rows=constraints.high.astype(float),
        base=(constraints.low + even * room) / size,
        low=(constraints.low + least * room) / size,
        high=(constraints.low + room) / size,
        rules=tuple(rules),
        raking=True,
    )
    point = calibrate(weighting)
    if not point.converged:
        return None
    return np.asarray((size * point.weights - constraints.low) / np.maximum(room, 1)).clip(0, 1)


def fairest_chances(constraints: Constraints) -> Array:
    """Those whose least is as high as it can be."""
    reached = 0.0
    missed = (constraints.size - constraints.low.sum()) / max(_room(constraints).sum(), 1)
    for _ in range(_HALVINGS if constraints.rules else 0):
        middle = (reached + missed) / 2
        if even_chances(constraints, middle) is None:
            missed = middle
        else:
            reached = middle
    chances = even_chances(constraints, _GIVE * reached)
    return missed * (_room(constraints) > 0) if chances is None else chances


def _room(constraints: Constraints) -> Array:
    """The free rows, but for those of groups that the included rows fill."""
    room = constraints.high - constraints.low
    for rules in constraints.count_rules:
        room = room * ~rules.charges(
            rules.totals(constraints.low) >= rules.ends(constraints.size)[1]
        )
    return room
