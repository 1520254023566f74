"""Scoring a recorded split again."""

import inspect

import numpy as np
import pytest
from oracle import mixed_table

import ffdopt
from ffdopt._sets.rescore import rescore

X = mixed_table(41)[["dose", "age", "sex"]]
PAIRS = np.arange(41) // 2


def arguments(**given):
    parameters = list(inspect.signature(ffdopt.split).parameters.values())[1:]
    return {parameter.name: parameter.default for parameter in parameters} | given


@pytest.mark.parametrize(
    "given",
    [{"sets": 3}, {"sets": [10, 12], "exclude": [3]}, {"capacity": 7, "groups": PAIRS}],
)
@pytest.mark.filterwarnings("ignore::ffdopt.DataWarning")
def test_a_recorded_split_scores_as_it_did(given):
    result = ffdopt.split(X, **given)
    again = rescore(X, arguments(**given), result.labels)
    assert again.labels.tolist() == result.labels.tolist()
    assert again.set_psi == pytest.approx(result.set_psi)
    assert again.figures.iloc[:, 0].tolist() == pytest.approx(result.figures.iloc[:, 0].tolist())


@pytest.mark.filterwarnings("ignore::ffdopt.DataWarning")
def test_a_poor_split_stands():
    labels = 1 * (X["dose"].rank(method="first") > 21).to_numpy()
    again = rescore(X, arguments(sets=2), labels)
    assert again.labels.tolist() == labels.tolist()
    worst = ffdopt.psi(X, rows=np.flatnonzero(labels), target="representative")
    assert again.set_psi[1] == pytest.approx(worst)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"exclude": [5]}, "rows at 5 are excluded"),
        ({"groups": PAIRS}, "Group 0 is in more than one set"),
        ({"assigned": [1, *[-1] * 40]}, "rows at 0 are not in their assigned"),
        ({"sets": [30, 11]}, "have 21, 20 rows, and not 30, 11"),
        ({"sets": [41]}, "none of the 1 sets"),
        ({"capacity": 20}, "over the capacity"),
    ],
)
def test_a_broken_rule_is_named(given, message):
    with pytest.raises(ValueError, match=message):
        rescore(X, arguments(**given), np.arange(41) % 2)
