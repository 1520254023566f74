"""The command on large files: `python benchmarks/files.py [PART ...]`. Linux only.

MEGABYTES in the environment sets the size of the CSV, which is 300 by default.
"""

import contextlib
import io
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from common import ROOT, in_new_process, megabytes, released, run, show

BEFORE = "28d0bf4"
MEGABYTES = float(os.environ.get("MEGABYTES", 300))
BALANCED = ["age", "income", "bmi", "score", "visits", "sex", "region", "smoker"]
SHARES = {"sex": {"female": 0.52, "male": 0.48}}


def people(n, seed):
    rng = np.random.default_rng(seed)
    age = rng.integers(18, 90, n)
    columns = {
        "id": np.arange(n) + seed * n,
        "age": age,
        "income": rng.lognormal(10 + age / 200, 0.6).round(2),
        "bmi": rng.normal(24 + age / 25, 4).round(1),
        "score": rng.normal(size=n).round(6),
        "visits": rng.poisson(age / 20),
        "sex": rng.choice(["female", "male"], n),
        "region": rng.choice(["north", "south", "east", "west", "centre"], n),
        "smoker": (rng.random(n) < 0.5 - age / 250).astype(int),
        "remark": rng.choice(["", "called twice", "moved, new address", "none given"], n),
        "outcome": rng.normal(size=n).round(8),
    }
    return pa.table(columns)


def write_csv(path, size):
    """Write about so many megabytes. Text is quoted, as R does it."""
    with open(path, "wb") as file:
        seed = 0
        while file.tell() < size * 1e6:
            options = pyarrow.csv.WriteOptions(include_header=not seed)
            pyarrow.csv.write_csv(people(20_000, seed), file, options)
            seed += 1


def in_python(path, task):
    """The CPU seconds of pandas.read_csv, and those of the call."""
    started = time.process_time()
    table = pd.read_csv(path)
    read = time.process_time()
    import ffdopt

    if task == "select":
        ffdopt.select(table, 1000, target="representative", columns=BALANCED)
    else:
        ffdopt.reweight(table, require=SHARES, columns=["sex"])
    return read - started, time.process_time() - read


def as_command(path, task, folder):
    """The command's CPU seconds, with the writing of its rows, and the process's peak megabytes."""
    started = time.process_time()
    from ffdopt._cli.main import main

    shares = Path(folder, "shares.csv")
    shares.write_text("column,level,share\nsex,female,52%\nsex,male,48%\n")
    flags = {
        "select": ["--size", "1000", "--target", "representative", "--columns", *BALANCED],
        "reweight": ["--require", str(shares)],
    }
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        status = main([task, str(path), *flags[task], "-o", str(Path(folder, "out.csv"))])
    if status:
        raise OSError(said.getvalue())
    return time.process_time() - started, megabytes("VmHWM") * 1.024**2


def _compare(size, tasks, versions):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "people.csv")
        if "select" in tasks:
            # Compile the search before any clock runs.
            write_csv(path, 1)
            in_new_process(as_command, path, "select", folder)
        write_csv(path, size)
        size = path.stat().st_size / 1e6
        lines = []
        for task in tasks:
            read, call = in_new_process(in_python, path, task)
            for name, version in versions.items():
                seconds, peak = in_new_process(as_command, path, task, folder, folder=version)
                lines.append(
                    {"task": task, "version": name, "file MB": size, "read_csv s": read}
                    | {"call s": call, "command s": seconds, "ratio": seconds / (read + call)}
                    | {"peak MB": peak, "peak / file": peak / size}
                )
    show(lines)


def large():
    """a large CSV. The aim is a ratio of at most 2, and a peak of at most 3 times the file"""
    _compare(MEGABYTES, ["select", "reweight"], {"now": ROOT})


def before():
    """a thirtieth of that size, beside the reader that held every cell"""
    _compare(MEGABYTES / 30, ["reweight"], {BEFORE: released(BEFORE), "now": ROOT})


def folder():
    """a folder of Parquet files, at two lengths"""
    lines = []
    with tempfile.TemporaryDirectory() as scratch:
        parts = Path(scratch, "people")
        parts.mkdir()
        for first, last in ((0, 7), (7, 14)):
            for seed in range(first, last):
                pyarrow.parquet.write_table(people(1_000_000, seed), parts / f"{seed}.parquet")
            seconds, peak = in_new_process(as_command, parts, "select", scratch)
            lines.append({"rows": f"{last} million", "command s": seconds, "peak MB": peak})
    show(lines)


if __name__ == "__main__":
    run(large, before, folder)
