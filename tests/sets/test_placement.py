"""Named sets, rows that are placed already, capacities and blank groups."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table

import ffdopt

X = mixed_table(60)
NUMBERS = X[["dose", "age"]]


def placing(*sets, n_rows=60):
    return [*sets, *[None] * (n_rows - len(sets))]


@pytest.mark.parametrize(
    ("sets", "names", "sizes"),
    [
        ({"plate A": 40, "all": 12}, ["plate A", "all"], [40, 12]),
        ({1: 30, 2: 30}, [1, 2], [30, 30]),
        ({"train": 0.75, "test": 0.25}, ["train", "test"], [45, 15]),
        (["am", "pm", "night"], ["am", "pm", "night"], [20, 20, 20]),
        (None, [0, 1], [30, 30]),
    ],
)
def test_names(sets, names, sizes):
    result = ffdopt.split(NUMBERS, sets)
    assert result.names == names
    assert np.bincount(result.labels + 1)[1:].tolist() == sizes
    assert result.table().shape[1] == len(names) + 1
    if isinstance(names[0], str):
        assert f"{names[0]} ({sizes[0]} rows)" in result.summary()
        assert result.table().columns[0] == names[0]


def test_new_rows_complete_the_old_sets_as_enumeration_would():
    rows = NUMBERS[:12]
    result = ffdopt.split(rows.assign(old=placing(*"aaab", n_rows=12)), assigned="old")
    assert result.names == ["a", "b"]
    assert result.labels[:4].tolist() == [0, 0, 0, 1]
    assert "old" not in result.encoding.index
    firsts = ([0, 1, 2, *more] for more in combinations(range(4, 12), 3))
    best = min(ffdopt.psi(rows, rows=first, target="representative") for first in firsts)
    assert result.psi == pytest.approx(best)


@pytest.mark.parametrize("blank", [None, np.nan, -1, " "])
def test_earlier_labels_can_be_passed_back(blank):
    old = [2, 2, 0, *[blank] * 57]
    result = ffdopt.split(NUMBERS, 3, assigned=old)
    assert (result.names, result.labels[:3].tolist()) == ([0, 1, 2], [2, 2, 0])
    assert result.sizes == [20, 20, 20]


def test_the_spare_row_goes_to_a_set_that_has_it_already():
    assert ffdopt.split(NUMBERS[:7], 2, assigned=placing(1, 1, 1, 1, n_rows=7)).sizes == [3, 4]


@pytest.mark.parametrize(("capacity", "sizes"), [(25, [20] * 3), (30, [30] * 2), (99, [60])])
def test_capacity_makes_the_fewest_equal_sets(capacity, sizes):
    assert ffdopt.split(NUMBERS, capacity=capacity).sizes == sizes


def test_a_full_plate_stays_full_and_new_ones_share_the_rest():
    result = ffdopt.split(NUMBERS, capacity=24, assigned=placing(*["old"] * 24))
    assert (result.names, result.sizes) == (["old", "new 1", "new 2"], [24, 18, 18])


@pytest.mark.filterwarnings("ignore:Whole groups gave")
def test_capacity_holds_where_groups_leave_gaps():
    result = ffdopt.split(NUMBERS, capacity=10, groups=np.arange(60) // 3)
    assert (len(result.sizes), max(result.sizes)) == (7, 9)


def test_rows_with_a_blank_group_stand_alone_and_all_works_together():
    family = [*np.repeat(list("pqrstu"), 3), *[None, ""] * 21]
    sets = {"A": 24, "B": 24, "C": 12}
    result = ffdopt.split(X, sets, groups=family, assigned=placing("C"))
    assert result.sizes == [24, 24, 12]
    assert result.labels[:3].tolist() == [2, 2, 2]
    assert np.ptp(result.labels[:18].reshape(6, 3), axis=1).max() == 0
    counts = pd.crosstab(result.labels, X["site"])
    assert np.abs(counts - np.outer([0.4, 0.4, 0.2], counts.sum())).max(axis=None) < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sets": 3, "capacity": 20}, "Leave out sets, or capacity"),
        ({"sets": {"a": 30, "A": 30}}, "a name of its own"),
        ({"sets": {"left": 30, "right": 30}, "assigned": placing("lft")}, "Did you mean 'left'"),
        ({"sets": 2, "assigned": placing(5)}, "holds 5.*numbered 0, 1"),
        ({"sets": {"a": 2, "b": 9}, "assigned": placing(*"aaa")}, "'a' has room for 2 rows, but 3"),
        ({"capacity": 2, "assigned": placing(*"aaa")}, "'a' has room for 2 rows, but 3"),
        ({"assigned": placing(0, 1), "groups": placing("x", "x")}, "Group 'x' must stay whole"),
        ({"capacity": 2, "groups": placing(*"xxx")}, "Group 'x' has 3 rows"),
        ({"assigned": placing(0, 1), "exclude": [1]}, "Row 1 is placed"),
    ],
)
def test_conflicts_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ffdopt.split(NUMBERS, **options)


def test_slips_in_naming_and_sizing_sets():
    X = {"x": [n * n for n in range(20)]}
    plates = [1] * 5 + [2] * 3 + [None] * 12
    assert list(ffdopt.split(X, capacity=5, assigned=plates).names) == [1, 2, 3, 4]
    with pytest.raises(ValueError, match="Spell each set in one way"):
        ffdopt.split(X, assigned=["drug", "Drug ", "placebo"] + [None] * 17)
    with pytest.warns(ffdopt.DataWarning, match="only 3 of 20 rows"):
        ffdopt.split(X, {"drug": 2, "placebo": 1})
