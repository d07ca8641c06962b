"""Capacities, against enumeration of plans and assignments."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import proven
import pytest
from capacitated import Held, held
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from tiny import tiny

import equicenter as ec
from equicenter._solver.capacitated import knapsack, root, tatonnement
from equicenter._solver.parameters import LISTS
from equicenter._solver.reduction.neighbor_lists import Ragged
from equicenter.sklearn import RobustClustering

pytestmark = pytest.mark.filterwarnings("ignore::equicenter.InputWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("seed", range(96))
def test_against_enumeration(seed):
    case = held(seed)
    if (optimum := case.optimum()) == np.inf:
        with pytest.raises(ec.InfeasibleError):
            ec.solve(case.problem)
        return
    result = ec.solve(case.problem, gap=0, seed=seed)
    case.check(result, optimum)
    assert result.status == "optimal"
    if seed % 4 == 0:
        case.check(ec.solve(case.problem, method="local", seed=seed), optimum)
        scored = ec.evaluate(case.problem, result.centers)
        case.check_plan(scored)
        assert scored.cost == pytest.approx(optimum, 1e-7)


def packing(seed, n=8, m=5, k=3):
    """Random costs and tight capacities, so that a proof has to branch."""
    rng = np.random.default_rng(seed)
    table, usage = rng.random((n, m)), rng.uniform(1, 9, n).round(seed % 2 * 5)
    members = [np.ones((n, 1)), rng.random((n, 3)), np.eye(n)][seed % 3]
    capacity = np.full(m, 1.12 * usage.sum() / k)
    rules = {"group_weights": members, "aggregate": "sum", "capacity": capacity, "usage": usage}
    return Held(ec.Problem.from_matrix(table, k, **rules), table, members, capacity, usage)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5])
def test_the_manuals_checker_agrees(seed):
    case = packing(seed)
    result = ec.solve(case.problem, gap=0)
    case.check(result, optimum := case.optimum())
    assert (result.status, result.proof.kind) == ("optimal", "knapsacks")
    given = case.table, case.members, 3, [], result, case.usage, case.capacity
    assert proven.manual()["bound"](*given) == pytest.approx(optimum, 2e-7)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_changed_proof_never_proves_too_much(seed):
    case, rng = packing(seed), np.random.default_rng(seed)
    result, optimum = ec.solve(case.problem, gap=0), case.optimum()
    looser = Held(
        replace(case.problem, capacity=99), case.table, case.members, np.full(5, 99), case.usage
    )
    assert looser.optimum() < optimum
    with pytest.raises(ec.VerificationError):
        ec.verify(looser.problem, replace(result, capacities=np.full(3, 99.0)))

    homes = np.array(list(itertools.product(result.centers, repeat=8)))
    costs = case.costs(homes)
    worse = homes[np.where(costs > optimum * 1.0001, costs, np.inf).argmin()]
    plan = ec.evaluate(case.problem, result.centers, labels=result.centers.searchsorted(worse))
    for name, array in itertools.islice(itertools.cycle(result.proof.arrays.items()), 60):
        changed = (
            array * rng.uniform(0, 3, array.shape)
            if array.dtype.kind == "f"
            else rng.permuted(array)
        )
        proof = ec.Proof("knapsacks", {**result.proof.arrays, name: np.asarray(changed)})
        with pytest.raises(ec.VerificationError):
            ec.verify(
                case.problem,
                replace(result, **vars(plan), lower_bound=plan.cost, gap=0.0, proof=proof),
            )


def test_verify_checks_loads_assignment_and_site_prices():
    problem = ec.Problem.from_matrix([[1, 5], [1, 4], [2, 3], [9, 1]], 2, capacity=2)
    result = ec.solve(problem, gap=0)
    assert (result.labels.tolist(), result.loads.tolist()) == ([0, 0, 1, 1], [2, 2])
    assert (result.cost, result.detours.tolist()) == (1.5, [0, 0, 1, 0])
    free = ec.evaluate(replace(problem, capacity=None), [0, 1])
    nearest = {name: getattr(free, name) for name in ("labels", "distances", "cost", "group_costs")}
    prices = result.certificate.site_prices
    for changes, complaint in [
        (nearest, "Site 0 has a load of 3, above its capacity of 2"),
        ({"labels": np.array([0, 0, -1, 1])}, "Client 2 is not assigned"),
        ({"labels": np.array([0, 1, 0, 1])}, "detours"),
        ({"distances": free.distances}, "Client 2 is not listed with its own"),
        ({"loads": np.array([1.0, 3])}, "loads"),
        ({"certificate": replace(result.certificate, site_prices=prices - 9)}, "site price"),
        ({"certificate": replace(result.certificate, site_prices=prices + 9)}, "proves a bound"),
    ]:
        with pytest.raises(ec.VerificationError, match=complaint):
            ec.verify(problem, replace(result, **changes))
    with pytest.raises(ec.VerificationError, match="no capacities"):
        ec.verify(replace(problem, capacity=None), result)


@pytest.mark.parametrize("seed", range(24))
def test_capacities_that_never_bind_change_nothing(seed):
    if (case := tiny(seed)).optimum() == np.inf:
        return
    free = ec.solve(case.problem, gap=0)
    loads = np.bincount(free.labels.clip(0))
    usage = 1.0 * case.members.any(axis=1)
    for capacity in (np.inf, loads.max()):
        result = ec.solve(replace(case.problem, capacity=capacity, usage=usage), gap=0)
        assert (result.cost, result.status) == (free.cost, "optimal")
        assert np.array_equal(result.centers, free.centers)
        assert np.array_equal(result.distances, free.distances)


@pytest.mark.parametrize("seed", range(20))
def test_knapsacks_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    sizes, room = rng.integers(0, 12, 9) * 1.0, float(rng.integers(0, 40))
    profits = sizes * rng.choice([1, 1.1, 2], 9) + rng.random(9) * (seed % 2) + 0.01
    items = knapsack.Items.for_lists(Ragged(np.array([0, 9]), None, None))
    items.profits[:9], items.sizes[:9] = profits, sizes
    gain, price = knapsack.pack_fractions(items, 9, room, rng.random() * 3)
    assert gain == pytest.approx(proven.manual()["packed"](profits, sizes, room, False))
    assert items.shares[:9] @ profits == pytest.approx(gain)
    choices = np.array(list(itertools.product((0, 1), repeat=9)))
    best = (choices @ profits)[choices @ sizes <= room].max()
    assert gain - knapsack.pack_whole(items, 9, room, price, 2 * gain + 1) == pytest.approx(best)


def test_a_crowded_assignment_is_near_the_transportation_optimum(monkeypatch):
    monkeypatch.setattr(tatonnement, "_LEAST_SAMPLE", 0)
    monkeypatch.setattr(tatonnement, "_SAMPLE_PER_CENTER", 40)
    town = ec.instances.town(600)
    table = cdist(town.points, sites := town.sites(6)).repeat(105, axis=1)
    best = table[linear_sum_assignment(table)].mean()
    scored = ec.evaluate(
        ec.Problem.from_points(town.points, 6, candidates=sites, capacity=105), range(6)
    )
    assert scored.loads.max() <= 105
    assert best * (1 - 1e-9) <= scored.cost <= 1.003 * best


@pytest.mark.parametrize("rules", [{}, {"within": 1.5}, {"max_distance": 2, "unreachable_cost": 9}])
def test_short_lists_and_few_candidates_still_give_true_bounds(rules, monkeypatch):
    problem = ec.instances.town(240).problem(12, capacity=23, **rules)
    full = ec.solve(problem, gap=0.1)
    monkeypatch.setattr(root, "_USUAL_PAIRS", 2000)
    for name, size in (("small", 2**12), ("sites_per_center", 8)):
        monkeypatch.setattr(LISTS, name, size)
    result = ec.solve(problem, gap=0.15)
    assert result.status == "gap_reached" and result.loads.max() <= 23
    assert ec.verify(problem, result) == result.lower_bound <= full.cost


def test_threads_change_nothing(monkeypatch):
    problem = ec.instances.town(150).problem(10, candidates=40, capacity=17)
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(ec.solve(problem, gap=0.1, time_limit=None))
    assert np.array_equal(results[0].labels, results[1].labels)
    assert results[0].lower_bound == results[1].lower_bound


def test_an_interrupted_run_has_a_plan_that_fits():
    def press(state):
        if state.lower_bound > 0:
            raise KeyboardInterrupt

    problem = ec.instances.town(300).problem(8, capacity=40)
    result = ec.solve(problem, gap=0, progress=press)
    assert result.status == "interrupted" and result.loads.max() <= 40
    assert ec.verify(problem, result) == result.lower_bound


REGION = [[1, 1, np.inf, np.inf]] * 5 + [[np.inf, np.inf, 1, 1]]


@pytest.mark.parametrize(
    ("table", "rules", "numbers", "clients"),
    [
        (
            np.ones((7, 4)),
            {"capacity": [1, 2, 3, 1]},
            "at most 6, but the clients use 7. At least 4",
            (),
        ),
        (np.ones((3, 4)), {"capacity": 5, "usage": [1, 6, 1]}, "is 5, and it uses 6", (1,)),
        (REGION, {"capacity": [2, 2, 9, 9]}, "They use 5, .* at most 4", (0, 1, 2, 3, 4)),
        (REGION, {"capacity": [9, 9, 2, 2], "usage": [1] * 5 + [3]}, "within reach .* 3", (5,)),
        (np.ones((4, 4)), {"capacity": 3, "usage": 2}, "8 in all and up to 2 each", ()),
    ],
)
def test_infeasibility_is_explained_in_numbers(table, rules, numbers, clients):
    with pytest.raises(ec.InfeasibleError, match=numbers) as caught:
        ec.solve(ec.Problem.from_matrix(table, 3, **rules))
    assert pickle.loads(pickle.dumps(caught.value)).clients == clients


def test_a_packing_that_time_does_not_settle_is_undecided():
    usage = 2.0 * np.random.default_rng(0).integers(10**5, 10**6, 40)
    usage[0] += (2 - usage.sum()) % 4  # Each half would be odd.
    problem = ec.Problem.from_matrix(np.ones((40, 2)), 2, capacity=usage.sum() / 2, usage=usage)
    with pytest.raises(ec.UndecidedError, match="none was ruled out"):
        ec.solve(problem, time_limit=0.3)


def test_loads_get_room_for_rounding():
    assert ec.solve(ec.Problem.from_matrix(np.ones((3, 1)), 1, capacity=0.3, usage=0.1)).cost == 1


def test_usage_is_people_by_default():
    counts = {"a": [1, 2], "b": [3, 0]}
    problem = ec.Problem.from_matrix(
        [[0], [1]], 1, group_weights=counts, weights=[2, 5], capacity=99
    )
    assert ec.solve(problem).loads.tolist() == [18]


@pytest.mark.parametrize("seed", range(30))
def test_fewest(seed):
    case = held(seed, (3, 7), (3, 5))
    sizes = range(max(len(case.problem.keep), 1), case.table.shape[1] + 1)
    optima = np.array([case.optimum(k) for k in sizes])
    if optima[-1] == np.inf:
        with pytest.raises(ec.InfeasibleError):
            ec.fewest(case.problem, 1e9)
        return
    target = np.append(optima[optima < np.inf], 0)[seed % 2] * (1 + 1e-6) + 1e-9
    if optima[-1] > target:
        with pytest.raises(ec.InfeasibleError, match="With every candidate open"):
            ec.fewest(case.problem, target)
        return
    found = ec.fewest(case.problem, target)
    assert found.k == ec.verify(case.problem, found) == sizes[(optima <= target).argmax()]


def test_comparison_sweep_tradeoff_and_certify_keep_to_the_capacities():
    problem = ec.instances.town(60).problem(3, candidates=8, capacity=21, groups=np.arange(60) % 2)
    result = ec.solve(problem, gap=0.05)
    with pytest.warns(ec.InputWarning, match="without capacities"):
        comparison = ec.compare(problem, result, baseline=[0])
    assert list(comparison.plans) == ["fair", "average", "uncapacitated", "baseline"]
    assert comparison.plans["uncapacitated"].cost < result.cost
    assert "without capacities" in comparison.sentences()[1]
    with pytest.warns(ec.InputWarning, match="k = 2: no plan with so few centres holds"):
        plans = ec.sweep(problem, [2, 3, 4], gap=0.05)
    plans += ec.tradeoff(problem, steps=1, fairest=result)
    plans.append(ec.certify(problem, result.centers, labels=result.labels, gap=0.05))
    for plan in plans:
        ec.verify(problem.with_k(plan.k), plan)
    assert max(plan.loads.max() for plan in [*plans, comparison.plans["average"]]) <= 21


def test_the_estimator_limits_cluster_sizes():
    points = np.r_[np.arange(9), 100, 101, 102][:, None]
    assert np.bincount(RobustClustering(2).fit(points).labels_).max() == 9
    assert np.bincount(RobustClustering(2, capacity=6).fit(points).labels_).tolist() == [6, 6]


def test_a_given_assignment_is_scored_or_refused():
    problem = ec.Problem.from_matrix([[1, 5, 0], [2, 3, 0], [9, 1, 0]], 2, capacity=2)
    assert ec.evaluate(problem, [1, 0], labels=[0, 1, 0]).distances.tolist() == [5, 2, 1]
    with pytest.raises(ec.InputError, match="site 1 a load of 3, above its capacity of 2"):
        ec.evaluate(problem, [1, 0], labels=[0, 0, 0])
    with pytest.raises(ec.InputError, match=r"labels\[1\] is -1"):
        ec.evaluate(problem, [1, 0], labels=[0, -1, 0])


@pytest.mark.parametrize(
    ("rules", "complaint"),
    [
        ({"capacity": [3, -1, 3]}, "for site 1, is -1"),
        ({"capacity": [3, 3, None]}, "for site 2, is missing"),
        ({"capacity": [3, 3]}, "each of the 3 sites"),
        ({"capacity": 3, "usage": [1, np.inf, 1]}, "for client 1, is inf"),
        ({"usage": 1}, "Give capacity too"),
        ({"capacity": 3, "candidates": "anywhere"}, "capacity needs a list of candidates"),
    ],
)
def test_bad_capacities_name_the_place(rules, complaint):
    with pytest.raises(ec.InputError, match=complaint):
        ec.Problem.from_points(np.eye(3), 2, **rules)


def test_other_methods_refuse_by_name():
    import equicenter.dask

    problem = ec.Problem.from_points(np.eye(3), 2, capacity=2)
    for method in ("epas", "closure", "projection"):
        with pytest.raises(ec.InputError, match="does not work with capacity"):
            ec.solve(problem, method=method)
    with pytest.raises(ec.InputError, match="does not work with capacity"):
        ec.coreset(problem, 0.1)
    with pytest.raises(ec.InputError, match="capacity and usage do not work on Dask"):
        equicenter.dask.solve(None, 2, features=["x"], candidates=[[0]], capacity=2)
