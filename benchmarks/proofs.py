"""Where the MIP proves its subset optimal, and how wide the gap stays where it does not."""

import numpy as np
import pandas as pd
import tables
from common import in_new_process, run, show, timed, versions

import ffdopt

SECONDS = 5


def _real_tables() -> dict[str, tuple[pd.DataFrame, int]]:
    adult = tables.adult().iloc[:3000]
    bank = ffdopt.datasets.load_bank_marketing().sample(3000, random_state=0)
    churn = tables.real("wa_churn").iloc[:1500]
    return {
        "adult: relationship, race, sex": (adult[["relationship", "race", "sex"]], 100),
        "bank: marital, education, housing, poutcome": (
            bank[["marital", "education", "housing", "poutcome"]],
            100,
        ),
        "bank: job, marital, education": (bank[["job", "marital", "education"]], 200),
        "churn: contract, payment, internet, senior": (
            churn[["contract", "payment_method", "internet_service", "senior_citizen"]],
            100,
        ),
        "bank: job, month, marital, loan": (bank[["job", "month", "marital", "loan"]], 300),
    }


def _default_call(X: pd.DataFrame, size: int) -> str:
    subset, seconds = timed(lambda: ffdopt.select(X, size))
    return f"{subset.psi:.6f}, {subset.status}, {seconds:.1f} s"


def few_columns() -> None:
    """the default call, in a new process"""
    show(
        {"table": name, "cells": len(X.drop_duplicates()), "size": size}
        | {v: in_new_process(_default_call, X, size, folder=f) for v, f in versions().items()}
        for name, (X, size) in _real_tables().items()
    )


def _bits(columns: int, case: int) -> tuple[np.ndarray, int]:
    """Of 300 to 2,000 rows that lean on one hidden factor, weakly to strongly, choose 20 to 200."""
    rng = np.random.default_rng([columns, case])
    rows = rng.choice([300, 600, 2000])
    X = rng.normal(size=(rows, columns)) + rng.uniform(0.6, 1.6) * rng.normal(size=(rows, 1)) > 0
    return X, int(rng.integers(20, 201))


def _gaps(columns: int, cases: int) -> dict[str, object]:
    subsets = [
        ffdopt.select(*_bits(columns, case), method="mip", time_limit=SECONDS)
        for case in range(cases)
    ]
    gaps = [subset.gap for subset in subsets]
    return {
        "proved": f"{sum(subset.status == 'optimal' for subset in subsets)} of {cases}",
        "median gap": np.median(gaps),
        "widest": max(gaps),
        "seconds": sum(subset.seconds for subset in subsets),
    }


def more_columns() -> None:
    """correlated two-level columns, with method='mip' for 5 s"""
    show(
        {"columns": columns, "version": version}
        | in_new_process(_gaps, columns, cases, folder=folder)
        for columns, cases in ((5, 20), (6, 6), (7, 4), (8, 4))
        for version, folder in versions().items()
    )


if __name__ == "__main__":
    run(few_columns, more_columns)
