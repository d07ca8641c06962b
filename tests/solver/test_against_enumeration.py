import numpy as np
import pytest
from tiny import check_result, from_table, tiny

import equicenter as ec
from equicenter._model.problem import model_of
from equicenter._runtime.budget import Budget
from equicenter._solver.covering import oracle, programs
from equicenter._solver.covering.group_cuts import GroupCuts
from equicenter._solver.exact.branch_and_bound import BranchAndBound
from equicenter._solver.exact.fixing import reduced_core
from equicenter._solver.exact.radius_formulation import RadiusFormulation
from equicenter._solver.heuristics.seeding import seeded
from equicenter._solver.incumbent import Incumbent
from equicenter._solver.lagrangian.column_generation import LagrangianDual
from equicenter._solver.parameters import LISTS, SEARCHING
from equicenter._solver.reduction.working_set import WorkingSet

pytestmark = pytest.mark.filterwarnings("ignore::equicenter.InputWarning", "error::RuntimeWarning")


def solve_and_check(case, seed):
    optimum = case.optimum()
    if optimum == np.inf:
        with pytest.raises(ec.InfeasibleError) as refusal:
            ec.solve(case.problem, seed=seed)
        sizes = range(case.problem.k, case.problem.n_candidates + 1)
        assert refusal.value.least_k == next((k for k in sizes if case.optimum(k) < np.inf), None)
        assert refusal.value.clients
        return
    proven = ec.solve(case.problem, gap=0, seed=seed)
    check_result(case, proven, optimum)
    assert proven.status == "optimal"
    loose = ec.solve(case.problem, gap=0.05, seed=seed)
    check_result(case, loose, optimum)
    assert loose.gap <= 0.05
    local = ec.solve(case.problem, method="local", seed=seed)
    check_result(case, local, optimum)
    assert local.lower_bound == 0


@pytest.mark.parametrize("seed", range(240))
def test_every_constructor_and_keyword(seed):
    solve_and_check(tiny(seed), seed)


@pytest.mark.parametrize("seed", range(1000, 1036))
def test_working_sets_and_growing_covers(seed, monkeypatch):
    """Shrink the size limits, so that tiny problems take the paths of large ones."""
    for name, value in {"small": 0, "least_centers": 0, "sites_per_center": 2}.items():
        monkeypatch.setattr(LISTS, name, value)
    monkeypatch.setattr(SEARCHING, "sites_per_center", 2)
    monkeypatch.setattr(oracle, "_ALL_ACTIVE_PAIRS", 0)
    monkeypatch.setattr(oracle, "_LEAST_JOINING", 2)
    monkeypatch.setattr(programs, "_WHOLE_ENTRIES", 0)
    monkeypatch.setattr(programs, "_LEAST_ADDED", 2)
    solve_and_check(tiny(seed, clients=(12, 18), candidates=(12, 16)), seed)


def hard_case(seed):
    """Random tables have wide relaxation gaps, so a proof needs real branching."""
    rng = np.random.default_rng(seed)
    table = rng.integers(1, 30, (36, 16)) * 1.0 if seed % 2 else rng.random((36, 16))
    table[:, 1] = table[:, 2]
    members = [None, rng.integers(0, 4, (36, 3)) + 0.0, np.eye(12).repeat(3, axis=0)][seed % 3]
    keep = [5] if seed % 5 == 0 else []
    return from_table(table, int(rng.integers(3, 6)), members, keep=keep, z=1 + seed % 4 // 3)


def stalled_with_a_poor_plan(case, seed):
    """No search has run, so the exact method must find the optimum as well as prove it."""
    rng = np.random.default_rng(seed)
    incumbent = Incumbent(model_of(case.problem), Budget())
    incumbent.offer(seeded(incumbent, np.array(case.problem.keep, int), rng))
    lagrangian = LagrangianDual(WorkingSet(incumbent, rng))
    lagrangian.epoch()
    return incumbent, lagrangian


@pytest.mark.parametrize("seed", range(45))
def test_branching_alone_finds_and_proves_the_optimum(seed):
    case = hard_case(seed)
    incumbent, lagrangian = stalled_with_a_poor_plan(case, seed)
    best = lagrangian.dual.best
    tree, optimum = BranchAndBound(incumbent, *reduced_core(lagrangian), *best[:2]), case.optimum()
    while not (tree.exhausted or incumbent.done):
        tree.advance(1)
        assert incumbent.lower_bound <= optimum * (1 + 1e-12)
    assert incumbent.optimal
    assert incumbent.cost == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_integer_program_alone_finds_and_proves_the_optimum(seed):
    case = hard_case(seed)
    incumbent, lagrangian = stalled_with_a_poor_plan(case, seed)
    RadiusFormulation(incumbent, *reduced_core(lagrangian), lagrangian.dual.best.radii / 2).solve()
    assert incumbent.cost == pytest.approx(case.optimum(), rel=1e-7)
    assert incumbent.cost * (1 - 1e-6) <= incumbent.lower_bound <= case.optimum() * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(15))
def test_group_cuts_beat_the_ascent_and_stay_below_the_optimum(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((14, 2)).repeat(3, axis=0) + rng.normal(0, 0.03, (42, 2))
    table = np.linalg.norm(points[:, None] - rng.random((16, 2)), axis=2)
    members = np.eye(14).repeat(3, axis=0) * rng.uniform(0.5, 1, (42, 1))
    case = from_table(table, 3 + seed % 2, members, keep=[0] if seed % 3 == 0 else [])
    incumbent, _ = stalled_with_a_poor_plan(case, seed)
    GroupCuts(incumbent, rng).raise_bound()
    assert incumbent.certificate.bound <= incumbent.lower_bound <= case.optimum() * (1 + 1e-12)
    assert incumbent.lower_bound >= 0.85 * case.optimum()


@pytest.mark.parametrize("seed", range(2000, 2024))
def test_no_swap_improves_a_local_plan_or_lowers_the_mean_for_free(seed):
    rng = np.random.default_rng(seed)
    members = np.eye(30) if seed % 4 == 0 else np.eye(3)[np.sort(np.arange(30) % 3)]
    points = rng.random((30, 2)) + np.arange(30)[:, None] // 10 * 3
    case = from_table(np.linalg.norm(points[:, None] - points, axis=2), 5, members)
    result = ec.solve(case.problem, method="local", seed=seed)
    plan = set(result.centers)
    for leaving in plan:
        for joining in set(range(30)) - plan:
            other = list(plan - {leaving} | {joining})
            assert case.cost(other) >= result.cost * (1 - 1e-9)
            if case.cost(other) <= result.cost:
                assert case.table[:, other].min(axis=1).sum() >= result.distances.sum() - 1e-9


@pytest.mark.parametrize("seed", range(30))
def test_integer_program_when_the_first_plan_is_orders_too_dear(seed):
    rng = np.random.default_rng(seed)
    case = from_table(rng.random((10, 9)) ** 2, 3, z=20)
    incumbent = Incumbent(model_of(case.problem), Budget())
    incumbent.offer(max(case.plans(), key=case.cost))
    core = WorkingSet(incumbent, rng).core(np.arange(9))
    RadiusFormulation(incumbent, core, np.inf, np.zeros(10)).solve()
    assert incumbent.lower_bound <= case.optimum() * (1 + 1e-12)
    assert incumbent.cost == pytest.approx(case.optimum(), rel=1e-6, abs=0)
