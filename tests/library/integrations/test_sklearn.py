import pickle

import numpy as np
import pytest
from scipy import stats

pytest.importorskip("sklearn")
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from tempering.integrations.sklearn import TemperingSearchCV

X, Y = load_iris(return_X_y=True)


@pytest.mark.parametrize(
    "parameters",
    [
        {"C": stats.loguniform(1e-4, 1e2), "gamma": stats.expon(), "degree": stats.randint(2, 4)},
        [{"kernel": ["linear"], "C": np.logspace(-4, 1, 30)}, {"class_weight": [None, {0: 2}]}],
        {
            "C": {"low": 1e-4, "high": 100, "scale": "log"},
            "kernel": ["rbf", "poly"],
            "degree": {"low": 2, "high": 4, "type": "int", "when": {"kernel": "poly"}},
        },
    ],
)
def test_it_stands_in_for_a_randomized_search(parameters):
    search = TemperingSearchCV(SVC(), parameters, 15, 3, random_state=0).fit(X, Y)
    assert len(search.cv_results_["params"]) == 15 and search.best_score_ > 0.96
    assert search.best_score_ == cross_val_score(SVC(**search.best_params_), X, Y, cv=3).mean()
    assert pickle.loads(pickle.dumps(search)).score(X, Y) > 0.95
    assert clone(search).fit(X, Y).best_params_ == search.best_params_


def test_a_small_grid_is_tried_once_on_the_same_folds_with_several_scores():
    pipeline, scoring = make_pipeline(StandardScaler(), SVC()), ["accuracy", "f1_macro"]
    grid = {"svc__cache_size": [100, 200, 300]}
    folds = KFold(3, shuffle=True)
    search = TemperingSearchCV(pipeline, grid, cv=folds, scoring=scoring, refit="f1_macro")
    assert len(set(search.fit(X, Y).cv_results_["split0_test_f1_macro"])) == 1
    assert len(search.cv_results_["params"]) == 3
    search.set_params(cv=GroupKFold(2)).fit(X, Y, groups=np.arange(150) % 4)
    assert search.n_splits_ == 2


@pytest.mark.filterwarnings("ignore")
def test_settings_that_fail_get_their_rows():
    results = TemperingSearchCV(SVC(), {"C": [-2, -1, 1, 2]}, cv=2).fit(X, Y).cv_results_
    failed = dict(zip(results["param_C"], np.isnan(results["mean_test_score"]), strict=True))
    assert failed == {-2: True, -1: True, 1: False, 2: False} and len(results["params"]) == 4
    with pytest.raises(ValueError, match="fits failed"):
        TemperingSearchCV(SVC(), {"C": [-2, -1]}, cv=2).fit(X, Y)
    with pytest.raises(TypeError, match=r"parameters\['kernel'\]"):
        TemperingSearchCV(SVC(), {"kernel": "rbf"}).fit(X, Y)
