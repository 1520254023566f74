import numpy as np
import pandas as pd
import pytest

import ffdopt

COLUMNS = {
    "unused category": pd.Categorical(["a", "b"], categories=["b", "unused", "a"]),
    "time zone": pd.to_datetime(["2024-03-01 08:30", "2024-06-01 09:00"]).tz_localize("Asia/Tokyo"),
    "day": pd.to_datetime(["2024-03-01", "2024-06-01"]).date,
    "period": pd.PeriodIndex(["2024Q1", "2024Q2"], freq="Q"),
    "duration": pd.to_timedelta([90, 1], unit="min"),
    "band": pd.cut([1, 9], [0, 5, 10, 15]),
    "none": ["a", None],
    "blank": ["a", " "],
    "nan": [0.1, np.nan],
    "NA": pd.array([True, None]),
    "NaT": pd.to_datetime(["2024-03-01", None]),
    "single": np.float32([0.1, 0.7]),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_columns_own_counts_serve_as_shares(name):
    X = pd.DataFrame({"wave": pd.Series(COLUMNS[name]).repeat(10).reset_index(drop=True)})
    census = X.iloc[7:11]
    for target in (
        {"wave": census["wave"].value_counts(dropna=False)},
        {"wave": census.value_counts(dropna=False)},
        census["wave"].value_counts(dropna=False, normalize=True),
    ):
        subset = ffdopt.select(X, 8, target=target, missing="level", method="greedy")
        assert (subset.indices < 10).sum() == 6


def test_a_share_for_gaps_needs_them_as_a_level():
    X = pd.DataFrame({"sex": ["f", "m", None] * 3})
    with pytest.raises(ValueError, match="missing='level'"):
        ffdopt.select(X, 2, target={"sex": X["sex"].value_counts(dropna=False)}, missing="drop")
