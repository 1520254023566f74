"""How independent some rows are, and how like a target, computed without the package."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.stats import ks_2samp

_MOST_ENERGY_ROWS = 6000


def worst_ks(rows: np.ndarray, target: np.ndarray) -> float:
    return float(ks_2samp(rows, target, method="asymp").statistic.max())


def independence(rows: pd.DataFrame, table: pd.DataFrame) -> dict[str, float]:
    rows, table = np.asarray(rows, float), np.asarray(table, float)
    r = np.abs(np.corrcoef(rows.T)[np.triu_indices(rows.shape[1], 1)])
    spread = (rows.std(axis=0) / table.std(axis=0)).min()
    return {"mean r": r.mean(), "largest r": r.max(), "KS": worst_ks(rows, table), "spread": spread}


def likeness(rows: pd.DataFrame, target: pd.DataFrame) -> dict[str, float]:
    target = np.asarray(target, float)
    rows = (np.asarray(rows, float) - target.mean(axis=0)) / target.std(axis=0)
    target = (target - target.mean(axis=0)) / target.std(axis=0)
    energy = np.nan
    if len(target) <= _MOST_ENERGY_ROWS:
        energy = (
            2 * cdist(rows, target).mean() - cdist(rows, rows).mean() - cdist(target, target).mean()
        )
    return {
        "SMD": np.abs(rows.mean(axis=0)).max(),
        "KS": worst_ks(rows, target),
        "r error": np.abs(np.corrcoef(rows.T) - np.corrcoef(target.T)).max(),
        "energy": energy,
    }
