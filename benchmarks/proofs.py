"""Where the MIP proves its subset optimal, and how wide the gap stays where it does not."""

import numpy as np
import pandas as pd
from common import in_new_process, instance, run, shared, show, timed

import ffdopt

SECONDS = 10


def _real_tables() -> dict[str, tuple[pd.DataFrame, int]]:
    adult = pd.read_csv(shared("data/adult.data"), header=None).iloc[:3000]
    bank = pd.read_csv(shared("data/bank-full.csv"), sep=";").sample(3000, random_state=0)
    churn = pd.read_csv(shared("data/Telco-Customer-Churn.csv")).iloc[:1500]
    return {
        "adult: relationship, race, sex": (adult[[7, 8, 9]], 100),
        "bank: marital, education, housing, poutcome": (
            bank[["marital", "education", "housing", "poutcome"]],
            100,
        ),
        "bank: job, marital, education": (bank[["job", "marital", "education"]], 200),
        "churn: contract, payment, internet, senior": (
            churn[["Contract", "PaymentMethod", "InternetService", "SeniorCitizen"]],
            100,
        ),
        "bank: job, month, marital, loan": (bank[["job", "month", "marital", "loan"]], 300),
    }


def _default_call(name: str) -> dict[str, object]:
    X, size = _real_tables()[name]
    subset, seconds = timed(lambda: ffdopt.select(X, size))
    line = {"table": name, "cells": len(X.drop_duplicates()), "size": size}
    return line | {
        "psi": f"{subset.psi:.6f}",
        "status": subset.status,
        "seconds": round(seconds, 1),
    }


def few_columns() -> None:
    """the default call, in a new process"""
    show([in_new_process(_default_call, name) for name in _real_tables()])


def _bits(columns: int, case: int) -> tuple[np.ndarray, int]:
    """Of 300 to 2,000 rows that lean on one hidden factor, weakly to strongly, choose 20 to 200."""
    rng = np.random.default_rng([columns, case])
    rows = rng.choice([300, 600, 2000])
    X = rng.normal(size=(rows, columns)) + rng.uniform(0.6, 1.6) * rng.normal(size=(rows, 1)) > 0
    return X, int(rng.integers(20, 201))


def _gaps(columns: str, subsets: list[ffdopt.Subset]) -> dict[str, object]:
    gaps = [subset.gap for subset in subsets]
    proved = sum(subset.status == "optimal" for subset in subsets)
    return {
        "columns": columns,
        "proved": f"{proved} of {len(subsets)}",
        "median gap": np.median(gaps),
        "widest": max(gaps),
    }


def more_columns() -> None:
    """correlated two-level columns, with method='mip' for 10 s"""
    found = {
        columns: [
            ffdopt.select(*_bits(columns, c), method="mip", time_limit=SECONDS)
            for c in range(cases)
        ]
        for columns, cases in ((5, 20), (6, 6), (7, 6), (8, 6))
    }
    lines = [_gaps(str(columns), subsets) for columns, subsets in found.items()]
    show([*lines, _gaps("6 to 8", found[6] + found[7] + found[8])])


def ten_columns() -> None:
    """the bound on regression at size 128, after 10 s"""
    methods = {name: ffdopt.MIP(formulation=name) for name in ("words", "cells", "aliases")}
    table = ffdopt.compare(instance("regression"), methods, 128, time_limit=SECONDS)
    show(table[["psi", "lower_bound", "seconds"]].reset_index())


if __name__ == "__main__":
    run(few_columns, more_columns, ten_columns)
