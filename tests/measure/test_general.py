"""The general measure against a literal sum over its words."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import as_levels, mixed_table, tables, tiny
from scipy.spatial.distance import cdist

import ffdopt
from ffdopt._input.options import Options
from ffdopt._input.task import read_task
from ffdopt._measure.explicit import basis
from ffdopt._measure.explicit import measure as general
from ffdopt._measure.linear.squares import squares_of


def contrasts(column, source, clip):
    """Any orthonormal set will do, so this one comes from a QR factorisation."""
    if column.dtype.kind == "f":
        own, theirs = (
            ((c - source.mean()) / source.std(ddof=0)).clip(-clip, clip) for c in (column, source)
        )
        return ((own - theirs.mean()) / theirs.std(ddof=0)).to_numpy()[:, None]
    shares = source.value_counts(normalize=True)
    root = np.sqrt(shares.to_numpy())
    table = np.linalg.qr(np.column_stack([root, np.eye(len(root))]))[0][:, 1:] / root[:, None]
    return table[shares.index.get_indexer(column)]


def literal_psi(X, rows, source, joint, order, against=(), share=1, importance=None):
    factor = dict.fromkeys(X, 1) | (importance or {})
    amplitudes = basis.AmplitudeParams.joint if joint else basis.AmplitudeParams.independent
    energy = joint and order > 1 and not against
    clip = 3 if order > 2 else np.inf
    scores = [{c: contrasts(t[c], source[c], clip) for c in X} for t in (X.iloc[rows], source)]
    total = 0.0
    for name in against or X:
        plain = [contrasts(t[name], source[name], np.inf) for t in (X.iloc[rows], source)]
        words = [amplitudes[0] * u for u in plain]
        if X[name].dtype.kind == "f":
            k = np.arange(1, 13)
            values = [t[[name]].to_numpy() for t in (X.iloc[rows], source)]
            ranks = [(np.sign(v - values[1].T).mean(axis=1, keepdims=True) + 1) / 2 for v in values]
            waves = [amplitudes[2] * np.sqrt(2 / k) * np.cos(np.pi * k * rank) for rank in ranks]
            words = [
                np.hstack(parts)
                for parts in zip(words, [amplitudes[1] * u**2 for u in plain], waves, strict=True)
            ]
        total += 0.9 * factor[name] * ((words[0].mean(axis=0) - words[1].mean(axis=0)) ** 2).sum()
    for k in range(2, order + 1):
        for word in (w for w in combinations(X, k) if not against or set(w) & set(against)):
            for places in product(*(range(scores[0][c].shape[1]) for c in word)):
                ours, theirs = (
                    np.prod([s[c][:, i] for c, i in zip(word, places, strict=True)], axis=0).mean()
                    for s in scores
                )
                weight = (
                    0.9 * basis.AmplitudeParams.joint_contrast ** (2 * energy)
                ) ** k * share ** (k - 1)
                total += weight * np.prod([factor[c] for c in word]) * (ours - joint * theirs) ** 2
    if energy:
        a, b = (
            np.hstack([u * np.sqrt(factor[c] / u.shape[1]) for c, u in s.items()]) for s in scores
        )
        distance = 2 * cdist(a, b).mean() - cdist(a, a).mean() - cdist(b, b).mean()
        total += 0.81 * basis.AmplitudeParams.energy_weight * distance
    return total


@pytest.fixture(params=["stored", "by blocks"])
def either_form(request, monkeypatch):
    if request.param == "by blocks":
        monkeypatch.setattr(general, "_MOST_STORED", 0)


@pytest.mark.usefixtures("either_form")
@pytest.mark.parametrize("against", [(), ("site",), ("dose", "sex")])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("target", ["independent", "representative", "table"])
@pytest.mark.filterwarnings("ignore:With order=1")
def test_psi_is_the_sum_over_words(target, order, against):
    X = mixed_table(60)
    source = X.iloc[:40] if target == "table" else X
    rows = [1, 4, 5, 11, 20, 31, 38]
    options = {"target": source if target == "table" else target, "against": list(against) or None}
    for importance in (None, {"dose": 5, "site": 0.3}):
        joint = target != "independent"
        expected = literal_psi(X, rows, source, joint, order, against, importance=importance)
        found = ffdopt.psi(X, order, rows=rows, importance=importance, **options)
        assert found == pytest.approx(expected, rel=1e-7)


@pytest.mark.usefixtures("either_form")
@pytest.mark.parametrize("target", ["even", "independent", "representative"])
def test_every_view_of_k_agrees(target):
    measure = read_task(mixed_table(30), Options(target=target, bins=None, order=3)).problem.measure
    counts = np.arange(30) % 3
    K = measure.block(np.arange(30))
    assert counts @ K @ counts / 30**2 == pytest.approx(measure.score(counts))
    assert measure.times(counts) == pytest.approx(K @ counts)
    assert measure.diagonal == pytest.approx(np.diag(K))
    assert measure.block(np.array([7]))[0] == pytest.approx(K[7])
    assert measure.distances()[2, 9] == pytest.approx((K[2, 2] + K[9, 9]) / 2 - K[2, 9], rel=1e-5)
    words = measure.words()
    weights = measure.word_weights.weights(words.columns)
    assert weights @ words.imbalance(counts) ** 2 == pytest.approx(counts @ K @ counts)


@tiny
@given(tables(most_rows=20, most_levels=4), st.integers(1, 4))
def test_even_levels_give_the_word_length_pattern(codes, order):
    problem = read_task(as_levels(codes), Options(order=order)).problem
    explicit = general.ExplicitMeasure.of(
        problem.measure.cells, problem.target, problem.measure.word_weights
    )
    assert explicit.parts(problem.high) == pytest.approx(ffdopt.gwlp(codes, order), abs=1e-10)


@tiny
@given(
    tables(most_rows=20),
    st.sampled_from(["even", "independent", "representative"]),
)
def test_tables_add_up_to_psi(codes, target):
    problem = read_task(as_levels(codes), Options(order=4, target=target)).problem
    counts = np.minimum(problem.high, 1 + np.arange(problem.n_cells) % 2) - (
        np.arange(problem.n_cells) == 0
    )
    squares = squares_of(problem.measure, problem.target)
    total = sum(
        t.weight @ (np.bincount(t.of_cell, counts, len(t.share)) / counts.sum() - t.share) ** 2
        for t in squares.tables
    )
    assert not squares.left.any()
    assert total == pytest.approx(problem.psi(counts), abs=1e-9)


def test_dates_are_numbers():
    X = mixed_table(40)
    dated = X.assign(dose=pd.Timestamp("2020-01-01") + pd.to_timedelta(X["dose"], "D"))
    expected = ffdopt.psi(X, rows=range(9), target="independent")
    assert ffdopt.psi(dated, rows=range(9), target="independent") == pytest.approx(expected)


def embeddings(n_rows, n_columns):
    rng = np.random.default_rng(0)
    common = rng.normal(size=(n_rows, 8)) @ rng.normal(size=(8, n_columns)) / 3
    return pd.DataFrame(common + rng.normal(size=(n_rows, n_columns))).add_prefix("x")


@pytest.mark.parametrize(("width", "share"), [(24, 1), (30, 0.64)])
def test_products_count_less_in_a_wide_miniature_only(width, share):
    X = embeddings(50, width)
    rows = list(range(9))
    expected = literal_psi(X, rows, X, True, 2, share=share)
    assert ffdopt.psi(X, rows=rows, target="representative") == pytest.approx(expected, rel=1e-7)
    expected = literal_psi(X, rows, X, False, 2)
    assert ffdopt.psi(X, rows=rows, target="independent") == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("width", [120, 460])
def test_a_wide_miniature_keeps_each_column(width):
    X = embeddings(300, width)
    X = (X - X.mean()) / X.std()
    options = {"target": "representative", "method": ffdopt.Search(steps=1000)}
    chosen = ffdopt.select(X, 40, **options).take(X)
    by_columns_alone = ffdopt.select(X, 40, order=1, **options).take(X)
    smd = chosen.mean().abs().mean()
    assert smd < 1.25 * by_columns_alone.mean().abs().mean()
    assert smd < 0.6 * X.sample(40, random_state=0).mean().abs().mean()
    assert chosen.std().mean() == pytest.approx(1, abs=0.03)


def check_distances(measure):
    features = measure.features()
    expected = cdist(features, features, "sqeuclidean") / 2
    found = measure.distances()
    assert found.dtype == np.float32
    fits = expected < np.finfo(np.float32).max
    assert np.isposinf(found[~fits]).all()
    assert found[fits] == pytest.approx(expected[fits], rel=1e-4, abs=1e-5 * np.median(expected))


@pytest.mark.usefixtures("either_form")
@pytest.mark.parametrize("wild", [99999, 1.7e18])
@pytest.mark.parametrize("target", ["independent", "representative", "table", "wild table"])
def test_a_wild_value_leaves_the_numbers_accurate(target, wild):
    X = mixed_table(40).join(embeddings(40, 6))
    X.loc[0, "dose"] = wild
    source = {"table": X.iloc[1:], "wild table": X.iloc[:35]}.get(target, X)
    given = source if "table" in target else target
    for rows in ([1, 4, 5, 11, 20], [0, 4, 5, 11, 20]):
        expected = literal_psi(X, rows, source, target != "independent", 2)
        assert ffdopt.psi(X, rows=rows, target=given) == pytest.approx(expected, rel=1e-6)
    measure = read_task(X, Options(target=given, importance={"age": 3})).problem.measure
    check_distances(measure)
    features = measure.features()
    counts = (measure.cells.numbers[0] < wild) * np.arange(40) % 3
    assert measure.times(counts) == pytest.approx(features @ (counts @ features), rel=1e-7)
    assert measure.diagonal == pytest.approx((features**2).sum(axis=1))


@pytest.mark.filterwarnings("ignore:The target is out of reach")
def test_a_far_target_leaves_the_distances_accurate():
    X = embeddings(30, 2)
    check_distances(read_task(X + 1000, Options(target=X * 50 + 50_000)).problem.measure)


@pytest.mark.parametrize("wild", [3.4e38, -1.7e308])
def test_the_largest_numbers_give_a_finite_psi(wild):
    X = embeddings(20, 2) / 10
    target = X.iloc[1:].copy()
    tame = ffdopt.psi(X, rows=[1, 2], target=target)
    X.iloc[0, 0] = wild
    assert 1e100 < ffdopt.psi(X, rows=[0, 1], target=target) < np.inf
    assert ffdopt.psi(X, rows=[1, 2], target=target) == pytest.approx(tame)
