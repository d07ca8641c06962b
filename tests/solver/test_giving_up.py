"""With default settings, a run ends once its gap is closing too slowly."""

import json
import pickle

import numpy as np
import pytest
from commands import run
from sklearn.base import clone

import equicenter as ec
from equicenter._solver.parameters import GIVING_UP
from equicenter.sklearn import RobustClustering

TABLE = np.random.default_rng(0).random((150, 150))  # Its gap is wide, and closes slowly.


@pytest.fixture(autouse=True)
def on_a_small_scale(monkeypatch):
    for name, work in {"least_work": 5e7, "horizon": 2e8, "last_searches": 1e7}.items():
        monkeypatch.setattr(GIVING_UP, name, work)


def gave_up(result):
    return result.status == "finished" and "set time_limit or gap" in result.notes[0]


@pytest.mark.parametrize("groups", [None, "each"])
def test_it_ends_at_the_same_point_each_time_with_a_checked_bound(groups):
    problem = ec.Problem.from_matrix(TABLE, 8, groups=groups)
    first, second = ec.solve(problem), ec.solve(problem)
    assert gave_up(first)
    assert (first.cost, first.lower_bound) == (second.cost, second.lower_bound)
    assert ec.verify(problem, first) == first.lower_bound


@pytest.mark.parametrize("setting", [{"gap": 0.01}, {"time_limit": 60}, {"time_limit": None}])
def test_a_caller_who_sets_either_gets_more(setting):
    problem = ec.Problem.from_matrix(TABLE, 8)
    early = ec.solve(problem).lower_bound

    def stop_when_past(progress):
        if progress.lower_bound > early:
            raise KeyboardInterrupt

    assert ec.solve(problem, progress=stop_when_past, **setting).status == "interrupted"


def test_a_gap_that_is_within_reach_is_reached(monkeypatch):
    monkeypatch.setattr(GIVING_UP, "least_work", 0)
    monkeypatch.setattr(GIVING_UP, "horizon", 6e10)
    result = ec.solve(ec.Problem.from_matrix(TABLE[:70, :70], 5))
    assert result.gap <= 0.01 and result.bound_source == "proof"


def test_the_defaults_reach_the_solver_from_every_side(tmp_path):
    estimator = pickle.loads(pickle.dumps(clone(RobustClustering(z=1, metric="precomputed"))))
    assert repr(estimator) == "RobustClustering(metric='precomputed', z=1)"
    assert gave_up(estimator.fit(TABLE).result_)
    assert gave_up(ec.sweep(ec.Problem.from_matrix(TABLE, 8), [8])[0])
    rows = [f"c{i}," + ",".join(map(str, row)) for i, row in enumerate(TABLE)]
    path = tmp_path / "costs.csv"
    path.write_text("\n".join(["id," + ",".join(f"s{i}" for i in range(150)), *rows]))
    printed = run("solve", path, "--id", "id", "--costs", path, "-k", 8, "--json").out
    assert "ended early" in json.loads(printed)["notes"][0]
