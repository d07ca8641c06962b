import numpy as np
import pytest

import equicenter as ec

LINE = [0, 2, 10, 12]  # The best free centres are 1 and 11, and cost 1.
FREE = ec.Problem.from_points(LINE, 2, candidates="anywhere", z=2)


def test_a_poor_plan_is_kept_and_told_what_it_could_gain():
    result = ec.certify(FREE, [[0], [12]])
    assert (result.center_points.tolist(), result.cost) == ([[0], [12]], 2)
    assert 0.99 <= ec.verify(FREE, result) == result.lower_bound <= 1
    assert result.status == "finished" and "50.00% less" in result.notes[0]


def test_a_good_plan_reaches_the_gap():
    result = ec.certify(FREE, [[1.01], [11]])
    assert (result.status, result.notes) == ("gap_reached", ())


def test_listed_sites_are_certified_too():
    problem = ec.Problem.from_points(LINE, 2)
    best, poor = (ec.certify(problem, plan, gap=0) for plan in ([3, 0], [0, 1]))
    assert (best.centers.tolist(), best.status) == ([0, 3], "optimal")
    assert (poor.cost, poor.status) == (4.5, "finished")
    assert ec.verify(problem, poor) == pytest.approx(1)


@pytest.mark.parametrize("measure", [{"within": 3}, {"aversion": 0.5}])
def test_other_measures_are_certified_in_their_own_terms(measure):
    problem = ec.Problem.from_points(LINE, 2, **measure)
    result = ec.certify(problem, [0, 1], gap=0)
    assert result.cost == ec.evaluate(problem, [0, 1]).cost
    assert ec.verify(problem, result) == pytest.approx(ec.evaluate(problem, [0, 3]).cost)


@pytest.mark.parametrize(
    ("keywords", "plan", "part"),
    [({}, [0], "k is 2"), ({"keep": [1]}, [0, 3], "kept"), ({"max_distance": 3}, [0, 1], "reach")],
)
def test_what_is_no_plan_is_refused(keywords, plan, part):
    with pytest.raises(ec.InputError, match=part):
        ec.certify(ec.Problem.from_points(np.array(LINE), 2, **keywords), plan)
