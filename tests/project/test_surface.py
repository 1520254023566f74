"""The public signatures hold to each other, to the one list of options, and to 0.1.0."""

import doctest
import inspect
import pickle
from dataclasses import fields

import pytest

import ffdopt
from ffdopt._input.options import Options

DEFAULTS = {field.name: field.default for field in fields(Options)}
RELEASED = {
    "select": "X size * method columns order rho bins time_limit random_state cut "
    "categorical missing min_count include exclude groups quotas max_per_group costs budget "
    "counts progress",
    "largest": "X tolerance order * time_limit random_state solver_options log progress",
    "psi": "X order rho rows *",
    "gwlp": "X order rows *",
    "build_model": "X size * objective design flips min_matched tolerance",
    "MIP": "objective warm_start solver_options * time_limit log design flips min_matched",
    "BSSPRegressor": "estimator size * method pool encode",
    "BalancedSampler": "size * method",
    "compare": "X methods size * equal_size time_limit random_state n_jobs progress",
    "tune": "X grid size * method seeds time_limit n_jobs progress",
    "evaluate": "models train tests beta *",
}


@pytest.mark.parametrize(
    "name",
    [
        "select",
        "compare",
        "psi_by_size",
        "tune",
        "BSSPRegressor",
        "BSSPClassifier",
        "BalancedSampler",
    ],
)
def test_every_option_is_offered_with_its_default(name):
    parameters = inspect.signature(getattr(ffdopt, name)).parameters
    expected = {key: value for key, value in DEFAULTS.items() if key != "counts" or name.islower()}
    assert {key: parameters[key].default for key in expected} == expected


@pytest.mark.parametrize("name", RELEASED)
def test_released_arguments_keep_their_places(name):
    positional, named = (part.split() for part in RELEASED[name].split("*"))
    parameters = list(inspect.signature(getattr(ffdopt, name)).parameters)
    assert parameters[: len(positional)] == positional
    assert set(named) <= set(parameters)


def test_the_released_model_keeps_its_names():
    model = ffdopt.build_model([[0, 0], [0, 1], [1, 1], [1, 1]], 3, costs=[1] * 4, budget=9).pyomo
    names = (
        "count size total group at_price budget margin imbalance magnitude covers fold objective"
    )
    assert [name for name in names.split() if model.component(name) is None] == []


def test_released_calls_still_take_none_for_a_limit():
    X = [[0, 0], [0, 1], [1, 1]]
    assert ffdopt.psi(X, exclude=None, budget=None) == ffdopt.psi(X)
    with pytest.raises(TypeError, match="'budget' is not an option"):
        ffdopt.psi(X, budget=3)


CLASSES = [getattr(ffdopt, name) for name in ffdopt.__all__ if name[0].isupper()]
CLASSES += [ffdopt.baselines.LassoRegressor, ffdopt.baselines.LassoClassifier]


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_a_public_class_shows_under_its_public_name(cls):
    assert cls.__module__ in ("ffdopt", "ffdopt.baselines")
    assert pickle.loads(pickle.dumps(cls)) is cls


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_the_examples_of_a_public_class(cls):
    """Doctest looks in a module for its own classes alone, and so passes these by."""
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for examples in doctest.DocTestFinder().find(cls, module=False, globs={cls.__name__: cls}):
        assert not runner.run(examples).failed
