import pandas as pd
import pytest
from oracle import mixed_table

import ffdopt

X = mixed_table(30)[["dose", "age"]].round(3)


def read(name):
    readers = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}
    return readers[name.partition(".")[2]](name)


def test_named_sets_and_placed_rows(facts):
    X.assign(plate=["plate B"] * 3 + [None] * 27).to_csv("in.csv", index=False)
    sets = ["--sets", "plate A=16", "plate B=8"]
    found = facts("split", "in.csv", *sets, "--assigned", "plate", "-o", "out.csv")
    assert found["names"] == ["plate A", "plate B"]
    assert [column["column"] for column in found["encoding"]] == ["dose", "age"]
    written = read("out.csv")["set"]
    assert written[:3].tolist() == ["plate B"] * 3
    assert written.fillna("").value_counts().to_dict() == {"plate A": 16, "plate B": 8, "": 6}
    assert facts("split", "in.csv", "--assigned", "plate", "--capacity", "12")["sizes"] == [10] * 3


@pytest.mark.parametrize("name", ["list.csv", "list.xlsx", "list.parquet"])
@pytest.mark.filterwarnings("ignore:The draws are too few")
def test_the_whole_list_is_written(name, facts):
    X.to_parquet("in.parquet")
    found = facts("split", "in.parquet", "--sets", "a", "b", "--draws", "4", "--all-draws", name)
    expected = ffdopt.split(X, 2, draws=4)
    listed = read(name)
    assert list(listed) == ["dose", "age", "draw 1", "draw 2", "draw 3", "draw 4"]
    assert (expected.draws == (listed.iloc[:, 2:] == "b").to_numpy().T).all()
    assert found["probabilities"] == expected.probabilities.tolist()


def test_a_lottery_among_subsets(facts):
    X.to_csv("in.csv", index=False)
    found = facts("select", "in.csv", "--size", "6", "--draws", "5", "--all-draws", "list.csv")
    marks = read("list.csv").iloc[:, 2:]
    assert marks.sum().tolist() == [6] * 5
    assert marks.mean(axis=1).tolist() == pytest.approx(found["probabilities"])
    assert marks.iloc[found["indices"]].all().any()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--all-draws list.csv", "Add --draws"),
        ("--draws 2 --all-draws in.csv", "is the input file"),
        ("--draws 2 --all-draws out.csv -o out.csv", "is the --output too"),
        ("--sets a=10 a=20", "each name once"),
        ("--sets 10 ten", "where it has 'ten'"),
        ("--sets 2 --capacity 9", "Leave out --sets, or --capacity"),
    ],
)
def test_mistakes(flags, message, refusal):
    X.to_csv("in.csv", index=False)
    assert message in refusal("split", "in.csv", *flags.split())
