from itertools import product

import numpy as np
import pandas as pd
import pytest

import ffdopt


@pytest.fixture
def clinic():
    levels = {"<sex>": ["f", "m"], "pregnant": ["no", "<yes>"], "site": ["A", "B", "C"]}
    X = pd.DataFrame(list(product(*levels.values())) * 5, columns=list(levels))
    return X[(X["<sex>"] == "f") | (X["pregnant"] == "no")]


def test_the_report_names_the_cause(clinic):
    subset = ffdopt.select(clinic, 24)
    report = subset.report()
    assert report.scarce.to_numpy().tolist() == [["<sex> = m and pregnant = <yes>", 0, 6]]
    assert set(report.absent["<sex>"] + report.absent["pregnant"]) == {"m<yes>"}
    words = report.words.set_index("word")
    assert words.loc["<sex> x pregnant", "before"] == pytest.approx(1 / 3)
    assert (0.9 ** words["length"] * words["after"] ** 2).sum() == pytest.approx(subset.psi)
    assert "&lt;yes&gt;" in report._repr_html_()
    assert "<yes>" not in report._repr_html_()
    assert "<yes>" in repr(report)


@pytest.mark.parametrize("columns", [8, 16])
def test_suggested_patterns_beat_random_absent_ones(columns):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(300, columns)) + 1.5 * rng.normal(size=(300, 1)) > 0).astype(int)
    method, present = ffdopt.Search(steps=2000), set(map(tuple, X))
    absent = ffdopt.select(X, 64, method=method).report(top=6).absent
    suggested = absent.drop(columns="psi_after").to_numpy().astype(int)
    assert len(suggested) == 6
    assert not present & set(map(tuple, suggested))

    def psi_with(patterns):
        return ffdopt.select(np.vstack([X, patterns]), 64, method=method).psi

    others = [p for p in rng.integers(2, size=(200, columns)) if tuple(p) not in present]
    assert psi_with(suggested) < min(psi_with(others[i : i + 6]) for i in (0, 6, 12))


def test_a_balanced_table_has_nothing_to_report():
    report = ffdopt.select(ffdopt.fractional_factorial(3), 8).report()
    assert (len(report.scarce), len(report.absent), report.words["after"].max()) == (0, 0, 0)


def test_a_missing_value_is_not_worth_collecting(clinic):
    clinic = clinic.assign(site=[None, *clinic["site"][1:]])
    absent = ffdopt.select(clinic, 24, missing="level", method="greedy").report().absent
    assert set(absent["site"]) == {"A", "B", "C"}
