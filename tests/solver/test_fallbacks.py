"""What happens when lists, queues or time run out."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from tiny import check_result, from_table

import equicenter as ec
from equicenter._distances import Distances
from equicenter._runtime.compiling import timer
from equicenter._solver.exact import branch_and_bound, fixing
from equicenter._solver.heuristics import finishing
from equicenter._solver.parameters import LISTS
from equicenter._solver.reduction import core, working_set
from equicenter._solver.reduction.neighbor_lists import TooManyPairs


def random_table(seed=0, k=4):
    rng = np.random.default_rng(seed)
    return from_table(rng.random((40, 18)), k, np.eye(2)[np.arange(40) % 2])


def test_lists_that_are_too_large_are_built_again_of_fewer_candidates(monkeypatch):
    widths = []

    def build(incumbent, clients, columns, radii=None):
        widths.append(len(columns))
        return core.build_core(incumbent, clients, columns, radii)

    monkeypatch.setattr(working_set, "build_core", build)
    monkeypatch.setattr(LISTS, "largest", 0)  # What is left is two pairs per client and centre.
    town = ec.instances.town(60)
    case = from_table(cdist(town.points, town.sites(70)), 2)
    check_result(case, ec.solve(case.problem, time_limit=None), case.optimum())
    assert widths[0] == 70 > 37 >= widths[1]


@pytest.mark.parametrize("module", [fixing, finishing])
def test_no_room_for_the_tree_or_the_last_descent_still_gives_a_true_result(module, monkeypatch):
    calls = []

    def refuse(*arguments, **keywords):
        calls.append(arguments)
        raise TooManyPairs

    monkeypatch.setattr(module, "build_core", refuse)
    case = random_table()
    result = ec.solve(case.problem, gap=0, time_limit=None)
    check_result(case, result, case.optimum())
    assert calls
    if module is fixing:
        assert result.status == "finished"
        assert "too large to branch on" in result.notes[0]


def test_covering_with_no_room_ends_with_a_note_or_undecided(monkeypatch):
    monkeypatch.setattr(LISTS, "largest", 10)
    points = ec.instances.town(200).points
    problem = ec.Problem.from_points(points, 5, groups="each")
    result = ec.solve(problem)
    assert "too many pairs" in result.notes[0]
    assert ec.verify(problem, result) == 0
    with pytest.raises(ec.UndecidedError, match="outgrew its memory"):
        ec.solve(ec.Problem.from_points(points, 2, max_distance=1))


@pytest.mark.parametrize("seed", range(4))
def test_a_full_queue_turns_the_search_depth_first(seed, monkeypatch):
    stacked, take = [], branch_and_bound.BranchAndBound._next_batch
    monkeypatch.setattr(branch_and_bound, "_MOST_BYTES", 0)
    monkeypatch.setattr(
        branch_and_bound.BranchAndBound,
        "_next_batch",
        lambda tree: stacked.append(len(tree._stack)) or take(tree),
    )
    case = random_table(seed, 5)
    result = ec.solve(case.problem, gap=0, time_limit=None)
    check_result(case, result, case.optimum())
    assert result.status == "optimal"
    assert max(stacked) > 0


@pytest.fixture
def slow_machine(monkeypatch):
    """A clock that moves with each look at it, and with each distance that is taken."""
    now, measure = [0.0], Distances._apply_rules

    def look():
        now[0] += 0.002
        return now[0]

    def charged(distances, block):
        now[0] += 1e-6 * block.size
        return measure(distances, block)

    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.setattr(timer, "working_time", look)
    monkeypatch.setattr(Distances, "_apply_rules", charged)


TOWN = ec.instances.town(3000)
SLOW = {
    "groups": TOWN.problem(15),
    "aggregated": ec.instances.town(30_000).problem(8, candidates=400),
    "k-center": ec.Problem.from_points(TOWN.points, 25, groups="each"),
    "branching": ec.Problem.from_matrix(np.random.default_rng(0).random((150, 150)), 12),
    "anywhere": TOWN.problem(15, candidates="anywhere"),
}


@pytest.mark.parametrize("limit", [0, 0.7, 2, 5])
@pytest.mark.parametrize("name", SLOW)
def test_a_limit_is_overrun_by_a_second_at_most(name, limit, slow_machine):
    result = ec.solve(SLOW[name], gap=0, time_limit=limit)
    assert result.status == "time_limit"
    assert result.seconds <= limit + 1
