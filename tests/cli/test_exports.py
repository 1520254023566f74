"""What other programs put in a file beside the table."""

from pathlib import Path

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
