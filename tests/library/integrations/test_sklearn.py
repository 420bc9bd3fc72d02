import pickle

import numpy as np
import pytest
from scipy import stats

pytest.importorskip("sklearn")
from sklearn.base import BaseEstimator, clone
from sklearn.datasets import load_iris
from sklearn.model_selection import GroupKFold, KFold, RandomizedSearchCV, cross_val_score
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
@pytest.mark.thorough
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


class Indifferent(BaseEstimator):
    def __init__(self, constant=None):
        self.constant = constant

    def fit(self, x, y):
        return self

    def score(self, x, y):
        return 0.0


def tried(given, count=12):
    """The values of `constant` that a search tries, which the estimator ignores."""
    search = TemperingSearchCV(Indifferent(), {"constant": given}, count, 2, random_state=0)
    return [settings["constant"] for settings in search.fit(X, Y).cv_results_["params"]]


def test_a_discrete_distribution_gives_only_what_it_can_draw():
    listed = stats.rv_discrete(values=([1, 3, 10, 50], [0.5, 0, 0.499, 0.001]))
    assert sorted(tried(listed)) == [1, 10, 50]
    assert sorted(tried(listed(loc=2))) == [3, 12, 52]

    class Even(stats.rv_discrete):
        def _pmf(self, k):
            return (k % 2 == 0) / 4

    assert sorted(tried(Even(a=0, b=6))) == [0, 2, 4, 6]


def test_a_heavy_tail_is_tried_where_its_draws_fall():
    values = tried(stats.zipf(1.5))
    assert min(values) == 1 and np.median(values) < 30 and {type(v) for v in values} == {int}


def test_an_object_with_only_rvs_and_a_long_range():
    class Layers:
        def rvs(self, random_state):
            return (10,) * random_state.randint(1, 4)

    assert sorted(tried(Layers())) == [(10,), (10, 10), (10, 10, 10)]
    values = tried(range(1, 20_000, 3))
    assert len(set(values)) == 12 and all(value % 3 == 1 for value in values)
    assert min(values) < 4000 and max(values) > 16_000


def test_the_space_may_have_scikit_learn_s_name():
    search = TemperingSearchCV(
        SVC(), param_distributions={"C": [1e-9, 1]}, cv=KFold(2, shuffle=True)
    )
    assert clone(search).fit(X, Y).best_params_ == {"C": 1}
    assert search.set_params(parameters={"C": [2]}).fit(X, Y).best_params_ == {"C": 2}
    for space in ({}, {"parameters": {"C": [1]}, "param_distributions": {"C": [2]}}):
        with pytest.raises(TypeError, match="param_distributions"):
            TemperingSearchCV(SVC(), **space).fit(X, Y)


class Recorder:
    def __init__(self):
        self.calls = []

    def setup(self, estimator, context):
        self.calls.append("setup")

    def on_fit_task_begin(self, estimator, context):
        self.calls.append(("begin", context.task_name, context.task_id, context.max_subtasks))

    def on_fit_task_end(self, estimator, context):
        self.calls.append(("end", context.task_name, context.task_id))

    def teardown(self, estimator, context):
        self.calls.append("teardown")


@pytest.mark.skipif(not hasattr(RandomizedSearchCV, "set_callbacks"), reason="needs version 1.9")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("values", [stats.uniform(1, 2), [-1, 1, 2]])
def test_callbacks_get_the_calls_that_a_randomized_search_gives_them(values):
    ours, theirs = Recorder(), Recorder()
    for search, recorder in ((TemperingSearchCV, ours), (RandomizedSearchCV, theirs)):
        search(SVC(), {"C": values}, n_iter=4, cv=2).set_callbacks(recorder).fit(X, Y)
    assert ours.calls == theirs.calls and len(ours.calls) > 15
