import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from small_cases import POWERS, case_of, close_pair_case, random_case

import equicenter as ec
from equicenter._distances import distances_of
from equicenter._model.problem import model_of, restated
from equicenter._runtime.budget import Budget
from equicenter.approx._coreset import ring_coreset


def rings_around(case, centers, bound, epsilon, radius="tight"):
    nearest = distances_of(model_of(case.problem)).nearest(
        np.arange(len(case.points)), np.array(centers)
    )
    core = ring_coreset(model_of(case.problem), nearest, bound, epsilon, Budget(), radius)
    return ec.Coreset(restated(case.problem, core.model), *core[1:], epsilon, bound)


def costs_on(problem, plan):
    return np.array(list(ec.evaluate(problem, plan).group_costs.values()))


@pytest.mark.parametrize("radius", ["tight", "paper"])
def test_a_close_pair_merges(radius):
    case = close_pair_case()
    for core in (rings_around(case, [0], 1, 0.1, radius), ec.coreset(case.problem, radius=radius)):
        assert core.clients.tolist() == [0, 2]
        assert core.representatives.tolist() == [0, 0, 1]
        assert core.problem.weight_matrix.toarray().T.tolist() == [[1, 1], [1, 0]]
        assert core.movement == pytest.approx(0.001)
    # Neither of the paper's bounds holds: one for every plan, and one for every group.
    assert ec.evaluate(core.problem, [1]).cost == 199
    assert costs_on(core.problem, [0])[1] == 0


def test_an_outlier_beyond_the_papers_last_ring_is_kept():
    case = case_of([0] * 99 + [1], [0], np.ones((100, 1)), 1)
    core = rings_around(case, [0], 1, 0.1)
    assert len(core.clients) == 2
    assert ec.evaluate(core.problem, [0]).cost == 1


@pytest.mark.parametrize("radius", ["tight", "paper"])
def test_a_large_z_narrows_the_cells(radius):
    case = case_of([0, 1.0099, 1], [0], [[0.01], [1e-6], [1]], 1, z=12)
    core = rings_around(case, [0], case.cost([0]), 0.1, radius)
    assert ec.evaluate(core.problem, [0]).cost == pytest.approx(case.cost([0]), rel=0.1)


def test_centres_that_cost_nothing_merge_only_duplicates():
    case = case_of([0, 0, 1e-9, 5], [0, 1e-9, 5], np.ones((4, 1)), 1)
    core = rings_around(case, [0, 1, 2], 5, 0.5)
    assert (core.representatives.tolist(), core.movement) == ([0, 0, 1, 2], 0)


@pytest.mark.parametrize("z", POWERS)
@pytest.mark.parametrize("seed", range(3))
def test_every_plan_and_group_is_within_epsilon(seed, z):
    case, epsilon = random_case(seed, z, n=300, m=9, p=(2, 1, np.inf)[seed]), (0.1, 0.5, 1)[seed]
    core = ec.coreset(case.problem, epsilon)
    small = core.problem.weight_matrix.toarray()
    assert len(core.clients) < len(ec.coreset(case.problem, epsilon, radius="paper").clients)
    assert small.sum(axis=0) == pytest.approx(case.weights.sum(axis=0))
    stand_ins = case.points[core.clients[core.representatives]]
    moved = np.linalg.norm(case.points - stand_ins, (2, 1, np.inf)[seed], axis=1)
    assert core.movement == pytest.approx((case.weights.T @ moved**z).max() ** (1 / z))
    assert core.movement <= ((1 + epsilon) ** (1 / z) - 1) * case.optimum() ** (1 / z)
    for plan in case.plans():
        errors = costs_on(core.problem, plan) - case.group_costs(plan)
        assert abs(errors).max() <= epsilon * case.cost(plan)


@pytest.mark.parametrize("kind", ["table", "graph", "sparse rows", "haversine"])
def test_other_metrics(kind):
    points = random_case(0, 1, n=90).points
    distances, labels = cdist(points, points), np.arange(90) % 3
    problem = {
        "table": lambda: ec.Problem.from_matrix(distances, 2, groups=labels),
        "graph": lambda: ec.Problem.from_graph(sparse.csr_array(distances), 2, groups=labels),
        "sparse rows": lambda: ec.Problem.from_points(sparse.csr_array(points), 2, groups=labels),
        "haversine": lambda: ec.Problem.from_points(points, 2, metric="haversine", groups=labels),
    }[kind]()
    core = ec.coreset(problem, 0.2)
    assert core.problem.n_clients < 70
    assert (core.problem.n_candidates, core.problem.group_names) == (90, problem.group_names)
    for plan in np.arange(90).reshape(-1, 2):
        assert abs(costs_on(core.problem, plan) - costs_on(problem, plan)).max() <= core.movement
    assert core.movement <= 0.2 * ec.solve(problem, gap=0).cost


def test_centres_anywhere_keep_k_points():
    points = [[0.0], [0], [0], [9]]
    core = ec.coreset(ec.Problem.from_points(points, 3, candidates="anywhere"), 0.5)
    assert ec.solve(core.problem).cost == 0
    town = ec.instances.town(1500).problem(2, candidates="anywhere", z=2)
    core = ec.coreset(town, 1)
    found = ec.solve(core.problem, method="local")
    assert core.problem.n_clients < 1200
    assert (
        abs(ec.evaluate(town, found.center_points).cost ** 0.5 - found.cost**0.5) <= core.movement
    )


def test_a_merged_k_center_problem_solves():
    case = random_case(1, 1, n=60)
    core = ec.coreset(case.problem, 0.2)
    found = ec.solve(core.problem, gap=0.1)
    assert case.cost(found.centers) <= 1.2 / 0.8 / 0.9 * case.optimum()


def test_refusals():
    with pytest.raises(ec.InputError, match="distances between clients"):
        ec.coreset(ec.Problem.from_matrix([[1, 2], [2, 1], [1, 1]], 1))
    with pytest.raises(ec.InputError, match="tight or paper"):
        ec.coreset(close_pair_case().problem, radius=0.5)
    with pytest.raises(ec.InputError, match="above 0"):
        ec.coreset(close_pair_case().problem, 0)
