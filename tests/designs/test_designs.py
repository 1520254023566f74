from itertools import combinations, product

import numpy as np
import pytest
from oracle import literal_matches, psi_of, subsets

import ffdopt
from ffdopt import FFD, MIP, fractional_factorial
from ffdopt._designs import rearrangements


def resolution(design):
    return next((k for k, a in enumerate(ffdopt.gwlp(design), 1) if a), np.inf)


# From the FrF2 catalogue (Groemping), after Chen, Sun and Wu 1993 and Xu 2009.
# By resolution: the most factors, up to 30, that fit in 4, 8, 16, ... runs.
MOST_FACTORS = {
    3: (3, 7, 15, 30),
    4: (2, 4, 8, 16, 30),
    5: (2, 3, 5, 6, 8, 11, 17, 23, 30),
    6: (2, 3, 4, 6, 7, 9, 12, 18, 24, 30),
    7: (2, 3, 4, 5, 7, 8, 9, 11, 15, 23, 24),
}
# By runs and a first number of factors: A_4 at resolution IV, as factors are added one by one.
FEWEST_WORDS = {
    (32, 7): "1 3 6 10 25 38 55 77 105 140",
    (64, 9): "1 2 4 6 14 22 30 43 59 78 100 125 204 250 304 365 435 515 605 706",
    (128, 12): "1 2 3 7 10 15 20 27 36 51 65 83 102 124 152 180 210 266 335 391",
}
# By runs and factors: A_3 to A_5 of the minimum-aberration design.
LEAST_ABERRATION = {
    (8, 5): (2, 1, 0),
    (8, 7): (7, 7, 0),
    (16, 6): (0, 3, 0),
    (16, 9): (4, 14, 8),
    (32, 7): (0, 1, 2),
    (32, 10): (0, 10, 16),
    (32, 16): (0, 140, 0),
    (64, 9): (0, 1, 4),
    (64, 12): (0, 6, 24),
    (128, 10): (0, 0, 3),
    (128, 13): (0, 2, 16),
}


def test_some_published_designs():
    for (runs, factors), lengths in LEAST_ABERRATION.items():
        assert tuple(ffdopt.gwlp(fractional_factorial(factors, runs=runs), 5)[2:]) == lengths


@pytest.mark.parametrize("wanted", MOST_FACTORS)
def test_run_sizes_are_the_published_minimum(wanted):
    most = MOST_FACTORS[wanted]
    for factors in range(3, most[-1] + 1):
        design = fractional_factorial(factors, wanted)
        assert design.shape == (4 << np.searchsorted(most, factors), factors)
        assert resolution(design) >= wanted


def test_aberration_is_the_published_minimum():
    for (runs, first), counts in FEWEST_WORDS.items():
        for factors, words in enumerate(map(int, counts.split()), first):
            design = fractional_factorial(factors, runs=runs)
            assert ffdopt.gwlp(design, 4).tolist() == [0, 0, 0, words]


@pytest.mark.parametrize(
    ("factors", "wanted", "runs"), [(1, 5, 2), (3, 5, 8), (7, 3, 8), (23, 5, 512), (60, 4, 128)]
)
def test_known_designs(factors, wanted, runs):
    design = fractional_factorial(factors, wanted)
    assert design.shape == (runs, factors)
    assert resolution(design) >= wanted


def test_an_impossible_request_says_what_is_possible():
    with pytest.raises(ValueError, match="possible run counts are 16, 32"):
        fractional_factorial(10, runs=8)
    with pytest.raises(ValueError, match="highest is resolution 6"):
        fractional_factorial(30, 9)


def table(columns, seed, rows=40):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=(rows, columns)) + 0.7 * rng.normal(size=(rows, 1)) > 0.3).astype(int)


IRREGULAR = np.random.default_rng(5).integers(2, size=(10, 5))[[*range(10), 0, 3]]
CASES = [
    (fractional_factorial(5, runs=8), True),
    (fractional_factorial(5, runs=8) ^ [1, 0, 0, 0, 1], False),
    (fractional_factorial(6, runs=16), False),
    (IRREGULAR, False),
    (IRREGULAR, True),
    (fractional_factorial(7, runs=16), False),
]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("design", "flips"), CASES)
def test_matching_equals_the_literal_loop(design, flips, seed):
    X = table(design.shape[1], seed)
    subset = ffdopt.select(X, method=FFD(2 * design - 1, flips))
    assert subset.psi == pytest.approx(min(map(psi_of(X, 4), literal_matches(X, design, flips))))
    assert subset.match.exhaustive
    assert subset.status == ("best_match" if subset.psi else "optimal")
    rebuilt = design[:, np.argsort(subset.permutation)] ^ subset.flips
    assert (rebuilt == subset.match.design).all()
    matched = np.delete(rebuilt, subset.match.unmatched, axis=0)
    assert sorted(matched.tolist()) == sorted(subset.take(X).tolist())


@pytest.mark.parametrize(
    ("design", "flips", "warm"),
    [
        *((*case, True) for case in (*CASES[:4], CASES[5])),
        # Cold, only the quick cases.
        (fractional_factorial(4, runs=8), True, False),
        (*CASES[1], False),
        (*CASES[3], False),
    ],
)
def test_the_permutation_mip_matches_the_most_runs(design, flips, warm):
    X = table(design.shape[1], 2, rows=25)
    matches = literal_matches(X, design, flips)
    most = max(map(len, matches))
    method = MIP(design=design, flips=flips, warm_start=warm, time_limit=300)
    subset = ffdopt.select(X, method=method)
    assert (subset.size, subset.match.matched, subset.status) == (most, most, "optimal")
    best = min(psi_of(X, 4)(rows) for rows in matches if len(rows) == most)
    assert subset.psi == pytest.approx(best)


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("least", [0, 3, 5, None])
def test_the_permutation_mip_at_a_size(least, warm):
    X = np.unique(table(4, 3, rows=24), axis=0)
    design = np.array(list(product(range(2), repeat=4)))[[0, 1, 2, 3, 4, 5, 8, 9]] ^ [1, 0, 0, 1]
    matches = [set(rows) for rows in literal_matches(X, design, False)]
    wanted = min(6, max(map(len, matches))) if least is None else least
    allowed = [r for r in subsets(len(X), 6) if any(len(m & set(r)) >= wanted for m in matches)]
    subset = ffdopt.select(X, 6, method=MIP(design=design, min_matched=least, warm_start=warm))
    assert subset.psi == pytest.approx(min(map(psi_of(X, 4), allowed)))
    assert subset.match.matched >= wanted
    assert subset.status == "optimal"


@pytest.mark.parametrize("warm", [False, True])
def test_too_many_matches_wanted(warm):
    X = [[0, 0, 0], [1, 1, 1], [0, 0, 1], [1, 0, 1], [1, 1, 1]]
    method = MIP(design=fractional_factorial(3, 3), min_matched=4, warm_start=warm)
    with pytest.raises(ffdopt.InfeasibleError, match="No subset exists that matches 4"):
        ffdopt.select(X, 4, method=method)


def test_all_rearrangements_of_the_papers_design_are_listed():
    design = fractional_factorial(10)
    assert len(rearrangements.distinct_permutations(design, np.inf)) == 75_600
    assert len(rearrangements.distinct_flips(design)) == 8


def test_the_papers_design_is_found_in_any_order_of_its_columns():
    hidden = fractional_factorial(10)[:, np.random.default_rng(0).permutation(10)]
    subset = ffdopt.select(np.vstack([table(10, 0, rows=300), hidden]), method=FFD(flips=False))
    assert (subset.psi, subset.size) == (0, 128)


def test_many_columns_use_a_local_search_and_warn():
    X = table(18, 0, rows=500)
    with pytest.warns(ffdopt.DataWarning, match="matches are rare.*'search'"):
        subset = ffdopt.select(X, method="ffd", time_limit=0.3)
    assert (subset.match.exhaustive, subset.status) == (False, "time_limit")
    assert set(map(tuple, subset.take(X))) <= set(map(tuple, subset.match.design))


def test_size_chooses_the_run_count():
    X = np.array(list(product(range(2), repeat=6)))
    subset = ffdopt.select(X, 16, method="ffd")
    assert subset.gwlp.tolist() == [0, 0, 0, 3]
    signs = 2 * subset.take(X) - 1
    assert not any(signs[:, word].prod(axis=1).sum() for word in combinations(range(6), 3))


def test_refusals(biased):
    with pytest.raises(ValueError, match="size=20 chooses the design"):
        ffdopt.select(biased, 20, method="ffd")
    with pytest.raises(ValueError, match="cannot honour include"):
        ffdopt.select(biased, method="ffd", include=[0])
    with pytest.raises(ValueError, match=r"'site' has 3.*'search'"):
        ffdopt.select({"site": list("abcabc"), "x": [0, 1] * 3}, method="ffd")
    with pytest.raises(ValueError, match="design has 3 columns, but 6"):
        ffdopt.select(biased, method=FFD(fractional_factorial(3)))
    with pytest.raises(ValueError, match="column 0 holds 0, 1, 2"):
        FFD([[0], [1], [2]])
