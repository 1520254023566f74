import sys
from pathlib import Path

import matplotlib
import pytest
from oracle import mixed_table


@pytest.fixture(autouse=True)
def table(in_a_scratch_folder):
    mixed_table(40).to_csv("in.csv", index=False)


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("select --size 12 --method greedy", "dose"),
        ("largest --tolerance 0.5 --against sex --columns dose", "dose"),
        ("reweight", "dose"),
        ("split --time-limit 0.05", "dose"),
        ("compare --size 12 --methods random greedy", "greedy"),
    ],
)
def test_each_command_draws_its_result(facts, words, shown):
    command, *flags = words.split()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        facts(command, "in.csv", *flags, "--plot", "p.svg")
    assert f">{shown}</text>" in Path("p.svg").read_text(encoding="utf-8")


def test_the_ending_gives_the_format_and_missing_letters_get_one_note(facts):
    mixed_table(40).rename(columns={"dose": "\u7528\u91cf"}).to_csv("in.csv", index=False)
    notes = facts("reweight", "in.csv", "--plot", "p.PNG")["notes"]
    assert Path("p.PNG").read_bytes().startswith(b"\x89PNG")
    assert sum(note.startswith("--plot") for note in notes) == 1


def test_a_picture_that_cannot_be_written_stops_the_run_at_once(refusal, monkeypatch):
    split = ["split", "in.csv", "-o", "out.svg", "--plot"]
    assert "must end in" in refusal(*split, "p.csv")
    assert "folder that exists" in refusal(*split, "no/p.png")
    assert "is the --output too" in refusal(*split, "./out.svg")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "needs matplotlib" in refusal(*split, "p.png")
    assert [path.name for path in Path().iterdir()] == ["in.csv"]
