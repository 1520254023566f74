"""Estimators that select a balanced subset, score it, and fit a model on it."""

from collections import deque
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin, clone, is_classifier
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from ffdopt._errors import check_flag, warn
from ffdopt._predict.columns import read_target, table_to_apply, table_to_fit
from ffdopt._predict.features import Features
from ffdopt._predict.lasso import LassoClassifier, LassoRegressor
from ffdopt._predict.selecting import Selecting
from ffdopt._predict.weighted import fit_weighted, inner_has
from ffdopt._problem.relaxation import relax
from ffdopt._subset.task import Options, Task
from ffdopt._table.frames import is_sparse, take_rows
from ffdopt._types import Array


class BSSP(Selecting):
    def __init__(
        self,
        estimator: Any = None,
        size: int | None = None,
        *,
        method: Any = "auto",
        pool: bool | str = False,
        encode: bool = True,
        columns: Any = None,
        order: int = 4,
        rho: float = 0.9,
        bins: int = 2,
        time_limit: float | None = None,
        random_state: Any = 0,
        cut: str = "mean",
        categorical: Any = None,
        missing: str = "error",
        min_count: int = 1,
        include: Any = None,
        exclude: Any = None,
        groups: Any = None,
        quotas: Any = None,
        max_per_group: Any = None,
        costs: Any = None,
        budget: float | None = None,
    ) -> None:
        self.estimator = estimator
        self.pool = pool
        self.encode = encode
        super().__init__(
            size,
            method=method,
            columns=columns,
            order=order,
            rho=rho,
            bins=bins,
            time_limit=time_limit,
            random_state=random_state,
            cut=cut,
            categorical=categorical,
            missing=missing,
            min_count=min_count,
            include=include,
            exclude=exclude,
            groups=groups,
            quotas=quotas,
            max_per_group=max_per_group,
            costs=costs,
            budget=budget,
        )

    def fit(self, X: Any, y: Any) -> Self:
        """Select rows of X, and fit the inner estimator on them."""
        if self.pool not in (False, True, "relaxed"):
            raise ValueError(f"pool must be False, True or 'relaxed', not {self.pool!r}.")
        X, inputs, y, incomplete = self._read(X, y)
        self.subset_ = self._select(X, y if is_classifier(self) else None, incomplete)
        weights = self.subset_.weights if self.pool else None
        if weights is not None and self.pool == "relaxed":
            # A trace of the subset keeps every class.
            weights = _relaxed_weights(self.subset_._task) + 1e-6 * weights
        rows = self.subset_.indices if weights is None else np.flatnonzero(weights)
        return self._fit_rows(inputs, y, rows, weights)

    def _fit_all_rows(self, X: Any, y: Any) -> Self:
        """The same model without balancing, for comparison."""
        _, inputs, y, incomplete = self._read(X, y)
        return self._fit_rows(inputs, y, np.flatnonzero(~incomplete), None)

    def _read(self, X: Any, y: Any) -> tuple[Any, Any, Array, Array]:
        """The table, what the inner model sees of it, y, and the rows that it cannot use."""
        check_flag("encode", self.encode)
        X = table_to_fit(self, X)
        y = read_target(self, X, y)
        if is_classifier(self):
            check_classification_targets(y)
        options = Options(**self._options())
        named = np.atleast_1d(np.array([] if self.columns is None else self.columns, object))
        self._skipped = [name for name in options.reserved if name not in named.tolist()]
        self._features = None
        if not self.encode or is_sparse(X):
            return X, X, y, np.zeros(len(y), bool)
        self._features = Features(X, options.rules, self.categorical, self._skipped)
        inputs = self._features.matrix(X, allow_gaps=self.missing == "drop")
        return X, inputs, y, np.isnan(inputs.sum(axis=1))

    def _fit_rows(self, inputs: Any, y: Array, rows: Array, weights: Array | None) -> Self:
        default = LassoClassifier() if is_classifier(self) else LassoRegressor()
        self.estimator_ = clone(default if self.estimator is None else self.estimator)
        weights = None if weights is None else weights[rows]
        fit_weighted(self.estimator_, take_rows(inputs, rows), y[rows], weights)
        if is_classifier(self):
            self.classes_ = np.unique(y[rows])
            if len(lost := np.setdiff1d(y, self.classes_)):
                warn(f"Class {lost.tolist()} has no usable row, so it is never predicted.")
        return self

    def _inputs(self, X: Any) -> Any:
        check_is_fitted(self)
        X = table_to_apply(self, X, self._skipped if self._features else ())
        return X if self._features is None else self._features.matrix(X)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def predict(self, X: Any) -> Array:
        inputs = self._inputs(X)
        return np.asarray(self.estimator_.predict(inputs))


def _relaxed_weights(task: Task) -> Array:
    problem = task.problem
    points = [] if problem.limited else deque(relax(problem, exact=True), maxlen=1)
    if not points:
        raise ValueError(
            "pool='relaxed' cannot honour quotas, caps or a budget, nor handle this many columns "
            "at this order. Use pool=True."
        )
    return task.rows.spread(points[0][1] / problem.high)


class BSSPRegressor(RegressorMixin, BSSP):
    """Select a balanced subset of the rows, and fit a regressor on it.

    Parameters
    ----------
    estimator : estimator, optional
        Any scikit-learn regressor. The default is `ffdopt.baselines.LassoRegressor`.
    pool : bool or "relaxed"
        Fit on every row of the chosen patterns, with `subset_.weights`: the same balance,
        and less noise. "relaxed" also lets each pattern's count be a fraction, which balances
        better still. The estimator must take `sample_weight`.
    encode : bool
        Whether the estimator gets numbers: numeric columns uncut, text one-hot, and no
        column that only holds a limit. With False it gets the table as it came.

    The other parameters are those of `select`. Give limits as column names, so that they
    follow the rows through cross-validation.

    Attributes
    ----------
    subset_ : Subset
    estimator_ : estimator

    Examples
    --------
    >>> X, y = [[0, 0], [0, 1], [1, 0], [1, 1], [1, 1]], [0, 1, 2, 3, 3]
    >>> model = BSSPRegressor(size=4).fit(X, y)
    >>> model.subset_.psi, model.predict([[1, 0]]).round(1)
    (0.0, array([2.]))
    """


class BSSPClassifier(ClassifierMixin, BSSP):
    """Select a balanced subset that holds every class, and fit a classifier on it.

    The parameters and attributes are those of `BSSPRegressor`. The default estimator is
    `ffdopt.baselines.LassoClassifier`. Without `groups`, `quotas` applies to the classes.
    """

    @available_if(inner_has("predict_proba"))
    def predict_proba(self, X: Any) -> Array:
        inputs = self._inputs(X)
        return np.asarray(self.estimator_.predict_proba(inputs))

    @available_if(inner_has("decision_function"))
    def decision_function(self, X: Any) -> Array:
        inputs = self._inputs(X)
        return np.asarray(self.estimator_.decision_function(inputs))
