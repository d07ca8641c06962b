import numpy as np
import pytest
from scipy.optimize import linprog
from small_cases import POWERS, case_of, random_case, twin_case

import equicenter as ec
from equicenter._model.problem import model_of
from equicenter._runtime.budget import Budget
from equicenter._solver.incumbent import Incumbent
from equicenter.approx import _bicriteria, _relaxation


def program_value(case):
    """The linear program, written out in full."""
    (n, m), groups = case.distances.shape, case.weights.shape[1]
    costs = (case.weights.T[:, :, None] * case.distances**case.problem.z).reshape(groups, -1)
    below = np.block(
        [
            [costs, np.zeros((groups, m)), -np.ones((groups, 1))],
            [np.eye(n * m), -np.tile(np.eye(m), (n, 1)), np.zeros((n * m, 1))],
        ]
    )
    equal = np.zeros((n + 1, n * m + m + 1))
    equal[:n, : n * m], equal[n, n * m : -1] = np.kron(np.eye(n), np.ones(m)), 1
    bounds = [(0, 1)] * (n * m) + [(int(f in case.problem.keep), 1) for f in range(m)] + [(0, None)]
    aim = np.append(np.zeros(n * m + m), 1)
    return linprog(aim, below, np.zeros(len(below)), equal, [1] * n + [case.problem.k], bounds).fun


def test_the_program_splits_one_centre_between_two_groups():
    incumbent = Incumbent(model_of(twin_case().problem), Budget())
    fractional = _relaxation.relax(incumbent, np.random.default_rng(0))
    assert fractional.shares == pytest.approx([0.5, 0.5])
    assert _relaxation.client_costs(incumbent, fractional) == pytest.approx([1, 1])


def test_the_duals_certify_the_programs_value():
    case = random_case(0, 2, n=12, m=8)
    incumbent = Incumbent(model_of(case.problem), Budget())
    incumbent.offer(np.arange(2))
    _relaxation._solve_exactly(
        incumbent, _relaxation.Fractional(incumbent.plan, np.ones(2), incumbent.plan)
    )
    assert incumbent.certificate.bound == pytest.approx(program_value(case))


def test_filtering_opens_one_twin_and_sampling_both():
    filtered = ec.approx.bicriteria(twin_case().problem)
    assert (len(filtered.centers), filtered.cost) == (1, 2)
    assert filtered.fractional_cost == pytest.approx(1)
    sampled = ec.approx.bicriteria(twin_case().problem, "sampling", epsilon=0.1)
    assert (sampled.centers.tolist(), sampled.cost) == ([0, 1], 0)


@pytest.mark.parametrize("z", POWERS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n", [15, 300], ids=["exact program", "ascent"])
def test_within_the_guarantees(n, seed, z):
    case, gamma = random_case(seed, z, n=n), (0.5, 0.3, 0.7)[seed]
    optimum, keep = case.optimum(), set(case.problem.keep)
    filtered = ec.approx.bicriteria(case.problem, gamma=gamma)
    sampled = ec.approx.bicriteria(case.problem, "sampling", epsilon=0.02, seed=seed)
    for found in (filtered, sampled):
        assert found.cost == pytest.approx(case.cost(found.centers))
        assert found.lower_bound <= optimum * (1 + 1e-9)
        assert keep <= set(found.centers)
    assert len(filtered.centers) <= case.problem.k / (1 - gamma)
    assert filtered.cost <= 3**z / gamma * min(filtered.fractional_cost, filtered.lower_bound)
    assert sampled.cost <= 1.02 * sampled.lower_bound * (1 + 1e-8)
    if n == 15:
        assert filtered.fractional_cost == pytest.approx(program_value(case), rel=1e-5)


def test_filtering_drops_a_fractional_plan_that_misses_its_factor():
    case = case_of([0, 50], [0, 50, 999], [[1e-3], [1]], 1)
    incumbent = Incumbent(model_of(case.problem), Budget())
    incumbent.take_theorem(0.05)
    poor = _relaxation.Fractional(np.array([0]), np.ones(1), np.array([1]))
    assert _bicriteria.by_filtering(incumbent, poor, 0.5).centers.tolist() == [1]


def test_sampling_makes_up_for_a_poor_fractional_plan():
    case = random_case(0, 2)
    worst = np.array(max(case.plans(), key=case.cost))
    incumbent = Incumbent(model_of(case.problem), Budget())
    poor = _relaxation.Fractional(worst, np.ones(2), worst)
    found = _bicriteria.by_sampling(incumbent, poor, 0.1, np.random.default_rng(0))
    assert case.cost(found.centers) <= 1.1 * case.optimum() < case.cost(worst)


@pytest.mark.parametrize("z", POWERS)
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_from_nets_is_true_and_close(seed, z):
    case = random_case(seed, z, n=300)
    incumbent = Incumbent(model_of(case.problem), Budget())
    fractional = _relaxation.relax(incumbent, np.random.default_rng(0), most_pairs=0)
    assert 0.6**z * case.optimum() <= incumbent.lower_bound <= case.optimum()
    assert fractional.shares.sum() <= case.problem.k + 1e-9


@pytest.mark.parametrize("keywords", [{"gamma": 0}, {"gamma": 1}, {"epsilon": 0}, {"method": "x"}])
def test_refusals(keywords):
    with pytest.raises(ec.InputError, match=next(iter(keywords))):
        ec.approx.bicriteria(twin_case().problem, **keywords)
