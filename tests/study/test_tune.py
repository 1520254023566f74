"""Which setting `tune` puts first, and when it calls a lead real. Times here are made up."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

import ffdopt
from ffdopt import MIP, plot
from ffdopt._study import runner
from ffdopt._study.ranking import RankingParams, beaten_by_first

X = [[0, 0], [0, 0], [0, 1], [1, 0], [1, 1], [1, 1]]


@pytest.fixture
def pretend(monkeypatch):
    """Let a function of the options, the size and the seed give each run's figures."""
    real = {size: ffdopt.select(X, size, method="mip") for size in (3, 5)}

    def use(figures):
        def solve(task, method, clock, seed, progress):
            size = task.problem.size
            return replace(real[size], **figures(method.solver_options or {}, size, seed))

        monkeypatch.setattr(runner, "solve", solve)

    return use


def beaten(scores):
    best_first = scores[:, scores.mean(axis=0).argsort()]
    return beaten_by_first(best_first, RankingParams.significance, 0.0)


NOISES = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "heavy": lambda rng, shape: rng.exponential(size=shape) ** 2,
    "timeouts": lambda rng, shape: 3 * (rng.random(shape) < 0.4) + 0.1 * rng.normal(size=shape),
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("shape", [(3, 2), (3, 6), (6, 2), (10, 6)])
def test_identical_settings_differ_in_at_most_one_study_in_twenty(noise, shape):
    rng = np.random.default_rng(0)
    assert np.mean([beaten(NOISES[noise](rng, shape)).any() for _ in range(2000)]) <= 0.05


def test_a_real_lead_is_found():
    """Half the time, with a fifth of noise, in five seeds."""
    rng = np.random.default_rng(0)
    studies = rng.normal(np.log([1, 2, 2, 2, 2, 2]), 0.2, (200, 5, 6))
    assert np.mean([beaten(scores).sum() for scores in studies]) > 4.2


def test_with_two_settings_it_is_the_paired_t_test():
    for scores in np.random.default_rng(0).normal([0, 1.5], 1, (100, 5, 2)):
        assert beaten(scores)[1] == (ttest_rel(*scores.T).pvalue < RankingParams.significance)


def test_six_proofs_against_none_are_no_noise_and_five_percent_is(pretend):
    def figures(options, size, seed):
        effort = options["mip_heuristic_effort"]
        if effort == 0.3:
            return {"seconds": 10.0, "status": "time_limit"}
        return {"seconds": (size + seed) * (1.05 if effort == 0.2 else 1)}

    pretend(figures)
    grid = {"mip_heuristic_effort": [0.3, 0.2, 0.1]}
    table = ffdopt.tune([(X, 3), (X, 5)], grid, time_limit=10)
    assert table["mip_heuristic_effort"].tolist() == [0.1, 0.2, 0.3]
    assert table["within_noise"].tolist() == [True, True, False]


def test_the_objective_that_was_solved_decides(pretend):
    def figures(options, size, seed):
        value, psi = (4.0, 0.9) if options["presolve"] == "on" else (5.0, 0.1)
        return {"objective": "absolute", "objective_value": value, "psi": psi, "seconds": 1 / psi}

    pretend(lambda *run: figures(*run) | {"_trace": [(0.1, figures(*run)["psi"], 0.0)]})
    table = ffdopt.tune(X, {"presolve": ["off", "on"]}, 3, method=MIP("absolute"))
    assert table[["presolve", "objective_value"]].values.tolist() == [["on", 4], ["off", 5]]
    assert "beyond the noise" in table.verdict
    assert "absolute objective" in table.verdict


def test_failing_on_the_hard_instance_is_no_way_to_win(pretend):
    def figures(options, size, seed):
        if options["presolve"] == "off" and size == 3:
            raise MemoryError
        return {"seconds": 0.1 if options["presolve"] == "off" else 9.0}

    pretend(figures)
    with pytest.warns(ffdopt.DataWarning, match="2 of 8 runs failed"):
        table = ffdopt.tune([(X, 3), (X, 5)], {"presolve": ["off", "on"]}, seeds=2)
    assert table[["presolve", "failed", "within_noise"]].values.tolist() == [
        ["on", 0, True],
        ["off", 2, False],
    ]
    assert table["psi"][1] == table["psi"][0]
    assert [line.get_ydata()[-1] for line in plot.profile(table).lines] == [0.5, 1]


def test_each_yardstick_is_ranked_apart(pretend):
    pretend(lambda options, size, seed: {"seconds": 1.0 if options["presolve"] == "on" else 3.0})
    with pytest.warns(ffdopt.DataWarning, match="cannot be compared"):
        table = ffdopt.tune(X, {"rho": [0.9, 0.1], "presolve": ["off", "on"]}, 3)
    assert table["rho"].tolist() == [0.9, 0.9, 0.1, 0.1]
    assert table["within_noise"].tolist() == (table["presolve"] == "on").tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("limit", [{}, {"time_limit": 9}, {"method": MIP(time_limit=9)}])
def test_the_winner_has_no_time_limit(limit):
    table = ffdopt.tune(X, {"solver_options": [{"presolve": "on"}, None]}, 4, seeds=1, **limit)
    assert table["method"][0].time_limit is None
    assert table.all_runs["time_limit"].tolist() == [9 if limit else 5] * 2
    table.to_parquet(io.BytesIO())
    assert len(pd.read_csv(io.StringIO(table.to_csv()))) == 2


SPACE = {
    "presolve": ["on", "off"],
    "mip_heuristic_effort": (0, 1),
    "mip_pscost_minreliable": (0, 16),
}


def test_trials_find_a_better_setting_and_confirm_it_on_fresh_seeds(pretend, capfd):
    def figures(options, size, seed):
        slowness = 1 + 8 * abs(options.get("mip_heuristic_effort", 0.05) - 0.7)
        return {"seconds": slowness * (1 + (options.get("presolve") != "off")) * (1 + seed % 3 / 9)}

    pretend(figures)
    table = ffdopt.tune(X, SPACE, 3, trials=15)
    best = table["method"][0].solver_options
    assert best["presolve"] == "off"
    assert best["mip_heuristic_effort"] == pytest.approx(0.7, abs=0.2)
    assert type(table["mip_pscost_minreliable"][0]) is int
    assert "beats the defaults" in table.verdict
    assert table["method"][1].solver_options is None
    runs = table.all_runs
    assert runs["seed"][runs["confirming"]].min() > runs["seed"][~runs["confirming"]].max()
    assert table.trials["runs"].sum() == (~runs["confirming"]).sum() - 3 < 0.8 * 15 * 3
    assert plot.sweep(table).get_yticklabels()[1].get_text() == "defaults"
    assert capfd.readouterr() == ("", "")


def test_a_lucky_trial_leaves_the_defaults_first(pretend):
    pretend(lambda options, size, seed: {"seconds": 1.0 if options and seed < 3 else 4.0})
    table = ffdopt.tune(X, SPACE, 3, trials=2)
    assert table.trials["relative_cost"].max() < 0.3
    assert table["method"][0].solver_options is None
    assert table.verdict.startswith("The defaults are as good")


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"rho": [0.1, 0.9]}, "cannot vary rho"),
        ({"mip_heuristic_effort": (0, 2)}, "does not accept 2"),
        ({"mip_heuristic_effort": (1, 0)}, "finite range"),
        ({"mip_pscost_minreliable": (0, 2.5)}, "whole number"),
        ({}, "grid is empty"),
    ],
)
def test_a_space_is_checked_before_any_solve(grid, message, pretend):
    pretend(lambda *_: pytest.fail("a solve began"))
    with pytest.raises((ValueError, TypeError), match=message):
        ffdopt.tune(X, grid, 3, trials=2)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_a_study_in_which_no_run_finishes_claims_nothing(error, pretend):
    def stop(*_):
        raise error

    pretend(stop)
    with pytest.warns(ffdopt.DataWarning, match="Interrupted|failed"):
        compared = ffdopt.compare(X, {("a", 1): "greedy", ("a", 2): "mip"}, 3, seeds=1)
        swept = ffdopt.tune(X, {"presolve": ["on", "off"]}, 3, seeds=1)
        searched = ffdopt.tune(X, SPACE, 3, seeds=1, trials=1)
    assert compared.summary["wins"].tolist() == swept["runs"].tolist() == [0, 0]
    assert swept.verdict.startswith("No run finished")
    assert searched.verdict.startswith(("No run finished", "The study was interrupted"))


def test_a_rival_that_is_now_slower_and_now_unproved_is_beaten():
    log_times = np.column_stack([np.zeros(6), [0.6, 0.7, 0.5, 0.6, 9, 9]])
    assert ttest_rel(*log_times.T).pvalue > 0.05
    assert beaten(log_times).tolist() == [False, True]
