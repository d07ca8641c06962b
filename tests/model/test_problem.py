import dataclasses
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import equicenter as ec
from equicenter._model import memory

COLUMNS = {"x": [0.0, 1, 4, 9], "y": [1, 0, 2, 2]}
LABELS = {"sex": ["f", "m", "f", "m"], "age": [10, 9, 9, 10]}


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_frames_behave_like_arrays(frame):
    swapped = frame({"y": COLUMNS["y"], "x": COLUMNS["x"]})
    problem = ec.Problem.from_points(frame(COLUMNS), 2, candidates=swapped, groups=frame(LABELS))
    assert problem.group_names == ("sex=f", "sex=m", "age=9", "age=10")
    expected = [[0.5, 0, 0, 0.5], [0, 0.5, 0.5, 0], [0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5]]
    assert problem.weight_matrix.toarray().tolist() == expected
    assert ec.evaluate(problem, [3, 1]).distances == pytest.approx([2**0.5, 0, 13**0.5, 0])


def test_a_problem_is_immutable_and_leaves_its_input_alone():
    table, counts = np.arange(6.0).reshape(3, 2), sparse.csr_array(np.ones((3, 2)))
    problem = ec.Problem.from_matrix(table, 1, group_weights=counts)
    assert ec.solve(problem).cost == 2
    assert (table.sum(), counts.sum(), table.flags.writeable) == (15, 6, True)
    table[:] = counts.data[:] = 7
    assert ec.solve(pickle.loads(pickle.dumps(problem))).cost == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.k = 2
    with pytest.raises(ValueError, match="read-only"):
        problem.weight_matrix.data[0] = 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 4}, "k is 4, but there are only 3 candidates"),
        ({"k": 0}, "k must be a whole number"),
        ({"k": 1.5}, "k must be a whole number"),
        ({"k": True}, "k must be a whole number"),
        ({"z": 0.5}, "z must be a finite number, 1 or more"),
        ({"z": np.nan}, "z must be"),
        ({"keep": [0, 1, 2]}, "3 sites are kept, but k is 2"),
        ({"keep": [True, False, False]}, "not a boolean mask"),
        ({"keep": [-1]}, r"keep\[0\] is -1"),
        ({"keep": [1, 1]}, "lists 1 twice"),
        ({"weights": [1, -1, 1]}, r"weights\[1\] is -1"),
        ({"weights": [0, 0, 0]}, "No client has any weight"),
        ({"weights": [1, 1]}, "there are 3 clients"),
        ({"groups": "race"}, "'each'"),
        ({"groups": [1, 2, 3], "group_weights": np.eye(3)}, "not both"),
        ({"group_weights": [[1], [np.nan], [1]]}, r"group_weights\[1, 0\] is nan"),
        ({"aggregate": "max"}, "'mean' or 'sum'"),
        ({"metric": "l2"}, "Choose one of"),
        ({"p": 3}, "minkowski"),
        ({"metric": "cosine"}, r"points\[0\] is all zeros"),
        ({"points": [[-122, 37]] * 3, "metric": "haversine"}, "swapped"),
        ({"points": [[0, 1], [2, np.nan]]}, r"points\[1, 1\] is nan"),
        ({"points": [[0, 1], [2, "far"]]}, r"points\[1, 1\] is 'far'"),
        ({"points": [[0, 1], [2]]}, r"points\[1\] has 1 values"),
        ({"points": []}, "shape"),
        ({"candidates": [[1, 2]] * 3}, "same coordinates"),
        ({"candidates": "everywhere"}, "'anywhere'"),
        ({"max_distance": -1}, "max_distance must be"),
        ({"unreachable_cost": np.inf}, "unreachable_cost must be a finite"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ec.InputError, match=message):
        ec.Problem.from_points(**{"points": [0, 1, 2], "k": 2, **options})


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_negative_distance_is_refused_with_its_place(form):
    with pytest.raises(ec.InputError, match=r"distances\[1, 0\] is -2"):
        ec.Problem.from_matrix(form([[1, np.nan], [-2, 3]]), 1)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "best"},
        {"gap": 5},
        {"gap": -1},
        {"time_limit": -1},
        {"seed": -1},
        {"start": [0, 1]},
    ],
)
def test_bad_solve_arguments_are_named(options):
    with pytest.raises(ec.InputError, match=next(iter(options))):
        ec.solve(ec.Problem.from_points([0, 1, 2], 1), **options)


def test_work_that_cannot_fit_is_refused_before_it_is_allocated(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    table = np.broadcast_to(np.int8(1), (100_000, 100_000))
    with pytest.raises(ec.InputError, match=r"80\.0 GB of memory, and 1\.0 GB is free\. Pass"):
        ec.Problem.from_matrix(table, 1)


def test_evaluate_scores_any_plan():
    table = [[1, np.inf, 9], [np.inf, 2, 9], [np.inf, np.inf, 9]]
    plan = ec.evaluate(ec.Problem.from_matrix(table, 1, groups=["a", "a", "b"]), [1, 0])
    assert (plan.labels.tolist(), plan.group_costs) == ([0, 1, -1], {"a": 1.5, "b": np.inf})
    plan = ec.evaluate(ec.Problem.from_matrix(table, 1, unreachable_cost=6), [0, 1])
    assert (plan.labels.tolist(), plan.distances.tolist(), plan.cost) == ([0, 1, -1], [1, 2, 6], 3)
