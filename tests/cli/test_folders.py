import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

QUICK = ["--size", "20", "--method", "greedy", "--target", "representative"]


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    days = [datetime.date(2024, 1, 1 + n % 28) for n in range(240)]
    columns = {"dose": rng.normal(size=240).round(3), "arm": rng.choice(["a", "b", "B"], 240)}
    return pd.DataFrame(columns | {"day": days, "year": np.repeat([2023, 2024], 120)})


def write(table, name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    (table.to_csv if name.endswith(".csv") else table.to_parquet)(name, index=False)


def write_parts(table, ending):
    write(table, f"whole.{ending}")
    for n in range(12):
        part = table[20 * n : 20 * n + 20]
        write(part.iloc[:, ::-1] if n == 5 else part, f"data/part-{n}.{ending}")
    write(table[:0], f"data/part-12.{ending}")
    Path("data/_SUCCESS").touch()
    Path("data/README.md").write_text("Notes")


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("name", ["data", "data/part-*"])
def test_files_are_one_table(facts, table, ending, name):
    write_parts(table, ending)
    expected = facts("select", f"whole.{ending}", *QUICK, "-o", "one.csv")
    found = facts("select", name, *QUICK, "-o", "many.csv")
    assert (found["indices"], found["psi"]) == (expected["indices"], expected["psi"])
    assert Path("many.csv").read_text() == Path("one.csv").read_text()
    assert pd.read_csv("many.csv")["dose"].tolist() == table["dose"][found["indices"]].tolist()


def test_a_folders_name_gives_a_column(facts, table):
    table.to_parquet("data", partition_cols=["year"], index=False)
    labels = facts("split", "data", "--groups", "year", "-o", "out.parquet")["labels"]
    written = pd.read_parquet("out.parquet").astype({"year": int})
    assert written.to_dict("list") == table.assign(set=labels).to_dict("list")
    assert written.groupby("year")["set"].nunique().tolist() == [1, 1]


def test_types_are_widened_to_hold_every_file(facts, table):
    write(table[["year"]], "data/a.parquet")
    write(table[["year"]] + 0.5, "data/b.parquet")
    assert facts("score", "data")["psi"] == pytest.approx(0)


def test_what_is_not_one_table_is_refused(refusal, table):
    write(table, "data/a.csv")
    assert "among the input files" in refusal("split", "data", "-o", "data/out.csv")
    assert "among the input files" in refusal("split", "data/*.csv", "-o", "data/out.csv")
    assert "holds no Parquet or CSV file" in refusal("split", "data/*.parquet")
    write(table.rename(columns={"arm": "group"}), "data/b.csv")
    assert "differ in their columns: 'arm', 'group'" in refusal("split", "data")
    write(table, "data/c.parquet")
    assert "all be Parquet or all be text" in refusal("split", "data")
    write(table.assign(dose="high"), "data/d.parquet")
    assert "d.parquet has other types" in refusal("split", "data/*.parquet")
    Path("data/b.csv").write_text("dose,arm\n1,a\n2,b\n3,c,x\n")
    assert "b.csv: Line 4 has 3 cells" in refusal("split", "data/*.csv")
