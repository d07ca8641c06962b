import itertools

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from small_cases import POWERS

import equicenter as ec
from equicenter._runtime.budget import Budget
from equicenter.approx._lattice import grid_points


def best_for_two_centres(points, weights, z):
    """Every partition, each solved as the convex program that it is."""
    best = np.inf
    for labels in itertools.product((0, 1), repeat=len(points) - 1):
        labels = np.array([0, *labels])

        def costs(x, labels=labels):
            return weights.T @ np.linalg.norm(points - x[1:].reshape(2, -1)[labels], axis=1) ** z

        start = np.append(10, np.tile(points.mean(axis=0), 2))
        slack = {"type": "ineq", "fun": lambda x, costs=costs: x[0] - costs(x)}
        best = min(best, costs(minimize(lambda x: x[0], start, constraints=slack).x).max())
    return best


@pytest.mark.parametrize("p", [1, 2, np.inf])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_grid_covers_the_box(dimensions, p):
    rng = np.random.default_rng(0)
    clients = rng.normal(size=(6, dimensions))
    grid = grid_points(clients, 0.3, 0.2, p, Budget())
    spots = rng.uniform(clients.min(axis=0), clients.max(axis=0), (500, dimensions))
    gaps = cdist(spots, clients, "minkowski", p=p).min(axis=1)
    assert (cdist(spots, grid, "minkowski", p=p).min(axis=1) <= 0.3 + 0.2 * gaps).all()


@pytest.mark.parametrize("z", POWERS)
@pytest.mark.parametrize(("dimensions", "epsilon"), [(1, 0.05), (2, 0.4), (3, 1)])
def test_within_the_factor(dimensions, epsilon, z):
    rng = np.random.default_rng(dimensions)
    points, weights = rng.random((5, dimensions)), rng.random((5, 2)) ** 2
    problem = ec.Problem.from_points(
        points, 2, candidates="anywhere", z=z, group_weights=weights, aggregate="sum"
    )
    found = ec.solve(problem, method="epas", epsilon=epsilon)
    assert found.guarantee == 1 + epsilon
    assert (
        found.cost / (1 + epsilon) <= found.lower_bound <= best_for_two_centres(points, weights, z)
    )
    ec.verify(problem, found)


def test_too_fine_a_grid_is_refused():
    problem = ec.Problem.from_points(np.eye(3), 1, candidates="anywhere")
    with pytest.raises(ec.InputError, match=r"at least [\d,]+ points.*Raise epsilon"):
        ec.solve(problem, method="epas", epsilon=0.001)
