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


@pytest.mark.parametrize("name", USES)
def test_no_argument_accepts_nonsense(name):
    call, usual = USES[name]
    for argument in inspect.signature(call).parameters:
        with pytest.raises((TypeError, ValueError), match=argument.removesuffix("s")):
            use(call, usual | {argument: "nonsense"})


@pytest.mark.parametrize(
    ("settings", "idle"),
    [
        ({"ess": 0.5, "method": "mip"}, "method"),
        ({"confounders": "sex", "columns": ["age"]}, "col"),
    ],
)
def test_an_estimator_refuses_what_its_mode_would_ignore(settings, idle):
    with pytest.raises(ValueError, match=f"Leave out .*{idle}"):
        ffdopt.BSSPRegressor(Ridge(), **settings).fit(X, Y)


def test_confounders_are_not_dropped_for_a_dask_table():
    with pytest.raises(TypeError, match="confounders"):
        ffdopt.BalancedSampler(confounders="sex").fit(dd.from_pandas(X, 2), Y)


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
    with pytest.raises(ValueError, match="order is given twice"):
        ffdopt.tune(X, {"order": [1, 2]}, order=3)
