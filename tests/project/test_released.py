"""What worked in a release still works: an idle argument warns, and flags may be abbreviated."""

import dask.dataframe as dd
import pytest

import ffdopt
from ffdopt._cli.abbreviations import spelled_out
from ffdopt._cli.parser import make_parser

# The flags that each release added to a command.
FLAGS = {
    "select": [
        """help json encoding delimiter decimal header no-header skip-rows keep-footer sheet
        na-values keep-case day-first no-day-first columns ignore categorical bins cut
        missing min-count order rho size time-limit random-state seed include exclude
        groups quotas max-per-group costs budget counts method output objective
        solver-options log""",
        """target shares against formulation keep-units""",
        """plot draws all-draws importance require""",
    ],
    "largest": [
        "",
        """help json tolerance output time-limit random-state seed solver-options log target
        shares against columns ignore categorical bins cut missing min-count order rho
        include exclude groups quotas max-per-group costs budget counts encoding
        delimiter decimal header no-header skip-rows keep-footer keep-units sheet
        na-values keep-case day-first no-day-first""",
        """tolerances plot importance require""",
    ],
    "reweight": [
        "",
        """help json ess max-weight base-weights exclude counts output time-limit target shares
        against columns ignore categorical bins cut missing min-count order rho
        encoding delimiter decimal header no-header skip-rows keep-footer keep-units
        sheet na-values keep-case day-first no-day-first""",
        """require calibration estimand focal bounds plot importance""",
    ],
    "split": [
        "",
        """help json sets groups exclude output time-limit random-state seed columns ignore
        categorical bins cut missing min-count order rho encoding delimiter decimal
        header no-header skip-rows keep-footer keep-units sheet na-values keep-case
        day-first no-day-first""",
        """capacity assigned draws all-draws plot importance""",
    ],
    "score": [
        """help json encoding delimiter decimal header no-header skip-rows keep-footer sheet
        na-values keep-case day-first no-day-first columns ignore categorical bins cut
        missing min-count order rho""",
        """target shares against keep-units""",
        """importance""",
    ],
    "compare": [
        """help json encoding delimiter decimal header no-header skip-rows keep-footer sheet
        na-values keep-case day-first no-day-first columns ignore categorical bins cut
        missing min-count order rho size time-limit random-state seed include exclude
        groups quotas max-per-group costs budget counts methods equal-size n-jobs""",
        """target shares against keep-units""",
        """plot importance require""",
    ],
}


@pytest.mark.parametrize("command", FLAGS)
def test_an_abbreviation_keeps_the_first_meaning_that_it_had(command):
    parser = make_parser()._subparsers._group_actions[0].choices[command]
    now = [flag for action in parser._actions for flag in action.option_strings]
    released, meanings = [], {}
    for added in FLAGS[command]:
        released += [f"--{name}" for name in added.split()]
        for flag in released:
            meanings[flag] = flag
            for short in (flag[:length] for length in range(3, len(flag))):
                if sum(other.startswith(short) for other in released) == 1:
                    meanings.setdefault(short, flag)
    assert len(meanings) > 100
    # A flag of its own now, which goes by its value.
    meanings.pop("--formula", None)
    assert {short: spelled_out(short, now, command) for short in meanings} == meanings


def test_formula_still_abbreviates_formulation():
    parse = make_parser().parse_args
    parsed = parse(["select", "in.csv", "--formula", "cells"])
    assert (parsed.formulation, parsed.formula) == ("cells", None)
    parsed = parse(["select", "in.csv", "--formula", "cells", "--target", "informative"])
    assert (parsed.formulation, parsed.formula) == (None, "cells")


@pytest.mark.parametrize("words", [["--tol", "0.2"], ["--tol=0.2"]])
def test_an_abbreviation_is_parsed(words):
    assert make_parser().parse_args(["largest", "in.csv", *words]).tolerance == 0.2


@pytest.mark.parametrize(
    ("given", "idle"),
    [
        ({"ess": 0.5}, {"method": "greedy"}),
        ({"confounders": "V5", "ess": 0.5}, {"columns": ["S1"]}),
    ],
)
def test_an_idle_argument_of_an_estimator_warns_and_changes_nothing(given, idle):
    X, y = ffdopt.datasets.make_regression(200, random_state=0)
    with pytest.warns(ffdopt.DataWarning, match=f"{next(iter(idle))} does nothing"):
        model = ffdopt.BSSPRegressor(order=2, **given, **idle).fit(X, y)
    expected = ffdopt.BSSPRegressor(order=2, **given).fit(X, y).predict(X)
    assert model.predict(X) == pytest.approx(expected)


def test_a_sampler_with_confounders_takes_a_dask_table():
    X, y = ffdopt.datasets.make_regression(100, random_state=0)
    sampler = ffdopt.BalancedSampler(8, confounders="V5", method="greedy")
    with pytest.warns(ffdopt.DataWarning, match="read into memory"):
        rows, _ = sampler.fit_resample(dd.from_pandas(X, 2), y)
    assert rows.equals(sampler.fit_resample(X, y)[0])


@pytest.mark.parametrize("name", ["size", "order"])
def test_the_grid_overrules_an_argument_of_tune(name):
    X = [[0, 0], [0, 1], [1, 1], [1, 1]]
    with pytest.warns(ffdopt.DataWarning, match=f"{name} is given twice"):
        table = ffdopt.tune(X, {name: [2]}, **{"size": 3, name: 1}, seeds=1)
    assert getattr(table["subsets"][0][0], name) == 2
