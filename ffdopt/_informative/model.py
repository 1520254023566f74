"""A linear model on one table: its regressors, its loss, and the terms that rows cannot estimate.

Losses are defined on terms that are standardised over the table. They are worked out on regressors,
which are combinations of the terms that are orthonormal over the usable rows, and so lose no digits
to strongly related terms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ffdopt._errors import listing
from ffdopt._informative.criterion import NO_INFORMATION, Criterion, Expansion, information_of
from ffdopt._informative.terms import GAP, INTERCEPT, Terms
from ffdopt._input.informative import Informative
from ffdopt._measure.base import Measure
from ffdopt._measure.explicit.measure import ExplicitMeasure
from ffdopt._messages import Message
from ffdopt._sample import Sample
from ffdopt._table.coding import Coding
from ffdopt._types import Array

MOST_TERMS = 500
# A term is aliased if the others leave no more than this share of its sum of squares.
_ALIASED = 1e-12
# A term with a smaller part in a combination, as a share of the largest, is not named.
_NO_PART = 1e-4
_TYPICAL_ROWS = 1000


@dataclass(frozen=True, eq=False)
class LinearModel:
    """The regressors are (terms - `shift`) @ `basis`.

    `names` are those of the slopes, and `slopes` maps the regressors' coefficients to them, for
    standardised terms.
    """

    target: Informative
    terms: Terms
    shift: Array
    basis: Array
    criterion: Criterion
    names: list[str]
    slopes: Array

    @property
    def n_terms(self) -> int:
        return int(self.basis.shape[1])

    def regressors(self, rows: Sample) -> Array:
        """[row, regressor]."""
        return np.asarray((self.terms.values(rows).T - self.shift) @ self.basis)

    def gains(self, expansion: Expansion, rows: Sample) -> Array:
        """Each row's gain, in one pass that holds only a chunk of the terms at a time."""
        on_terms = replace(expansion, whitening=self.basis @ expansion.whitening)
        shifted = (values.T for values, _ in _in_chunks(self.terms, self.shift, rows))
        return np.concatenate([np.zeros(0), *map(on_terms.gains, shifted)])

    def information(self, rows: Sample, counts: Array) -> Array:
        used = np.flatnonzero(counts)
        return information_of(self.regressors(rows.among(used)), counts[used])

    def loss(self, information: Array) -> float:
        """The loss, which is infinite if some term cannot be estimated."""
        singular = np.linalg.eigvalsh(information)[0] < NO_INFORMATION
        return np.inf if singular else self.criterion.loss(information, ridge=0)

    def variances(self, information: Array) -> Array:
        """Each slope's variance, which is infinite if it cannot be estimated."""
        values, vectors = np.linalg.eigh(information)
        parts = self.slopes @ vectors
        known = values >= NO_INFORMATION
        lost = np.linalg.norm(parts[:, ~known], axis=1) > _NO_PART * np.linalg.norm(parts, axis=1)
        return np.where(lost, np.inf, parts[:, known] ** 2 @ (1 / values[known]))

    def lost_terms(self, information: Array) -> str:
        """The terms that cannot be estimated, for a message."""
        lost = np.flatnonzero(np.isinf(self.variances(information)))
        return listing(repr(self.names[k]) for k in lost) or "the intercept"


@dataclass(frozen=True, eq=False, kw_only=True)
class Loss(ExplicitMeasure):
    """A measure whose psi is the model's loss. It scores counts, and has no words to search by."""

    model: LinearModel

    def parts(self, counts: Array) -> Array:
        loss = self.model.loss(self.model.information(self.cells, counts))
        return np.array([loss / self.word_weights.by_length[1]])


def read_model(
    target: Informative, codings: Sequence[Coding], table: Sample, usable: Sample, after: str = ""
) -> LinearModel:
    """Set the model up for a table, and refuse it if all the `usable` rows cannot estimate it.

    `after` tells how rows were lost, such as " after exclusions".
    """
    terms = Terms(codings, table, target.formula)
    names = terms.names
    if len(names) > MOST_TERMS:
        template = (
            "The model has {count:,} terms; the limit is {most}. Name fewer in `columns=` or in "
            "the formula, or merge rare levels with `min_count=`."
        )
        raise ValueError(Message(template, count=len(names), most=MOST_TERMS))
    if names in ([], [INTERCEPT]):
        raise ValueError(Message("The model has no term that varies. Name others in `columns=`."))
    centred = names[0] == INTERCEPT
    typical = terms.values(usable.among(slice(None, None, 1 + len(usable) // _TYPICAL_ROWS)))
    shift = np.sort(typical, axis=1)[:, typical.shape[1] // 2] if centred else np.zeros(len(names))
    shift[:1] = 0
    moments = _moments(terms, shift, table)
    own = moments if usable is table else _moments(terms, shift, usable)
    kept, basis = _orthonormal_basis(own, names, after)
    variances = np.diag(moments) - centred * moments[0] ** 2
    sloped = kept[centred:]
    slopes = np.sqrt(variances[sloped])[:, None] * basis[sloped]
    log_determinant = 2 * np.log(np.diag(basis[kept])).sum() + np.log(variances[sloped]).sum()
    criterion = {
        "D": Criterion(None, float(np.exp(log_determinant / len(kept)))),
        "A": Criterion(slopes.T @ slopes),
        "I": Criterion(basis.T @ moments @ basis),
    }[target.criterion]
    return LinearModel(target, terms, shift, basis, criterion, [names[k] for k in sloped], slopes)


def loss_measure(blank: Measure, model: LinearModel) -> Loss:
    """The measure that scores the cells of `blank` by the model's loss."""
    return Loss(
        **{own.name: getattr(blank, own.name) for own in fields(ExplicitMeasure)}, model=model
    )


def _in_chunks(terms: Terms, shift: Array, rows: Sample) -> Iterator[tuple[Array, Array]]:
    """The shifted terms [term, row] and the weights, for some rows at a time."""
    step = terms.chunk_rows
    for start in range(0, len(rows), step):
        chunk = rows.among(slice(start, start + step))
        values = terms.values(chunk)
        values -= shift[:, None]
        yield values, chunk.weights


def _moments(terms: Terms, shift: Array, rows: Sample) -> Array:
    """The mean of each product of two shifted terms."""
    total = np.zeros((len(shift), len(shift)))
    with np.errstate(all="ignore"):
        for values, weights in _in_chunks(terms, shift, rows):
            values *= np.sqrt(weights)
            total += values @ values.T
    if len(broken := np.flatnonzero(~np.isfinite(np.diag(total)))):
        raise ValueError(
            f"The term {listing(repr(terms.names[k]) for k in broken)} is infinite or undefined "
            "on some rows, as the log of 0 is. Change the term, or drop those rows from the table."
        )
    return np.asarray(total / rows.weights.sum())


def _orthonormal_basis(moments: Array, names: list[str], after: str) -> tuple[list[int], Array]:
    """The terms to keep, and combinations of them that are orthonormal, by Gram and Schmidt.

    Columns often have their gaps in the same rows, so a dummy for gaps may repeat another. That
    one is dropped, and any other aliased term is refused.
    """
    basis = np.zeros((len(names), 0))
    kept: list[int] = []
    causes = []
    sizes = np.sqrt(np.diag(moments))
    for k, name in enumerate(names):
        residual = np.eye(1, len(names), k)[0]
        for _ in range(2):
            residual -= basis @ (residual @ moments @ basis)
        left = residual @ moments @ residual
        if left > _ALIASED * moments[k, k] > 0:
            basis = np.column_stack([basis, residual / np.sqrt(left)])
            kept.append(k)
        elif GAP not in name:
            involved = (j for j in kept if abs(residual[j]) * sizes[j] > _NO_PART * sizes[k])
            others = listing(repr(names[j]) for j in involved if names[j] != INTERCEPT)
            causes.append(f"{name!r} " + (f"follows from {others}" if others else "never varies"))
    if causes:
        template = (
            "No rows of the table{after} can estimate the model: {causes}. Leave such terms out, "
            "with `columns=|--ignore` or in the formula."
        )
        shown = "; ".join(causes[:5]) + f"; and {len(causes) - 5} more" * (len(causes) > 5)
        raise ValueError(Message(template, after=after, causes=shown))
    return kept, basis
