from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import pair_terms, psi_of, tables

import ffdopt
from ffdopt._measure.even import lengths as measure
from ffdopt._measure.even import moments
from ffdopt._measure.even.hamming import HammingMeasure
from ffdopt._measure.word_weights import WordWeights
from ffdopt._sample import Sample


def plain(levels, order, rho=0.9):
    return WordWeights(levels, order, rho, np.ones(len(levels)))


def test_the_twelve_run_plackett_burman_design():
    """The generator is Plackett and Burman's (1946); the word lengths agree with OApackage."""
    generator = [1, 1, 0, 1, 1, 1, 0, 0, 0, 1, 0]
    design = [*(np.roll(generator, shift) for shift in range(11)), [0] * 11]
    assert ffdopt.gwlp(design, 6) == pytest.approx([0, 0, 55 / 3, 110 / 3, 88 / 3, 88 / 3])


def test_taguchis_mixed_array_of_eighteen_runs():
    """The array is DoE.base's L18 (Groemping); the word lengths agree with OApackage."""
    runs = """
        00000000 00111111 00222222 01001122 01112200 01220011 02010212 02121020 02202101
        10022110 10100221 10211002 11012021 11120102 11201210 12021201 12102012 12210120
    """
    array = [list(map(int, run)) for run in runs.split()]
    assert ffdopt.gwlp(array) == pytest.approx([0, 0, 28, 52.5, 52.5, 70, 33, 6])


def test_the_nordstrom_robinson_code():
    """It is the octacode's Gray map, and its word lengths are its own numbers of each weight."""
    cyclic = [[*np.roll([3, 1, 2, 1, 0, 0, 0], shift), 1] for shift in range(4)]
    octacode = np.array(list(product(range(4), repeat=4))) @ cyclic % 4
    code = np.hstack([octacode // 2, (octacode + 1) // 2 % 2])
    weights = {6: 112, 8: 30, 10: 112, 16: 1}
    assert ffdopt.gwlp(code) == pytest.approx([weights.get(k, 0) for k in range(1, 17)])


@given(tables(most_rows=30, most_columns=6, most_levels=5), st.integers(1, 7))
def test_every_route_equals_the_definition(codes, order):
    expected = pair_terms(codes, order).mean(axis=(1, 2))
    assert ffdopt.gwlp(codes, order) == pytest.approx(expected, abs=1e-10)
    patterns, counts = np.unique(codes.astype(np.uint8), axis=0, return_counts=True)
    for route in (measure._by_pairs, measure._by_grid, measure._by_margins):
        sums = route(patterns, counts, plain(codes.max(axis=0) + 1, len(expected)))
        assert np.array(sums, float) / len(codes) ** 2 == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("columns", [4, 7])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_moments_equal_the_definition(columns, order, monkeypatch):
    monkeypatch.setattr(moments, "_BLOCK_ROWS", 16)
    rng = np.random.default_rng(order)
    codes = rng.integers(2, size=(40, columns), dtype=np.uint8)
    counts = rng.integers(-2, 4, size=40)
    terms = pair_terms(codes.astype(int), order)
    route = moments.Moments(codes, plain(np.full(columns, 2), order, 0.7))
    assert route.squares(counts) == (terms @ counts @ counts).tolist()
    assert route.times(counts) == pytest.approx(0.7 ** np.arange(1, order + 1) @ (terms @ counts))


def test_a_wide_table_is_multiplied_and_scored_by_moments(monkeypatch):
    codes = np.random.default_rng(0).integers(2, size=(3000, 30), dtype=np.uint8)
    counts = np.random.default_rng(1).integers(3, size=3000)
    cells = HammingMeasure(Sample(codes, {}, np.ones(3000, int)), plain(np.full(30, 2), 2))
    expected = cells.block(np.arange(3000)) @ counts
    monkeypatch.setattr("ffdopt._measure.even.hamming._QUICK_WORK", 0)
    monkeypatch.delattr("ffdopt._measure.even.pair_classes.Pairs.classes")
    assert cells.times(counts) == pytest.approx(expected)
    assert cells.score(counts) == pytest.approx(counts @ expected / counts.sum() ** 2)


def test_more_columns_than_a_machine_word():
    codes = np.random.default_rng(0).integers(2, size=(40, 70))
    assert ffdopt.psi(codes, order=2) == pytest.approx(psi_of(codes, 2)(range(40)))


@pytest.mark.parametrize("coding", [(-1, 1), (1, 2), ("lo", "hi"), (False, True), (0.5, 7.25)])
def test_coding_does_not_matter(biased, coding):
    assert ffdopt.psi(np.array(coding)[biased]) == pytest.approx(ffdopt.psi(biased))


def test_levels_come_from_the_whole_table():
    X = [["a"], ["a"], ["b"], ["c"]]
    assert ffdopt.gwlp(X, rows=[0, 1]).tolist() == [2]
    assert ffdopt.gwlp(X, rows=[True, True, False, False]).tolist() == [2]
    assert ffdopt.gwlp(X[:2]).tolist() == [0]


@pytest.mark.parametrize("value", [0, 1, -1, True, False])
def test_a_lone_binary_value_is_one_of_two_levels(value):
    assert ffdopt.gwlp([[value]] * 3).tolist() == [1]


def test_a_continuous_column_points_to_the_encoder():
    X = pd.DataFrame({"dose": np.linspace(0, 1, 30), "sex": [0, 1] * 15})
    with pytest.raises(ValueError, match=r"'dose' looks continuous.*Encoder"):
        ffdopt.psi(X)
    assert ffdopt.gwlp(ffdopt.Encoder().fit_transform(X))[0] == 0


@pytest.mark.parametrize("rows", [[], [9], [-1], [0.5], [True]])
def test_bad_rows(rows):
    with pytest.raises((ValueError, TypeError), match="rows"):
        ffdopt.psi([[0], [1]], rows=rows)
