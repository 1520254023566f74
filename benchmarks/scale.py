"""Tall and wide tables, the measure, and the model's build. Memory figures need Linux."""

from typing import Any

import numpy as np
from common import cpu_timed, in_new_process, megabytes, run, show, timed
from tables import bits, levels, numbers

import ffdopt


def _select(rows: int, columns: int, size: int, order: int) -> dict[str, Any]:
    X, select = bits(rows, columns), ffdopt.select
    before = megabytes("VmRSS")
    subset, seconds = cpu_timed(select, X, size, order=order)
    return {"psi": subset.psi, "seconds": seconds, "extra MB": round(megabytes("VmHWM") - before)}


def two_levels() -> None:
    """tables of bytes; each default call in a new process"""
    cases = [(rows, 10, 128, 4) for rows in (2000, 10_000_000)]
    cases += [(rows, 30, 256, 4) for rows in (100_000, 1_000_000)]
    cases += [(100_000, 100, 512, order) for order in (2, 4)]
    show(
        dict(zip(("rows", "columns", "size", "order"), case, strict=True))
        | in_new_process(_select, *case)
        for case in cases
    )


def _call(name: str, rows: int) -> dict[str, Any]:
    X = numbers(rows)
    other = numbers(50_000, seed=1) * 0.8 + 0.3
    result, seconds = cpu_timed(
        {
            "independent": lambda: ffdopt.select(X, 1000, target="independent"),
            "representative": lambda: ffdopt.select(X, 1000, target="representative"),
            "another table": lambda: ffdopt.select(X, 1000, target=other),
            "representative 20%": lambda: ffdopt.select(X, 0.2, target="representative"),
            "reweight": lambda: ffdopt.reweight(X),
            "reweight to a table": lambda: ffdopt.reweight(X, other),
            "split in 5": lambda: ffdopt.split(X, 5),
        }[name]
    )
    psi = np.mean(result.psi)
    return {"psi": psi, "seconds": seconds, "peak MB": round(megabytes("VmHWM"))}


def uncut() -> None:
    """ten uncut columns; each call in a new process, and the peak includes the table"""
    names = ("independent", "representative", "another table", "reweight", "reweight to a table")
    cases = [(name, 1_000_000) for name in names]
    cases += [(name, 100_000) for name in ("representative 20%", "split in 5")]
    show({"call": c, "rows": f"{rows:,}"} | in_new_process(_call, c, rows) for c, rows in cases)


def measure() -> None:
    """seconds for the whole word-length pattern of 100,000 rows by 20 columns"""
    import oapackage

    X = bits(100_000, 20).astype(int)
    # OApackage counts rows in 16 bits, so it cannot take the whole table.
    part = X[:32_000]
    theirs, their_seconds = timed(oapackage.array_link(part).GWLP)
    line = {"ours, 100,000 rows": timed(ffdopt.gwlp, X)[1], "OApackage, 32,000 rows": their_seconds}
    show([line | {"agree on 32,000": np.allclose(ffdopt.gwlp(part), theirs[1:])}])


def _hand_over() -> dict[str, float]:
    X = levels("regression")
    build_model, imports = timed(getattr, ffdopt, "build_model")
    from ffdopt._highs.solver import Solver

    model, building = timed(build_model, X, 128)
    return {"imports": imports, "build": building, "hand over": timed(Solver, model.pyomo, {})[1]}


def model() -> None:
    """seconds for the Pyomo model at ten columns and order 4, in a new process"""
    show([in_new_process(_hand_over)])


if __name__ == "__main__":
    run(two_levels, uncut, measure, model)
