from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ffdopt


def households(first):
    ids = [None] * 4 + [first + row // 4 for row in range(36)]
    return pa.table({"x": [row % 7 for row in range(40)], "home": pa.array(ids, pa.uint64())})


@pytest.mark.parametrize("first", [2**60, 2**63 + 5])
@pytest.mark.parametrize("library", [pa.table, pl.from_arrow])
def test_long_ids_with_a_null_stay_apart(first, library):
    labels = ffdopt.split(library(households(first)), 2, groups="home", time_limit=0.1).labels
    assert labels.sum() == 20
    assert (labels[4::4] == labels[7::4]).all()


@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
@pytest.mark.parametrize("start", [0, 4])
def test_long_ids_in_a_file_stay_apart(facts, name, start):
    table = households(2**60)[start:]
    pq.write_table(table, "in.parquet")
    lines = [f"{row['x']},{row['home'] or ''}" for row in table.to_pylist()]
    Path("in.csv").write_text("\n".join(["x,home", *lines]))
    sizes = facts("split", name, "--groups", "home", "--time-limit", "0.1")["sizes"]
    assert sorted(sizes) == ([16, 20] if start else [20, 20])


@pytest.mark.parametrize("gap", ["", "NA", "#N/A", "NaN"])
def test_a_column_of_gaps_is_not_balanced(facts, gap):
    Path("in.csv").write_text("x,unused\n" + f"1,{gap}\n2,\n" * 6)
    pq.write_table(pa.table({"x": [1, 2], "unused": [float("nan")] * 2}), "in.parquet")
    for name in ("in.csv", "in.parquet"):
        assert "Column 'unused' is empty, and is not balanced." in facts("score", name)["notes"]
