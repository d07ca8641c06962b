import itertools
import subprocess
import sys

import numpy as np
import pytest
import sklearn
from scipy.spatial.distance import cdist
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import equicenter as ec
from equicenter.sklearn import RobustClustering

TOWN = ec.instances.town(150)
X, AGE = TOWN.points, TOWN.groups["age"]


def expected_failures(estimator):
    numbering = (
        "Clusters are numbered by row, and this check shuffles the rows. "
        "test_weights_equal_repeated_rows compares the costs instead."
    )
    failures = {"check_sample_weight_equivalence_on_dense_data": numbering}
    if estimator.metric == "precomputed":
        return {**failures, "check_clustering": "It passes points where a square table is needed."}
    return {**failures, "check_sample_weight_equivalence_on_sparse_data": numbering}


@parametrize_with_checks(
    [
        RobustClustering(3),
        RobustClustering(3, candidates="anywhere", method="local"),
        RobustClustering(3, metric="precomputed", method="local"),
    ],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_fit_finds_the_fairest_medoids():
    points, age = X[:30], AGE[:30]
    squares = cdist(points, points, "sqeuclidean")
    optimum = min(
        max(squares[age == band][:, pair].min(axis=1).mean() for band in set(age))
        for pair in itertools.combinations(range(30), 2)
    )
    model = RobustClustering(2, gap=0).fit(points, groups=age)
    assert (model.cost_, model.lower_bound_) == pytest.approx((optimum, optimum))
    assert model.score(points, groups=age) == pytest.approx(-optimum)
    assert model.group_costs_.keys() == set(age)
    assert np.array_equal(model.cluster_centers_, points[model.center_indices_])


@pytest.mark.parametrize("candidates", [None, "anywhere", TOWN.sites(20)])
def test_new_samples_go_to_the_nearest_centre(candidates):
    model = RobustClustering(4, candidates=candidates, method="local").fit(
        X[:100], groups=AGE[:100]
    )
    distances = cdist(X[100:], model.cluster_centers_)
    assert model.transform(X[100:]) == pytest.approx(distances)
    assert np.array_equal(model.predict(X[100:]), distances.argmin(axis=1))
    assert np.array_equal(model.predict(X[:100]), model.labels_)


def test_precomputed_distances_equal_their_points():
    table = RobustClustering(3, metric="precomputed", gap=0).fit(cdist(X[:40], X[:40], "cityblock"))
    points = RobustClustering(3, metric="manhattan", gap=0).fit(X[:40])
    assert table.cost_ == pytest.approx(points.cost_)
    new = cdist(X[40:], X[:40], "cityblock")
    assert table.transform(new) == pytest.approx(new[:, table.center_indices_])


def test_weights_equal_repeated_rows():
    times = np.arange(40) % 3 + 1
    weighted = RobustClustering(3, gap=0).fit(X[:40], sample_weight=times, groups=AGE[:40])
    repeated = RobustClustering(3, gap=0).fit(
        X[:40].repeat(times, 0), groups=AGE[:40].repeat(times)
    )
    assert weighted.group_costs_ == pytest.approx(repeated.group_costs_)


def test_groups_and_weights_are_routed_through_a_search_over_a_pipeline():
    pytest.importorskip("sklearn", minversion="1.8")  # Earlier pipelines refuse these weights.
    weights = np.arange(150) % 4 + 1.0
    with sklearn.config_context(enable_metadata_routing=True):
        model = RobustClustering(method="local")
        model.set_fit_request(groups=True, sample_weight=True)
        model.set_score_request(groups=True, sample_weight=True)
        pipeline = make_pipeline(StandardScaler().set_fit_request(sample_weight=False), model)
        search = GridSearchCV(pipeline, {"robustclustering__n_clusters": [2, 6]}, cv=2)
        search.fit(X, groups=AGE, sample_weight=weights)
    assert search.best_params_ == {"robustclustering__n_clusters": 6}
    assert search.best_estimator_[-1].group_costs_.keys() == set(AGE)
    train, test = next(KFold(2).split(X))
    scale = StandardScaler().fit(X[train]).transform
    alone = RobustClustering(2, method="local")
    alone.fit(scale(X[train]), sample_weight=weights[train], groups=AGE[train])
    score = alone.score(scale(X[test]), sample_weight=weights[test], groups=AGE[test])
    assert search.cv_results_["split0_test_score"][0] == pytest.approx(score)


def test_a_missing_extra_names_the_cure():
    code = "import sys; sys.modules['sklearn'] = None; import equicenter.sklearn"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "equicenter[sklearn]"' in run.stderr.splitlines()[-1]
