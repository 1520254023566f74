"""Fitting and asking an inner estimator."""

from collections.abc import Callable
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ffdopt._types import Array


def fit_weighted(estimator: Any, X: Any, y: Array, weights: Array | None) -> None:
    if weights is None:
        estimator.fit(X, y)
        return
    last, prefix = estimator, ""
    while isinstance(last, Pipeline):
        name, last = last.steps[-1]
        prefix += "" if get_config()["enable_metadata_routing"] else f"{name}__"
    if not has_fit_parameter(getattr(last, "estimator", None) or last, "sample_weight"):
        raise ValueError(
            f"{type(last).__name__} takes no sample_weight, which weighted rows need. Choose "
            "another estimator, or pool=False."
        )
    estimator.fit(X, y, **{f"{prefix}sample_weight": weights})


def inner_has(name: str) -> Callable[[Any], bool]:
    return lambda self: self.estimator is None or hasattr(self.estimator, name)
