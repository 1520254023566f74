"""Other packages beside ours, on tables that took no part in tuning. Needs the `peers` extra.

Figures are computed without the package, and are means of three seeds. Seconds are CPU seconds.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd
import tables
from common import cpu_timed, run, show
from measures import independence, likeness
from scipy.spatial.distance import cdist

import ffdopt

SEEDS = 3
# Kernel thinning can only halve, so each miniature is a sixteenth of its table.
HALVINGS = 4
MOST_COLUMNS = 8
# A numeric column with fewer values than this is a code or a count of a few things.
LEAST_VALUES = 12
TABLES = {"concrete": "modeldata", "College": "ISLR", "cells": "modeldata", "ames": "modeldata"}

Method = Callable[[pd.DataFrame, int, int], np.ndarray]


def _table(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every other numeric column, to balance, and the rest, which no method sees."""
    X = tables.from_r(TABLES[name], name).select_dtypes("number")
    X = X.loc[:, X.nunique() >= LEAST_VALUES]
    X = X.sample(len(X) >> HALVINGS << HALVINGS, random_state=0).reset_index(drop=True)
    X = (X - X.mean()) / X.std(ddof=0)
    balanced = X.columns[::2][:MOST_COLUMNS]
    return X[balanced], X.drop(columns=balanced)


def _ours(target: str, X: pd.DataFrame, size: int, seed: int) -> np.ndarray:
    return ffdopt.select(X, size, target=target, random_state=seed).indices


def _random(X: pd.DataFrame, size: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).choice(len(X), size, replace=False)


def _thinning(kernel: str, X: pd.DataFrame, size: int, seed: int) -> np.ndarray:
    from goodpoints.kt import thin_K

    distances = cdist(X, X)
    if kernel == "Gaussian":
        K = np.exp(-((distances / np.median(distances)) ** 2))
    else:
        norms = np.linalg.norm(X, axis=1)
        K = np.add.outer(norms, norms) - distances
    return thin_K(K, K, HALVINGS, seed=seed, unique=True)


def _twinning(X: pd.DataFrame, size: int, seed: int) -> np.ndarray:
    from twinning import twin

    return twin(np.ascontiguousarray(X), len(X) // size, seed)


def _carving(X: pd.DataFrame, size: int, seed: int) -> np.ndarray:
    from datacarve import undersample_dataset

    quiet = {"verbose": False, "scatterplot_matrix": False, "max_solver_time_sec": 3}
    return np.flatnonzero(undersample_dataset(X.to_numpy(), size, **quiet))


def _show_with_means(lines: list[dict]) -> None:
    table = pd.DataFrame(lines).groupby(["table", "by"], sort=False).mean()
    means = table.groupby("by", sort=False).mean().assign(table="mean")
    show(pd.concat([table.reset_index(), means.reset_index()]))


def _compare(methods: dict[str, Method], figures: Callable[..., dict], seeds: int) -> None:
    ffdopt.select(tables.numbers(300), 20, target="representative")
    lines = []
    for name in TABLES:
        X, unseen = _table(name)
        for by, method in methods.items():
            for seed in range(seeds):
                rows, seconds = cpu_timed(method, X, len(X) >> HALVINGS, seed)
                line = {"table": name, "by": by, **figures(X.iloc[rows], X)}
                if figures is likeness:
                    line["unseen columns' mean SMD"] = unseen.iloc[rows].mean().abs().mean()
                lines.append(line | {"seconds": seconds})
    _show_with_means(lines)


def miniatures() -> None:
    """a sixteenth of each table, to resemble the whole"""
    methods = {
        "ffdopt": partial(_ours, "representative"),
        "kernel thinning, Gaussian": partial(_thinning, "Gaussian"),
        "kernel thinning, energy": partial(_thinning, "energy"),
        "twinning": _twinning,
        "random": _random,
    }
    _compare(methods, likeness, SEEDS)


def independent() -> None:
    """a sixteenth of each table, with unrelated columns; one seed, as datacarve takes none"""
    methods = {"ffdopt": partial(_ours, "independent"), "datacarve": _carving, "random": _random}
    _compare(methods, independence, 1)


def sets() -> None:
    """each table in four sets; the worst set against the whole"""
    from twinning import multiplet

    methods = {
        "ffdopt": lambda X, seed: ffdopt.split(X, 4, random_state=seed).labels,
        "twinning": lambda X, seed: multiplet(np.ascontiguousarray(X), 4),
        "random": lambda X, seed: np.random.default_rng(seed).permutation(len(X)) % 4,
    }
    ffdopt.split(tables.numbers(100), 2)
    lines = []
    for name in TABLES:
        X = _table(name)[0]
        for by, method in methods.items():
            for seed in range(SEEDS):
                # twinning draws its start from NumPy's global generator.
                np.random.seed(seed)
                labels, seconds = cpu_timed(method, X, seed)
                worst = pd.DataFrame(likeness(rows, X) for _, rows in X.groupby(labels)).max()
                lines.append({"table": name, "by": by, **worst, "seconds": seconds})
    _show_with_means(lines)


def _widest_count(y: np.ndarray, folds: Iterable) -> int:
    return np.ptp([y[test].sum(axis=0) for _, test in folds], axis=0).max()


def labels() -> None:
    """20 labels, rare to common, on 2,000 rows: how far a count differs between five folds"""
    from iterstrat.ml_stratifiers import MultilabelStratifiedKFold

    rng = np.random.default_rng(0)
    leaning = rng.normal(size=(2000, 20)) + rng.normal(size=(2000, 1))
    y = (leaning > np.linspace(0, 3.5, 20)).astype(int)
    splitters = {
        "ffdopt": ffdopt.BalancedKFold(5, columns=[]),
        "iterative-stratification": MultilabelStratifiedKFold(5, shuffle=True, random_state=0),
    }
    lines = [(by, *cpu_timed(_widest_count, y, one.split(y, y))) for by, one in splitters.items()]
    show(pd.DataFrame(lines, columns=["by", "rows apart", "seconds"]))


if __name__ == "__main__":
    run(miniatures, independent, sets, labels)
