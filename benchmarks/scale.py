"""Tall and wide tables, the measure, the model's build, and Dask. Memory figures need Linux."""

import tempfile
from typing import Any

import numpy as np
import pandas as pd
from common import in_new_process, instance, megabytes, run, show, timed

import ffdopt


def table(rows: int, columns: int, seed: int = 0) -> np.ndarray:
    """Bytes of 0 and 1 that lean on one hidden factor."""
    rng, X = np.random.default_rng(seed), np.empty((rows, columns), np.int8)
    for block in np.array_split(X, 1 + rows // 50_000):
        block[:] = rng.normal(size=block.shape) + 0.7 * rng.normal(size=(len(block), 1)) > 0
    return X


def _select(rows: int, columns: int, size: int, order: int, method: str) -> dict[str, Any]:
    X, select = table(rows, columns), ffdopt.select
    before = megabytes("VmRSS")
    subset, seconds = timed(select, X, size, order=order, method=method)
    line = {"rows": f"{rows:,}", "columns": columns, "size": size, "order": order, "method": method}
    memory = {"input MB": X.nbytes >> 20, "extra MB": round(megabytes("VmHWM") - before)}
    return line | {"psi": subset.psi, "seconds": round(seconds, 1), **memory}


def tables() -> None:
    """each call in a new process"""
    cases = [(rows, 10, 128, 4, "auto") for rows in (2000, 1_000_000, 10_000_000)]
    cases += [(100_000, 30, 256, 4, "auto")]
    cases += [(1_000_000, 30, 256, 4, method) for method in ("auto", "greedy")]
    cases += [(100_000, 100, 512, order, "auto") for order in (2, 4)]
    show([in_new_process(_select, *case) for case in cases])


def measure() -> None:
    """seconds for the whole word-length pattern of 100,000 rows by 20 columns"""
    import oapackage

    X = table(100_000, 20).astype(int)
    # OApackage counts rows in 16 bits, so it cannot take the whole table.
    part = X[:32_000]
    theirs, their_seconds = timed(oapackage.array_link(part).GWLP)
    line = {"ours, 100,000 rows": timed(ffdopt.gwlp, X)[1], "OApackage, 32,000 rows": their_seconds}
    show([line | {"agree on 32,000": np.allclose(ffdopt.gwlp(part), theirs[1:])}])


def _hand_over() -> dict[str, float]:
    X = instance("regression")
    build_model, imports = timed(getattr, ffdopt, "build_model")
    from ffdopt._methods.mip.highs import Solver

    model, building = timed(build_model, X, 128)
    return {"imports": imports, "build": building, "hand over": timed(Solver, model.pyomo, {})[1]}


def model() -> None:
    """seconds for the Pyomo model at ten columns and order 4, in a new process"""
    show([in_new_process(_hand_over)])


def parquet() -> None:
    """100 million rows of Parquet on two workers of 1 GB each"""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder:
        for part in range(50):
            frame = pd.DataFrame(table(2_000_000, 10, part), columns=list("abcdefghij"))
            frame.to_parquet(f"{folder}/{part:02}.parquet")
        with (
            LocalCluster(n_workers=2, memory_limit="1GB", **settings) as cluster,
            Client(cluster) as client,
        ):
            X = dd.read_parquet(folder)
            subset, seconds = timed(ffdopt.select, X, 128)
            rows, fetching = timed(subset.take, X)
            peak = max(client.run(megabytes, "VmHWM").values())
    line = {"psi": subset.psi, "psi of the rows": ffdopt.psi(rows), "select seconds": seconds}
    show([line | {"take seconds": fetching, "worker peak MB": round(peak)}])


if __name__ == "__main__":
    run(tables, measure, model, parquet)
