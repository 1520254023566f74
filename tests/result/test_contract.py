"""A subset, weights and a split answer to the same names."""

import pickle

import pytest
from oracle import mixed_table

import ffdopt

X = mixed_table(60)
CALLS = {
    "subset": lambda: ffdopt.select(X, 20, target="representative", method="greedy"),
    "weights": lambda: ffdopt.reweight(X),
    "split": lambda: ffdopt.split(X, 3, time_limit=0.2),
}


@pytest.mark.parametrize("name", CALLS)
def test_status_figures_report_and_plot_tell_one_story(name):
    result = pickle.loads(pickle.dumps(CALLS[name]()))
    assert f"  {result.status}: " in repr(result)
    worst = result.figures.loc["worst SMD"].iloc[0]
    report = result.report(top=3)
    assert report.columns.iloc[0, 1] == worst
    assert len(report.pairs) == 3
    assert result.plot().collections[-1].get_offsets()[:, 0].max() == worst


def test_the_words_of_a_split_are_those_of_its_worst_set():
    result = CALLS["split"]()
    words = result.report(top=100).words
    assert words["after"].is_monotonic_decreasing
    levels = X.select_dtypes(exclude="number")
    result = ffdopt.split(levels, 7, time_limit=0.2)
    words = result.report(top=100).words
    psi = (0.9 ** words["length"] * words["after"] ** 2).sum()
    assert psi == pytest.approx(result.set_psi.max())


def test_weights_say_when_time_ran_out():
    assert CALLS["weights"]().status == "converged"
    result = ffdopt.reweight(X, time_limit=1e-9)
    assert (result.status, result.finished) == ("time_limit", False)
