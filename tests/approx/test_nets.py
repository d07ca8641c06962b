import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from small_cases import POWERS, case_of, random_case

import equicenter as ec
from equicenter._model.problem import model_of
from equicenter._runtime.budget import Budget
from equicenter.approx._leaders import thinned_candidates
from equicenter.approx._nets import Space


def plain_net(distances, radii):
    kept = []
    for point, radius in enumerate(np.broadcast_to(radii, len(distances))):
        if not (distances[point, kept] <= radius).any():
            kept.append(point)
    return kept


def check(found, distances, radii):
    assert found.kept.tolist() == plain_net(distances, radii)
    moved = distances[np.arange(len(distances)), found.kept[found.representatives]]
    assert np.allclose(found.distances, moved, atol=1e-9)
    assert (moved <= radii).all()


def test_balls_are_closed():
    assert ec.approx.net(range(11), 2).kept.tolist() == [0, 3, 6, 9]


def test_radius_zero_merges_only_duplicates():
    found = ec.approx.net([[1e9, 1], [0, 1e-9], [1e9, 1], [0, 0]], 0)
    assert found.representatives.tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("p", [1, 2, 3.5, np.inf])
@pytest.mark.parametrize("dimensions", [1, 2, 3, 7])
def test_matches_the_definition(dimensions, p, form):
    points = np.random.default_rng(dimensions).normal(size=(300, dimensions))
    distances = cdist(points, points, "minkowski", p=p)
    radius = 1.001 * np.quantile(distances, 0.03)
    check(ec.approx.net(form(points), radius, metric="minkowski", p=p), distances, radius)


def test_great_circles_cross_the_date_line():
    points = [[0, 179.9], [0, -179.9]]
    assert len(ec.approx.net(points, 22.3, metric="haversine").kept) == 1
    assert len(ec.approx.net(points, 22.2, metric="haversine").kept) == 2


@pytest.mark.parametrize("kind", ["points", "table", "shuffled table", "graph"])
def test_rising_radii_in_every_kind_of_space(kind):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(200, 2))
    distances = cdist(points, points)
    problem = {
        "points": ec.Problem.from_points(points, 1),
        "table": ec.Problem.from_matrix(distances, 1),
        "shuffled table": ec.Problem.from_matrix(distances[:, rng.permutation(200)], 1),
        "graph": ec.Problem.from_graph(sparse.csr_array(distances), 1),
    }[kind]
    radii = np.append(np.zeros(5), np.geomspace(1e-3, 1, 195))
    check(Space.of(model_of(problem)).net(np.arange(200), radii, Budget()), distances, radii)


def test_refusals():
    with pytest.raises(ec.InputError, match="triangle inequality"):
        ec.approx.net([[1, 2]], 1, metric="cosine")
    with pytest.raises(ec.InputError, match="radius"):
        ec.approx.net([[1, 2]], -1)


def test_thinning_widens_with_the_distance_from_the_clients():
    problem = case_of([0], [1, 1.01, 1.5, 1.6], [[1]], 1).problem
    assert thinned_candidates(model_of(problem), np.arange(1), 0.1, Budget()).tolist() == [0, 2]


@pytest.mark.parametrize("z", POWERS)
@pytest.mark.parametrize("seed", range(3))
def test_thinning_drops_candidates_and_keeps_the_optimum(seed, z):
    case = random_case(seed, z, m=21)
    left = thinned_candidates(model_of(case.problem), np.arange(40), 1.5 ** (1 / z) - 1, Budget())
    assert len(left) < 21
    assert case.optimum(left) <= 1.5 * case.optimum()
