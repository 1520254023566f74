import datetime
import gzip
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pyreadstat
import pytest
from oracle import mixed_table

import ffdopt

QUICK = ["--size", "12", "--method", "greedy"]
ARMS = {1: "placebo", 2: "légère", 3: "high"}


@pytest.fixture
def coded():
    return mixed_table(60)[["dose", "age"]].round(1).assign(arm=[1, 2, 3, 3] * 15)


def write_stata(table, name, version=118):
    table.astype({"dose": "float32"}).to_stata(
        name, write_index=False, value_labels={"arm": ARMS}, version=version
    )


def write_spss(table, name, **options):
    pyreadstat.write_sav(table, name, variable_value_labels={"arm": ARMS}, **options)


WRITERS = {
    "in.dta": write_stata,
    "in.dta.gz": write_stata,
    "old.dta": lambda table, name: write_stata(table, name, 114),
    "in.sav": write_spss,
    "in.zsav": lambda table, name: write_spss(table, name, compress=True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_labels_are_the_levels(facts, coded, name):
    WRITERS[name](coded, name)
    table = coded.assign(arm=coded["arm"].map(ARMS))
    expected = ffdopt.select(table, 12, method="greedy").indices
    assert facts("select", name, *QUICK, "-o", "out.csv")["indices"] == expected.tolist()
    assert pd.read_csv("out.csv").to_dict("list") == table.iloc[expected].to_dict("list")


def test_sas_takes_its_labels_from_a_catalogue(facts, coded, monkeypatch):
    pyreadstat.write_xport(coded, "in.xpt", variable_format={"arm": "ARMS8."})
    expected = ffdopt.select(coded, 12, method="greedy").indices.tolist()
    assert facts("select", "in.xpt", *QUICK)["indices"] == expected
    # Only SAS itself can write a catalogue.
    Path("formats.sas7bcat").touch()
    catalogue = SimpleNamespace(value_labels={"ARMS": ARMS})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, catalogue))
    assert set(facts("select", "in.xpt", *QUICK)["encoding"][2]["levels"]) == set(ARMS.values())


@pytest.mark.parametrize("name", ["in.sav", "in.dta"])
@pytest.mark.parametrize("output", ["out.csv", "out.xlsx", "out.parquet"])
def test_declared_missing_answers_are_missing_and_are_written_out(facts, name, output):
    code = 99 if name == "in.sav" else "a"
    table = pd.DataFrame({"age": [code, None, *range(20, 30)], "day": datetime.date(2024, 3, 1)})
    labels = {"variable_value_labels": {"age": {code: "Refused"}}}
    if name == "in.sav":
        pyreadstat.write_sav(table, name, missing_ranges={"age": [code]}, **labels)
    else:
        pyreadstat.write_dta(table, name, missing_user_values={"age": [code]}, **labels)
    flags = ["--columns", "age", "--missing", "drop", "--time-limit", "0.05", "-o", output]
    assert facts("split", name, *flags)["sizes"] == [5, 5]
    read = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[output[4:]]
    assert read(output)["age"][0] == "Refused"
    assert pd.Timestamp(read(output)["day"][0]) == pd.Timestamp("2024-03-01")


def test_a_quantity_with_a_labelled_code_stays_a_quantity(facts):
    table = pd.DataFrame({"age": [99, 99, *range(20, 30)]})
    table.to_stata("in.dta", write_index=False, value_labels={"age": {99: "Refused"}})
    assert "99 is 'Refused'" in " ".join(facts("select", "in.dta", "--size", "4")["notes"])
    found = facts("select", "in.dta", "--size", "4", "--na-values", "99", "--missing", "drop")
    assert found["encoding"][0]["levels"] == ["<= 24.5", "> 24.5"]


def test_what_cannot_be_done_names_the_format(refusal, coded, monkeypatch):
    write_stata(coded, "in.dta")
    assert "cannot be .dta" in refusal("split", "in.dta", "-o", "out.dta")
    Path("cut.dta").write_bytes(gzip.compress(Path("in.dta").read_bytes()[:300]))
    assert "Stata file cannot be read" in refusal("split", "cut.dta")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "a Stata file. This needs pyreadstat" in refusal("split", "in.dta")


def written(facts, name, *flags):
    found = facts("split", name, "--time-limit", "0.05", "-o", "out.csv", *flags)
    return found, pd.read_csv("out.csv", dtype=str, keep_default_na=False)


@pytest.mark.parametrize(
    ("ending", "display", "number", "text"),
    [
        ("sav", "TIME8", 84 * 3600, "84:00:00"),
        ("sav", "DTIME11", -5400, "-1:30:00"),
        ("sav", "TIME8", 5400, "01:30:00"),
        ("sav", "DATETIME20", 12_219_379_200 + 61, "1970-01-01 00:01:01"),
        ("sav", "EDATE10", 12_219_379_200, "1970-01-01"),
        ("xpt", "TIME8.", 84 * 3600, "84:00:00"),
        ("xpt", "YYMMDD10.", 3653, "1970-01-01"),
        ("dta", "%tcHH:MM", 84 * 3_600_000, "84:00:00"),
        ("dta", "%tcHH:MM", 3653 * 86_400_000 + 60_000, "1970-01-01 00:01:00"),
        ("dta", "%tdDD/NN/CCYY", -1, "1959-12-31"),
    ],
)
def test_numbers_become_the_times_that_their_program_shows(facts, ending, display, number, text):
    write = {"sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}.get(ending)
    table = pd.DataFrame({"t": [float(number), number + 1.0] * 3})
    (write or pyreadstat.write_dta)(table, f"in.{ending}", variable_format={"t": display})
    assert written(facts, f"in.{ending}")[1]["t"][0] == text


@pytest.mark.parametrize(
    ("display", "first", "missing", "code"),
    [
        ("DATE11", 159_000 * 86400, {"lo": -float("inf"), "hi": 0}, -9),
        ("DATE11", 159_000 * 86400, {"lo": 9e11, "hi": float("inf")}, 1e12),
        ("TIME8", 0, {"lo": 99 * 3600, "hi": 200 * 3600}, 99 * 3600),
        # The code falls on the same time of day as a true value.
        ("TIME8", 3600, 25 * 3600, 25 * 3600),
    ],
)
def test_missing_codes_are_applied_before_times_are_made(facts, display, first, missing, code):
    step = 86400.0 if display == "DATE11" else 3600.0
    table = pd.DataFrame({"t": [code, *(first + step * n for n in range(10))]})
    options = {"variable_format": {"t": display}, "missing_ranges": {"t": [missing]}}
    pyreadstat.write_sav(table, "in.sav", **options)
    found, _ = written(facts, "in.sav", "--missing", "drop")
    assert [label < 0 for label in found["labels"]] == [True] + [False] * 10


@pytest.mark.parametrize("label", ["None", "NA", "-", "#NULL!"])
@pytest.mark.parametrize("count", [3, 30])
def test_only_the_file_says_what_is_missing(facts, label, count):
    table = pd.DataFrame({"cars": [*range(count)] * 2, "country": ["NA", "DE"] * count})
    labels = {"cars": {n: str(n or label) for n in range(count)}}
    pyreadstat.write_dta(table, "in.dta", variable_value_labels=labels)
    found, rows = written(facts, "in.dta", "--missing", "drop", "--categorical", "cars")
    assert min(found["labels"]) == 0
    assert rows["cars"][0] == label
    found, _ = written(facts, "in.dta", "--columns", "country", "--missing=drop", "--na-values=NA")
    assert found["labels"].count(-1) == count


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "L1", "cp1252", "iso8859_15"])
def test_an_encoding_goes_by_pythons_names(facts, encoding):
    pd.DataFrame({"town": ["Liège", "Köln"] * 4}).to_stata("in.dta", version=114, write_index=False)
    assert written(facts, "in.dta", "--encoding", encoding)[1]["town"][0] == "Liège"
