import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from small_cases import POWERS, case_of, random_case

import equicenter as ec
from equicenter.approx._closure import CLOSURE_DETOUR


def assigned(sites, centers, site, mirror_radius):
    """The assignment lemma's σ, which only the proof uses."""
    problem = ec.Problem.from_points(sites, 1)
    closure = sites[ec.approx.midpoint_closure(problem, centers)]
    lengths = np.linalg.norm(sites[centers] - site, axis=1)
    nearest = sites[centers][lengths.argmin()]
    mirrored = np.linalg.norm(sites[centers] - (2 * site - nearest), axis=1).min()
    if mirrored > mirror_radius * lengths.min():
        return nearest
    return closure[np.linalg.norm(closure - site, axis=1).argmin()]


def test_the_midpoint_is_needed():
    case = case_of([0, 2], [0, 1, 2], np.eye(2), 1, z=2)
    closure = ec.approx.midpoint_closure(case.problem, [0, 2])
    assert closure.tolist() == [0, 1, 2]
    assert (case.optimum(closure), case.optimum([0, 2])) == (1, 4)


def test_projection_is_tight_on_a_line():
    sites, client = np.array([[-1.0], [1], [0]]), 0.5
    projected = assigned(sites, [0, 1], sites[2], mirror_radius=-1)
    assert abs(client - projected[0]) == 2 * abs(client - 0) + abs(client - 1) == 1.5


def test_assignment_nearly_meets_the_papers_constant():
    sites, client = np.array([[-1, 0], [0.82, 0.5724], [0, 0]]), np.array([0.046, 0.015])
    target = assigned(sites, [0, 1], sites[2], 0.6)
    a, s = np.linalg.norm(client), np.linalg.norm(sites[:2] - client, axis=1).min()
    assert target.tolist() == [-1, 0]
    assert np.linalg.norm(client - target) / (2 * a + s) == pytest.approx(0.99574, abs=1e-5)


@pytest.mark.parametrize("dimensions", [1, 2, 5])
def test_assignment_holds_for_every_point(dimensions):
    rng = np.random.default_rng(dimensions)
    for _ in range(60):
        sites, centers = rng.normal(size=(7, dimensions)), [0, 1, 2]
        clients = sites[6] + rng.normal(size=(500, dimensions)) * rng.random((500, 1)) ** 3
        target = assigned(sites, centers, sites[6], CLOSURE_DETOUR - 1)
        a, s = np.linalg.norm(clients - sites[6], axis=1), cdist(clients, sites[:3]).min(axis=1)
        assert (np.linalg.norm(clients - target, axis=1) <= CLOSURE_DETOUR * a + s + 1e-12).all()


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("dimensions", [2, 40])
def test_matches_the_definition(dimensions, form):
    rng = np.random.default_rng(0)
    sites, centers = rng.normal(size=(80, dimensions)), [3, 9, 27, 50, 51]
    sites[10:20] = (sites[rng.choice(centers, 10)] + sites[3]) / 2 + 0.01 * sites[10:20]
    middles = [(sites[a] + sites[b]) / 2 for a, b in itertools.combinations(centers, 2)]
    expected = np.union1d(centers, cdist(middles, sites).argmin(axis=1))
    found = ec.approx.midpoint_closure(ec.Problem.from_points(form(sites), 2), centers)
    assert found.tolist() == expected.tolist()
    assert 5 < len(found) <= 15


@pytest.mark.parametrize("z", POWERS)
@pytest.mark.parametrize("seed", range(6))
def test_any_centres_give_the_inequalities_behind_the_factors(seed, z):
    case = random_case(seed, z, dimensions=4)
    centers = np.union1d(np.random.default_rng(seed).choice(14, 4), case.problem.keep).astype(int)
    closure = ec.approx.midpoint_closure(case.problem, centers)
    best, own = case.optimum() ** (1 / z), case.cost(centers) ** (1 / z)
    assert len(closure) < 14
    assert case.optimum(closure) ** (1 / z) <= CLOSURE_DETOUR * best + own
    assert case.optimum(centers) ** (1 / z) <= 2 * best + own
