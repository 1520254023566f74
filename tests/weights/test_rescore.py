"""Scoring saved weights again."""

import inspect

import numpy as np
import pandas as pd
import pytest
from oracle import mixed_table

import ffdopt
from ffdopt._weights.rescore import rescore

X = mixed_table(120)[["sex", "site", "age"]]
RULES = {"require": {"sex": {"f": 0.4}}, "exclude": [0], "bounds": (0.5, 2)}


def arguments(options):
    parameters = inspect.signature(ffdopt.reweight).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty} | options


@pytest.mark.parametrize(
    "options",
    [
        RULES,
        {"base_weights": np.linspace(1, 2, 120), "max_weight": 3},
        {"against": "sex", "estimand": "ATT", "focal": "f"},
        {"target": pd.DataFrame({"age": [X["age"].mean() + 1]})},
    ],
)
def test_it_gives_the_same_result(options):
    result = ffdopt.reweight(X, **options)
    again = rescore(X, arguments(options), result.weights)
    assert (again.psi, again.ess) == pytest.approx((result.psi, result.ess))
    pd.testing.assert_frame_equal(again.figures, result.figures)
    pd.testing.assert_frame_equal(again.rules, result.rules)


def test_changed_weights_are_refused():
    weights = ffdopt.reweight(X, **RULES).weights
    first, second = np.flatnonzero(X["sex"] == "f")[1:3]
    moved = weights.copy()
    moved[[first, second]] += 0.5, -0.5
    changes = {
        "rows at 0 are excluded": np.ones(120),
        "a share of 0.4 for sex f": np.sign(weights) * 120 / 119,
        "mean of 1": 1.01 * weights,
        "not weighted as like rows": moved,
    }
    for message, changed in changes.items():
        with pytest.raises(ValueError, match=message):
            rescore(X, arguments(RULES), changed)
