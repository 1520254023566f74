"""What other programs put in a file beside the table."""

from pathlib import Path

import pandas as pd
import pytest

SPLIT = ["split", "in.csv", "--time-limit", "0.05"]
ANSWERS = "".join(f"R_{i},{'Yes' if i % 4 else 'No'}\n" for i in range(16))
IMPORT_IDS = '"{""ImportId"":""_recordId""}","{""ImportId"":""QID1""}"\n'


@pytest.mark.parametrize(
    "extra",
    [
        "Response ID,Do you cycle?\n" + IMPORT_IDS,
        "ResponseId,Q1\n" + IMPORT_IDS,
        IMPORT_IDS,
        "Response ID,Do you cycle?\n",
        ",Response\n",
        "-,-\n",
        "\u2014,\n",
        "----,:--:\n",
    ],
)
def test_rows_under_the_header_are_no_respondents(facts, extra):
    Path("in.csv").write_text("ResponseId,Q1\n" + extra + ANSWERS, encoding="utf-8")
    found = facts(*SPLIT, "--columns", "Q1")
    assert found["sizes"] == [8, 8]
    assert found["encoding"][0]["levels"] == ["No", "Yes"]
    assert "--keep-units" in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("lines", "flags", "rows"),
    [
        ("dose,age -,- 1,30 2,- -,50 4,60", [], 4),
        ("dose,age -,- 1,30 2,40 3,50 4,60", ["--keep-units"], 5),
        ("a,b -,- +,- -,+ +,+", ["--na-values"], 4),
        ("bus,car Bus,Car Bus, ,Car Bus,Car", [], 4),
    ],
)
def test_a_first_row_of_data_stays(facts, lines, flags, rows):
    Path("in.csv").write_text(lines.replace(" ", "\n"))
    assert len(facts(*SPLIT, "--header", "--missing", "level", *flags)["labels"]) == rows


TICKS = ["1", "2", "3", "1,2", "1,3", "2,3"]


@pytest.mark.parametrize(
    ("answers", "given", "delimiter", "mark", "uncut"),
    [
        (TICKS, "in.csv", ",", ".", False),
        (TICKS, "in.tsv", "\t", ".", False),
        (["1", "2", "3", "3,1", "2,1", "1,3"], "in.tsv", "\t", ".", False),
        (TICKS, "in.xlsx", "\t", ".", False),
        (["1", "1,5", "2", "2,5", "3", "3,5"], "in.tsv", "\t", ",", True),
        (["0,7", "1,2", "2", "2,25", "3,1", "4"], "in.csv", ",", ".", True),
    ],
)
def test_weights_read_back_as_numbers(facts, answers, given, delimiter, mark, uncut):
    table = pd.DataFrame({"answer": answers * 5, "sex": list("ffm") * 10})
    if given == "in.xlsx":
        table.to_excel(given, index=False)
    else:
        table.to_csv(given, index=False, sep=delimiter)
    output = "out.csv" if delimiter == "," else "out.tsv"
    found = facts("reweight", given, "-o", output)
    written = pd.read_csv(output, sep=delimiter, decimal=mark)
    assert written["weight"].tolist() == pytest.approx(found["weights"])
    assert (found["encoding"][0]["rule"] == "uncut") == uncut


@pytest.mark.parametrize("index", [None, "site", ["site", "visit"]])
def test_a_stored_index_is_kept_but_not_balanced(facts, index):
    table = pd.DataFrame({"site": list("NS") * 10, "visit": range(20), "dose": [1, 2, 4, 8] * 5})
    table = (table.set_index(index) if index else table).sample(16, random_state=0)
    table.to_parquet("in.parquet")
    found = facts("split", "in.parquet", "--time-limit", "0.05", "-o", "out.parquet")
    assert [column["column"] for column in found["encoding"]] == list(table)
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet").drop(columns="set"), table)
    named = facts("split", "in.parquet", "--columns", "site")
    assert named["encoding"][0]["levels"] == ["N", "S"]


@pytest.mark.parametrize(
    ("first", "balanced"),
    [
        ("9 2 40 7", ["x"]),
        ("Ann Bo Cy Di", ["x"]),
        ("a a b b", ["1", "x"]),
        ("1.5 2 3 4", ["1", "x"]),
    ],
)
def test_an_unnamed_first_column_of_row_names_is_not_balanced(facts, first, balanced):
    pd.DataFrame({"x": [0, 1, 0, 1]}, index=first.split()).to_csv("in.csv")
    assert [column["column"] for column in facts(*SPLIT)["encoding"]] == balanced
