import re

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from small_cases import POWERS, case_of, close_pair_case, random_case

import equicenter as ec
from equicenter._model.problem import model_of
from equicenter._runtime.budget import Budget
from equicenter.approx import _methods
from equicenter.approx._restricted import Search

METHODS = ("epas", "closure", "projection")
POINTS = np.random.default_rng(0).normal(size=(30, 2))
TABLE = cdist(POINTS, POINTS)


def factor_of(method, z, epsilon):
    closure = ((1 + 7**0.5) / 2 + (1 + min(epsilon, 0.17)) ** (1 / z)) ** z
    return {"epas": 1 + epsilon, "closure": closure, "projection": 3**z + epsilon}[method]


def counts_in(result):
    return [int(count) for count in re.findall(r"\d+", result.notes[0])]


@pytest.mark.parametrize("z", POWERS)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", METHODS)
def test_within_the_factor_after_dropping_candidates(method, seed, z):
    case, epsilon = random_case(seed, z, n=40 if seed < 3 else 250, m=21), (0.5, 0.1)[seed % 2]
    found, optimum = ec.solve(case.problem, method=method, epsilon=epsilon), case.optimum()
    assert found.guarantee == pytest.approx(factor_of(method, z, epsilon))
    assert found.cost == pytest.approx(case.cost(found.centers))
    assert found.cost <= found.guarantee * optimum
    assert 0 < found.lower_bound <= optimum * (1 + 1e-9)
    assert counts_in(found)[-2] < 21 or (method, epsilon) == ("epas", 0.1)
    assert method != "closure" or found.guarantee < 3**z * (1 - 0.0006)
    ec.verify(case.problem, found)


@pytest.mark.parametrize("z", POWERS)
@pytest.mark.parametrize("method", METHODS)
def test_the_steps_alone_earn_the_factor(method, z, monkeypatch):
    """The first plan is the worst there is, and the relaxation gives no bound."""
    case, relax = random_case(0, z), _methods.relax

    def without_bound(incumbent, rng):
        fractional = relax(incumbent, rng)
        incumbent.lower_bound = 0.0
        incumbent.certificate = ec.solve(case.problem, method="local").certificate
        return fractional

    monkeypatch.setattr(_methods, "relax", without_bound)
    found = ec.solve(case.problem, method=method, start=max(case.plans(), key=case.cost))
    assert found.lower_bound <= case.optimum()
    assert found.cost <= found.guarantee * found.lower_bound


def test_the_scheme_on_a_close_pair():
    found = ec.solve(close_pair_case().problem, method="epas")
    assert (found.centers.tolist(), found.cost) == ([0], 1)


def test_the_schemes_bound_allows_for_what_its_steps_lose():
    merging = case_of([0, 0.02, 5], [10, 100], np.ones((3, 1)), 1)
    thinning = case_of([0, 10], [1, 1.1], [[1], [9]], 1)
    for case, counts in ((merging, [2, 3, 2, 2]), (thinning, [2, 2, 1, 2])):
        found = ec.solve(case.problem, method="epas", epsilon=1, start=[0])
        assert counts_in(found)[1:] == counts
        assert found.lower_bound <= case.optimum()
    assert found.cost > thinning.optimum()


def test_closure_finds_a_midpoint_that_sampling_never_opens():
    # Half a centre on each client costs 1, so the program ignores the site between them.
    case = case_of([[0, 0], [2, 0]], [[0, 0], [1, 0.3], [2, 0]], np.eye(2), 1)
    assert ec.solve(case.problem, method="projection", start=[0]).cost == 2
    assert ec.solve(case.problem, method="closure", start=[0]).centers.tolist() == [1]


def test_closure_between_two_groups():
    found = ec.solve(case_of([0, 2], [0, 1, 2], np.eye(2), 1, z=2).problem, method="closure")
    assert (found.centers.tolist(), found.cost) == ([1], 1)


@pytest.mark.parametrize("seed", range(6))
def test_search_equals_enumeration_over_its_candidates(seed):
    case = random_case(seed, 2)
    columns = np.union1d(np.arange(0, 14, 2), case.problem.keep).astype(int)
    search = Search(model_of(case.problem), columns, np.arange(3), Budget())
    assert case.cost(search.run(0, np.random.default_rng(0))) == pytest.approx(
        case.optimum(columns)
    )
    assert search.root_bound**2 == pytest.approx(case.optimum(columns), rel=1e-6)


@pytest.mark.parametrize("method", ["epas", "projection"])
@pytest.mark.parametrize(
    "problem",
    [
        ec.Problem.from_matrix(TABLE.astype(np.float32), 3),
        ec.Problem.from_matrix(sparse.csr_array((TABLE.ravel(), np.divmod(range(900), 30))), 3),
        ec.Problem.from_graph(sparse.csr_array(TABLE), 3, candidates=range(9), directed=True),
        ec.Problem.from_points(POINTS * 20, 3, metric="haversine", groups="each"),
        ec.Problem.from_points(sparse.csr_array(POINTS), 3, metric="manhattan"),
        ec.Problem.from_points(POINTS, 3, keep=[1, 2, 3], weights=np.arange(30) % 2),
        ec.Problem.from_points(POINTS, 3, candidates=POINTS[:3] + 1),
        ec.Problem.from_points(POINTS, 3, candidates=np.zeros((5, 2))),
        ec.Problem.from_points([1, 1, 1, 2], 3),
    ],
)
def test_any_metric_and_trivial_choices(problem, method):
    found, best = ec.solve(problem, method=method), ec.solve(problem, gap=0).cost
    assert found.lower_bound <= best * (1 + 1e-9)
    assert found.cost <= found.guarantee * best
    ec.verify(problem, found)


def test_projection_takes_a_rectangular_part_of_a_metric():
    problem = ec.Problem.from_matrix(cdist(POINTS[:20], POINTS[20:]), 2)
    assert ec.solve(problem, method="projection").guarantee == 3.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "problem",
    [
        ec.Problem.from_points(POINTS, 2, metric="cosine"),
        ec.Problem.from_points(POINTS, 2, max_distance=9),
        ec.Problem.from_matrix(TABLE**2, 2),
        ec.Problem.from_matrix((TABLE**2)[:, :9], 2),
        ec.Problem.from_matrix(np.where(TABLE < 3, TABLE, np.inf), 2),
        ec.Problem.from_graph(sparse.csr_array(np.triu(TABLE)), 2, directed=True),
        ec.Problem.from_graph(sparse.csr_array(np.kron(np.eye(2), TABLE)), 2),
        ec.Problem.from_points(np.eye(4), 2, candidates="anywhere"),
    ],
)
def test_a_failed_assumption_names_another_method(problem, method):
    with pytest.raises(ec.InputError, match='"auto"'):
        ec.solve(problem, method=method)


def test_a_shortcut_is_shown():
    problem = ec.Problem.from_matrix([[0, 1, 5], [1, 0, 1], [5, 1, 0]], 1)
    with pytest.raises(ec.InputError, match=r"client 0 to candidate 2 .* is 5, .* is 2\."):
        ec.solve(problem, method="projection")


def test_closure_outside_euclidean_space_names_projection():
    with pytest.raises(ec.InputError, match='"projection"'):
        ec.solve(ec.Problem.from_points(POINTS, 2, metric="manhattan"), method="closure")


@pytest.mark.parametrize("method", METHODS)
def test_a_stop_at_any_point_claims_only_what_is_proven(method, monkeypatch):
    case, check = random_case(0, 2), Budget.check
    optimum, claims = case.optimum(), set()
    for allowed in (0, *(round(1.7**power) for power in range(14))):
        looks = iter(range(allowed))

        def hurried(budget, looks=looks):
            budget.interrupted |= budget.time_limit == 60 and next(looks, None) is None
            check(budget)

        monkeypatch.setattr(Budget, "check", hurried)
        found = ec.solve(case.problem, method=method)
        claims.add(found.guarantee is None)
        assert found.lower_bound <= optimum * (1 + 1e-9)
        assert found.guarantee is None or found.cost <= found.guarantee * found.lower_bound
        ec.verify(case.problem, found)
    assert claims == {True, False}


@pytest.mark.parametrize("method", METHODS)
def test_no_time_means_no_guarantee(method):
    found = ec.solve(ec.Problem.from_points(POINTS, 3), method=method, time_limit=0)
    assert (found.status, found.guarantee, len(found.centers)) == ("time_limit", None, 3)


@pytest.mark.parametrize("method", METHODS)
def test_threads_do_not_matter(method, monkeypatch):
    problem, outcomes = ec.instances.town(1500).problem(3, candidates=60), set()
    for threads in "12":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found = ec.solve(problem, method=method, epsilon=0.5)
        outcomes.add((*found.centers, found.lower_bound, found.notes))
    assert len(outcomes) == 1
