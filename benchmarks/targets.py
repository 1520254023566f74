"""Uncut columns and other targets, on the tables that the measure was tuned on."""

import pandas as pd
from common import IMAGES, run, show
from measures import independence, likeness
from tables import survey_and_trainees, voices, wine

import ffdopt

SEEDS = 3


def _lines(name: str, X: pd.DataFrame, size: int, target: object, figures: object, like: object):
    # The first search of a process loads the compiled code.
    ffdopt.select(X.iloc[:300], 20, target=target)
    for method in ("auto", "random"):
        found = [
            ffdopt.select(X, size, target=target, method=method, random_state=seed)
            for seed in range(SEEDS)
        ]
        table = pd.DataFrame(figures(s.take(X), like) | {"seconds": s.seconds} for s in found)
        yield {"table": name, "rows": "ffdopt" if method == "auto" else method, **table.mean()}


def independent() -> None:
    """the default call; the mean of three seeds"""
    cases = {"wine": (wine(), 100), "parkinsons": (voices(), 200)}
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
            *_lines("parkinsons", voices(), 200, "representative", likeness, voices()),
            *_lines("trainees", survey, 185, trainees, likeness, trainees),
        ]
    )


def picture() -> None:
    """the README's before and after"""
    X = wine()
    subset = ffdopt.select(X, 100, target="independent")
    axes = ffdopt.plot.correlations(X, {"100 chosen wines": subset})
    axes[0].set_title(f"all {len(X):,} white wines")
    axes[0].figure.savefig(IMAGES / "wine.png", dpi=80)


if __name__ == "__main__":
    run(independent, resembling, picture)
