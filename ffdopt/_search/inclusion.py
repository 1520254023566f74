"""Each row's chance of being taken, so that the rules hold on average."""

from dataclasses import replace

import numpy as np

from ffdopt._newton.dual import calibrate
from ffdopt._newton.problem import Weighting
from ffdopt._problem.constraints import Limits
from ffdopt._types import Array

# The least chance is sought by so many halvings. It then gives way a little, to even out the rest.
_HALVINGS = 7
_GIVE = 0.98


def even_chances(limits: Limits, least: float = 0.0) -> Array | None:
    """For the free rows of each cell: as even as can be, from `least` up. None if none is found."""
    size = limits.size
    room = _room(limits)
    even = (size - limits.low.sum()) / max(room.sum(), 1)
    if not limits.rules or not 0 < even < 1:
        return np.asarray(min(even, 1) * (room > 0), float)
    rules = []
    for family in limits.rules:
        low, high = (end / size for end in family.ends(size))
        rules.append(replace(family, low=low, high=high, per_row=True))
    weighting = Weighting(
        rows=limits.high.astype(float),
        base=(limits.low + even * room) / size,
        low=(limits.low + least * room) / size,
        high=(limits.low + room) / size,
        rules=tuple(rules),
        raking=True,
    )
    point = calibrate(weighting)
    if not point.settled:
        return None
    return np.asarray((size * point.weights - limits.low) / np.maximum(room, 1)).clip(0, 1)


def fairest_chances(limits: Limits) -> Array:
    """Those whose least is as high as it can be."""
    reached = 0.0
    missed = (limits.size - limits.low.sum()) / max(_room(limits).sum(), 1)
    for _ in range(_HALVINGS if limits.rules else 0):
        middle = (reached + missed) / 2
        if even_chances(limits, middle) is None:
            missed = middle
        else:
            reached = middle
    chances = even_chances(limits, _GIVE * reached)
    return missed * (_room(limits) > 0) if chances is None else chances


def _room(limits: Limits) -> Array:
    """The free rows, but for those of groups that the included rows fill."""
    room = limits.high - limits.low
    for rules in limits.count_rules:
        room = room * ~rules.charges(rules.totals(limits.low) >= rules.ends(limits.size)[1])
    return room
