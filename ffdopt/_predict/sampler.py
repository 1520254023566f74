"""A sampler for imbalanced-learn's pipeline, which needs nothing from that package."""

from typing import Any, Self

from sklearn.utils.multiclass import type_of_target

from ffdopt._predict.columns import read_target
from ffdopt._predict.selecting import Selecting


class BalancedSampler(Selecting):
    """Keep a balanced subset of the rows, for classification or regression.

    The parameters are those of `select`. Give limits as column names: a pipeline drops fit
    parameters that are meant for a sampler. Without `groups`, `quotas` applies to the classes
    of y; the rows are otherwise chosen without looking at y.

    Attributes
    ----------
    subset_ : Subset
    sample_indices_ : ndarray

    Examples
    --------
    >>> BalancedSampler(size=2).fit_resample([[0], [0], [0], [1]], [5, 5, 5, 7])
    ([[0], [1]], [5, 7])
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        classes = None
        if self.groups is None and self.quotas is not None:
            classes = read_target(self, X, y)
            if type_of_target(classes) == "continuous":
                raise ValueError("quotas needs groups, since y is continuous. Name a column.")
        self.subset_ = self._select(X, classes)
        self.sample_indices_ = self.subset_.indices
        return self

    def fit_resample(self, X: Any, y: Any = None) -> tuple[Any, Any]:
        """Return the chosen rows of X and of y, in the containers that they came in."""
        subset = self.fit(X, y).subset_
        return subset.take(X), None if y is None else subset.take(y)
