from itertools import combinations

import numpy as np
import pytest

from ffdopt._problem.conflict import deletion_filter


@pytest.mark.parametrize("seed", range(20))
def test_the_filter_leaves_a_conflict_with_nothing_to_spare(seed):
    rng = np.random.default_rng(seed)
    conflicts = [set(rng.choice(12, rng.integers(1, 5), replace=False)) for _ in range(3)]

    def is_infeasible(rules):
        return any(conflict <= set(rules) for conflict in conflicts)

    needed = deletion_filter(range(12), is_infeasible)
    assert is_infeasible(needed)
    assert not any(map(is_infeasible, combinations(needed, len(needed) - 1)))


def test_a_test_that_cannot_tell_leaves_every_rule():
    assert deletion_filter("abc", lambda rules: False) == list("abc")
