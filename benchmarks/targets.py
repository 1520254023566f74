"""Uncut columns, other targets, matched groups, weights and matched sets, in familiar figures."""

import numpy as np
import pandas as pd
from common import IMAGES, in_new_process, megabytes, run, show, timed
from measures import (
    independence,
    label_spread,
    likeness,
    many_labels,
    numbers,
    parkinsons,
    survey_and_trainees,
    wine,
    wines,
)

import ffdopt

SEEDS = 3


def _lines(name: str, X: pd.DataFrame, size: int, target: object, figures: object, like: object):
    for method in ("auto", "random"):
        found = [
            ffdopt.select(X, size, target=target, method=method, random_state=seed)
            for seed in range(SEEDS)
        ]
        table = pd.DataFrame(figures(s.take(X), like) | {"seconds": s.seconds} for s in found)
        yield {"table": name, "rows": method, **table.mean()}
        if method == "auto":
            worst = table.max().where(table.columns != "spread", table.min())
            yield {"table": name, "rows": "worst seed", **worst}


def independent() -> None:
    """the default call; the mean of three seeds"""
    cases = {"wine": (wine(), 100), "parkinsons": (parkinsons(), 200)}
    show(
        line
        for name, (X, size) in cases.items()
        for line in _lines(name, X, size, "independent", independence, X)
    )


def resembling() -> None:
    """a miniature of each table, and survey rows that resemble the trainees"""
    survey, trainees = survey_and_trainees()
    show(
        [
            *_lines("wine", wine(), 100, "representative", likeness, wine()),
            *_lines("parkinsons", parkinsons(), 200, "representative", likeness, parkinsons()),
            *_lines("trainees", survey, 185, trainees, likeness, trainees),
        ]
    )


def matching() -> None:
    """cardinality matching, by the default call"""
    cases = {
        "trainees": (survey_and_trainees(), 0.05),
        "wines": (map(wines, ("white", "red")), 0.1),
    }
    lines = []
    for name, (pair, tolerance) in cases.items():
        X = pd.concat([table.assign(group=number) for number, table in enumerate(pair)])
        subset = ffdopt.largest(X, tolerance, against="group")
        means = subset.take(X).groupby("group").mean()
        smd = (means.diff().iloc[1] / np.sqrt(X.groupby("group").var().mean())).abs().max()
        line = {"table": name, "pairs": subset.size // 2, "bound": subset.size_bound // 2}
        lines.append(line | {"SMD": smd, "status": subset.status, "seconds": subset.seconds})
    show(lines)


def sets() -> None:
    """the worst set against the whole, for the worst of three seeds"""
    lines = []
    for X, count in ((wine().sample(96, random_state=0), 4), (wine().iloc[:2000], 5)):
        found = [ffdopt.split(X, count, random_state=seed) for seed in range(SEEDS)]
        worst = pd.DataFrame(likeness(part, X) for one in found for part in one.take(X)).max()
        lines.append({"rows": len(X), **worst, "seconds": max(one.seconds for one in found)})
    show(lines)


def labels() -> None:
    """how many rows a label's count differs by, between five folds"""
    y = many_labels()
    spread, seconds = timed(label_spread, y, ffdopt.BalancedKFold(5, columns=[]).split(y, y))
    show([spread | {"seconds": seconds}])


def _large(case: str, rows: int) -> dict[str, object]:
    X = numbers(rows)
    other = numbers(50_000, seed=1) * 0.8 + 0.3
    result, seconds = timed(
        {
            "independent": lambda: ffdopt.select(X, 1000, target="independent"),
            "representative": lambda: ffdopt.select(X, 1000, target="representative"),
            "another table": lambda: ffdopt.select(X, 1000, target=other),
            "representative 20%": lambda: ffdopt.select(X, 0.2, target="representative"),
            "reweight": lambda: ffdopt.reweight(X),
            "reweight to a table": lambda: ffdopt.reweight(X, other),
            "split in 5": lambda: ffdopt.split(X, 5),
        }[case]
    )
    line = {"call": case, "rows": f"{rows:,}", "seconds": seconds, "peak MB": megabytes("VmHWM")}
    figures = result.figures.iloc[:2].round(4)
    return line | {
        "figures (by chance)": "; ".join(
            f"{n.replace('|', '')} {a} ({b})" for n, a, b in figures.itertuples()
        )
    }


def large() -> None:
    """ten uncut columns, each call in a new process; the peak includes the table"""
    cases = [(c, n) for c in ("independent", "representative") for n in (100_000, 1_000_000)]
    cases += [(c, 1_000_000) for c in ("another table", "reweight", "reweight to a table")]
    cases += [("representative 20%", 100_000), ("split in 5", 100_000)]
    show([in_new_process(_large, *case) for case in cases])


def picture() -> None:
    """the README's before and after"""
    X = wine()
    subset = ffdopt.select(X, 100, target="independent")
    axes = ffdopt.plot.correlations(X, {"100 chosen wines": subset})
    axes[0].set_title(f"all {len(X):,} white wines")
    axes[0].figure.savefig(IMAGES / "wine.png", dpi=80)


if __name__ == "__main__":
    run(independent, resembling, matching, sets, labels, large, picture)
