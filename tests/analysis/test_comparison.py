import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

import equicenter as ec
from equicenter._analysis import comparison as comparing
from equicenter._analysis.comparison import comparison_json, time_left

# Eight people at 0, one at 4 and one at 10, with a site at each place.
TRIPS = np.abs(np.array([[0.0], [4], [10]]) - [0, 4, 10])
LINE = {"groups": ["core", "core", "edge"], "weights": [8, 1, 1]}


def rows_of(comparison):
    table = comparison.table()
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return {(row["plan"], row["group"]): row for row in rows}


def test_the_sentence_gives_the_gain_and_the_price():
    problem = ec.Problem.from_matrix(TRIPS, 1, **LINE)
    comparison = ec.compare(problem, ec.solve(problem), baseline=[2])
    assert comparison.sentences("km") == [
        "Compared with the plan that is best on average, the worst-off group's mean distance "
        "falls by 40%, from 10.0 km (edge) to 6.00 km (edge), while everyone's mean distance "
        "rises by 171%, from 1.40 km to 3.80 km.",
        "Compared with today's sites, the worst-off group's mean distance "
        "falls by 37%, from 9.56 km (core) to 6.00 km (edge), and everyone's mean distance "
        "falls by 56%, from 8.60 km to 3.80 km.",
    ]
    assert "travel time" in comparison.sentences("minutes")[0]


@pytest.mark.parametrize("seed", range(12))
def test_figures_equal_a_count_of_every_person(seed):
    rng = np.random.default_rng(seed)
    trips = rng.integers(0, 12, (25, 7)).astype(float)
    counts = rng.integers(0, 5, (25, 3))
    z, aggregate = 1 + seed % 2, ("mean", "sum", "mean")[seed % 3]
    problem = ec.Problem.from_matrix(trips, 2, group_weights=counts, z=z, aggregate=aggregate)
    comparison = ec.compare(problem, ec.solve(problem), baseline=[0, 3, 5])
    rows = rows_of(comparison)
    members = {str(g): counts[:, g] for g in range(3)} | {None: counts.sum(axis=1)}
    for (key, plan), (group, people) in itertools.product(
        comparison.plans.items(), members.items()
    ):
        theirs, fair = (
            np.repeat(trips[:, p.centers].min(axis=1), people)
            for p in (plan, comparison.plans["fair"])
        )
        expected = {
            "size": len(theirs),
            "mean": theirs.mean(),
            "p90": np.sort(theirs)[-(-9 * len(theirs) // 10) - 1],
            "longest": theirs.max(),
            "better_off": (fair < theirs).mean(),
            "worse_off": (fair > theirs).mean(),
        }
        assert {name: rows[key, group][name] for name in expected} == pytest.approx(expected)
    least = min(
        np.average(trips[:, pair].min(axis=1) ** z, weights=members[None])
        for pair in itertools.combinations(range(7), 2)
    )
    assert comparison.overall_means["average"] == pytest.approx(least)
    assert comparison.mean_bound <= least * (1 + 1e-9)


def test_fairness_can_be_free():
    problem = ec.Problem.from_points([0, 10], 2, groups=["a", "b"])
    assert "costs nothing" in repr(ec.compare(problem, ec.solve(problem)))


def test_an_unproven_average_is_not_called_the_best():
    free = ec.Problem.from_points(
        [0, 1, 9, 10], 2, groups=["a", "b", "a", "b"], weights=[2, 1, 2, 1]
    )
    best = ec.evaluate(free, [0, 2])
    assert "there may be one" in repr(replace(ec.compare(free, best), mean_bound=0))
    problem = ec.Problem.from_matrix(TRIPS, 1, **LINE)
    assert "of those found" in repr(replace(ec.compare(problem, ec.solve(problem)), mean_bound=1))


def test_a_poor_plan_is_not_called_a_gain():
    problem = ec.Problem.from_matrix(TRIPS, 1, **LINE)
    sentence = ec.compare(problem, ec.evaluate(problem, [2]), baseline=[1]).sentences()[1]
    assert sentence.count("rises") == 2


def test_one_group_has_no_average_plan():
    problem = ec.Problem.from_matrix(TRIPS, 1)
    assert list(ec.compare(problem, ec.solve(problem), baseline=[0]).plans) == ["fair", "baseline"]


def test_a_baseline_may_leave_people_out():
    trips = [[1, 2], [np.inf, 2], [np.inf, np.inf]]
    problem = ec.Problem.from_matrix(trips, 1, groups=["a", "b", None], weights=[1, 1, 0])
    comparison = ec.compare(problem, ec.solve(problem), baseline=[0])
    assert "no site in reach" in comparison.sentences()[1]
    stored = json.loads(json.dumps(comparison_json(comparison, ["A", "B"]), allow_nan=False))
    assert stored["baseline"]["centers"] == ["A"]
    assert [group["mean"] for group in stored["baseline"]["groups"].values()] == [1, None]
    assert stored["fair"]["everyone"]["longest"] == 2


def test_kept_sites_stay_in_the_average_plan():
    problem = ec.Problem.from_matrix(TRIPS, 1, keep=[2], **LINE)
    assert ec.compare(problem, ec.solve(problem)).plans["average"].centers.tolist() == [2]


def test_ctrl_c_leaves_a_comparison(monkeypatch):
    problem = ec.Problem.from_matrix(TRIPS, 1, **LINE)
    result = ec.solve(problem)
    assert list(ec.compare(problem, replace(result, status="interrupted")).plans) == ["fair"]

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(comparing, "solve", interrupt)
    comparison = ec.compare(problem, result, baseline=[0])
    assert comparison.interrupted
    assert list(comparison.plans) == ["fair", "baseline"]


def test_the_average_plan_stays_near_the_time_limit():
    result = ec.solve(ec.Problem.from_matrix(TRIPS, 1))
    for spent, limit in [(60, 60), (45, 60), (1, 1), (0.1, 2), (600, 600)]:
        extra = time_left(replace(result, seconds=spent), limit)
        assert spent < spent + extra <= max(1.1 * limit, limit + 1)


def test_a_result_of_another_problem_is_refused():
    result = ec.solve(ec.Problem.from_matrix(TRIPS, 1))
    with pytest.raises(ec.InputError, match="other clients, groups"):
        ec.compare(ec.Problem.from_matrix(TRIPS, 1, **LINE), result)
