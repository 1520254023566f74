"""Pictures of subsets and studies. Each takes axes, or makes them, and returns them.

They need the extra `plot`.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ffdopt._drawing import COLOURS, as_axes
from ffdopt._errors import check_choice
from ffdopt._predict.features import Features
from ffdopt._subset.subset import Subset
from ffdopt._table.coding import Rules
from ffdopt._table.frames import as_table, read_weights

__all__ = ["correlations", "errors", "psi_by_size", "sweep", "trace", "word_lengths"]

_MARKERS = "osD^vP*X<>"
_SUMMARIES = ["Average_Error", "Stability_Error", "beta_error"]


def _subsets(given: Any) -> dict[str, Subset]:
    if isinstance(given, Subset):
        return {given.method: given}
    if isinstance(given, pd.DataFrame):
        given = given["subset"].dropna()
    pairs = given.items() if hasattr(given, "items") else ((s.method, s) for s in given)
    return {str(label): subset for label, subset in pairs}


def _styles() -> Iterator[dict[str, str]]:
    """Markers as well as colours, so that lines differ in grey too."""
    return ({"color": c, "marker": m} for c, m in zip(cycle(COLOURS), cycle(_MARKERS)))


def correlations(
    X: Any, after: Any, y: Any = None, interactions: Sequence[Sequence[Any]] = (), ax: Any = None
) -> Any:
    """Correlation maps of all rows, and of a subset or a weighting, side by side.

    Parameters
    ----------
    after : Subset, weights, or a mapping from titles to those
    y : array-like, optional
        The target, shown last.
    interactions : list of tuples
        Column names whose products to show, such as `[("S1", "S2")]`.
    ax : sequence of axes, optional
        One for all rows, and one for each of `after`.
    """
    table = as_table(X)
    blocks = Features(X, Rules()).blocks(X)
    for name, block in zip(table.names, blocks, strict=True):
        if block.shape[1] > 1:
            raise ValueError(f"Column {name!r} has over two levels, so no correlation. Drop it.")
    names, columns = [str(name) for name in table.names], [block[:, 0] for block in blocks]
    for word in interactions:
        names.append(" x ".join(map(str, word)))
        columns.append(np.prod([columns[j] for j in table.positions(word, "interactions")], axis=0))
    if y is not None:
        names, columns = [*names, "y"], [*columns, table.per_row(y, "y").to_numpy(float)]
    panels = {"all rows": None, **(after if isinstance(after, Mapping) else {"balanced": after})}
    axes = as_axes(ax, 3.8 * len(panels) + 0.8, 4.0, len(panels))
    for panel, (title, given) in zip(axes, panels.items(), strict=True):
        weights = given.counts if isinstance(given, Subset) else given
        covariance = np.cov(columns, aweights=read_weights(weights, table.n_rows, "after"), ddof=0)
        scale = np.sqrt(np.diag(covariance))
        scale[scale < 1e-12] = np.nan
        image = panel.imshow(covariance / np.outer(scale, scale), cmap="RdBu_r", vmin=-1, vmax=1)
        panel.set_xticks(range(len(names)), names, rotation=90, parse_math=False)
        panel.set_yticks(range(len(names)), names, parse_math=False)
        panel.set_title(title, parse_math=False)
    axes[0].figure.colorbar(image, ax=list(axes), label="correlation", shrink=0.8)
    return axes


def word_lengths(subsets: Any, ax: Any = None) -> Any:
    """Word-length patterns side by side, for subsets or a table from `compare`."""
    ax, named = as_axes(ax), _subsets(subsets)
    width, hatches = 0.8 / len(named), cycle(["", "//", "..", "xx"])
    for i, ((label, subset), colour) in enumerate(zip(named.items(), cycle(COLOURS))):
        x = np.arange(1, subset.order + 1) - 0.4 + width * (i + 0.5)
        ax.bar(x, subset.gwlp, width, label=label, color=colour, hatch=next(hatches), edgecolor="w")
    ax.set_xticks(range(1, max(subset.order for subset in named.values()) + 1))
    ax.set(xlabel="word length k", ylabel="$A_k$ (lower is better)")
    ax.legend()
    return ax


def trace(subsets: Any, ax: Any = None) -> Any:
    """The incumbent and the bound over time, for subsets or a table from `compare`."""
    ax = as_axes(ax)
    for (label, subset), style in zip(_subsets(subsets).items(), _styles(), strict=False):
        line = subset.trace
        ax.step(line["seconds"], line["psi"], where="post", label=label, markevery=[-1], **style)
        ax.step(line["seconds"], line["lower_bound"], "--", where="post", color=style["color"])
    ax.plot([], [], "--", color="0.4", label="lower bound")
    ax.set(xlabel="seconds", ylabel="psi (lower is better)", xscale="log", ylim=(0, None))
    ax.legend()
    return ax


def psi_by_size(table: pd.DataFrame, ax: Any = None) -> Any:
    """Psi and its lower bound against size, for a table from `ffdopt.psi_by_size`."""
    ax, table = as_axes(ax), table.sort_index()
    sizes, psi, bound = table.index, table["psi"], table["lower_bound"]
    ax.fill_between(sizes, bound, psi, color="0.9", label="the optimum lies here")
    ax.plot(sizes, psi, "o-", color=COLOURS[0], label="psi found")
    ax.plot(sizes, bound, "s--", color=COLOURS[1], label="lower bound")
    ax.set(xlabel="rows chosen", ylabel="psi (lower is better)", xscale="log", ylim=(0, None))
    ax.set_xticks(sizes, [str(size) for size in sizes])
    ax.set_xticks([], minor=True)
    ax.legend()
    return ax


def errors(table: pd.DataFrame, ax: Any = None) -> Any:
    """Each model's RMSE across environments, for a table from `evaluate`."""
    ax, rmse = as_axes(ax, 7.2), table.drop(columns=_SUMMARIES, errors="ignore")
    for (label, line), style in zip(rmse.iterrows(), _styles(), strict=False):
        ax.plot(line.to_numpy(float), label=str(label), **style)
    ax.set_xticks(range(rmse.shape[1]), [str(name) for name in rmse.columns], parse_math=False)
    ax.set(xlabel="test environment", ylabel="RMSE (lower is better)")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return ax


def sweep(table: pd.DataFrame, figure: str = "psi", ax: Any = None) -> Any:
    """One figure of a table from `tune`, with its spread over seeds, for each setting."""
    check_choice("figure", figure, [name for name in table.columns if f"{name}_sd" in table])
    settings = table.loc[:, :"psi"].iloc[:, :-1]
    labels = [
        ", ".join(f"{k}={v}" for k, v in line.items()) for line in settings.to_dict("records")
    ]
    ax = as_axes(ax, 4.5 + max(map(len, labels), default=0) / 13, 1.2 + 0.3 * len(table))
    y, spread = -np.arange(len(table)), table[f"{figure}_sd"].fillna(0)
    ax.errorbar(table[figure], y, xerr=spread, fmt="o", color=COLOURS[0], capsize=3)
    ax.set_yticks(y, labels or ["default"], parse_math=False)
    ax.set(xlabel=f"{figure.replace('_', ' ')} (mean and sd over seeds)", xlim=(0, None))
    ax.set_xlim(right=1.08 * ax.get_xlim()[1])
    ax.set_ylim(-len(table) + 0.5, 0.5)
    return ax
