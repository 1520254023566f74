import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from oracle import mixed_table

import ffdopt
from ffdopt._cli.main import main

QUICK = ["--size", "12", "--method", "greedy"]


@pytest.fixture
def X():
    X = mixed_table(80).round(3)
    X.to_csv("in.csv", index=False)
    return X


def test_targets_saved_as_people_save_them(X, facts, tmp_path):
    target = X.iloc[:50]
    text = (
        target.rename(columns=str.upper)
        .replace({"f": "F"})
        .to_csv(index=False, sep=";", decimal=",")
    )
    (tmp_path / "t.csv").write_text("Cohort 7\n\n" + text, encoding="utf-16")
    expected = ffdopt.select(X, 8, target=target, method="greedy").indices.tolist()
    assert (
        facts("select", "in.csv", "--size", "10%", "--method", "greedy", "--target", "t.csv")[
            "indices"
        ]
        == expected
    )
    for shares in ("Census\nColumn;Level;Share\nSEX;F;25,0%\n;M;75,0%\n", "sex,f,1\nsex,m,3\n"):
        (tmp_path / "s.csv").write_text(shares)
        rows = facts("select", "in.csv", *QUICK, "--shares", "s.csv")["indices"]
        assert (X["sex"][rows] == "f").sum() == 3
    assert facts("score", "in.csv", "--bins", "none")["psi"] == pytest.approx(
        ffdopt.psi(X, bins=None)
    )


@pytest.mark.filterwarnings("ignore:The matched groups differ in spread")
def test_largest_reweight_and_split(X, facts):
    assert (
        facts("largest", "in.csv", "--tolerance", "0.3", "--against", "sex", "--columns", "age")[
            "size"
        ]
        == ffdopt.largest(X, 0.3, against="sex", columns=["age"]).size
    )
    X.rename(columns={"dose": "weight"}).to_csv("in.csv", index=False, sep=";", decimal=",")
    facts("reweight", "in.csv", "--ess", "70%", "-o", "w.csv")
    assert pd.read_csv("w.csv", sep=";", decimal=",")["weight_2"].to_numpy() == pytest.approx(
        ffdopt.reweight(X, ess=0.7).weights
    )
    facts("split", "in.csv", "--sets", "20", "20", "-o", "s.xlsx")
    assert pd.read_excel("s.xlsx")["set"].tolist() == ffdopt.split(X, [20, 20]).labels.tolist()


def _as_xls(X):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([list(X), *X.to_numpy().tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


FORMS = {
    "xls": _as_xls,
    "units": lambda X: X.to_csv(index=False).replace("\n", "\nmg,years,,\n", 1).encode(),
    "trailing minus": lambda X: (
        X.assign(age=[f"{abs(a - 50)}{'-' * (a < 50)}" for a in X["age"]])
        .to_csv(index=False)
        .encode()
    ),
    "compact dates": lambda X: (
        X.assign(dose=pd.to_datetime(X["dose"], unit="D"))
        .to_csv(index=False, date_format="%Y%m%dT%H%M%S")
        .encode()
    ),
    "an empty column": lambda X: X.assign(remarks="").to_csv(index=False).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_more_forms(X, facts, tmp_path, form):
    (tmp_path / "form").write_bytes(FORMS[form](X))
    assert (
        facts("select", "form", *QUICK)["indices"]
        == ffdopt.select(X, 12, method="greedy").indices.tolist()
    )


def test_one_run_names_every_unusable_column_and_leaves_names_alone(X, capsys):
    ids = [f"p{i}" for i in range(80)]
    X.assign(**{"size=3": ids, "e mail": ids}, day=["01/02/2024", "03/04/2024"] * 40).to_csv(
        "in.csv", index=False
    )
    assert main(["select", "in.csv"]) == 1
    error = capsys.readouterr().err
    assert all(
        part in error for part in ("--day-first", "--ignore size=3 'e mail'", "Column 'size=3'")
    )


def test_text_comes_out_whole(X, facts, tmp_path, capsys):
    X.assign(note="=1+1\rtwo").to_csv(
        "in.csv", index=False, quoting=csv.QUOTE_ALL, lineterminator="\r\n"
    )
    notes = facts("select", "in.csv", *QUICK, "--ignore", "note", "-o", "out.csv")["notes"]
    assert "would run as a formula" in notes[-1]
    assert (tmp_path / "out.csv").read_bytes().count(b',"=1+1\rtwo"\r\n') == 12
    X.assign(note="a\ufffeb").to_csv("in.csv", index=False)
    assert main(["select", "in.csv", *QUICK, "--ignore", "note", "-o", "out.xlsx"]) == 1
    assert "'note' holds text that a workbook cannot" in capsys.readouterr().err


def test_a_workbooks_formats_and_formulas(X, facts, capsys):
    X.assign(twice="=A2*2").to_excel("in.xlsx", index=False, startrow=1, startcol=1)
    book = openpyxl.load_workbook("in.xlsx")
    for cell in book.active["B"]:
        cell.number_format = "0.0%"
    book.save("in.xlsx")
    assert main(["select", "in.xlsx"]) == 1
    assert "'twice' holds formulas with no saved value" in capsys.readouterr().err
    facts("select", "in.xlsx", *QUICK, "--ignore", "twice", "-o", "out.xlsx")
    assert [cell.number_format for cell in openpyxl.load_workbook("out.xlsx").active[2][:2]] == [
        "0.0%",
        "General",
    ]


@pytest.mark.parametrize("command", ["select", "largest", "reweight", "split", "score", "compare"])
def test_help_is_short_and_has_an_example(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    lines = capsys.readouterr().out.splitlines()
    assert np.isin(f"  ffdopt {command}", [line[: 9 + len(command)] for line in lines])
    assert len(lines) <= 80
