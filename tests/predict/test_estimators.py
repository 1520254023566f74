import pickle

import numpy as np
import pandas as pd
import pytest
from imblearn.pipeline import make_pipeline as imblearn_pipeline
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import ffdopt
from ffdopt import BalancedSampler, BSSPClassifier, BSSPRegressor, baselines


def expected_failures(estimator):
    """The BSSP estimators and the encoder have none."""
    if not isinstance(estimator, baselines.LassoClassifier):
        return {}
    reason = "liblinear stops further from its optimum than the check's 1e-7"
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")
    }


@pytest.mark.filterwarnings("ignore::ffdopt.DataWarning")
@parametrize_with_checks(
    [
        BSSPRegressor(method="greedy"),
        BSSPClassifier(method="greedy"),
        BSSPRegressor(method="greedy", pool=True),
        BSSPRegressor(target="independent", ess=0.5),
        BSSPClassifier(confounders=[0], ess=0.5),
        BSSPRegressor(target="independent", method="greedy"),
        ffdopt.Encoder(),
        baselines.LassoRegressor(),
        baselines.LassoClassifier(),
        baselines.GBR(),
        baselines.DWR(baselines.LassoClassifier()),
        baselines.SRDO(classifier=LogisticRegression()),
    ],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.fixture
def study():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "dose": rng.normal(size=300),
            "site": rng.choice(list("ABC"), 300),
            "old": rng.random(300) < 0.3,
        }
    )
    return X, 2 * X["dose"] + X["site"].map({"A": 0, "B": 3, "C": 6}) - X["old"]


def test_it_fits_on_the_subset_alone(biased):
    y = np.random.default_rng(0).normal(size=600)
    model = BSSPRegressor(LinearRegression(), 32).fit(biased, y)
    rows = model.subset_.indices
    assert model.estimator_.coef_ == pytest.approx(
        LinearRegression().fit(biased[rows], y[rows]).coef_
    )


def test_pooling_weights_the_last_step_of_a_pipeline(biased):
    y = np.random.default_rng(0).normal(size=600)
    inner = make_pipeline(StandardScaler(), LinearRegression())
    model = BSSPRegressor(inner, 32, pool=True).fit(biased, y)
    expected = LinearRegression().fit(biased, y, model.subset_.weights).predict(biased)
    assert model.predict(biased) == pytest.approx(expected)
    with pytest.raises(ValueError, match="takes no sample_weight"):
        BSSPRegressor(KNeighborsRegressor(), 32, pool=True).fit(biased, y)


def test_relaxed_weights_balance_what_whole_rows_cannot(biased):
    y = biased[:, 0] * biased[:, 1]
    model = BSSPRegressor(LinearRegression(), 7, pool="relaxed", order=3).fit(biased, y)
    assert model.estimator_.coef_ == pytest.approx([0.5, 0.5, 0, 0, 0, 0], abs=1e-3)
    with pytest.raises(ValueError, match="cannot honour quotas"):
        model.set_params(groups=biased[:, 0], quotas="equal").fit(biased, y)


def test_text_columns_pickling_and_grid_search(study):
    search = GridSearchCV(BSSPRegressor(), {"size": [24, 48], "pool": [False, True]}, cv=2)
    model = pickle.loads(pickle.dumps(search.fit(*study).best_estimator_))
    assert model.score(*study) > 0.99
    assert model.subset_.size == search.best_params_["size"]


def test_changes_at_prediction(study):
    X, y = study
    model = BSSPRegressor(LinearRegression(), 24).fit(X, y)
    assert model.predict(X[["old", "site", "dose"]]) == pytest.approx(y)
    with pytest.warns(ffdopt.DataWarning, match="'site' has levels that fit did not see: 'D'"):
        assert model.predict(X.assign(site="D")) == pytest.approx(model.predict(X.assign(site="B")))
    with pytest.raises(ValueError, match="lacks column 'old'"):
        model.predict(X.drop(columns="old"))
    with pytest.raises(ValueError, match=r"Missing values.*'dose' \(300\)"):
        model.predict(X.assign(dose=np.nan))


def test_missing_values_in_fit(study):
    X, y = study
    X = X.assign(dose=X["dose"].mask(X.index < 100))
    dropping = BSSPRegressor(size=24, missing="drop", columns=["site", "old"]).fit(X, y)
    assert dropping.subset_.indices.min() >= 100
    assert np.isfinite(BSSPRegressor(size=36, missing="level").fit(X, y).predict(X)).all()
    with pytest.raises(ValueError, match="y has 1 missing"):
        BSSPRegressor().fit(study[0], y.mask(y.index == 3))


def test_advice_fits_an_estimator(study):
    X, y = study
    with pytest.raises(ValueError, match=r"looks like an id\. Drop it from X"):
        BSSPRegressor(columns=["old"]).fit(X.assign(id=X.index.map("p{}".format)), y)
    with pytest.raises(ValueError, match="y must hold numbers"):
        BSSPRegressor().fit(X, X["site"])


def test_a_limit_column_is_no_feature(study):
    X, y = study
    model = BSSPRegressor(size=24, method="search", groups="patient", max_per_group=1)
    model.fit(X.assign(patient=np.arange(300) // 10), y)
    assert len(set(model.subset_.indices // 10)) == 24
    assert model.score(X, y) > 0.99


@pytest.mark.parametrize("pool", [False, True])
def test_every_class_is_kept(biased, pool):
    y = np.array(["rare", "rarer"] + ["a", "b"] * 299)
    model = BSSPClassifier(size=16, pool=pool).fit(biased, y)
    assert set(y[model.subset_.indices]) == set(model.classes_) == set(y)
    assert model.subset_.size == 16
    with pytest.raises(ValueError, match="Raise it to 4"):
        BSSPClassifier(size=3).fit(biased, y)
    with pytest.warns(ffdopt.DataWarning, match="lack a class"):
        assert len(BSSPClassifier(method="ffd").fit(biased, y).classes_) == 4


def test_bare_quotas_stratify_by_class(biased):
    y = pd.Series(np.arange(600) < 60, dtype="boolean")
    assert y[BSSPClassifier(size=40, quotas="equal").fit(biased, y).subset_.indices].sum() == 20
    assert BalancedSampler(40, quotas="proportional").fit_resample(biased, y)[1].sum() == 4


def test_the_sampler_in_a_regression_pipeline(biased):
    y = np.random.default_rng(0).normal(size=600)
    pipeline = imblearn_pipeline(BalancedSampler(32), LinearRegression()).fit(biased, y)
    rows = pipeline[0].sample_indices_
    expected = LinearRegression().fit(biased[rows], y[rows]).predict(biased)
    assert len(rows) == 32
    assert pipeline.predict(biased) == pytest.approx(expected)


def test_the_lasso_penalty_is_a_share_of_the_one_that_zeroes_all(study):
    X, y = study
    assert baselines.LassoRegressor(1).fit(X, y).coef_ == pytest.approx(0, abs=1e-9)
    assert baselines.LassoRegressor(0.98).fit(X, y).coef_.any()
    assert baselines.LassoClassifier(1).fit(X, y > 3).coef_ == pytest.approx(0, abs=1e-2)


@pytest.mark.parametrize("baseline", [baselines.GBR, baselines.DWR, baselines.SRDO])
def test_reweighting_removes_most_confounding(biased, baseline):
    weights = baseline().fit(biased, biased[:, 0]).weights_
    loss = ffdopt.metrics.balancing_loss
    assert loss(biased, weights=weights) < 0.05 * loss(biased)


@pytest.mark.parametrize("baseline", [baselines.GBR, baselines.DWR])
def test_gradients_match_finite_differences(biased, baseline):
    rng = np.random.default_rng(0)
    loss = baseline()._loss(biased.astype(float), ~np.eye(6, dtype=bool))
    weights, other = rng.dirichlet(np.ones(600), 2)
    step = 1e-6 * (other - weights)
    assert loss(weights + step)[0] - loss(weights)[0] == pytest.approx(
        loss(weights)[1] @ step, 1e-3
    )
