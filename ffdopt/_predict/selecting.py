"""What the estimators and the sampler share: the options of `select`, as parameters."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ffdopt._errors import warn
from ffdopt._methods.auto import as_method, uses_design
from ffdopt._subset.select import select
from ffdopt._subset.subset import Subset
from ffdopt._subset.task import OPTION_NAMES, Options
from ffdopt._table.frames import as_table
from ffdopt._types import Array


class Selecting(BaseEstimator):
    def __init__(
        self,
        size: int | None = None,
        *,
        method: Any = "auto",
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
        self.size = size
        self.method = method
        self.columns = columns
        self.order = order
        self.rho = rho
        self.bins = bins
        self.time_limit = time_limit
        self.random_state = random_state
        self.cut = cut
        self.categorical = categorical
        self.missing = missing
        self.min_count = min_count
        self.include = include
        self.exclude = exclude
        self.groups = groups
        self.quotas = quotas
        self.max_per_group = max_per_group
        self.costs = costs
        self.budget = budget

    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in OPTION_NAMES if name != "counts"}

    def _select(self, X: Any, classes: Array | None, barred: Array | None = None) -> Subset:
        """With `classes`, each keeps a row, and they are the groups of a bare `quotas`."""
        options = self._options()
        if classes is not None and self.groups is None and self.quotas is not None:
            options["groups"] = classes
        table, limits = as_table(X), Options(**options)
        if barred is not None and barred.any():
            excluded = limits.mask(table, "exclude")
            options["exclude"] = barred if excluded is None else barred | excluded
            options["columns"] = limits.balanced(table)

        def choose(size: int | None, method: Any, **changes: Any) -> Subset:
            settings = {"time_limit": self.time_limit, "random_state": self.random_state}
            subset = select(X, size, method=method, **settings, **(options | changes))
            if subset.status == "interrupted":
                # Otherwise a grid search would carry on with its next fit.
                self.subset_ = subset
                raise KeyboardInterrupt
            return subset

        subset = choose(self.size, self.method)
        if classes is None:
            return subset
        usable = np.flatnonzero(subset._task.rows.spread(np.ones(len(subset._cell_counts))))
        if len(np.unique(classes[subset.indices])) == len(np.unique(classes[usable])):
            return subset
        options["columns"] = limits.balanced(table)
        included = limits.mask(table, "include")
        required = np.zeros(table.n_rows, bool) if included is None else included
        # For each class one row: an included one, or a chosen one, or one of a chosen pattern.
        liking = 4 * required + 2 * subset.counts + (subset.weights > 0)
        ranked = usable[np.argsort(-liking[usable], kind="stable")]
        required[ranked[np.unique(classes[ranked], return_index=True)[1]]] = True
        if uses_design(as_method(self.method)):
            required[subset.indices] = True
            warn("The matched rows lack a class, so a row of each missing class was added.")
            return choose(int(required.sum()), "greedy", include=required)
        if self.size is not None and self.size < required.sum():
            raise ValueError(
                f"size={self.size} cannot keep a row of every class. Raise it to {required.sum()}."
            )
        return choose(max(subset.size, int(required.sum())), self.method, include=required)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.string = True
        tags.input_tags.allow_nan = self.missing == "level"
        return tags
