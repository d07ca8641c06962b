"""The clock, Ctrl-C, progress and repeatability."""

import itertools
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import equicenter as ec


def hard_problem():
    return ec.Problem.from_matrix(np.random.default_rng(0).random((250, 250)), 15)


@pytest.mark.parametrize("limit", [0, 0.1])
def test_a_short_limit_gives_a_plan_and_a_true_bound(limit):
    problem = hard_problem()
    result = ec.solve(problem, gap=0, time_limit=limit)
    assert result.status == "time_limit"
    assert ec.verify(problem, result) <= result.lower_bound < result.cost
    assert result.lower_bound > 0 or "time ran out" in result.notes[0]


def raise_interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("press", [raise_interrupt, lambda: signal.raise_signal(signal.SIGINT)])
def test_ctrl_c_returns_the_best_plan_so_far(press):
    pressed = []

    def watch(state):
        if state.lower_bound > 0 and not pressed:
            pressed.append(state)
            press()

    problem, handler = hard_problem(), signal.getsignal(signal.SIGINT)
    result = ec.solve(problem, gap=0, time_limit=None, progress=watch)
    assert result.status == "interrupted"
    assert pressed[0].lower_bound <= result.lower_bound < result.cost <= pressed[0].cost
    assert signal.getsignal(signal.SIGINT) is handler
    ec.verify(problem, result)


def test_progress_only_ever_improves_and_ends_at_the_result():
    states = []
    result = ec.solve(ec.instances.town(400).problem(6), gap=0, progress=states.append)
    for before, after in itertools.pairwise(states):
        assert before.lower_bound <= after.lower_bound <= after.cost <= before.cost
    assert (states[-1].cost, states[-1].lower_bound) == (result.cost, result.lower_bound)
    assert result.history[-1] == states[-1]


def test_a_start_is_never_made_worse_and_the_search_runs_inside_the_gap():
    problem = ec.instances.town(300).problem(5)
    best = ec.solve(problem, gap=0)
    assert ec.solve(problem, start=best.centers, time_limit=0).cost == best.cost
    assert ec.solve(problem, start=range(5), gap=1).cost <= 1.01 * best.cost


GRID = """
import hashlib, numpy as np, equicenter as ec
for side, k, groups, gap in (12, 7, None, 0), (12, 7, "each", 0), (70, 9, ["a", "b"] * 2450, 0.02):
    grid = np.indices((side, side)).reshape(2, -1).T
    r = ec.solve(ec.Problem.from_points(grid, k, metric="manhattan", groups=groups), gap=gap)
    prices = hashlib.sha256(r.certificate.prices).hexdigest()
    print(r.status, r.centers, r.cost, r.lower_bound, prices)
"""


def run_python(program, **environment):
    command = [sys.executable, "-c", program]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


def test_a_grid_full_of_ties_is_solved_alike_on_any_threads():
    one, two = (run_python(GRID, NUMBA_NUM_THREADS=n, PYTHONHASHSEED=n).stdout for n in "12")
    assert one == two
    assert [line.split()[0] for line in one.splitlines()] == ["optimal", "optimal", "gap_reached"]


@pytest.mark.parametrize("seed", range(6))
def test_rounding_cannot_make_a_search_cycle_for_ever(seed):
    rng = np.random.default_rng(seed)
    steep = ec.Problem.from_points(
        rng.random((23, 3)), 4, metric="cosine", z=20, weights=rng.random(23)
    )
    assert ec.solve(steep, method="local", time_limit=None).status == "finished"


def test_thousands_of_clients_on_a_plateau_of_ties():
    corners = np.indices((2,) * 5).reshape(5, -1).T
    result = ec.solve(ec.Problem.from_points(corners.repeat(200, 0), 2, metric="manhattan"))
    assert result.cost == pytest.approx((5 * 1 + 10 * 2) / 16)  # Two opposite corners.
