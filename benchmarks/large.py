"""Tall tables in memory and in Parquet files, beside earlier releases. Memory needs Linux."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from common import ROOT, cpu_timed, in_new_process, megabytes, released, run, show, timed

import ffdopt

RELEASES = {"0.2.0": "986e0d0", "0.3.0": "28d0bf4"}
FLIGHTS = "dep_delay arr_delay air_time distance sched_dep_time month origin carrier"


def _tall_tables() -> dict[str, Any]:
    # An earlier release cannot import this module, so only the first process does.
    from tables import from_r, numbers

    flights = from_r("nycflights13", "flights")[FLIGHTS.split()].dropna()
    return {"a million uncut rows": numbers(1_000_000), "flights": flights}


def _select(path: str, target: str) -> dict[str, Any]:
    X = pd.read_pickle(path)
    ffdopt.select(np.random.default_rng(0).normal(size=(200, 3)), 20, target=target)
    before = megabytes("VmRSS")
    with warnings.catch_warnings(action="ignore"):
        subset, seconds = cpu_timed(ffdopt.select, X, 1000, target=target)
    return {"seconds": seconds, "MB": megabytes("VmHWM") - before, "rows": subset.indices}


def tall() -> None:
    """1,000 rows, now and as a share of 0.3.0: CPU seconds, extra memory, and today's psi"""
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        for name, X in _tall_tables().items():
            pd.to_pickle(X, path := f"{folder}/table")
            for target in ("representative", "independent"):
                old, new = (
                    in_new_process(_select, path, target, folder=version)
                    for version in (released(RELEASES["0.3.0"]), ROOT)
                )
                line = {"table": name, "target": target}
                for figures in (old, new):
                    figures["psi"] = ffdopt.psi(X, rows=figures.pop("rows"), target=target)
                lines.append(line | new | {f"{key} ratio": new[key] / old[key] for key in new})
    show(lines)


def _plain_greedy(X: Any, size: int, target: str) -> float:
    """Psi after adding, again and again, the row of the whole table that raises it least."""
    from ffdopt._input.options import Options
    from ffdopt._input.task import prepare

    problem = prepare(X, size, Options(target=target)).problem
    counts, rise = np.zeros(problem.n_cells, int), problem.measure.diagonal / 2
    for _ in range(size):
        cell = np.where(counts < problem.high, rise, np.inf).argmin()
        counts[cell] += 1
        rise = rise + problem.measure.block(np.array([cell]))[0]
    return problem.psi(counts)


def more_rows() -> None:
    """psi of 200 rows: from all rows, from 20,000 random ones, and by a plain greedy pass"""
    from tables import bits, numbers

    uncut = numbers(150_000, 6)
    cases = [(uncut, "representative"), (uncut, "independent"), (bits(400_000, 30), "even")]
    lines = []
    for X, target in cases:
        others = np.random.default_rng(0).permutation(len(X))[20_000:]
        part = ffdopt.select(X, 200, target=target, exclude=others).psi
        line = {"rows": len(X), "target": target, "all": ffdopt.select(X, 200, target=target).psi}
        lines.append(line | {"a part": part, "greedy": _plain_greedy(X, 200, target)})
    show(lines)


@contextmanager
def _parquet(rows: int, *, uncut: bool = False) -> Iterator[str]:
    """A folder of ten two-level columns, or of four uncut ones and a class."""
    from tables import bits, numbers

    in_a_file = 1_000_000 if uncut else 2_000_000
    with tempfile.TemporaryDirectory() as folder:
        for part in range(rows // in_a_file):
            if uncut:
                frame = pd.DataFrame(numbers(in_a_file, 4, part), columns=list("abcd"))
                frame["class"] = np.digitize(frame["a"], [1, 2, 8]).astype(np.int8)
            else:
                frame = pd.DataFrame(bits(in_a_file, 10, part), columns=list("abcdefghij"))
            frame.to_parquet(f"{folder}/{part:03}.parquet")
        yield folder


def _in_one_thread(folder: str) -> dict[str, float]:
    import dask
    import dask.dataframe as dd

    X = dd.read_parquet(folder)
    ffdopt.select(X.head(500), 16)
    with dask.config.set(scheduler="synchronous"):
        subset, seconds = cpu_timed(ffdopt.select, X, 128)
    return {"psi": subset.psi, "CPU seconds": seconds}


def releases() -> None:
    """128 of 10 million rows of Parquet in one thread, so that a busy machine matters less"""
    versions = {name: released(commit) for name, commit in RELEASES.items()} | {"now": ROOT}
    with _parquet(10**7) as folder:
        show(
            {"version": name} | in_new_process(_in_one_thread, folder, folder=version)
            for name, version in versions.items()
        )


def _on_two_workers(rows: int) -> None:
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    classes = {"quotas": {"class": "equal"}, "columns": list("abcd"), "target": "independent"}
    shares = {"class": {0: 0.4, 1: 0.4, 2: 0.19, 3: 0.01}, "b": 0.1}
    calls = {
        False: {"128 two-level rows": lambda X: ffdopt.select(X, 128)},
        True: {
            "1,000 uncut rows under quotas": lambda X: ffdopt.select(X, 1000, **classes),
            "raking": lambda X: ffdopt.reweight(X, require=shares, calibration="raking"),
        },
    }
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    lines = []
    with LocalCluster(n_workers=2, memory_limit="1GB", **settings) as cluster, Client(cluster) as c:
        for uncut, by_name in calls.items():
            with _parquet(rows, uncut=uncut) as folder:
                for name, call in by_name.items():
                    before = sum(c.run(time.process_time).values())
                    seconds = timed(call, dd.read_parquet(folder))[1]
                    work = sum(c.run(time.process_time).values()) - before
                    line = {"call": name, "seconds": seconds, "workers' CPU seconds": work}
                    lines.append(line | {"peak MB": max(c.run(megabytes, "VmHWM").values())})
    show(lines)


def ten_million() -> None:
    """10 million rows of Parquet on two workers of 1 GB each"""
    _on_two_workers(10**7)


def hundred_million() -> None:
    """the same for 100 million rows, which need 4 GB of disk"""
    _on_two_workers(10**8)


if __name__ == "__main__":
    run(tall, more_rows, releases, ten_million, hundred_million)
