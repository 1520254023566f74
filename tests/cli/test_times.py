import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import ffdopt

SHORT = np.random.default_rng(0).permutation(24) * 55
LONG = SHORT * 7 - 600


def write_workbook(name, minutes, number_format):
    days = (minutes / 1440).tolist()
    if name.endswith(".xls"):
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        sheet.write(0, 0, "time")
        for row, day in enumerate(days, 1):
            sheet.write(row, 0, day, xlwt.easyxf(num_format_str=number_format))
    else:
        book = openpyxl.Workbook()
        book.active.append(["time"])
        for row, day in enumerate(days, 2):
            book.active.cell(row, 1, day).number_format = number_format
    book.save(name)


def check(facts, name, minutes):
    """The same rows as for durations in Python, and the same times in the output."""
    spans = pd.to_timedelta(minutes, unit="min")
    expected = ffdopt.select(pd.DataFrame({"time": spans}), 6, method="greedy")
    found = facts("select", name, "--size", "6", "--method", "greedy", "-o", "out.csv")
    assert found["encoding"][0]["levels"] == list(expected.encoding["levels"].iloc[0])
    assert found["indices"] == expected.indices.tolist()
    written = Path("out.csv").read_text().splitlines()[1:]
    assert pd.to_timedelta(written).tolist() == spans[expected.indices].tolist()


@pytest.mark.parametrize("name", ["in.xls", "in.xlsx"])
@pytest.mark.parametrize(
    ("minutes", "number_format"),
    [(SHORT[:12], "hh:mm"), (SHORT, "[$-409]h:mm AM/PM"), (LONG, "[h]:mm"), (2 * SHORT, "h:mm")],
)
def test_times_in_a_workbook(facts, name, minutes, number_format):
    write_workbook(name, minutes, number_format)
    check(facts, name, minutes)


@pytest.mark.parametrize("name", ["in.xls", "in.xlsx"])
@pytest.mark.parametrize("number_format", ["yyyy-mm-dd hh:mm", "hh:mm"])
def test_a_date_keeps_its_day(facts, name, number_format):
    write_workbook(name, 45292 * 1440 + np.sort(SHORT), number_format)
    facts("split", name, "--time-limit", "0.05", "-o", "out.csv")
    assert pd.read_csv("out.csv")["time"][1] == "2024-01-01 00:55:00"


def test_times_in_text_and_parquet(facts):
    times = pd.DataFrame({"time": [datetime.time(*divmod(minute, 60)) for minute in SHORT]})
    times.to_parquet("in.parquet")
    check(facts, "in.parquet", SHORT)
    times.to_csv("in.csv", index=False)
    check(facts, "in.csv", SHORT)
    pd.DataFrame({"time": pd.to_timedelta(LONG, unit="min")}).to_csv("in.csv", index=False)
    check(facts, "in.csv", LONG)
