"""A small set of rules that cannot all hold: an irreducible infeasible subsystem.

It is found by a deletion filter (Chinneck and Dravnieks 1991): drop some rules, and leave them out
if the rest are still infeasible. Dropping by halves takes about k log n tests to find k rules
among n. Subsets and weights differ only in their test of feasibility.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

_Rule = TypeVar("_Rule")


def deletion_filter(
    rules: Sequence[_Rule], is_infeasible: Callable[[list[_Rule]], bool]
) -> list[_Rule]:
    """The rules that a conflict needs, in their order. Earlier ones are dropped by preference.

    `is_infeasible` says whether some of the rules are proved to conflict. A test that cannot tell
    should answer False, which only leaves more rules in the conflict.
    """
    needed: list[_Rule] = []
    waiting = [list(rules)] if rules else []
    while waiting:
        some = waiting.pop(0)
        if is_infeasible(needed + [rule for rest in waiting for rule in rest]):
            continue
        if len(some) == 1:
            needed += some
        else:
            waiting[:0] = some[: len(some) // 2], some[len(some) // 2 :]
    return needed
