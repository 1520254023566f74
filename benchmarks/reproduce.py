"""Every experiment of the paper, with its 50 replications.

Figures are means with their standard errors.
"""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import IMAGES, run, show
from joblib import Parallel, delayed
from sklearn.linear_model import LinearRegression

import ffdopt
from ffdopt import baselines, datasets, plot

REPLICATIONS = 50
SPLITS = 12
MIP_SECONDS = 2
FIGURES = ["Average_Error", "Stability_Error", "beta_error of S", "beta_error of V"]
STABLE_FEATURES = 5


def models(classify: bool) -> dict[str, Any]:
    bssp = ffdopt.BSSPClassifier if classify else ffdopt.BSSPRegressor
    lasso = baselines.LassoClassifier() if classify else baselines.LassoRegressor()
    return {
        "BSSP, default": bssp(),
        "BSSP, matching": bssp(method=ffdopt.FFD(flips=False)),
        "BSSP, pooled": bssp(pool=True),
        "BSSP, relaxed, order 3": bssp(pool="relaxed", order=3, size=128, method="greedy"),
        "GBR": baselines.GBR(lasso),
        "DWR": baselines.DWR(lasso),
        "SRDO": baselines.SRDO(lasso),
    }


def _evaluate(named: dict[str, Any], data: datasets.Environments) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=ffdopt.DataWarning):
        table = ffdopt.evaluate(named, *data)
    if table.beta_errors is not None:
        errors = table.beta_errors.to_numpy()
        table["beta_error of S"] = errors[:, :STABLE_FEATURES].sum(axis=1)
        table["beta_error of V"] = errors[:, STABLE_FEATURES:].sum(axis=1)
    return table


def replicate(named: dict[str, Any], draws: Iterable[datasets.Environments]) -> Any:
    tables = Parallel(-1)(delayed(_evaluate)(named, data) for data in draws)
    return pd.concat(tables).groupby("model", sort=False)


def with_errors(runs: Any, digits: int = 4) -> pd.DataFrame:
    mean, error = runs.mean().filter(FIGURES), runs.sem().filter(FIGURES)
    text: Callable[[float], str] = f"{{:.{digits}f}}".format
    return (mean.map(text) + " ± " + error.map(text)).mask(mean.isna(), "")


def design_subsets() -> None:
    """psi of 100 random subsets of the 128-run design"""
    design, rng = ffdopt.fractional_factorial(10), np.random.default_rng(0)
    lines = []
    for size in (16, 32, 64, 96, 112, 128):
        psi = [ffdopt.psi(design, rows=rng.choice(128, size, replace=False)) for _ in range(100)]
        lines.append({"rows": size, "psi": np.mean(psi), "standard error": np.std(psi) / 10})
    show(lines)


def regression() -> None:
    """train at r = 2"""
    named = models(False) | {
        "BSSP, MIP": ffdopt.BSSPRegressor(method="mip", time_limit=MIP_SECONDS),
        "GBR, light penalty": baselines.GBR(penalty=1e-5),
        "DWR, light penalty": baselines.DWR(penalty=1e-5),
        "least squares, all rows": LinearRegression(),
    }
    runs = replicate(
        named, (datasets.regression_environments(2, 2000, s) for s in range(REPLICATIONS))
    )
    show(with_errors(runs).reset_index())
    shown = ["BSSP, default", "all rows", "GBR", "SRDO", "BSSP, matching"]
    ax = plot.errors(runs.mean().loc[shown].drop(columns=FIGURES[2:]))
    ax.set(xlabel="bias r of the test rows (trained at r = 2)", title="The paper's regression")
    ax.figure.savefig(IMAGES / "regression.png", dpi=110)


def correlations() -> None:
    """the correlation of V5 with S1 x S2, in one draw"""
    X, y = datasets.make_regression(random_state=0)
    after = {
        "GBR": models(False)["GBR"].fit(X, y).weights_,
        "BSSP, matching": ffdopt.select(X, method=ffdopt.FFD(flips=False)),
        "BSSP, default": ffdopt.select(X),
    }
    figure, grid = plt.subplots(2, 2, figsize=(8.5, 7.5), layout="constrained")
    axes = plot.correlations(X, after, y, [("S1", "S2")], grid.ravel())
    show([{ax.get_title(): ax.images[0].get_array()[9, 10] for ax in axes}])
    figure.savefig(IMAGES / "correlations.png", dpi=90)


def classification() -> None:
    """at the four training rates"""
    tables = {}
    for r in (0.15, 0.25, 0.75, 0.85):
        draws = (datasets.classification_environments(r, 2000, s) for s in range(REPLICATIONS))
        tables[f"r = {r}"] = with_errors(replicate(models(True), draws), 3)
    for figure in FIGURES[:2]:
        show(pd.DataFrame({r: t[figure] for r, t in tables.items()}).reset_index(names=figure))


def _with_training(named: dict[str, Any], data: datasets.Environments) -> pd.DataFrame:
    """The errors in each environment; the summaries leave the training one out."""
    table = _evaluate(named, data._replace(tests={"training": data.train, **data.tests}))
    tests = table[list(data.tests)]
    return table.assign(Average_Error=tests.mean(axis=1), Stability_Error=tests.std(axis=1))


def parkinsons() -> None:
    """the fixed split of the patients, then random ones"""
    table = datasets.load_parkinsons()
    for target in ("motor_UPDRS", "total_UPDRS"):
        fixed = _with_training(models(False), datasets.parkinsons_environments(table, target))
        splits = (datasets.parkinsons_environments(table, target, s) for s in range(SPLITS))
        random = with_errors(replicate(models(False), splits), 2).add_prefix("random: ")
        show(fixed[["training", *FIGURES[:2]]].round(2).join(random).reset_index(names=target))


def age_bands() -> None:
    """Bank Marketing, trained on ages 20 to 29"""
    data = datasets.bank_environments(datasets.load_bank_marketing())
    print(f"{data.train[0].shape[1]} columns: {', '.join(data.train[0])}\n")
    show(_with_training(models(True), data).round(4).reset_index())


if __name__ == "__main__":
    run(design_subsets, regression, correlations, classification, parkinsons, age_bands)
