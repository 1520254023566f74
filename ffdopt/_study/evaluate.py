"""Whether balancing helps: fit on one environment, and score on many."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor

from ffdopt._predict.columns import read_target
from ffdopt._predict.estimators import BSSP
from ffdopt._predict.lasso import LassoClassifier, LassoRegressor
from ffdopt.metrics import average_error, beta_error, stability_error

_REFERENCES = ("all rows", "constant")


def evaluate(models: Any, train: tuple[Any, Any], tests: Any, beta: Any = None) -> pd.DataFrame:
    """Fit copies of the models on `train`, and return their RMSE in each test environment.

    Two more lines always follow. "all rows" is the first BSSP model's estimator without
    balancing or, with no such model, the lasso. "constant" predicts the training mean.

    Parameters
    ----------
    models : mapping, list or estimator
        Regressors, or classifiers. A classifier is scored on its class probabilities.
    train : (X, y)
    tests : mapping or list of (X, y)
    beta : array-like, optional
        The true coefficients, which add a column `beta_error`. No model sees them.

    Returns
    -------
    DataFrame
        A line for each model, with a column for each environment, then `Average_Error` and
        `Stability_Error`.

    Examples
    --------
    >>> from ffdopt import BSSPRegressor, datasets
    >>> data = datasets.regression_environments(random_state=0)
    >>> evaluate({"BSSP": BSSPRegressor(method="greedy")}, *data).index.tolist()
    ['BSSP', 'all rows', 'constant']
    """
    named = _named(models)
    tests = dict(tests if isinstance(tests, Mapping) else enumerate(tests))
    for name, pair in [("train", train), *((f"tests[{k!r}]", v) for k, v in tests.items())]:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"{name} must be a pair (X, y).")
    if not tests:
        raise ValueError("tests is empty. Pass at least one pair (X, y).")
    classify = is_classifier(next(iter(named.values())))
    if any(is_classifier(model) != classify for model in named.values()):
        raise ValueError("models mixes regressors and classifiers. Evaluate them separately.")
    fitted = {name: clone(model).fit(*train) for name, model in named.items()}
    balanced = [model for model in named.values() if isinstance(model, BSSP)]
    lasso = LassoClassifier() if classify else LassoRegressor()
    fitted["all rows"] = clone(balanced[0])._fit_all_rows(*train) if balanced else lasso.fit(*train)
    constant = DummyClassifier() if classify else DummyRegressor()
    fitted["constant"] = constant.fit(train[0], read_target(constant, *train))
    lines = []
    for model in fitted.values():
        errors = [_rmse(model, X, y) for X, y in tests.values()]
        spread = stability_error(errors) if len(errors) > 1 else np.nan
        line = [*errors, average_error(errors), spread]
        if beta is not None:
            slopes = getattr(getattr(model, "estimator_", model), "coef_", None)
            line.append(np.nan if slopes is None else beta_error(np.ravel(slopes), beta))
        lines.append(line)
    columns = [*tests, "Average_Error", "Stability_Error"] + ["beta_error"] * (beta is not None)
    return pd.DataFrame(lines, pd.Index(list(fitted), name="model"), columns)


def _named(models: Any) -> dict[Any, Any]:
    if not isinstance(models, Mapping):
        listed = [models] if hasattr(models, "fit") else list(models)
        names = [type(model).__name__ for model in listed]
        labels = [f"{n} {i}" if names.count(n) > 1 else n for i, n in enumerate(names, 1)]
        models = dict(zip(labels, listed, strict=True))
    if not models or any(name in models for name in _REFERENCES):
        raise ValueError(f"models needs at least one estimator, and none named as {_REFERENCES}.")
    return dict(models)


def _rmse(model: Any, X: Any, y: Any) -> float:
    y = read_target(model, X, y)
    if not is_classifier(model):
        return float(np.sqrt(np.mean((np.ravel(model.predict(X)) - y) ** 2)))
    if hasattr(model, "predict_proba"):
        chances = model.predict_proba(X)
    else:
        chances = model.predict(X)[:, None] == model.classes_
    truth = (y[:, None] == model.classes_).astype(float)
    # Halved, so that with two classes it is the error of the second one's probability.
    squares = ((chances - truth) ** 2).sum(axis=1) + 1 - truth.sum(axis=1)
    return float(np.sqrt(squares.mean() / 2))
