"""Inputs that break tools of this kind, each with its right answer."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from tiny import stored

import equicenter as ec


def best(problem):
    result = ec.solve(problem, gap=0)
    assert result.status == "optimal"
    ec.verify(problem, result)
    return result


@pytest.mark.parametrize(
    "table",
    [
        *([[1, 5], [1, 5], [missing, 5]] for missing in (None, np.nan, np.inf, pd.NA)),
        stored(np.array([[1, 5], [1, 5], [np.inf, 5]])),
        np.ma.masked_equal([[1, 5], [1, 5], [0, 5]], 0),
        pd.DataFrame({"A": pd.array([1, 1, None], dtype="Int64"), "B": 5}),
        pl.DataFrame({"A": [1, 1, None], "B": [5, 5, 5]}),
    ],
)
def test_a_missing_pair_is_unreachable_not_free(table):
    result = best(ec.Problem.from_matrix(table, 1))
    assert result.centers.tolist() == [1]
    assert result.cost == pytest.approx(5)


def test_two_islands_need_two_centres():
    roads = sparse.coo_array(([1.0, 1.0], ([0, 2], [1, 3])), shape=(4, 4))
    with pytest.raises(
        ec.InfeasibleError, match=r"clients (0, 1|2, 3)\. k = 2 would do"
    ) as refusal:
        ec.solve(ec.Problem.from_graph(roads, 1))
    assert refusal.value.least_k == 2
    assert best(ec.Problem.from_graph(roads, 2)).cost == 0.5


def test_max_distance_below_someones_nearest_site():
    problem = ec.Problem.from_points([0, 1, 9], 2, candidates=[0, 2], max_distance=3)
    with pytest.raises(ec.InfeasibleError, match=r"client 2.*raise max_distance") as refusal:
        ec.solve(problem)
    assert "client far" in refusal.value.describe(["a", "b", "far"])


def test_running_out_of_time_is_not_called_infeasible():
    table = np.where(np.random.default_rng(0).random((200, 200)) < 0.08, 1.0, np.inf)
    with pytest.raises(ec.UndecidedError, match="may exist"):
        ec.solve(ec.Problem.from_matrix(table, 18), time_limit=0)


def test_rows_are_clients_and_the_diagonal_is_paid():
    table = np.array([[0, 1, 2], [9, 0, 5], [9, 5, 0]])
    assert best(ec.Problem.from_matrix(table, 1)).centers.tolist() == [1]
    assert best(ec.Problem.from_matrix(table.T, 1)).centers.tolist() == [0]
    assert best(ec.Problem.from_matrix([[3, 9], [9, 4]], 2, aggregate="sum")).cost == 7


@pytest.mark.parametrize("form", ["coo", "csr", "csc"])
def test_a_stored_zero_is_a_real_zero(form):
    table = stored(np.array([[0.0, 4], [0, np.inf]])).asformat(form)
    result = best(ec.Problem.from_matrix(table, 1))
    assert (result.centers.tolist(), result.cost) == ([0], 0)


def test_a_pair_stored_twice_is_not_added_up():
    twice = ([2.0, 3.0], ([0, 0], [1, 1]))
    with pytest.raises(ec.InputError, match=r"\[0, 1\] is stored twice, as 2 and 3"):
        ec.Problem.from_matrix(sparse.coo_array(twice), 1)
    roads = ec.Problem.from_graph(sparse.coo_array(twice, shape=(2, 2)), 1)
    assert ec.evaluate(roads, [0]).distances.tolist() == [0, 2]


def test_across_the_date_line():
    problem = ec.Problem.from_points([[0, 179.9], [0, -179.9]], 1, metric="haversine")
    assert ec.evaluate(problem, [0]).distances[1] == pytest.approx(22.239, abs=1e-3)


@pytest.mark.parametrize("axes", [2, 40])
def test_float32_far_from_the_origin(axes):
    points = np.full((3, axes), 4e5, np.float32)
    points[:, 1] += [0, 1, 5]
    result = best(ec.Problem.from_points(points, 1, z=2, aggregate="sum"))
    assert result.centers.tolist() == [1]
    assert result.cost == pytest.approx(17, rel=1e-12)


def test_large_powers_and_other_units():
    table = np.random.default_rng(0).uniform(1e4, 1e5, (25, 12))
    plans = [best(ec.Problem.from_matrix(table * unit, 3, z=8)) for unit in (1, 60, 1e-9)]
    assert len({tuple(plan.centers) for plan in plans}) == 1
    assert plans[1].cost == pytest.approx(plans[0].cost * 60**8)
    with pytest.raises(ec.InputError, match="beyond the range of float64"):
        ec.Problem.from_matrix(table, 3, z=80)


def test_keep_is_always_indices():
    assert best(ec.Problem.from_points([0, 1, 5], 3, keep=[0, 1, 2])).centers.tolist() == [0, 1, 2]
    assert best(ec.Problem.from_points([0, 1, 5], 2, keep=[0, 1])).centers.tolist() == [0, 1]


def test_weights_sixteen_orders_apart():
    problem = ec.Problem.from_points([1, 1, 5, 5, 100, 100], 2, weights=[1e8] * 4 + [1e-8] * 2)
    assert best(problem).center_points.ravel().tolist() == [1, 5]


def test_whole_weights_equal_repeated_rows():
    weighted = best(ec.Problem.from_points([0, 1, 2], 1, weights=[1, 10, 1], aggregate="sum"))
    assert (weighted.centers.tolist(), weighted.cost) == ([1], 2)
    rng = np.random.default_rng(0)
    points, counts, labels = rng.random((30, 2)), rng.integers(1, 4, 30), np.arange(30) % 3
    once = ec.Problem.from_points(points, 4, weights=counts, groups=labels)
    repeated = ec.Problem.from_points(points.repeat(counts, 0), 4, groups=labels.repeat(counts))
    assert best(once).cost == pytest.approx(best(repeated).cost)


def test_a_client_with_no_weight_is_ignored():
    table = [[1, 2], [np.nan, np.nan], [3, 1]]
    result = best(ec.Problem.from_matrix(table, 1, weights=[1, 0, 1], groups=["a", None, "b"]))
    assert result.group_costs == {"a": 2, "b": 1}
    assert (result.labels.tolist(), result.certificate.prices[1]) == ([0, -1, 0], 0)


def test_duplicates_and_the_ends_of_k():
    for k in (1, 2, 3):
        result = best(ec.Problem.from_points([[1], [1], [1]], k))
        assert (result.cost, result.gap, len(set(result.centers))) == (0, 0, k)
    assert best(ec.Problem.from_matrix([[1, 2], [4, 3]], 2)).cost == 2


@pytest.mark.parametrize(
    "labels",
    [
        ["a", None, "b"],
        ["a", float("nan"), "b"],
        np.array([1, np.nan, 2]),
        np.array(["a", None, "b"], dtype=object),
        pd.Series(["a", None, "b"]),
        pd.Series(["a", None, "b"], dtype="category"),
        pd.Series([1, None, 2], dtype="Int64"),
        pl.Series(["a", None, "b"]),
        pl.Series([1, None, 2]),
    ],
)
def test_a_missing_label_is_the_same_error_everywhere(labels):
    with pytest.raises(ec.InputError, match=r"^groups\[1\] is missing, and that client has weight"):
        ec.Problem.from_points([0, 1, 2], 1, groups=labels)
    names = ec.Problem.from_points([0, 1, 2], 1, groups=labels, weights=[1, 0, 1]).group_names
    assert names in (("a", "b"), ("1", "2"))


def test_an_empty_group_is_dropped_and_a_tiny_one_is_shown():
    counts = {"many": [5000, 0, 0], "few": [0, 0, 2], "none": [0, 0, 0]}
    with pytest.warns(ec.InputWarning, match="'none'"):
        problem = ec.Problem.from_points([0, 4, 10], 1, group_weights=counts)
    assert "few (size 2)" in str(best(problem))


def test_labels_stay_text():
    result = best(ec.Problem.from_points([0, 1], 1, groups=["<script>", "\x1b[2J"]))
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
    assert "\x1b" not in str(result)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("unit", "p"), [(1e7, 50), (1e-7, 50), (1, 1000)])
def test_high_minkowski_powers_in_any_unit(form, unit, p):
    points = form(unit * np.array([[0.0, 0], [3, 3], [6, 6.001]]))
    result = best(ec.Problem.from_points(points, 1, metric="minkowski", p=p))
    assert result.distances[0] == pytest.approx(3 * unit * 2 ** (1 / p), rel=1e-12, abs=0)


def test_a_cost_that_underflows_is_refused_rather_than_called_zero():
    with pytest.raises(ec.InputError, match="below the range of float64"):
        ec.solve(ec.Problem.from_points([0, 1e-4, 2e-4, 1], 2, z=100))
    with pytest.raises(ec.InputError, match="too close"):
        ec.Problem.from_points([0, 1e-170, 3e-170], 1)
