import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import equicenter as ec
from equicenter._runtime.budget import Budget
from equicenter._solver.covering.multiplicative_weights import balance


@pytest.mark.parametrize("seed", range(4))
def test_balancing_brackets_the_linear_program(seed):
    points = np.random.default_rng(seed).random((200, 2))
    matrix = sparse.csr_array(1.0 * (cdist(points, points) < 0.2))
    value = linprog(np.ones(200), -matrix, -np.ones(200)).fun
    rough = balance(matrix, int(value * 1000) / 1000, Budget())
    assert (rough.prices @ matrix).max() <= 1 + 1e-12
    assert 0.95 * value <= rough.prices.sum() <= value * (1 + 1e-9) <= rough.enough * (1 + 2e-9)


def test_k_center_on_a_long_line():
    # Each of 7 centres covers 2r + 1 of the 4,200 points, so r is 300.
    problem = ec.Problem.from_points(np.arange(4200), 7, groups="each")
    result = ec.solve(problem, gap=0.02, time_limit=None)
    assert 0.98 * result.cost <= result.lower_bound <= 300 <= result.cost
    assert result.certificate.cutoff == result.certificate.bound
    ec.verify(problem, result)


def test_a_binding_max_distance_gets_a_tight_certificate():
    town = ec.instances.town(600)
    radius = ec.solve(ec.Problem.from_points(town.points, 8, groups="each")).cost
    problem = town.problem(8, max_distance=1.1 * radius)
    result = ec.solve(problem, gap=0.05)
    assert result.distances.max() <= 1.1 * radius
    assert ec.verify(problem, result) >= 0.95 * result.cost > ec.solve(town.problem(8)).cost
