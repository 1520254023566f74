"""The main job, end to end, on a table that scikit-learn bundles."""

from typing import Any

from sklearn.datasets import load_diabetes
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import train_test_split

import ffdopt

_SIZE = 64
_SECONDS = 5


def demo() -> int:
    X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    X, X_test, y, y_test = train_test_split(X, y, random_state=0)
    print(
        f"Diabetes (Efron et al. 2004): choosing {_SIZE} of {len(X)} rows by MIP, {_SECONDS} s.\n"
    )
    model = ffdopt.BSSPRegressor(size=_SIZE, method="mip", time_limit=_SECONDS).fit(X, y)
    by_chance = ffdopt.BSSPRegressor(size=_SIZE, method="random").fit(X, y)
    print(model.subset_, end="\n\n")
    lines: dict[str, tuple[float, Any]] = {
        "all rows": (
            ffdopt.psi(ffdopt.Encoder().fit_transform(X)),
            ffdopt.baselines.LassoRegressor().fit(X, y),
        ),
        "random rows": (by_chance.subset_.psi, by_chance),
        "chosen rows": (model.subset_.psi, model),
    }
    print(f"{'':<12}{'psi':>8}{'held-out RMSE':>16}")
    for name, (psi, fitted) in lines.items():
        error = root_mean_squared_error(y_test, fitted.predict(X_test))
        print(f"{name:<12}{psi:>8.3f}{error:>16.1f}")
    print(f"{'lower bound':<12}{model.subset_.lower_bound:>8.3f}")
    print("\nThe held-out rows share the training bias, so balance is not expected to lower RMSE.")
    return 0
