"""Required means, quotas on several columns, matching ratios, and lotteries of subsets.

Whether a rule holds is checked without the package. Seconds are CPU seconds, after a warm-up.
"""

from typing import Any

import numpy as np
import pandas as pd
import tables
from common import cpu_timed, in_new_process, megabytes, run, show
from scipy.optimize import LinearConstraint, linprog, milp

import ffdopt

SEEDS = 3
DRAWS = 200
# Each required mean may be missed by so many standard deviations.
SLACK = 0.005


def _warm_up() -> None:
    ffdopt.select(tables.numbers(500), 50, target="representative")
    ffdopt.largest(tables.bits(200, 4), 0.1)


def _shifted_means(X: pd.DataFrame, size: int, seed: int = 0) -> dict[str, Any]:
    """The table's own means, but for the first and the last, which are 0.3 and 0.4 higher."""
    shifts = np.r_[0.3, np.zeros(X.shape[1] - 2), 0.4]
    spread = X.std(ddof=0)
    wanted = X.mean() + shifts * spread
    ranges = {c: (wanted[c] - SLACK * spread[c], wanted[c] + SLACK * spread[c]) for c in X}
    subset, seconds = cpu_timed(
        ffdopt.select, X, size, target="independent", require=ranges, random_state=seed
    )
    miss = ((X.iloc[subset.indices].mean() - wanted) / spread).abs().max()
    return {"seed": seed, "worst miss": miss, "psi": subset.psi, "seconds": seconds}


def means() -> None:
    """100 white wines, independent, with ten means within 0.005 standard deviations"""
    _warm_up()
    show(_shifted_means(tables.wine(), 100, seed) for seed in range(SEEDS))


def _million() -> dict[str, Any]:
    line = _shifted_means(pd.DataFrame(tables.numbers(1_000_000)).add_prefix("x"), 1000)
    return line | {"peak MB": megabytes("VmHWM")}


def million() -> None:
    """1,000 of a million rows with ten such means, in a new process; the peak includes the table"""
    show([in_new_process(_million)])


def _people(rows: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A population with 25 levels in six columns, and volunteers who are older and schooled."""
    survey = tables.real("GSSvocab")
    everyone = survey.assign(
        year=pd.qcut(survey["year"], 6, labels=False),
        vocab=np.digitize(survey["vocab"], [4, 6, 7, 9]),
    ).astype(str)
    keen = np.exp(0.4 * survey["vocab"] + 1.0 * survey["ageGroup"].isin(["50-59", "60+"]))
    chosen = np.random.default_rng(seed).choice(len(survey), rows, False, keen / keen.sum())
    return everyone, everyone.iloc[chosen].reset_index(drop=True)


def _quotas(everyone: pd.DataFrame, size: int) -> dict[str, dict[str, tuple[int, int]]]:
    """Each level's share of the seats in the population, to within a row either way."""
    seats = {c: (everyone[c].value_counts(normalize=True) * size).round() for c in everyone}
    return {
        column: {level: (max(int(n) - 1, 0), int(n) + 1) for level, n in counts.items()}
        for column, counts in seats.items()
    }


def _as_matrix(pool: pd.DataFrame, quotas: dict) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    members = np.array([pool[c] == level for c in quotas for level in quotas[c]], float)
    low, high = np.transpose([ends for ranges in quotas.values() for ends in ranges.values()])
    return members, low, high


def ranges() -> None:
    """100 of 2,000 volunteers, with ranges two rows wide on the levels of six columns"""
    _warm_up()
    lines = []
    for seed in range(SEEDS):
        everyone, pool = _people(2000, seed)
        quotas = _quotas(everyone, 100)
        members, low, high = _as_matrix(pool, quotas)
        subset, seconds = cpu_timed(ffdopt.select, pool, 100, target="independent", quotas=quotas)
        counts = members[:, subset.indices].sum(axis=1)
        met = f"{np.sum((low <= counts) & (counts <= high))} of {len(counts)}"
        lines.append({"pool": seed, "ranges met": met, "psi": subset.psi, "seconds": seconds})
    show(lines)


def _most_treated(X: pd.DataFrame, ratio: int, tolerances: pd.Series) -> int:
    """The optimum of a plain integer program, with a variable for each row."""
    treated = X["treat"].to_numpy(float)
    values = pd.get_dummies(X.drop(columns="treat"), prefix_sep="=").astype(float)
    spread = np.sqrt(values.groupby(treated).var().mean())
    sign = treated - (1 - treated) / ratio
    gaps = (values / spread).to_numpy().T * sign
    room = np.outer(tolerances[values.columns.str.split("=").str[0]], treated)
    rules = [
        LinearConstraint(sign, 0, 0),
        LinearConstraint(np.vstack([gaps - room, -gaps - room]), ub=0),
    ]
    return round(-milp(-treated, constraints=rules, integrality=1, bounds=(0, 1)).fun)


def matching() -> None:
    """the most treated rows of MatchIt's lalonde that can be matched"""
    _warm_up()
    X = tables.from_r("MatchIt", "lalonde").drop(columns="re78")
    cases = {
        "1:1 within 0.1": (1, 0.1, {}),
        "1:1 within 0.05": (1, 0.05, {}),
        "1:1 within 0.01": (1, 0.01, {}),
        "1:2 within 0.1": (2, 0.1, {}),
        "race exactly, the rest 0.1": (1, 0.1, {"race": 0}),
        "age and educ 0.02, the rest 0.1": (1, 0.1, {"age": 0.02, "educ": 0.02}),
    }
    lines = []
    for name, (ratio, tolerance, own) in cases.items():
        options = {"against": "treat", "target": {"treat": {1: 1, 0: ratio}}, "tolerances": own}
        subset, seconds = cpu_timed(ffdopt.largest, X, tolerance, **options)
        best = _most_treated(X, ratio, pd.Series(dict.fromkeys(X, tolerance) | own))
        line = {"case": name, "treated": subset.take(X)["treat"].sum(), "status": subset.status}
        lines.append(line | {"seconds": seconds, "a plain integer program": best})
    show(lines)


def _chances(draws: np.ndarray, rows: int) -> np.ndarray:
    return np.bincount(np.ravel(draws), minlength=rows) / len(draws)


def lottery() -> None:
    """200 draws of a representative 30 of 120 patients of pbc"""
    _warm_up()
    X = tables.real("pbc").sample(120, random_state=0)
    scores = ((X - X.mean()) / X.std(ddof=0)).to_numpy()
    subset, seconds = cpu_timed(ffdopt.select, X, 30, target="representative", draws=DRAWS)
    rng = np.random.default_rng(0)
    random = np.array([rng.choice(120, 30, replace=False) for _ in range(DRAWS)])
    show(
        {
            "rows": name,
            "least chance": _chances(draws, 120).min(),
            "greatest": _chances(draws, 120).max(),
            "mean worst SMD": np.abs(scores[draws].mean(axis=1)).max(axis=1).mean(),
            "seconds": spent,
        }
        for name, draws, spent in (("ffdopt", subset.draws, seconds), ("random", random, np.nan))
    )


def audit() -> None:
    """500 draws of 100 of 100,000 invoices; the 100 largest are due 50 places"""
    _warm_up()
    rng = np.random.default_rng(0)
    amount = np.exp(rng.normal(6, 1.2, 100_000))
    ledger = pd.DataFrame({"amount": amount, "days": rng.gamma(2, 15, len(amount))})
    subset, seconds = cpu_timed(ffdopt.select, ledger, 100, target="representative", draws=500)
    errors = amount[subset.draws].mean(axis=1) - amount.mean()
    line = {
        "places of the largest": np.isin(subset.draws, np.argsort(amount)[-100:]).sum(),
        "error of the list's mean": errors.mean() / amount.mean(),
        "a draw's error, to random rows'": np.sqrt(np.mean(errors**2)) / (amount.std() / 10),
    }
    show([line | {"seconds": seconds}])


def _fairest(members: np.ndarray, low: np.ndarray, high: np.ndarray, size: int) -> float:
    """No lottery gives everyone more than this: its chances keep the quotas, as its panels do."""
    rows = members.shape[1]
    # The variables are each row's chance, and then the least of them.
    counts = np.c_[members, np.zeros(len(members))]
    least = np.c_[-np.eye(rows), np.ones(rows)]
    best = linprog(
        np.r_[np.zeros(rows), -1],
        np.vstack([counts, -counts, least]),
        np.r_[high, -low, np.zeros(rows)],
        [np.r_[np.ones(rows), 0]],
        [size],
        bounds=(0, 1),
    )
    return -best.fun


def panel() -> None:
    """200 draws of a panel of volunteers, under such ranges"""
    _warm_up()
    lines = []
    for seed, (rows, size) in enumerate(((150, 24), (300, 40), (600, 100))):
        everyone, pool = _people(rows, seed)
        quotas = _quotas(everyone, size)
        members, low, high = _as_matrix(pool, quotas)
        subset, seconds = cpu_timed(
            ffdopt.select, pool, size, target="representative", quotas=quotas, draws=DRAWS
        )
        counts = members.T[subset.draws].sum(axis=1)
        least, bound = _chances(subset.draws, rows).min(), _fairest(members, low, high, size)
        lines.append(
            {
                "panel": f"{size} of {rows}",
                "draws in range": ((low <= counts) & (counts <= high)).all(axis=1).sum(),
                "least chance": least,
                "bound": bound,
                "share of the bound": least / bound,
                "seconds": seconds,
            }
        )
    show(lines)


if __name__ == "__main__":
    run(means, ranges, matching, million, lottery, audit, panel)
