"""The largest balanced subset, a cap for each patient, and quick refusals."""

import resource

import numpy as np
import pandas as pd
from common import in_new_process, instance, run, shared, show, timed

import ffdopt

LARGEST = [
    ("regression", 2, 0.05, "160"),
    ("classification", 3, 0.1, "862"),
    ("classification", 4, 0.1, "862"),
    ("regression", 3, 0, "none"),
    ("parkinsons", 3, 0, "none"),
    ("parkinsons", 2, 0.05, "unknown"),
]


def _largest(name: str, order: int, tolerance: float) -> str:
    try:
        subset = ffdopt.largest(instance(name), tolerance, order, time_limit=29)
    except ffdopt.InfeasibleError as error:
        return "none, proved" if error.proved else "none found"
    return f"{subset.size} of at most {subset.size_bound}, {subset.status}"


def largest() -> None:
    """the most rows within a tolerance"""
    lines = []
    for name, order, tolerance, known in LARGEST:
        found, seconds = timed(_largest, name, order, tolerance)
        line = {"table": name, "order": order, "tolerance": tolerance, "known": known}
        lines.append(line | {"rows": found, "seconds": round(seconds, 1)})
    show(lines)


def patients() -> None:
    """126 of the Parkinson's recordings, at most 4 for each patient"""
    table = ffdopt.datasets.load_parkinsons(shared("data"))
    columns = list(ffdopt.datasets.parkinsons_environments(table).train[0])
    limits = {"columns": columns, "groups": "subject#", "max_per_group": 4}
    result = ffdopt.compare(table, ["random", "greedy", "auto"], 126, **limits)
    show(result[["psi", "lower_bound", "seconds"]].reset_index())


def _under_a_memory_cap(case: str) -> tuple[str, float]:
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
    rng = np.random.default_rng(0)
    X, options = {
        "500 columns by MIP": lambda: (rng.integers(2, size=(5000, 500)), {"method": "mip"}),
        "100,000 levels": lambda: (pd.DataFrame({"c": [f"v{i}" for i in range(100_000)] * 3}), {}),
        "order 20 by MIP": lambda: (
            rng.integers(2, size=(5000, 30)),
            {"method": "mip", "order": 20},
        ),
        "order 20": lambda: (rng.integers(2, size=(5000, 30)), {"order": 20}),
    }[case]()

    def attempt() -> str:
        try:
            return f"{ffdopt.select(X, 128, **options).size} rows"
        except ValueError as error:
            return str(error)[:60]

    return timed(attempt)


def refusals() -> None:
    """past the limits, with 2 GB of memory"""
    cases = ("500 columns by MIP", "100,000 levels", "order 20 by MIP", "order 20")
    answers = [(case, *in_new_process(_under_a_memory_cap, case)) for case in cases]
    show(pd.DataFrame(answers, columns=["case", "answer", "seconds"]))


if __name__ == "__main__":
    run(largest, patients, refusals)
