"""This checkout beside version 0.3.0, each in a warm process of its own, taking turns.

With `--tuned`, only the tables that the search was tuned on are used, so that tuning never sees
the others. Seconds are CPU seconds.
"""

import functools
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tables
from common import ROOT, cpu_timed, run, show, versions, worker
from scipy.stats import gmean

import ffdopt

OLD, NEW = "0.3.0", "now"
SEEDS = 3
ONLY_TUNED = "--tuned" in sys.argv


class Case(NamedTuple):
    name: str
    X: pd.DataFrame
    size: int
    options: dict[str, Any]


class Found(NamedTuple):
    rows: np.ndarray
    seconds: float


EVEN = {"bins": 2}
INDEPENDENT = {"target": "independent"}
MINIATURE = {"target": "representative"}


def _tuned() -> Iterator[Case]:
    for name, size in (("regression", 128), ("classification", 128), ("parkinsons", 128)):
        yield Case(name, tables.levels(name), size, EVEN)
    yield Case("adult_mixed", tables.levels("adult_mixed"), 180, EVEN | {"order": 3})
    yield Case("wide20", tables.levels("wide20"), 256, EVEN)
    yield Case("wine", tables.wine(), 100, INDEPENDENT)
    yield Case("credit_data", tables.real("credit_data"), 200, MINIATURE)
    survey, trainees = tables.survey_and_trainees()
    yield Case("trainees", survey, 185, {"target": trainees})


def _untuned() -> Iterator[Case]:
    for name, size in (("attrition", 96), ("bfi", 128), ("HMDA", 100), ("wa_churn", 144)):
        yield Case(name, tables.real(name), size, EVEN)
    yield Case("concrete", tables.real("concrete"), 60, INDEPENDENT)
    yield Case("ames", tables.real("ames"), 100, MINIATURE)
    yield Case("CPS1988", tables.real("CPS1988"), 300, MINIATURE)
    patients = tables.from_r("survival", "rotterdam")
    X, treated = tables.real("rotterdam"), patients["hormon"] == 1
    yield Case("rotterdam", X[~treated], 150, {"target": X[treated]})


def _cases() -> list[tuple[str, Case]]:
    tuned = [("yes", case) for case in _tuned()]
    return tuned if ONLY_TUNED else tuned + [("no", case) for case in _untuned()]


def _warm_up() -> None:
    warnings.simplefilter("ignore", ffdopt.DataWarning)
    ffdopt.select(tables.bits(500, 10), 64)
    ffdopt.select(tables.numbers(500), 50, target="representative")
    ffdopt.largest(tables.bits(200, 4), 0.1)


@functools.cache
def _workers() -> dict[str, Any]:
    workers = {version: worker(folder) for version, folder in versions().items()}
    for one in workers.values():
        one.submit(_warm_up).result()
    return workers


def _ask(version: str, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    return _workers()[version].submit(function, *args, **options).result()


def _select(case: Case, **more: Any) -> Found:
    subset, seconds = cpu_timed(ffdopt.select, case.X, case.size, **case.options, **more)
    return Found(subset.indices, seconds)


def _psi(case: Case, found: list[Found]) -> float:
    return np.mean([ffdopt.psi(case.X, rows=one.rows, **case.options) for one in found])


def _in_turns(case: Case, seeds: int, **more: Any) -> dict[str, list[Found]]:
    found = {OLD: [], NEW: []}
    for seed in range(seeds):
        for version, answers in found.items():
            answers.append(_ask(version, _select, case, random_state=seed, **more))
    return found


def _with_means(lines: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(lines)
    parts = [*table.groupby("tuned on", sort=False), ("all", table)]
    means = [
        {"table": "geometric mean", "tuned on": tuned, **part.iloc[:, 2:].apply(gmean)}
        for tuned, part in parts
    ]
    return pd.DataFrame([*lines, *means])


def default() -> None:
    """the default select; means of three seeds, with both sides' rows scored by both versions"""
    lines = []
    for tuned, case in _cases():
        found = _in_turns(case, SEEDS)
        psi = {(by, of): _ask(by, _psi, case, found[of]) for by in found for of in found}
        seconds = {of: np.mean([one.seconds for one in found[of]]) for of in found}
        lines.append(
            {
                "table": case.name,
                "tuned on": tuned,
                "psi, 0.3.0": psi[NEW, OLD],
                "psi": psi[NEW, NEW],
                "ratio": psi[NEW, NEW] / psi[NEW, OLD],
                "ratio by 0.3.0's psi": psi[OLD, NEW] / psi[OLD, OLD],
                "seconds, 0.3.0": seconds[OLD],
                "seconds": seconds[NEW],
                "ratio of seconds": seconds[NEW] / seconds[OLD],
            }
        )
    show(_with_means(lines))


def one_second() -> None:
    """time_limit=1, beside 1 s and 10 s of version 0.3.0; seed 0"""
    lines = []
    for tuned, case in _cases():
        # The versions' psi differs for a miniature, so either would favour its own rows.
        if case.options is MINIATURE:
            continue
        found = _in_turns(case, 1, time_limit=1)
        answers = {
            "0.3.0, 1 s": found[OLD],
            "0.3.0, 10 s": [_ask(OLD, _select, case, time_limit=10)],
            "1 s": found[NEW],
        }
        psi = {name: _ask(NEW, _psi, case, rows) for name, rows in answers.items()}
        lines.append({"table": case.name, "tuned on": tuned, **psi})
    table = _with_means(lines)
    short, long, ours = (np.log(table[name]) for name in answers)
    means = table["table"] == "geometric mean"
    show(table.assign(**{"share of the way": ((short - ours) / (short - long)).where(means)}))


def _pairs(X: pd.DataFrame, time_limit: float | None) -> dict[str, Any]:
    subset, seconds = cpu_timed(ffdopt.largest, X, 0.1, against="colour", time_limit=time_limit)
    return {"pairs": subset.size // 2, "at most": subset.size_bound // 2, "seconds": seconds}


def wines() -> None:
    """the most pairs of red and white wines whose means are within 0.1"""
    X = tables.both_wines().drop(columns="quality")
    lines = []
    for limit in (1, None):
        for version in (OLD, NEW):
            line = {"time_limit": str(limit), "version": version}
            try:
                lines.append(line | _ask(version, _pairs, X, limit))
            except ffdopt.InfeasibleError:
                lines.append(line | {"pairs": 0})
    show(lines)


def patients() -> None:
    """126 of the Parkinson's recordings, at most four for each patient; three seeds"""
    recordings = ffdopt.datasets.load_parkinsons()
    case = Case("patients", recordings[list(tables.levels("parkinsons"))], 126, EVEN)
    found = _in_turns(case, SEEDS, groups=recordings["subject#"], max_per_group=4)
    show(
        {"version": version, "seed": seed, "psi": _psi(case, [one]), "seconds": one.seconds}
        for version, answers in found.items()
        for seed, one in enumerate(answers)
    )


def _command(folder: Path, file: Path, *flags: str, **environment: str) -> float:
    command = [sys.executable, "-m", "ffdopt", "select", file.name, "--size", "60", *flags]
    environment = {**os.environ, "PYTHONPATH": str(folder), **environment}
    # An installed package has its bytecode.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, cwd=file.parent, env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def command() -> None:
    """ffdopt select on the patients of pbc in a new process; the median of five runs"""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "patients.csv")
        tables.real("pbc").to_csv(file, index=False)
        lines = []
        for target in ("even", "representative"):
            runs = [
                {
                    v: _command(package, file, "--target", target)
                    for v, package in versions().items()
                }
                for _ in range(6)
            ]
            # The first run fills the caches.
            seconds = pd.DataFrame(runs[1:]).median()
            lines.append({"target": target, **seconds, "ratio": seconds[NEW] / seconds[OLD]})
        show(lines)


def compiling() -> None:
    """the same command with an empty cache of compiled code, and then again"""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "patients.csv")
        tables.real("pbc").to_csv(file, index=False)
        first, second = (
            _command(ROOT, file, "--target", "representative", NUMBA_CACHE_DIR=folder)
            for _ in range(2)
        )
    show([{"first run": first, "second run": second, "compiling": first - second}])


if __name__ == "__main__":
    sys.argv = [word for word in sys.argv if word != "--tuned"]
    run(default, one_second, wines, patients, command, compiling)
