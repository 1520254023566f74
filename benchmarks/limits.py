"""The largest balanced subset, a cap for each patient, and quick refusals."""

import resource

import numpy as np
import pandas as pd
from common import in_new_process, instance, run, shared, show, timed

import ffdopt
from ffdopt._input.options import Options
from ffdopt._input.task import gather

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


def deadlines() -> None:
    """large sizes, groups and budgets on 500,000 rows; the overrun is after reading the table"""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(500_000, 25)) + rng.normal(size=(500_000, 1)))
    sites = {"groups": rng.integers(5000, size=len(X)), "max_per_group": 5}
    money = {"costs": rng.gamma(2, size=len(X)), "budget": 20_000}
    few = {"columns": list(range(12))}
    cases = {
        "25 columns": {},
        "5,000 capped groups": few | sites,
        "a budget": few | money,
        "both": few | sites | money,
        "both, uncut": few | sites | money | {"target": "independent"},
    }
    lines = []
    for name, options in cases.items():
        reading = timed(gather, X, Options(**options))[1]
        for limit in (2, 5):
            seconds = timed(ffdopt.select, X, 20_000, time_limit=limit, **options)[1]
            line = {
                "20,000 rows with": name,
                "limit": limit,
                "reading": reading,
                "seconds": seconds,
            }
            lines.append(line | {"in time": seconds - reading <= limit + max(1, 0.2 * limit)})
    show(lines)


if __name__ == "__main__":
    run(largest, patients, refusals, deadlines)
