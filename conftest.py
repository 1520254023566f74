import os
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

os.environ["FFDOPT_OFFLINE"] = "1"
os.environ["MPLBACKEND"] = "Agg"
# For the workers of a parallel run, whose idle threads would take each other's cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def biased():
    """600 rows of six two-level columns that lean on one hidden factor."""
    rng = np.random.default_rng(0)
    return (rng.normal(size=(600, 6)) + rng.normal(size=(600, 1)) > 0.3).astype(int)


@pytest.fixture
def hard():
    """Ten columns, on which no method finds a proof."""
    rng = np.random.default_rng(1)
    return (rng.normal(size=(1500, 10)) + rng.normal(size=(1500, 1)) > 0).astype(int)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
