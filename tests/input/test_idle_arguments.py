"""An argument takes effect, or the user is told."""

import inspect

import dask.dataframe as dd
import pytest
from oracle import mixed_table
from sklearn.linear_model import Ridge

import ffdopt

X = mixed_table(40)
Y = X["dose"]
QUICK = {"method": "greedy"}
USES = {
    "select": (ffdopt.select, {"X": X, **QUICK}),
    "compare": (ffdopt.compare, {"X": X, "methods": "greedy"}),
    "psi_by_size": (ffdopt.psi_by_size, {"X": X, "sizes": [8], **QUICK}),
    "split": (ffdopt.split, {"X": X}),
    "tune": (ffdopt.tune, {"X": X, "grid": {}}),
    "subset": (ffdopt.BSSPRegressor, QUICK),
    "weights": (ffdopt.BSSPRegressor, {"ess": 0.5}),
    "confounders": (ffdopt.BSSPRegressor, {"confounders": "site", **QUICK}),
    "sampler": (ffdopt.BalancedSampler, QUICK),
    "folds": (ffdopt.BalancedKFold, {}),
    "encoder": (ffdopt.Encoder, {}),
}


def use(call, arguments):
    made = call(**arguments)
    if inspect.isclass(call):
        return list(made.split(X, Y)) if hasattr(made, "split") else made.fit(X, Y)


@pytest.mark.filterwarnings("ignore:method does nothing")
@pytest.mark.parametrize("name", USES)
def test_no_argument_accepts_nonsense(name):
    call, usual = USES[name]
    idle = {"columns"} if name == "confounders" else set()
    for argument in sorted(inspect.signature(call).parameters.keys() - idle):
        # Any text can name a file.
        nonsense = 1.5 if argument == "checkpoint" else "nonsense"
        with pytest.raises((TypeError, ValueError), match=argument.removesuffix("s")):
            use(call, usual | {argument: nonsense})


@pytest.mark.parametrize(
    ("settings", "idle"),
    [
        ({"ess": 0.5, "method": "mip"}, "method"),
        ({"confounders": "sex", "columns": ["age"]}, "columns"),
    ],
)
def test_an_estimator_warns_of_what_its_mode_ignores(settings, idle):
    with pytest.warns(ffdopt.DataWarning, match=f"{idle} does nothing"):
        ffdopt.BSSPRegressor(Ridge(), **settings).fit(X, Y)


def test_confounders_are_not_dropped_for_a_dask_table():
    with pytest.warns(ffdopt.DataWarning, match="read into memory"):
        lazy = ffdopt.BalancedSampler(confounders="sex").fit(dd.from_pandas(X, 2), Y)
    in_memory = ffdopt.BalancedSampler(confounders="sex").fit(X, Y)
    assert lazy.subset_.indices.tolist() == in_memory.subset_.indices.tolist()


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"target": "representative", "cut": "median"}, "cut='median' does nothing"),
        ({"target": {"sex": {"f": 1, "m": 1}}, "bins": {"age": 3}}, "'age', which is not balanced"),
        ({"against": "sex", "order": 1}, "not its ties"),
    ],
)
def test_options_that_cancel_each_other_are_pointed_out(options, told):
    with pytest.warns(ffdopt.DataWarning, match=told):
        ffdopt.select(X, 8, method="random", **options)


def test_studies_say_what_they_would_ignore():
    with pytest.warns(ffdopt.DataWarning, match="equal_size"):
        ffdopt.compare(X, "random", equal_size=True)
    with pytest.warns(ffdopt.DataWarning, match="order is given twice"):
        ffdopt.tune(X, {"order": [1]}, order=3)
