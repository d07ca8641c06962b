import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog, minimize
from small_cases import POWERS

import equicenter as ec

RNG = np.random.default_rng(0)
POINTS, WEIGHTS = RNG.normal(size=(40, 3)), RNG.random((40, 4)) ** 4


def anywhere(points, k, **keywords):
    return ec.Problem.from_points(points, k, candidates="anywhere", **keywords)


def solved(problem, **keywords):
    found = ec.solve(problem, **keywords)
    ec.verify(problem, found)
    assert found.centers is None
    return found


def test_two_groups_meet_in_the_middle_whatever_their_sizes():
    found = solved(anywhere([0] * 9 + [2], 1, z=2, groups=[0] * 9 + [1]))
    assert found.center_points[0, 0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("z", [*POWERS, 8])
@pytest.mark.parametrize("p", [2, 3])
def test_one_centre_is_the_convex_optimum(p, z):
    def roots(x):
        return (WEIGHTS.T @ np.linalg.norm(POINTS - x[1:], p, axis=1) ** z) ** (1 / z)

    slack = {"type": "ineq", "fun": lambda x: x[0] - roots(x)}
    best = roots(minimize(lambda x: x[0], [99, 0, 0, 0], constraints=slack, tol=1e-12).x).max() ** z
    keywords = {"group_weights": WEIGHTS, "aggregate": "sum", "metric": "minkowski", "p": p}
    found = solved(anywhere(POINTS, 1, z=z, **keywords))
    assert found.cost == pytest.approx(best, rel=1e-5)
    assert 0.98 * best <= found.lower_bound <= best


@pytest.mark.parametrize("metric", ["manhattan", "chebyshev"])
def test_one_centre_matches_a_linear_program(metric):
    """Each client's distance is at least every facet of the norm."""
    facets = np.vstack([np.eye(3), -np.eye(3)])
    if metric == "manhattan":
        facets = np.array(list(itertools.product((-1, 1), repeat=3)))
    rows = np.block(
        [
            [np.tile(facets, (40, 1)), -np.repeat(np.eye(40, 41), len(facets), axis=0)],
            [np.zeros((4, 3)), np.column_stack([WEIGHTS.T, -np.ones(4)])],
        ]
    )
    limits = np.append(POINTS @ facets.T, np.zeros(4))
    best = linprog(np.eye(44)[-1], rows, limits, bounds=(None, None)).fun
    found = solved(anywhere(POINTS, 1, metric=metric, group_weights=WEIGHTS, aggregate="sum"))
    assert found.cost == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_k_means_on_a_line_matches_every_split(seed):
    line = np.sort(np.random.default_rng(seed).normal(size=25))
    splits = (np.split(line, cuts) for cuts in itertools.combinations(range(1, 25), 2))
    best = min(sum(part.var() * len(part) for part in parts) for parts in splits) / 25
    found = solved(anywhere(line, 3, z=2))
    assert found.cost == pytest.approx(best)
    assert 0.99 * best <= found.lower_bound <= best


@pytest.mark.parametrize("z", [1, 2])
def test_k_center_finds_the_enclosing_circles(z):
    turns = np.array([0, 0.1, 0.2, 2, 4])
    circle = np.column_stack([np.cos(turns), np.sin(turns)])
    found = solved(anywhere(np.vstack([circle, 2 * circle + 50]), 2, z=z, groups="each"))
    assert found.cost == pytest.approx(2**z, rel=1e-5)
    assert 1.6**z <= found.lower_bound <= 2**z


def test_great_circles_meet_across_the_date_line_and_the_pole():
    found = solved(anywhere([[0, 179], [0, -179]], 1, metric="haversine", groups="each"))
    assert found.cost == pytest.approx(6371.0088 * np.radians(1), rel=1e-6)
    found = solved(anywhere([[80, 0], [80, 120], [80, -120]], 1, metric="haversine", z=2))
    assert found.center_points[0, 0] == pytest.approx(90, abs=1e-3)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_cosine_takes_the_mean_direction(form):
    points = POINTS + 1
    mean = (points / np.linalg.norm(points, axis=1, keepdims=True)).mean(axis=0)
    found = solved(anywhere(form(points), 1, metric="cosine"))
    assert found.cost == pytest.approx(1 - np.linalg.norm(mean))


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_sparse_wide_shifted_and_scaled_points_agree(metric):
    points = POINTS + 9 * np.eye(3)[np.arange(40) % 3]
    wide = np.column_stack([points, np.zeros((40, 60))])
    forms = [(points, 1), (sparse.csr_array(wide), 1), (wide, 1), (points + 1e7, 1)]
    forms += [(points * 1e-30, 1e-30), (points * 1e30, 1e30)]
    costs = [
        solved(anywhere(form, 3, metric=metric, group_weights=WEIGHTS)).cost / unit
        for form, unit in forms
    ]
    assert costs == pytest.approx([costs[0]] * len(costs), rel=1e-3)


def test_few_distinct_points_cost_nothing():
    found = solved(anywhere([1, 1, 1, 4, 77], 3, weights=[1, 1, 1, 1, 0]))
    assert (found.cost, found.status, found.center_points.shape) == (0, "optimal", (3, 1))


def test_a_group_with_room_to_spare_still_gets_its_centroid():
    found = solved(anywhere([0, 10, 100, 100.1, 101.4], 2, z=2, groups=[0, 0, 1, 1, 1]))
    assert np.sort(found.center_points[:, 0]) == pytest.approx([5, 100.5], abs=1e-3)


def test_many_clients_beat_centres_on_the_clients_on_any_threads(monkeypatch):
    town, outcomes = ec.instances.town(4000), set()
    for threads in "12":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found = solved(town.problem(3, candidates="anywhere", z=2))
        outcomes.add((found.center_points.tobytes(), found.lower_bound))
    listed = ec.solve(town.problem(3, z=2), method="local")
    assert len(outcomes) == 1
    assert 0.99 * found.cost <= found.lower_bound < found.cost < listed.cost
    assert found.certificate.cutoff == np.inf


def test_a_start_is_never_made_worse_even_with_no_time():
    problem = anywhere(POINTS, 3, group_weights=WEIGHTS)
    first = solved(problem, method="local")
    assert first.lower_bound == 0
    for start in (first, first.center_points.tolist()):
        again = solved(problem, start=start, time_limit=0)
        assert (again.cost, again.status) == (first.cost, "time_limit")
    assert solved(problem, start=POINTS[:1], time_limit=0).center_points.shape == (3, 3)


@pytest.mark.parametrize("start", [[0, 1, 2], POINTS[:4], [[np.nan] * 3]])
def test_a_bad_start_is_refused(start):
    with pytest.raises(ec.InputError, match="start"):
        ec.solve(anywhere(POINTS, 3), start=start)


def test_ctrl_c_returns_the_best_plan():
    costs = []

    def interrupt(state):
        costs.append(state.cost)
        if len(costs) == 3:
            raise KeyboardInterrupt

    found = solved(anywhere(POINTS, 3, group_weights=WEIGHTS), progress=interrupt)
    assert (found.status, found.cost) == ("interrupted", min(costs))
