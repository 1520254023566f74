"""What a split misses is said, and it is never worse than a shuffle."""

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table

import ffdopt


def test_a_search_that_does_worse_than_a_shuffle_is_overruled(monkeypatch):
    def sort(run, division, labels):
        labels[np.argsort(X["dose"])] = np.sort(labels)

    X = mixed_table(200)[["dose", "age"]]
    monkeypatch.setattr("ffdopt._sets.split.search", sort)
    with pytest.warns(RuntimeWarning, match="defect in ffdopt"):
        result = ffdopt.split(X, 2)
    assert np.ptp(X["dose"].groupby(result.labels).mean()) < 0.5 * X["dose"].std()
    assert result.set_psi[1] == pytest.approx(
        ffdopt.psi(X, rows=np.flatnonzero(result.labels), target="representative")
    )


def test_levels_that_cannot_all_be_spread_are_named():
    # Any two of these rows share a level.
    X = pd.DataFrame({"a": list("xxyy"), "b": list("xyxy"), "c": list("xyyx")})
    with pytest.warns(ffdopt.DataWarning, match=r"has [02] rows of '.' in column '.*share is 1.0"):
        ffdopt.split(X, 2)


def test_a_level_that_lies_in_one_group_is_named():
    X = pd.DataFrame({"ward": ["icu"] * 4 + ["other"] * 20, "x": np.sin(np.arange(24))})
    with pytest.warns(ffdopt.DataWarning, match="has 0 rows of 'icu'.*divide the largest groups"):
        ffdopt.split(X, 2, groups=np.arange(24) // 4)


@pytest.mark.parametrize("sets", [2, [10, 10]])
def test_sizes_that_groups_miss_are_named(sets):
    with pytest.warns(ffdopt.DataWarning, match="sets of (15, 5|5, 15) rows, and not 10, 10"):
        ffdopt.split(mixed_table(20)[["age"]], sets, groups=[0] * 15 + [1] * 5)


def test_small_sets_that_are_scored_together_have_their_own_psi():
    X = mixed_table(90)[["dose", "age"]]
    result = ffdopt.split(X, 30)
    for label in (0, 13, 29):
        rows = np.flatnonzero(result.labels == label)
        alone = ffdopt.psi(X, rows=rows, target="representative")
        assert result.set_psi[label] == pytest.approx(alone)


def test_sets_by_levels_that_would_not_fit_are_refused():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({c: pd.Categorical(rng.integers(0, 200, 80_000)) for c in "abcd"})
    with pytest.raises(ValueError, match="40,000 sets by 800 levels would take too much memory"):
        ffdopt.split(X, capacity=2, order=1)
