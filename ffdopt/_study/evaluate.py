"""Whether balancing helps: fit on one environment, and score on many."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from sklearn.base import clone, is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor

from ffdopt._predict.columns import holds_classes, read_target
from ffdopt._predict.estimators import BSSP, BSSPClassifier, BSSPRegressor, fit_all_rows
from ffdopt._predict.lasso import LassoClassifier, LassoRegressor
from ffdopt._public import exported_from
from ffdopt._study.tables import Concluded
from ffdopt._table.amounts import read_groups
from ffdopt._table.frames import as_frame, as_table, is_name, take_rows
from ffdopt._types import Array, Estimator, PerRow, Table, Values
from ffdopt.metrics import absolute_errors, average_error, stability_error

RECOMMENDED = {"target": "independent", "order": 3, "ess": 0.9}
_REFERENCES = ("all rows", "constant")
_MOST_ENVIRONMENTS = 50
# With more columns than this, the recommended setting drops to order 2.
_MOST_COLUMNS_AT_ORDER_3 = 20
_RESAMPLES = 1000
_TAILS = (2.5, 97.5)

Pair = tuple[Table, Values]


@exported_from("ffdopt")
class Evaluation(Concluded):
    """What `evaluate` returns: a DataFrame that ends in a verdict.

    Attributes
    ----------
    verdict : str
        For each model, whether it did better than all rows.
    differences : DataFrame
        Each model's Average_Error and Stability_Error less those of all rows, with the `low` and
        `high` ends of a 95% interval. That covers the chance in the test rows, but not in the
        training rows, nor in which environments there are.
    beta_errors : DataFrame or None
        With `beta`, each model's absolute error in each coefficient, by position. A model's line
        adds up to its `beta_error`.
    """

    _metadata: ClassVar[list[str]] = ["verdict", "differences", "beta_errors"]
    differences: pd.DataFrame
    beta_errors: pd.DataFrame | None = None


def evaluate(
    models: Estimator | Iterable[Estimator] | Mapping[Any, Estimator] | None = None,
    train: Pair | None = None,
    tests: Iterable[Pair] | Mapping[Any, Pair] | None = None,
    beta: Values | None = None,
    *,
    environments: PerRow | None = None,
) -> Evaluation:
    """Fit copies of the models on `train`, and return their RMSE in each test environment.

    Two more lines always follow. "all rows" is the first BSSP model's estimator without
    balancing or, with no such model, the lasso. "constant" predicts the training mean.

    Parameters
    ----------
    models : mapping, list or estimator, optional
        Regressors, or classifiers. A classifier is scored on its class probabilities. The default
        is the recommended setting: `target="independent", order=3, ess=0.9`.
    train : (X, y)
    tests : mapping or list of (X, y)
    beta : array-like, optional
        The true coefficients, which add a column `beta_error`. No model sees them.
    environments : column name or array, optional
        In place of `tests`: each row's environment, such as its site. Each is held out in turn,
        and no model sees that column.

    Returns
    -------
    Evaluation
        A line for each model, with a column for each environment, then `Average_Error` and
        `Stability_Error`.

    Examples
    --------
    >>> from ffdopt import datasets
    >>> train, tests, _ = datasets.continuous_environments(random_state=0)
    >>> evaluate(train=train, tests=tests).index.tolist()
    ['recommended', 'all rows', 'constant']
    """
    trials = _trials(train, tests, environments)
    named = _named(_recommended(*trials[0][0]) if models is None else models)
    squares: dict[Any, list[Array]] = {name: [] for name in (*named, *_REFERENCES)}
    slopes: dict[Any, list[Array]] = {name: [] for name in squares}
    for training, held_out in trials:
        for name, model in _fitted(named, training).items():
            squares[name] += [_squared_errors(model, X, y) for X, y in held_out.values()]
            if beta is not None:
                slopes[name].append(_coefficient_errors(model, beta))
    lines = []
    for by_environment in squares.values():
        errors = [float(np.sqrt(some.mean())) for some in by_environment]
        spread = stability_error(errors) if len(errors) > 1 else np.nan
        lines.append([*errors, average_error(errors), spread])
    columns = [name for _, held_out in trials for name in held_out]
    columns += ["Average_Error", "Stability_Error"]
    table = Evaluation(lines, pd.Index(list(squares), name="model"), columns)
    if beta is not None:
        errors_by_model = np.mean(list(slopes.values()), axis=1)
        table.beta_errors = pd.DataFrame(errors_by_model, table.index)
        table["beta_error"] = errors_by_model.sum(axis=1)
    table.differences = _differences(table, squares, list(named))
    table.verdict = "\n".join(_verdict(name, table) for name in named)
    return table


def _trials(train: Any, tests: Any, environments: Any) -> list[tuple[Any, dict[Hashable, Any]]]:
    """Each is a training pair, with the pairs that it is tested on."""
    if tests is not None and environments is not None:
        raise ValueError("Pass tests or environments, but not both.")
    tests = dict(tests if isinstance(tests, Mapping) else enumerate([] if tests is None else tests))
    for name, pair in [("train", train), *((f"tests[{k!r}]", v) for k, v in tests.items())]:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"{name} must be a pair (X, y).")
    if environments is None:
        if not tests:
            raise ValueError("tests is empty. Pass at least one pair (X, y), or environments.")
        return [(train, tests)]
    X = train[0]
    y = read_target(DummyClassifier(), *train)
    _, names, of_row = read_groups(as_table(X), environments, "environments")
    if not 2 <= len(names) <= _MOST_ENVIRONMENTS:
        raise ValueError(
            f"environments has {len(names):,} values, but needs 2 to {_MOST_ENVIRONMENTS}. "
            "For a quantity, pass bands such as pd.qcut(values, 4)."
        )
    if is_name(environments):
        X = as_frame(X).drop(columns=[environments])
    elif isinstance(X, Mapping):
        X = as_frame(X)

    def pair_of(rows: Array) -> Pair:
        return take_rows(X, np.flatnonzero(rows)), y[rows]

    return [(pair_of(of_row != g), {name: pair_of(of_row == g)}) for g, name in enumerate(names)]


def _recommended(X: Any, y: Any) -> dict[str, Any]:
    outcome = read_target(DummyClassifier(), X, y)
    # A few whole numbers may be grades; only two, or labels, are surely classes.
    classify = holds_classes(outcome) and (
        outcome.dtype.kind not in "iuf" or len(set(outcome)) <= 2
    )
    model = (BSSPClassifier if classify else BSSPRegressor)().set_params(**RECOMMENDED)
    wide = len(as_table(X).names) > _MOST_COLUMNS_AT_ORDER_3
    return {"recommended": model.set_params(order=2) if wide else model}


def _named(models: Any) -> dict[Any, Any]:
    if not isinstance(models, Mapping):
        listed = list(models) if is_list_like(models) and not hasattr(models, "fit") else [models]
        names = [type(model).__name__ for model in listed]
        labels = [f"{n} {i}" if names.count(n) > 1 else n for i, n in enumerate(names, 1)]
        models = dict(zip(labels, listed, strict=True))
    if not models or any(name in models for name in _REFERENCES):
        raise ValueError(f"models needs at least one estimator, and none named as {_REFERENCES}.")
    for model in models.values():
        if not hasattr(model, "fit"):
            raise TypeError(f"models must hold scikit-learn estimators, not {model!r:.60}.")
    if len({is_classifier(model) for model in models.values()}) > 1:
        raise ValueError("models mixes regressors and classifiers. Evaluate them separately.")
    return dict(models)


def _fitted(named: dict[Any, Any], train: Any) -> dict[Any, Any]:
    classify = is_classifier(next(iter(named.values())))
    constant = DummyClassifier() if classify else DummyRegressor()
    # Lined up here, since other estimators go by position.
    X = train[0]
    y = read_target(constant, *train)
    fitted = {name: clone(model).fit(X, y) for name, model in named.items()}
    balanced = [model for model in named.values() if isinstance(model, BSSP)]
    lasso = LassoClassifier() if classify else LassoRegressor()
    fitted["all rows"] = fit_all_rows(balanced[0], X, y) if balanced else lasso.fit(X, y)
    return fitted | {"constant": constant.fit(X, y)}


def _coefficient_errors(model: Any, beta: Any) -> Array:
    found = getattr(getattr(model, "estimator_", model), "coef_", None)
    return np.full(len(beta), np.nan) if found is None else absolute_errors(np.ravel(found), beta)


def _squared_errors(model: Any, X: Any, y: Any) -> Array:
    y = read_target(model, X, y)
    if not is_classifier(model):
        return np.asarray((np.ravel(model.predict(X)) - y) ** 2, float)
    if hasattr(model, "predict_proba"):
        chances = model.predict_proba(X)
    else:
        chances = model.predict(X)[:, None] == model.classes_
    truth = (y[:, None] == model.classes_).astype(float)
    # Halved, so that with two classes it is the error of the second one's probability.
    return np.asarray(((chances - truth) ** 2).sum(axis=1) + 1 - truth.sum(axis=1)) / 2


def _differences(
    table: pd.DataFrame, squares: dict[Any, list[Array]], names: list[Any]
) -> pd.DataFrame:
    """Mean squared errors are nearly normal, so they are drawn with the rows' covariance."""
    rng = np.random.default_rng(0)
    lines = {}
    for name in names:
        errors = []
        for pair in zip(squares[name], squares["all rows"], strict=True):
            covariance = np.cov(pair, ddof=0) / len(pair[0])
            draws = rng.multivariate_normal(np.mean(pair, axis=1), covariance, _RESAMPLES, "ignore")
            errors.append(np.sqrt(np.maximum(draws, 0)))
        figures = {"Average_Error": np.mean(errors, axis=0)}
        if len(errors) > 1:
            figures["Stability_Error"] = np.std(errors, axis=0, ddof=1)
        for figure, drawn in figures.items():
            difference = table.loc[name, figure] - table.loc["all rows", figure]
            lines[name, figure] = [difference, *np.percentile(drawn[:, 0] - drawn[:, 1], _TAILS)]
    index = pd.MultiIndex.from_tuples(lines, names=["model", "figure"])
    return pd.DataFrame(lines.values(), index, ["difference", "low", "high"])


def _verdict(name: Any, table: Evaluation) -> str:
    words = {
        "Average_Error": ("more accurate", "less accurate"),
        "Stability_Error": ("steadier", "less steady"),
    }
    findings = []
    details = []
    for figure, (difference, low, high) in table.differences.loc[name].iterrows():
        if high < 0 or low > 0:
            findings.append(words[figure][int(low > 0)])
        details.append(f"{figure} {difference:+.3g}, 95% interval {low:+.3g} to {high:+.3g}")
    finding = " and ".join(findings) + " than" if findings else "not clearly different from"
    return f"{name} is {finding} a fit on all rows ({'; '.join(details)})."
