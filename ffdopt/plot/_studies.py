"""Pictures that set methods, settings or models side by side."""

from collections.abc import Iterable, Mapping
from itertools import chain, cycle
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from ffdopt._drawing import ALL_ROWS, CHOSEN, OTHER_COLOURS, RANDOM, TARGET, as_axes, legend
from ffdopt._errors import check_choice
from ffdopt._subset.result import Subset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "^vP*X<>"
_SUMMARIES = ["Average_Error", "Stability_Error", "beta_error"]
_OWN_STYLES = {"all rows": ALL_ROWS, "random": RANDOM, "constant": RANDOM}

Subsets: TypeAlias = Subset | Iterable[Subset] | Mapping[Any, Subset] | pd.DataFrame


def _subsets(given: Any) -> dict[str, Subset]:
    if isinstance(given, Subset):
        return {given.method: given}
    if isinstance(given, pd.DataFrame):
        given = given["subset"].dropna()
    pairs = given.items() if hasattr(given, "items") else ((s.method, s) for s in given)
    return {str(label): subset for label, subset in pairs}


def _styles(labels: Iterable[Any]) -> list[dict[str, Any]]:
    """Markers as well as colours, so that lines differ in grey too."""
    others = ({"color": c, "marker": m} for c, m in zip(cycle(OTHER_COLOURS), cycle(_MARKERS)))
    free = chain([CHOSEN], others)
    return [_OWN_STYLES.get(label) or next(free) for label in labels]


def word_lengths(subsets: Subsets, ax: "Axes | None" = None) -> "Axes":
    """Word-length patterns side by side, for subsets or a table from `compare`.

    Examples
    --------
    >>> import ffdopt
    >>> ax = word_lengths(ffdopt.select([[0, 0], [0, 1], [1, 1]], 2))
    """
    ax = as_axes(ax)
    named = _subsets(subsets)
    width = 0.8 / len(named)
    hatches = cycle(["", "//", "..", "xx"])
    for i, ((label, subset), style) in enumerate(zip(named.items(), _styles(named), strict=True)):
        x = np.arange(1, subset.order + 1) - 0.4 + width * (i + 0.5)
        ax.bar(
            x,
            subset.gwlp,
            width,
            label=label,
            color=style["color"],
            hatch=next(hatches),
            edgecolor="w",
        )
    ax.set_xticks(range(1, max(subset.order for subset in named.values()) + 1))
    ax.set(xlabel="word length k", ylabel="$A_k$ (lower is better)")
    legend(ax)
    return ax


def trace(subsets: Subsets, ax: "Axes | None" = None) -> "Axes":
    """The incumbent and the bound over time, for subsets or a table from `compare`.

    Examples
    --------
    >>> import ffdopt
    >>> ax = trace(ffdopt.select([[0, 0], [0, 1], [1, 1]], 2))
    """
    ax = as_axes(ax)
    named = _subsets(subsets)
    for (label, subset), style in zip(named.items(), _styles(named), strict=True):
        line = subset.trace
        ax.step(line["seconds"], line["psi"], where="post", label=label, markevery=[-1], **style)
        ax.step(line["seconds"], line["lower_bound"], "--", where="post", color=style["color"])
    ax.plot([], [], "--", color="0.4", label="lower bound")
    ax.set(xlabel="seconds", ylabel="psi (lower is better)", xscale="log", ylim=(0, None))
    legend(ax)
    return ax


def psi_by_size(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Psi and its lower bound against size, for a table from `ffdopt.psi_by_size`.

    Examples
    --------
    >>> import ffdopt
    >>> ax = psi_by_size(ffdopt.psi_by_size([[0], [0], [0], [1]], [2, 3, 4]))
    """
    ax = as_axes(ax)
    table = table.sort_index()
    sizes = table.index
    psi = table["psi"]
    bound = table["lower_bound"]
    ax.fill_between(sizes, bound, psi, color="0.9", label="the optimum lies here")
    ax.plot(sizes, psi, "o-", color=CHOSEN["color"], label="psi found")
    ax.plot(sizes, bound, "--", color=TARGET["color"], label="lower bound")
    ax.set(xlabel="rows chosen", ylabel="psi (lower is better)", xscale="log", ylim=(0, None))
    ax.set_xticks(sizes, [str(size) for size in sizes])
    ax.set_xticks([], minor=True)
    legend(ax)
    return ax


def errors(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Each model's RMSE across environments, for a table from `evaluate`.

    Examples
    --------
    >>> import ffdopt
    >>> train, tests, _ = ffdopt.datasets.regression_environments(n_rows=200, random_state=0)
    >>> ax = errors(ffdopt.evaluate(train=train, tests=tests))
    """
    ax = as_axes(ax, 7.2)
    rmse = table.drop(columns=_SUMMARIES, errors="ignore")
    for (label, line), style in zip(rmse.iterrows(), _styles(rmse.index), strict=True):
        ax.plot(line.to_numpy(float), label=str(label), **style)
    ax.set_xticks(range(rmse.shape[1]), [str(name) for name in rmse.columns], parse_math=False)
    ax.set(xlabel="test environment", ylabel="RMSE (lower is better)")
    legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return ax


def _settings(table: pd.DataFrame) -> list[str]:
    lines = table.loc[:, :"psi"].iloc[:, :-1].to_dict("records")
    return [", ".join(f"{k}={v}" for k, v in line.items()) for line in lines] or ["default"]


def profile(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """A performance profile (Dolan and More 2002), for a table from `tune`.

    Each line is the share of runs that a setting proved within so many times the quickest's time.

    Examples
    --------
    >>> import ffdopt
    >>> ax = profile(ffdopt.tune([[0], [0], [1]], {"warm_start": [True, False]}, 2))
    """
    if table["runs"].nunique() > 1:
        raise ValueError("A profile needs the same runs for every setting. Run tune to its end.")
    seconds = np.array(
        [
            [s.seconds if s.status == "optimal" else np.inf for s in runs]
            for runs in table["subsets"]
        ]
    )
    ratios = seconds / np.nan_to_num(seconds.min(axis=0), posinf=1.0)
    end = 1.2 * ratios[np.isfinite(ratios)].max(initial=2)
    labels = _settings(table)
    ax = as_axes(ax, 5.5 + max(map(len, labels)) / 13)
    for label, line, style in zip(labels, ratios, _styles(labels), strict=True):
        x = np.unique([1, *line[np.isfinite(line)], end])
        ax.step(
            x, (line <= x[:, None]).mean(axis=1), where="post", label=label, markevery=[0], **style
        )
    ax.set(xlabel="time to proof, as a multiple of the quickest", ylabel="share of runs proved")
    ax.set(xscale="log", ylim=(-0.03, 1.03))
    legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return ax


def sweep(table: pd.DataFrame, figure: str = "psi", ax: "Axes | None" = None) -> "Axes":
    """One figure of a table from `tune`, with its spread over seeds, for each setting.

    Examples
    --------
    >>> import ffdopt
    >>> ax = sweep(ffdopt.tune([[0], [0], [1]], {"warm_start": [True, False]}, 2), "seconds")
    """
    check_choice("figure", figure, [name for name in table.columns if f"{name}_sd" in table])
    labels = _settings(table)
    ax = as_axes(ax, 4.5 + max(map(len, labels), default=0) / 13, 1.2 + 0.3 * len(table))
    y = -np.arange(len(table))
    spread = table[f"{figure}_sd"].fillna(0)
    ax.errorbar(table[figure], y, xerr=spread, fmt="o", color=CHOSEN["color"], capsize=3)
    ax.set_yticks(y, labels, parse_math=False)
    ax.set(xlabel=f"{figure.replace('_', ' ')} (mean and sd over seeds)", xlim=(0, None))
    ax.set_xlim(right=1.08 * ax.get_xlim()[1])
    ax.set_ylim(-len(table) + 0.5, 0.5)
    return ax
