import io

import matplotlib
import pytest
from oracle import mixed_table

import ffdopt
from ffdopt import plot


def drawn(ax):
    picture = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture, format="svg")
    return picture.getvalue()


def test_names_are_drawn_as_written():
    name = "_from $5 to $10"
    X = mixed_table(100).rename(columns={"dose": name})
    subset = ffdopt.select(X, 20, target="representative", method="greedy")
    axes = [plot.love(subset), plot.distributions(subset)[0], plot.trace({name: subset})]
    for ax in (*axes, plot.word_lengths({name: subset}), ffdopt.split(X, 2).plot()):
        assert f">{name}<" in drawn(ax)


def test_the_pictures_show_the_results_own_figures():
    X = mixed_table(100)
    result = ffdopt.reweight(X)
    marks = plot.love(result).collections[-1].get_offsets()[:, 0]
    assert marks.max() == result.figures.loc["worst SMD", "weighted"]
    bars = plot.distributions(result, "sex")[0].patches
    assert bars[0].get_height() == pytest.approx(result.weights[X["sex"] == "f"].sum() / 100)


def test_the_correlation_map_takes_levels_and_gaps_as_the_figures_do():
    X = mixed_table(100)
    X.loc[::3, "dose"] = None
    X["site"] = X["site"].map({"A": 7, "B": 1, "C": 3})
    options = {"missing": "level", "categorical": "site", "method": "greedy"}
    subset = ffdopt.select(X, 40, target="independent", **options)
    axes = plot.correlations(X, subset, y=X["site"], interactions=[("age", "sex")])
    before, after = (ax.images[0].get_array() for ax in axes)
    assert before[0, 1] == pytest.approx(X["dose"].corr(X["age"]))
    assert before[0, 4] == pytest.approx(X["dose"].corr(X["age"] * (X["sex"] == "m")))
    assert before[2, 5] == pytest.approx(1)
    for pair, value, _ in subset.report().pairs.to_numpy():
        assert abs(after[tuple(map(list(X).index, pair.split(" x ")))]) == pytest.approx(value)


def test_weights_for_rules_alone_are_drawn_by_their_misses():
    X = {"sex": list("fmmm") * 5}
    ax = ffdopt.reweight(X, require={"sex": {"f": 0.5, "m": 0.5}}).plot()
    drawn = {
        points.get_label(): points.get_offsets()[0, 0]
        for points in ax.collections
        if points.get_label() in ("before", "weighted")
    }
    assert drawn == pytest.approx({"before": 0.25, "weighted": 0}, abs=1e-8)
