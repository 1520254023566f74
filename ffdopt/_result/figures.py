"""Balance in figures that people know: correlations, standardised differences, KS distances."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ffdopt._measure.distribution import Distribution, level_shares, mean_and_sd, number_margin
from ffdopt._measure.explicit.contrasts import scaling_shares
from ffdopt._table.coding import Coding
from ffdopt._table.sample import Sample
from ffdopt._types import Array

# Pairs are compared among the first columns that have no more numbers and levels than this.
_MOST_WIDTH = 3000
_CHUNK_ENTRIES = 1 << 21
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Gaps:
    """How far some rows are from the target: by column, and by pair of columns."""

    smd: Array
    ks: Array
    pair: Array
    # Between the groups of the `against` columns.
    group_smd: Array


@dataclass(frozen=True, eq=False)
class Comparison:
    """A result's sets of rows, beside some `baselines`, each of which is as many sets.

    A figure is that of the worst set; for the baselines it is the mean of those.
    """

    codings: list[Coding]
    target: Distribution
    table: Sample
    sets: list[Sample]
    baselines: list[list[Sample]]
    titles: tuple[str, str]

    @cached_property
    def gaps(self) -> Gaps:
        return self._worst(self.sets)

    @cached_property
    def baseline_gaps(self) -> list[Gaps]:
        return [self._worst(sets) for sets in self.baselines]

    @cached_property
    def figures(self) -> pd.DataFrame:
        """The first figure is the one that says the most."""
        ours = pd.Series(self._figures(self.gaps))
        theirs = pd.DataFrame(map(self._figures, self.baseline_gaps)).mean()
        return pd.DataFrame(dict(zip(self.titles, (ours, theirs), strict=True)))

    def _figures(self, gaps: Gaps) -> dict[str, float]:
        target = self.target
        pairs = gaps.pair[self.pairs]
        ties = {}
        if len(pairs) and target.joint:
            ties = {"worst correlation error": pairs.max()}
        elif len(pairs):
            ties = {"mean |correlation|": pairs.mean(), "largest |correlation|": pairs.max()}
        held = list(target.against or range(len(self.codings)))
        margins = {"worst SMD": gaps.smd[held].max(), "worst KS distance": gaps.ks[held].max()}
        if len(gaps.group_smd):
            return {"worst SMD between groups": gaps.group_smd.max()} | ties
        return margins | ties if target.joint or target.given else ties | margins

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        first, second = np.triu_indices(len(self.gaps.pair), 1)
        if not self.target.against:
            return first, second
        tied = np.isin(first, self.target.against) | np.isin(second, self.target.against)
        return first[tied], second[tied]

    def by_column(self) -> pd.DataFrame:
        columns = {}
        for name, field in (
            ("SMD", "group_smd" if len(self.gaps.group_smd) else "smd"),
            ("KS", "ks"),
        ):
            columns[f"{name} {self.titles[0]}"] = getattr(self.gaps, field)
            theirs = [getattr(gaps, field) for gaps in self.baseline_gaps]
            columns[f"{name} {self.titles[1]}"] = np.mean(theirs, axis=0)
        table = pd.DataFrame({"column": [coding.name for coding in self.codings], **columns})
        return table.sort_values(table.columns[1], ascending=False, kind="stable")

    def by_pair(self, top: int) -> pd.DataFrame:
        ours = self.gaps.pair[self.pairs]
        theirs = np.mean([gaps.pair[self.pairs] for gaps in self.baseline_gaps], axis=0)
        worst = np.argsort(-ours, kind="stable")[:top]
        ends = zip(*(side[worst] for side in self.pairs), strict=True)
        names = [f"{self.codings[i].name} x {self.codings[j].name}" for i, j in ends]
        ours_title, theirs_title = self.titles
        return pd.DataFrame({"pair": names, ours_title: ours[worst], theirs_title: theirs[worst]})

    def _worst(self, sets: list[Sample]) -> Gaps:
        parts = [vars(self._gaps_of(rows)) for rows in sets]
        return Gaps(**{name: np.max([part[name] for part in parts], axis=0) for name in parts[0]})

    def _gaps_of(self, rows: Sample) -> Gaps:
        target = self.target
        # The target knows a cut column by its levels alone.
        as_target = replace(rows, numbers={j: rows.numbers[j] for j in target.source.numbers})
        smd, ks = np.transpose([self._distances(as_target, j) for j in range(len(self.codings))])
        pair = associations(rows, target.levels)
        if target.joint:
            pair = associations(as_target, target.levels) - self._target_associations
        groups = [
            self._between_groups(as_target, j) for j in target.against if j not in rows.numbers
        ]
        group_smd = np.max(groups, axis=0) if groups and not target.joint else np.zeros(0)
        return Gaps(*(np.round(np.abs(part), 12) for part in (smd, ks, pair, group_smd)))

    @cached_property
    def _target_associations(self) -> Array:
        return associations(self.target.source, self.target.levels)

    @cached_property
    def _margins(self) -> dict[int, tuple[Array, Array]]:
        return {j: self.target.margin(j) for j in self.target.source.numbers}

    def _distances(self, rows: Sample, j: int) -> tuple[float, float]:
        """For levels: the worst level's standardised difference, and its difference in share."""
        wanted = self.target.shares[j]
        apart = np.abs(level_shares(rows.codes[:, j], rows.weights, len(wanted)) - wanted)
        scale = scaling_shares(wanted)
        smd = (apart / np.maximum(np.sqrt(scale * (1 - scale)), _ROUNDING)).max()
        if j not in rows.numbers:
            return smd, apart.max()
        ours = number_margin(rows.numbers[j], rows.weights)
        theirs = self._margins[j]
        if not len(ours[0]) or not len(theirs[0]):
            return smd, 1.0
        mean, sd = mean_and_sd(*theirs)
        own_mean, own_sd = mean_and_sd(*ours)
        return max(smd, abs(own_mean - mean) / (sd or own_sd or 1.0)), _ks(ours, theirs)

    def _between_groups(self, rows: Sample, j: int) -> Array:
        """For each column, the widest difference of group means, in pooled standard deviations."""
        from ffdopt._measure.linear.tolerance import pooled_sd

        table = self.table
        widest = np.zeros(len(self.codings))
        groups = [rows.codes[:, j] == level for level in np.unique(rows.codes[:, j])]
        for k in np.delete(np.arange(len(widest)), j).tolist():
            if k in rows.numbers:
                centre = np.nanmean(table.numbers[k])
                values, whole = (
                    np.nan_to_num(s.numbers[k] - centre)[:, None] for s in (rows, table)
                )
            else:
                levels = np.arange(self.target.levels[k])
                values, whole = (1.0 * (s.codes[:, [k]] == levels) for s in (rows, table))
            means = [np.average(values[group], 0, rows.weights[group]) for group in groups]
            sd = pooled_sd(whole, table.codes[:, j], table.weights)
            widest[k] = (np.ptp(means, axis=0) / np.maximum(sd, _ROUNDING)).max()
        return widest


def _ks(first: tuple[Array, Array], second: tuple[Array, Array]) -> float:
    """The widest gap lies at one of the first's values, or just below it."""
    ours = np.cumsum(first[1])
    theirs = np.append(0, np.cumsum(second[1]))
    at = theirs[np.searchsorted(second[0], first[0], "right")]
    below = theirs[np.searchsorted(second[0], first[0], "left")]
    return float(max(np.abs(ours - at).max(), np.abs(ours - first[1] - below).max()))


def associations(rows: Sample, levels: Array) -> Array:
    """Pearson's r between numbers or two-level columns; Cramer's V, or eta, with more levels."""
    widths = np.where(levels > 2, levels, 1)
    widths = widths[: max(2, np.searchsorted(np.cumsum(widths), _MOST_WIDTH, "right"))]
    widths[[j for j in rows.numbers if j < len(widths)]] = 1
    shares = rows.weights / rows.weights.sum()
    scores, freedom = zip(*(_scores(rows, j, shares, w) for j, w in enumerate(widths)), strict=True)
    gram = np.zeros((widths.sum(), widths.sum()))
    height = max(1, _CHUNK_ENTRIES // len(gram))
    for top in range(0, len(rows), height):
        part = slice(top, top + height)
        block = np.column_stack(
            [s[rows.codes[part, j]] if s.ndim == 2 else s[part] for j, s in enumerate(scores)]
        )
        gram += (block.T * shares[part]) @ block
    starts = np.cumsum(widths) - widths
    squares = np.add.reduceat(np.add.reduceat(gram**2, starts, axis=0), starts, axis=1)
    unsigned = np.sqrt(squares / np.minimum.outer(freedom, freedom))
    return np.where(np.outer(widths, widths) == 1, gram[np.ix_(starts, starts)], unsigned)


def _scores(rows: Sample, j: int, shares: Array, width: int) -> tuple[Array, int]:
    """Standardised values by row, or marks by level; and the degrees of freedom."""
    if width > 1:
        p = np.bincount(rows.codes[:, j], shares, width)
        return (np.eye(width) - p) / np.sqrt(np.where(p > 0, p, 1)), max(1, (p > 0).sum() - 1)
    values = rows.numbers.get(j, rows.codes[:, j]).astype(float)
    present = ~np.isnan(values)
    if not present.any() or not np.ptp(values[present]):
        return np.zeros(len(values)), 1
    mean = np.average(values[present], weights=shares[present])
    centred = np.nan_to_num(values - mean) / np.ptp(values[present])
    return centred / np.sqrt(shares @ centred**2), 1
