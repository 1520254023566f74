"""Where balancing helps prediction, and where it does not. Means over fresh draws."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from common import run, shared, show
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ffdopt
from ffdopt import baselines, datasets

# Settings were chosen on seeds below these.
SEEDS = range(1000, 1020)


def _means(models: dict[str, Any], draws: Any) -> pd.DataFrame:
    tables = [ffdopt.evaluate(models, data.train, data.tests) for data in draws]
    means = pd.concat(tables).groupby("model", sort=False).mean().iloc[:, -2:].drop("constant")
    return means.assign(ratio=means["Stability_Error"] / means["Stability_Error"]["all rows"])


def continuous() -> None:
    """the paper's bias on normal columns, with least squares"""
    for j in (2, 3):
        model = LinearRegression()
        common = {"target": "independent", "order": j + 1}
        models = {
            "weights, ess 0.25": ffdopt.BSSPRegressor(model, ess=0.25, **common),
            "weights, ess 0.9": ffdopt.BSSPRegressor(model, ess=0.9, **common),
            "256 uncut rows": ffdopt.BSSPRegressor(model, 256, **common),
            "SRDO": baselines.SRDO(model),
            "DWR": baselines.DWR(model),
        }
        draws = (datasets.continuous_environments(interaction=j, random_state=s) for s in SEEDS)
        show(_means(models, draws).reset_index(names=f"interaction of {j}"))


def paper() -> None:
    """the paper's regression"""
    models = {
        "relaxed, order 3": ffdopt.BSSPRegressor(
            pool="relaxed", order=3, size=128, method="greedy"
        ),
        "even, order 3, ess 0.1": ffdopt.BSSPRegressor(order=3, ess=0.1),
    }
    show(
        _means(
            models, (datasets.regression_environments(random_state=s) for s in SEEDS)
        ).reset_index()
    )


def shortcuts() -> None:
    """test accuracy with ten shortcuts that reverse"""
    inner = make_pipeline(StandardScaler(), LogisticRegression(max_iter=2000))
    lines = []
    for seed in SEEDS:
        (X, y), tests, _ = datasets.shortcut_environments(random_state=seed)
        names = list(X.columns[-10:])
        by_group = 1 / y.groupby([y, *(X[name] for name in names)]).transform("size")
        fits = {
            "all rows": lambda X=X, y=y: inner.fit(X, y),
            "equal groups": lambda X=X, y=y, w=by_group: inner.fit(
                X, y, logisticregression__sample_weight=w / w.mean()
            ),
            "confounders, ess 0.25": lambda X=X, y=y, n=names: ffdopt.BSSPClassifier(
                inner, confounders=n, ess=0.25
            ).fit(X, y),
            "the same, default lasso": lambda X=X, y=y, n=names: ffdopt.BSSPClassifier(
                confounders=n, ess=0.25
            ).fit(X, y),
        }
        lines.append({name: fit().score(*tests["reversed"]) for name, fit in fits.items()})
    show([pd.DataFrame(lines).mean().to_dict()])


def _shifts() -> Iterator[tuple[str, pd.DataFrame, pd.Series, pd.Series]]:
    hours = pd.read_csv(shared("data/hour.csv"))
    weather = ["yr", "hr", "workingday", "weathersit", "temp", "hum", "windspeed"]
    yield "bikes by season", hours[weather], hours["cnt"], hours["season"]
    colours = {
        c: pd.read_csv(shared(f"data/winequality-{c}.csv"), sep=";") for c in ("red", "white")
    }
    wines = pd.concat(colours, names=["colour"]).reset_index(level=0).reset_index(drop=True)
    yield "wine by colour", wines.iloc[:, 1:-1], wines["quality"], wines["colour"]
    voice = pd.read_csv(shared("data/parkinsons_updrs.data"))
    columns = [
        "age",
        "sex",
        "test_time",
        "Jitter:PPQ5",
        "Shimmer:APQ5",
        "RPDE",
        "DFA",
        "PPE",
        "HNR",
    ]
    yield "Parkinson's by patients", voice[columns], voice["total_UPDRS"], voice["subject#"] // 11
    bank = pd.read_csv(shared("data/bank-full.csv"), sep=";")
    columns = ["balance", "day", "campaign", "pdays", "previous", "housing", "loan", "marital"]
    yield (
        "bank by age",
        bank[columns],
        bank["y"],
        pd.cut(bank["age"], [0, 30, 45, 60, 100]).astype(str),
    )
    adult = pd.read_csv(shared("data/adult.data"), header=None)
    yield "income by race", adult[[0, 4, 9, 10, 11, 12]], adult[14], adult[8]
    churn = pd.read_csv(shared("data/Telco-Customer-Churn.csv"))
    columns = ["SeniorCitizen", "Partner", "tenure", "InternetService", "MonthlyCharges"]
    yield "churn by contract", churn[columns], churn["Churn"], churn["Contract"]
    energy = pd.read_excel(shared("data/ENB2012_data.xlsx")).dropna(how="all")
    yield "heating by glazing", energy[["X1", "X3", "X5", "X6", "X8"]], energy["Y1"], energy["X7"]


def natural() -> None:
    """the recommended setting's error as a multiple of all rows', each environment held out"""
    lines = []
    for name, X, y, environments in _shifts():
        with warnings.catch_warnings(action="ignore", category=ffdopt.DataWarning):
            errors = ffdopt.evaluate(train=(X, y), environments=environments)
        ratios = (errors.loc["recommended"] / errors.loc["all rows"]).drop("Stability_Error")
        lines.append({"shift": name, "mean": ratios.iloc[-1], "worst environment": ratios.max()})
    show([*lines, {"shift": "mean", "mean": np.mean([line["mean"] for line in lines])}])


if __name__ == "__main__":
    run(natural, shortcuts, paper, continuous)
