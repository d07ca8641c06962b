"""`sweep` and `tradeoff`, against enumeration."""

import importlib
import itertools
from dataclasses import replace

import numpy as np
import pytest

import equicenter as ec
from equicenter._analysis.blends import capped_problem, mixed_problem


def village(seed, k=3, **keywords):
    town = ec.instances.town(120, seed)
    trips = np.linalg.norm(town.points[:, None] - town.sites(12), axis=2)
    return trips, ec.Problem.from_matrix(trips, k, **{"groups": town.groups, **keywords})


def every_plan(trips, problem, k):
    """Rows of (overall mean, cost)."""
    plans = itertools.combinations(range(trips.shape[1]), k)
    costs = np.array([trips[:, plan].min(axis=1) ** problem.z for plan in plans])
    return np.column_stack([costs.mean(axis=1), (costs @ problem.weight_matrix).max(axis=1)])


@pytest.mark.parametrize("seed", range(3))
def test_each_k_has_its_own_true_bound(seed):
    trips, problem = village(seed, z=1 + seed % 2)
    results = ec.sweep(problem, [4, 1, 2, 3, 12])
    assert [result.k for result in results] == [4, 1, 2, 3, 12]
    for result in results:
        optimum = every_plan(trips, problem, result.k)[:, 1].min()
        assert result.lower_bound <= optimum * (1 + 1e-9)
        assert result.cost == pytest.approx(optimum, rel=0.011)
        ec.verify(replace(problem, k=result.k), result)


def test_more_sites_never_cost_more_even_in_a_hurry():
    problem = ec.instances.town(600).problem(2, candidates=80)
    seen = set()
    results = ec.sweep(problem, range(2, 10), time_limit=0, progress=lambda k, _: seen.add(k))
    costs = [result.cost for result in results]
    assert costs == sorted(costs, reverse=True)
    assert seen == set(range(2, 10))


def test_a_k_that_cannot_serve_everyone_is_left_out():
    islands = ec.Problem.from_matrix(np.where(np.eye(3), 1, np.inf), 1)
    with pytest.warns(ec.InputWarning, match="k = 1, 2: no plan"):
        assert [result.k for result in ec.sweep(islands, [1, 2, 3])] == [3]
    with pytest.raises(ec.InfeasibleError):
        ec.sweep(islands, [1, 2])


@pytest.mark.parametrize("ks", [[], 5, [0], [2.5], [2, 13], "23"])
def test_bad_ks_are_refused(ks):
    with pytest.raises(ec.InputError):
        ec.sweep(village(0)[1], ks)


@pytest.mark.parametrize("name", ["sweep", "tradeoff"])
@pytest.mark.parametrize("inside_a_run", [True, False])
def test_ctrl_c_keeps_what_was_found(name, inside_a_run, monkeypatch):
    calls = []

    def solve(*arguments, **keywords):
        calls.append(arguments)
        if len(calls) == 2 and not inside_a_run:
            raise KeyboardInterrupt
        result = ec.solve(*arguments, **keywords)
        return replace(result, status="interrupted") if len(calls) == 2 else result

    monkeypatch.setattr(importlib.import_module(f"equicenter._analysis.{name}"), "solve", solve)
    problem = village(0)[1]
    results = ec.sweep(problem, range(1, 6)) if name == "sweep" else ec.tradeoff(problem)
    assert len(calls) == 2
    assert results[-1].status == "interrupted"


def test_blends_cost_what_they_say():
    trips, problem = village(1, aggregate="sum", z=2)
    plan = ec.evaluate(problem, [0, 4, 7])
    mean = (trips[:, [0, 4, 7]].min(axis=1) ** 2).mean()
    for rate in (0.5, 5000):
        mixed = ec.evaluate(mixed_problem(problem, rate), plan.centers)
        capped = ec.evaluate(capped_problem(problem, rate), plan.centers)
        assert mixed.cost == pytest.approx(plan.cost + rate * mean)
        assert capped.cost == pytest.approx(max(plan.cost, rate * mean))


@pytest.mark.parametrize("keywords", [{}, {"z": 2}, {"aggregate": "sum"}, {"groups": "each"}])
@pytest.mark.parametrize("seed", range(2))
def test_tradeoff_follows_the_true_front(seed, keywords):
    trips, problem = village(seed, **keywords)
    plans = ec.tradeoff(problem, gap=0, steps=12)
    truth = every_plan(trips, problem, 3)
    found = np.array([(plan.overall_mean, plan.cost) for plan in plans])
    assert (np.diff(found[:, 0]) > 0).all()
    assert (np.diff(found[:, 1]) < 0).all()
    assert (found[0, 0], found[-1, 1]) == pytest.approx(truth.min(axis=0))
    for point in truth:  # Whatever plan one might want, the list has one about as good.
        assert (found <= 1.03 * point).all(axis=1).any()
    for plan in plans:
        ec.verify(problem, plan)
        assert plan.lower_bound <= truth[:, 1].min() * (1 + 1e-9)
        assert (plan.status == "optimal") == (plan is plans[-1])


def test_one_group_has_nothing_to_trade():
    assert len(ec.tradeoff(village(0, groups=None)[1])) == 1


def test_tradeoff_refuses_a_result_for_another_k():
    problem = village(0)[1]
    with pytest.raises(ec.InputError, match="with its k"):
        ec.tradeoff(problem, fairest=ec.solve(replace(problem, k=2)))
