"""Lotteries among splits."""

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table

import ffdopt

NUMBERS = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)))


def worst_smd(X, labels):
    scores = ((X - X.mean()) / X.std(ddof=0)).to_numpy()
    return max(np.abs(scores[labels == s].mean(axis=0)).max() for s in range(labels.max() + 1))


@pytest.mark.parametrize("sizes", [[10, 10], [27, 13], [10, 10, 10]])
def test_draws_are_varied_fair_and_balanced(sizes):
    X = NUMBERS[: sum(sizes)]
    result = ffdopt.split(X, sizes, draws=100)
    draws = result.draws
    assert result.status == "drawn"
    assert (draws == result.labels).all(axis=1).any()
    shares = np.stack([(draws == s).mean(axis=0) for s in range(len(sizes))], axis=1)
    assert result.probabilities == pytest.approx(shares)
    assert np.abs(shares - np.divide(sizes, len(X))).max() <= 0.05
    different = len(np.unique(draws, axis=0))
    assert different > 70
    assert f"{different} of them differ" in result.summary()
    shuffles = np.random.default_rng(0).permuted(draws, axis=1)
    ours, theirs = (np.mean([worst_smd(X, one) for one in some]) for some in (draws, shuffles))
    assert ours < 0.4 * theirs


@pytest.mark.filterwarnings("ignore:The draws are too few")
def test_any_draw_may_be_the_one():
    results = (ffdopt.split(NUMBERS[:16], draws=3, random_state=seed) for seed in range(15))
    assert {(r.draws == r.labels).all(axis=1).argmax() for r in results} == {0, 1, 2}


def test_rows_that_are_alike_take_turns():
    result = ffdopt.split([["a"]] * 9 + [["b"]] * 9, [12, 6], draws=30)
    assert result.probabilities[:, 1] == pytest.approx(1 / 3, abs=0.04)


@pytest.mark.parametrize("sets", [[24, 24], 12])
@pytest.mark.filterwarnings("ignore:The draws are too few")
def test_every_draw_keeps_every_rule(sets):
    X = mixed_table(61)
    family = [0, 0, 1, 1, 2, 2, *[None] * 55]
    assigned = [1, *[None] * 60]
    result = ffdopt.split(X, sets, groups=family, assigned=assigned, exclude=[60], draws=12)
    for labels in result.draws:
        assert np.bincount(labels + 1)[1:].tolist() == ([5] * 12 if sets == 12 else sets)
        assert labels[[0, 1, 60]].tolist() == [1, 1, -1]
        assert labels[2] == labels[3] and labels[4] == labels[5]
        assert np.ptp(pd.crosstab(labels, X["sex"]).loc[0:].to_numpy(), axis=0).max() <= 1
    assert result.probabilities[0, 1] == 1
    assert not result.probabilities[60].any()
    assert len(np.unique(result.draws, axis=0)) == 12


def test_rows_that_the_rules_force_are_named():
    X = NUMBERS[:12].assign(site=["rare", "rare", *["usual"] * 10])
    result = ffdopt.split(X, ["a", "b"], assigned=["a", *[None] * 11], draws=30)
    assert "every draw has the rows at positions 1 in b" in result.summary()


def test_a_lopsided_old_set_leaves_the_new_ones_even():
    X = NUMBERS[:36].assign(sex=["f"] * 20 + ["m"] * 16)
    with pytest.warns(ffdopt.DataWarning, match="12 rows of 'f'|0 rows of 'm'"):
        result = ffdopt.split(X, 3, assigned=[0] * 12 + [-1] * 24, draws=20)
    assert ((result.draws[:, :20] == 1).sum(axis=1) == 4).all()


def test_too_little_time_is_said():
    with pytest.warns(ffdopt.DataWarning, match="only 1 of the 50 draws"):
        assert len(ffdopt.split(NUMBERS, draws=50, time_limit=1e-6).draws) == 1
    assert ffdopt.split(NUMBERS, time_limit=1e-6).draws is None
