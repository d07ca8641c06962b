"""Coverage, Kolm-Pollak and the fewest sites, against enumeration."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext

import numpy as np
import proven
import pytest
from tiny import Tiny, check_result, from_table, tiny

import equicenter as ec
from equicenter._solver.coverage import method
from equicenter._solver.parameters import AGGREGATING

pytestmark = pytest.mark.filterwarnings("ignore::equicenter.InputWarning", "error::RuntimeWarning")


@dataclass
class Measured(Tiny):
    def cost(self, plan):
        lengths = self.table[:, list(plan)].min(axis=1)
        if within := self.problem.within:
            return ((lengths > within * (1 + 1e-12)) @ self.members).max()
        return max(self._equivalent(lengths[w > 0], w[w > 0]) for w in self.members.T)

    def _equivalent(self, lengths, weights):
        kappa, longest = self.problem.aversion, lengths.max()
        if longest == np.inf:
            return np.inf
        if kappa * longest < 1:
            return math.log1p(np.average(np.expm1(kappa * lengths), weights=weights)) / kappa
        mean = np.average(np.exp(kappa * (lengths - longest)), weights=weights)
        return longest + math.log(mean) / kappa


def measured(case, **measure):
    return Measured(replace(case.problem, z=1, **measure), case.table, case.members)


def covering(seed, **sizes):
    """The radius is one of the distances, so some clients are exactly that far."""
    case = tiny(seed, **sizes)
    case.table = case.routes
    lengths = np.sort(case.table[np.isfinite(case.table) & (case.table > 1e-6)])
    return measured(case, within=lengths[len(lengths) * (seed % 5) // 12] if len(lengths) else 1)


def averse(seed):
    case = tiny(seed)
    longest = case.table[np.isfinite(case.table)].max(initial=0) or 1
    return measured(case, aversion=[1e-9, 0.5, 5, 50, 400, 5000][seed // 12 % 6] / longest)


def solve_and_check(case, seed):
    if (optimum := case.optimum()) == np.inf:
        with pytest.raises(ec.InfeasibleError):
            ec.solve(case.problem)
        return
    best = ec.solve(case.problem, gap=0, seed=seed)
    check_result(case, best, optimum)
    assert best.status == "optimal"
    loose = ec.solve(case.problem, gap=0.05, seed=seed)
    check_result(case, loose, optimum)
    assert loose.gap <= 0.05
    check_result(case, ec.solve(case.problem, method="local", seed=seed), optimum)


@pytest.mark.parametrize("seed", range(120))
def test_coverage(seed):
    solve_and_check(covering(seed), seed)


@pytest.mark.parametrize("seed", range(144))
def test_kolm_pollak(seed):
    solve_and_check(averse(seed), seed)


def hard_covering(seed):
    rng = np.random.default_rng(seed)
    members = [np.ones((60, 1)), rng.random((60, 3)), np.eye(20).repeat(3, axis=0)][seed % 3]
    table = rng.random((60, 16))
    table[:, 1], table[5] = table[:, 2] * 1.5, table[6]
    return measured(from_table(table, 4, members, keep=[7] * (seed % 2)), within=0.25)


@pytest.mark.parametrize("seed", range(18))
def test_coverage_that_needs_a_proof(seed):
    solve_and_check(case := hard_covering(seed), seed)
    problem, result = case.problem, ec.solve(case.problem, gap=0)
    given = 1.0 * (case.table > 0.25), case.members, problem.k, problem.keep
    by_manual = proven.manual()["bound"](*given, result)
    rounding = 1 if (case.members % 1 == 0).all() else 1e-9
    assert result.lower_bound - rounding <= by_manual <= result.cost * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_coverage_on_an_aggregation(seed, monkeypatch):
    monkeypatch.setattr(method, "_MOST_WHOLE_PAIRS", 0)
    monkeypatch.setattr(AGGREGATING, "for_bound", (6, 1))
    solve_and_check(covering(seed, clients=(40, 60)), seed)


@pytest.mark.parametrize("seed", range(6))
def test_no_classes_lift_a_bound_above_the_optimum(seed):
    case, rng = hard_covering(seed), np.random.default_rng(seed)
    result, optimum = ec.solve(case.problem, gap=0), case.optimum()
    assert result.proof is None or result.proof.kind.startswith("contracted")
    poor = vars(ec.evaluate(case.problem, list(max(case.plans(), key=case.cost))))
    claim = optimum * (1 + 1e-8)
    gap = (poor["cost"] - claim) / case.members.sum(axis=0).max()
    forged = replace(result, **poor, lower_bound=claim, gap=gap, status="finished")
    for name in ("client_classes", "site_classes") * 10 if result.proof else ():
        arrays = dict(result.proof.arrays)
        changed = rng.random(len(arrays[name])) < 0.2
        arrays[name] = np.where(changed, rng.permutation(arrays[name]), arrays[name])
        arrays["cutoff"] = np.array(np.inf)
        with pytest.raises(ec.VerificationError):
            ec.verify(case.problem, replace(forged, proof=ec.Proof(result.proof.kind, arrays)))


@pytest.mark.parametrize("aversion", [1e-200, 1e-3, 30, 1e6, 1e18, 1e305])
@pytest.mark.parametrize("kind", ["points", "table"])
def test_no_aversion_overflows(aversion, kind):
    rng = np.random.default_rng(0)
    points, labels = 1000 * rng.random((14, 2)), np.arange(14) % 2
    table = np.linalg.norm(points[:, None] - points, axis=2)
    build, given = (
        (ec.Problem.from_points, points) if kind == "points" else (ec.Problem.from_matrix, table)
    )
    with np.errstate(over="ignore"):
        case = Measured(build(given, 3, groups=labels, aversion=aversion), table, np.eye(2)[labels])
        optimum = case.optimum()
    result = ec.solve(case.problem, gap=0)
    with np.errstate(over="ignore"):
        check_result(case, result, optimum)
    assert result.gap < 1e-4


def test_the_equivalent_distance_agrees_with_exact_arithmetic():
    lengths, people = [3, 900, 1200], [5, 1, 0.25]
    for kappa in (1e-7, 0.01, 2):
        problem = ec.Problem.from_matrix(np.c_[lengths], 1, weights=people, aversion=kappa)
        with localcontext(prec=50):
            terms = (
                (Decimal(kappa) * d).exp() * Decimal(w)
                for d, w in zip(lengths, people, strict=True)
            )
            expected = (sum(terms) / Decimal(sum(people))).ln() / Decimal(kappa)
        assert ec.evaluate(problem, [0]).cost == pytest.approx(float(expected), rel=1e-13)


@pytest.mark.parametrize("make", [tiny, covering, averse])
@pytest.mark.parametrize("seed", range(60))
def test_fewest(make, seed):
    case = make(seed)
    sizes = range(max(len(case.problem.keep), 1), case.problem.n_candidates + 1)
    optima = {k: case.optimum(k) for k in sizes}
    if (reachable := optima[sizes[-1]]) > 0:
        with pytest.raises(ec.InfeasibleError, match=r"reach|every candidate open"):
            ec.fewest(case.problem, min(reachable * 0.999, 1e300))
    if reachable == np.inf:
        return
    finite = sorted({cost for cost in optima.values() if cost < np.inf})
    target = finite[seed % len(finite)] * [1, 1.01][seed % 2]
    found = ec.fewest(case.problem, target)
    assert found.k == min(k for k in sizes if optima[k] <= target * (1 + 1e-12))
    assert case.cost(found.result.centers) <= target * (1 + 1e-9)
    assert found.least_possible == found.k == ec.verify(case.problem, found)


@pytest.mark.parametrize(("aversion", "claim"), [(1, 1e12), (1e11, 50), (1, 0.1)])
@pytest.mark.parametrize("n", range(5, 11))
def test_a_false_equivalent_distance_is_refused(aversion, claim, n):
    problem = ec.Problem.from_matrix(np.arange(1.0, n + 1)[:, None], 1, aversion=aversion)
    result = ec.solve(problem, method="local")
    with pytest.raises(ec.VerificationError, match="costs"):
        ec.verify(problem, replace(result, cost=claim, group_costs={"all": claim}))


def test_fewest_has_a_plan_however_short_the_time_though_few_centres_reach_no_one():
    problem = ec.Problem.from_points(
        np.random.default_rng(0).random((200, 2)), 1, max_distance=0.15
    )
    found = ec.fewest(problem, 0.1, time_limit=0)
    assert found.result.cost <= 0.1 and ec.verify(problem, found) <= found.k


def test_a_false_least_is_refused():
    case = from_table(np.random.default_rng(0).random((30, 12)), 1)
    found = ec.fewest(case.problem, case.optimum(4))
    larger = ec.solve(case.problem.with_k(5))
    for change in (
        {"least_possible": 5},
        {"least_possible": 5, "result": larger},
        {"one_fewer": None},
        {"target": case.optimum(3)},
        {"target": case.optimum(5)},
        {"one_fewer": replace(found.one_fewer, within=0.01)},
    ):
        with pytest.raises(ec.VerificationError):
            ec.verify(case.problem, replace(found, **change))


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        *(({"within": bad}, "within must be") for bad in (0, -1, np.nan, np.inf, "5", True)),
        ({"aversion": 0}, "aversion must be"),
        ({"within": 1, "aversion": 1}, "within and aversion"),
        ({"within": 1, "z": 2}, "within and z"),
        ({"aversion": 1, "candidates": "anywhere"}, "aversion needs a list"),
    ],
)
def test_bad_measures_are_refused(keywords, complaint):
    with pytest.raises(ec.InputError, match=complaint):
        ec.Problem.from_points(np.eye(3), 1, **keywords)


def test_the_methods_of_the_paper_refuse_by_name():
    problem = ec.Problem.from_points(np.eye(3), 1, within=1)
    calls = [lambda p, m=m: ec.solve(p, method=m) for m in ("epas", "closure", "projection")]
    for call in (*calls, ec.coreset, ec.approx.leader_search, ec.approx.bicriteria):
        with pytest.raises(ec.InputError, match="within"):
            call(problem)


@pytest.mark.parametrize("measure", [{"within": 2}, {"aversion": 0.5}, {"aversion": 500}])
def test_comparison_sweep_trade_off_and_report(measure, tmp_path):
    problem = ec.instances.town(300).problem(4, candidates=25, **measure)
    results = ec.sweep(problem, [3, 4])
    plans = ec.tradeoff(problem, fairest=results[-1], steps=2)
    for result in (*results, *plans):
        assert ec.verify(problem.with_k(result.k), result) == result.lower_bound
    comparison = ec.compare(problem, results[-1], baseline=[0, 1])
    everyone = ec.Problem.from_points(
        ec.instances.town(300).points, 2, candidates=ec.instances.town(300).sites(25), **measure
    )
    assert comparison.overall_means["baseline"] == pytest.approx(ec.evaluate(everyone, [0, 1]).cost)
    ec.report.write_html(
        tmp_path / "r.html", problem, results[-1], comparison=comparison, tradeoff=plans, unit="km"
    )
    told = "are within 2 km of a site" if "within" in measure else "equivalent distance"
    assert told in (tmp_path / "r.html").read_text()
