import numpy as np
import pytest
from scipy.stats import hypergeom

from ffdopt._problem.random_fill import draw_rows


@pytest.mark.parametrize("total", [1000, 1_000_000, 500_000_000])
def test_a_draw_is_hypergeometric_at_any_size(total):
    available = np.array([2, 3, 5]) * total // 10
    size = total // 4
    rng = np.random.default_rng(0)
    draws = np.array([draw_rows(rng, available, size) for _ in range(400)])
    expected = hypergeom(float(total), available.astype(float), float(size))
    assert (draws.sum(axis=1) == size).all()
    assert (np.abs(draws.mean(axis=0) - expected.mean()) < 0.2 * expected.std()).all()
    assert draws.std(axis=0) == pytest.approx(expected.std(), rel=0.15)
