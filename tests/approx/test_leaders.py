import math

import numpy as np
import pytest
from small_cases import POWERS, case_of, random_case

import equicenter as ec
from equicenter._model.problem import model_of
from equicenter.approx._leaders import guessed_candidates


def test_a_centre_on_its_leader_has_radius_zero():
    case = case_of([0, 1], [0.001, 0, 1], np.ones((2, 1)), 2)
    found = ec.approx.leader_search(case.problem, 0.5)
    assert (found.centers.tolist(), found.cost) == ([1, 2], 0)


@pytest.mark.parametrize("z", POWERS)
@pytest.mark.parametrize("seed", range(6))
def test_the_best_of_the_nets_is_within_the_factor(seed, z):
    case = random_case(seed, z, n=12, m=18)
    left, found = (
        guessed_candidates(model_of(case.problem), 1),
        ec.approx.leader_search(case.problem, 1),
    )
    assert len(left) < 18
    assert found.cost == pytest.approx(case.optimum(left))
    assert found.lower_bound <= case.optimum() <= found.cost * (1 + 1e-12)
    assert found.cost <= (1 + 0.06 / z) ** z * case.optimum()
    assert found.guarantee == 2
    ec.verify(case.problem, found)


def test_an_endless_enumeration_is_refused_with_its_count():
    problem = ec.Problem.from_points(np.random.default_rng(0).random((80, 2)), 9)
    with pytest.raises(ec.InputError, match=f'{math.comb(80, 9):,} different plans.*"epas"'):
        ec.approx.leader_search(problem)
    with pytest.raises(ec.InputError, match=r"\de\+\d{3} different plans"):
        ec.approx.leader_search(ec.instances.town(5000).problem(300))
