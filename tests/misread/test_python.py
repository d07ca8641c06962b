"""Likely slips in Python get one warning with a cure, and what is documented stays."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import equicenter as ec
from equicenter.sklearn import RobustClustering

LINE = np.array([0.0, 2, 3, 20, 23])
TABLE = np.abs(LINE[:, None] - LINE)
NAMES = list("abcde")


def said(make, *arguments, **keywords):
    """The one warning of a call, or nothing."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ec.InputWarning)
        make(*arguments, **keywords)
    slips = [each for each in caught if each.category is ec.InputWarning]
    assert len(slips) <= 1
    assert all(each.filename == __file__ for each in slips)
    return str(slips[0].message) if slips else ""


def of_matrix(table, **keywords):
    return said(ec.Problem.from_matrix, table, 1, **keywords)


def changed(where, value):
    table = TABLE.copy()
    table[where] = value
    return table


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed(np.diag_indices(5), np.nan), "diagonal"),
        (changed(np.diag_indices(5), np.inf), "diagonal"),
        (sparse.csr_array(TABLE), "setdiag"),
        (np.triu(TABLE), "one direction"),
        (np.triu(TABLE + 1), "one direction"),
        (changed(np.triu_indices(5), np.nan), "one direction"),
        (sparse.coo_array(np.tril(TABLE)), "one direction"),
        (pd.DataFrame(np.triu(TABLE), NAMES, NAMES).iloc[::-1], "one direction"),
        (changed((0, 4), 9999), "9999"),
        (changed((0, 4), 4294967.295).astype(np.float32), "no route"),
        (sparse.csr_array(TABLE[:3, 3:] + [[0, 2147483624], [0, 0], [0, 0]]), "2147483647"),
        (changed((slice(None), 2), 0), "Column 2"),
        (changed(2, 0), "Row 2"),
        (pd.DataFrame({"fid": [1, 2, 3], "Hall": [9, 7, 8]}), "'fid'"),
        (pl.DataFrame({"zone_id": [4, 9, 3], "Hall": [9, 7, 8]}), "'zone_id'"),
        ([[1, 1, 0.5], [1, 2, 9], [2, 1, 9], [2, 2, 0.5]], "long table"),
        (pd.DataFrame(TABLE).stack().to_frame(), "long table"),
    ],
)
def test_a_table_that_is_probably_not_meant(table, message):
    assert message in of_matrix(table)


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE[:, :3],
        TABLE * 1e7,
        TABLE > 5,
        changed((0, 4), np.nan),
        pd.DataFrame(TABLE, NAMES, NAMES),
        pd.DataFrame(changed(np.diag_indices(2), np.nan), NAMES, list("VWXYZ")).add(1),
        pd.DataFrame({"o": [1.5, 2, 3], "d": [4, 4, 6], "t": [2, 8, 1]}),
        np.random.default_rng(0).integers(0, 1000, (300, 300)),
    ],
)
def test_a_clean_table_gets_no_warning(table):
    assert of_matrix(table) == ""


@pytest.mark.filterwarnings("ignore::equicenter.InputWarning")
def test_nan_stays_unreachable_and_rows_stay_by_position():
    problem = ec.Problem.from_matrix(changed(np.diag_indices(5), np.nan), 1)
    assert ec.evaluate(problem, [0]).cost == np.inf
    times, people = pd.DataFrame({"A": [1, 5]}, ["x", "y"]), pd.Series([0, 1], ["y", "x"])
    assert ec.evaluate(ec.Problem.from_matrix(times, 1, weights=people), [0]).cost == 5


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    "columns",
    [
        {"km": [1.5, 2, 3], "OriginID": [1, 1, 2], "DestinationID": [7, 8, 7]},
        {"a": ["x", "x", "y"], "b": ["P", "Q", "P"], "km": [1.5, 2, 3]},
        {"i": [1, 1, 1, 2, 2, 2, 3, 3, 3], "j": [1, 2, 3] * 3, "km": [4.5] * 9},
    ],
)
def test_a_long_table_is_refused(frame, columns):
    with pytest.raises(ec.InputError, match=r"long table.*pivot.*values='km'"):
        ec.Problem.from_matrix(frame(columns), 1)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_rounding_below_0_is_0_and_the_callers_table_is_untouched(form):
    table = form([[-2e-16, 1.0], [3, 2], [4, 1]])
    with pytest.warns(ec.InputWarning, match="rounded zeros"):
        assert ec.evaluate(ec.Problem.from_matrix(table, 1), [0]).distances.tolist() == [0, 3, 4]
    assert table[0, 0] < 0


@pytest.mark.parametrize(("value", "is_code"), [(-1, True), (-0.02, False)])
def test_unreachable_is_only_advised_for_a_code(value, is_code):
    with pytest.raises(ec.InputError, match="cannot be negative") as refusal:
        ec.Problem.from_matrix([[value, 2e9]], 1)
    assert ("inf" in str(refusal.value)) == is_code


def test_the_padding_of_bsr_is_no_edge():
    path = sparse.csr_array(np.diag([5.0, 6, 7], 1)).tobsr((2, 2))
    with pytest.warns(ec.InputWarning, match="BSR"):
        problem = ec.Problem.from_graph(path, 1)
    assert ec.evaluate(problem, [0]).distances.tolist() == [0, 5, 11, 18]


@pytest.mark.parametrize("index", [NAMES, [10, 11, 12, 13, 14], range(5)])
def test_an_index_in_another_order(index):
    times, people = pd.DataFrame(TABLE[:, :2] + 1, index), pd.Series([1, 2, 3, 4, 5], index)
    turned = people.iloc[::-1]
    assert "index of weights" in of_matrix(times, weights=turned)
    assert "index of groups['age']" in of_matrix(times, groups={"age": turned})
    assert "index of group_weights" in of_matrix(times, group_weights=turned.to_frame())
    assert "labels of weights" in of_matrix(TABLE, weights=people, groups=turned)
    assert "labels of points" in said(ec.Problem.from_points, times, 1, groups=turned)
    assert "labels of X" in said(RobustClustering(1).fit, times, sample_weight=turned)
    for fine in (turned.loc[times.index], turned.to_numpy(), people.set_axis(range(1, 6))):
        assert of_matrix(times, weights=fine) == ""


DEGREES = {"lon": [25.0, 25.06], "lat": [60.045, 60.0]}


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
def test_latitude_and_longitude_by_name(frame):
    build, points = ec.Problem.from_points, frame(DEGREES)
    assert "latitude first" in said(build, points, 1, metric="haversine")
    assert "points[['lat', 'lon']] with metric='haversine'" in said(build, points, 1)
    in_order = frame({name: DEGREES[name] for name in ("lat", "lon")})
    assert said(build, in_order, 1, candidates=points, metric="haversine") == ""
    assert "look like degrees" in said(build, frame({"x": DEGREES["lon"], "y": DEGREES["lat"]}), 1)
    assert said(build, frame({"x": [0.15, 9.27], "y": [3.33, 12.1]}), 1) == ""


def test_axes_in_another_order_under_other_names():
    points, sites = pd.DataFrame({"x": [0, 1], "y": [5, 6]}), pd.DataFrame({"Y": [5], "X": [0]})
    assert "same names" in said(ec.Problem.from_points, points, 1, candidates=sites)


def test_a_census_code_in_a_feature():
    points = pd.DataFrame({"age": [40, 38], "income": [52_000, -666_666_666]})
    assert "points['income'] holds -666666666" in said(ec.Problem.from_points, points, 1)
    assert "Column 1 of X" in said(RobustClustering(1).fit, points.to_numpy())


def test_a_spreadsheets_error_as_a_label():
    assert "#DIV/0!" in of_matrix(TABLE, groups=["a", "a", "b", "#DIV/0!", "b"])


def test_the_estimator_matches_the_columns_of_candidates_by_name():
    X = pd.DataFrame({"a": [0.0, 1], "b": [10.0, 11]})
    model = RobustClustering(1, candidates=pd.DataFrame({"b": [0, 10], "a": [10, 0]})).fit(X)
    assert (model.center_indices_.tolist(), model.cluster_centers_.tolist()) == ([1], [[0, 10]])
    assert "latitude first" in said(
        RobustClustering(1, metric="haversine").fit, pd.DataFrame(DEGREES)
    )


def test_the_estimator_with_a_table():
    model = RobustClustering(1, metric="precomputed")
    assert "rounded zeros" in said(model.fit, changed((0, 0), -2e-16))
    assert "one direction" in said(model.fit, np.triu(TABLE))
    assert "order of the rows" in said(model.fit, pd.DataFrame(TABLE, NAMES, NAMES).iloc[::-1])


def test_a_total_beside_a_subgroup_is_everyone():
    counts = pd.DataFrame({"population": [600, 400], "poor": [0, 300]})
    with pytest.warns(ec.InputWarning, match="'population'.*as an array"):
        problem = ec.Problem.from_matrix([[2, 10], [10, 2]], 1, group_weights=counts)
    means = ec.compare(problem, ec.solve(problem)).overall_means
    assert means == pytest.approx({"fair": 6.8, "average": 5.2})
    assert of_matrix([[2, 10], [10, 2]], group_weights=counts.to_numpy()) == ""


def test_a_square_frame_whose_columns_were_renamed():
    def frame(table):
        return pd.DataFrame(table, NAMES, [f"X{name}" for name in NAMES])

    assert "one direction only" in of_matrix(frame(np.triu(TABLE)))
    assert "diagonal" in of_matrix(frame(np.where(TABLE > 0, TABLE, np.nan)))
    assert of_matrix(frame(TABLE)) == ""


def test_a_dask_frame(on_cluster):
    import dask.dataframe as dd

    import equicenter.dask

    frame = dd.from_pandas(pd.DataFrame({**DEGREES, "total": [6, 4], "poor": [0, 3]}), 2)
    sites = np.array([[25.0, 60]])
    shared = {"candidates": sites, "metric": "haversine", "scheduler": on_cluster[1]}
    solve = equicenter.dask.solve
    assert "latitude first" in said(solve, frame, 1, features=["lon", "lat"], **shared)
    counts = {"features": ["lat", "lon"], "group_weights": ["total", "poor"]}
    assert "'total'" in said(solve, frame, 1, **counts, **shared)
