"""The arrays that the walk's compiled steps read and update. Cells go by their place on a list."""

from typing import NamedTuple

from ffdopt._types import Array


class CandidateList(NamedTuple):
    """The cells among which a round moves rows.

    `distance` is D and `slope` is Kc. `move_cost` and `augmented_slope` add the sum rules'
    penalties to them.
    """

    counts: Array
    low: Array
    high: Array
    distance: Array
    slope: Array
    move_cost: Array
    augmented_slope: Array
    # The least cost of a move from each cell to another.
    nearest: Array
    # Each cell's pattern runs from `first` up to `last`.
    first: Array
    last: Array
    # At the start: the groups' excess, the sums' excess, and c'Kc.
    standing: Array


class TabuList(NamedTuple):
    """For how many steps a move may not be undone: a random share, in `draws`, of the `tenure`.

    A short tenure circles in one basin and a long one never settles. Which is which depends on the
    table, so the tenure is steered until the walk replaces `reach` rows in each period.
    """

    draws: Array
    tenure: Array
    longest: float
    reach: float
    counts_before: Array


class GroupTotals(NamedTuple):
    """The groups of all count rules, in one list. `of_cell` is [family, cell].

    A row outside a range adds 1 to the excess, and costs the group's `weight` times a price. That
    price rises while the excess is above `least_excess`, and otherwise falls.
    """

    of_cell: Array
    totals: Array
    low: Array
    high: Array
    weight: Array
    least_excess: float


class SumTotals(NamedTuple):
    """All sum rules. Each adds penalty_weight * (total - setpoint)^2 to c'Kc.

    The setpoint is a point of the inner range, less the scaled `multiplier`. It moves until the
    total's mean is in that range.
    """

    amounts: Array
    totals: Array
    low: Array
    high: Array
    inner_low: Array
    inner_high: Array
    penalty_weight: Array
    setpoint: Array
    multiplier: Array
    steps_broken: Array


class Incumbent(NamedTuple):
    """The best counts, with their `standing`: the excess first, and then c'Kc."""

    counts: Array
    standing: Array
