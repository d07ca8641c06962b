"""Tables from places to the same places: self pairs, triangles, and the sites' positions."""

import itertools
import random

import numpy as np
import pytest
from commands import run, save, write

NAMINGS = {
    "words": lambda n: [f"P{i}x" for i in range(n)],
    "from 1": lambda n: list(range(1, n + 1)),
    "codes": lambda n: [37001 + 2 * i for i in range(n)],
}
each_naming = pytest.mark.parametrize("naming", NAMINGS)
each_shape = pytest.mark.parametrize(
    ("shape", "form"),
    [("wide", "csv"), ("wide", "xlsx"), ("long", "csv"), ("long", "parquet")],
)


def distances(n):
    points = np.random.default_rng(n).uniform(0, 50, (n, 2))
    return np.linalg.norm(points[:, None] - points, axis=2).round(2)


def least(table, k, sites=None):
    plans = itertools.combinations(sites or range(len(table)), k)
    return pytest.approx(min(table[:, plan].min(axis=1).mean() for plan in plans))


def files(table, ids, shape, form="csv", sites=None):
    """The options for a table, in shuffled rows and columns. NaN is left out."""
    shuffled = random.Random(0).sample
    rows, columns = (shuffled(range(size), size) for size in table.shape)
    cell = {
        (i, j): None if np.isnan(cost) else float(cost) for (i, j), cost in np.ndenumerate(table)
    }
    if shape == "wide":
        cells = [["place", *(ids[j] for j in columns)]]
        cells += [[ids[i], *(cell[i, j] for j in columns)] for i in rows]
    else:
        pairs = [[ids[i], ids[j], cost] for (i, j), cost in cell.items() if cost is not None]
        cells = [["a", "b", "km"], *shuffled(pairs, len(pairs))]
    demand = save("demand", [["place"], *([ids[i]] for i in shuffled(rows, len(rows)))])
    options = [demand, "--id", "place", "--costs", save("costs", cells, form)]
    if sites:
        listed = save("sites", [["place"], *([ids[j]] for j in sites)])
        options += ["--sites", listed, "--site-id", "place"]
    return options + ["--cost-columns", "a,b,km"] * (shape == "long")


def solve(options, *more, k=2):
    return run("solve", *options, "-k", k, "--gap", 0, "--json", *more)


@each_naming
@each_shape
@pytest.mark.parametrize("sites", [None, [0, 2, 5]])
def test_a_place_is_at_0_from_itself(naming, shape, form, sites):
    table = distances(6)
    options = files(np.where(table > 0, table, np.nan), NAMINGS[naming](6), shape, form, sites)
    outcome = solve(options)
    assert outcome.json["cost"] == least(table, 2, sites)
    assert "counted it as 0" in outcome.err
    assert "unreachable." not in outcome.err
    literal = np.where(table > 0, table, np.inf)
    assert solve(options, "--as-given", "diagonal").json["cost"] == least(literal, 2, sites)


@each_naming
def test_self_pairs_of_a_sparse_table(naming):
    table = distances(30)
    near = np.where((table > 0) & (table <= np.sort(table)[:, [4]]), table, np.nan)
    options = files(near, NAMINGS[naming](30), "long")
    sites = np.flatnonzero((near > 0).any(axis=0)).tolist()
    reachable = np.where(table == 0, 0, np.nan_to_num(near, nan=99))
    assert solve(options, "--unreachable-cost", 99).json["cost"] == least(reachable, 2, sites)


@each_naming
def test_self_pairs_where_only_some_places_are_sites(naming):
    table = distances(7)[:, :3]
    options = files(np.where(table > 0, table, np.nan), NAMINGS[naming](7), "long")
    assert solve(options).json["cost"] == least(table, 2, range(3))


def test_site_1_is_not_taken_for_client_1():
    table = np.array([[np.nan, 4], [3, 9], [5, 1]])
    outcome = solve(files(table, [1, 2, 3], "wide"), k=1)
    assert outcome.json["centers"] == ["2"]
    assert "itself" not in outcome.err


def test_a_gap_in_a_diagonal_that_is_paid_is_not_filled():
    table = distances(4) + np.diag([2, 3, np.nan, 1])
    assert "Add the missing ones" in solve(files(table, NAMINGS["words"](4), "wide")).err


@each_naming
@each_shape
@pytest.mark.parametrize("half", [np.triu, np.tril])
@pytest.mark.parametrize(("filler", "diagonal"), [(0, 0), (np.nan, 0), (np.nan, np.nan)])
def test_a_triangle_is_refused_until_it_is_called_symmetric(
    naming, shape, form, half, filler, diagonal
):
    table = distances(5)
    triangle = np.where(half(table) > 0, table, filler)
    np.fill_diagonal(triangle, diagonal)
    options = files(triangle, NAMINGS[naming](5), shape, form)
    message = solve(options).refusal()
    assert "--symmetric" in message
    assert "--unreachable-cost" not in message
    assert solve(options, "--symmetric").json["cost"] == least(table, 2)


@each_naming
@pytest.mark.parametrize("n", [3, 4, 9, 250])
@pytest.mark.parametrize("sites", [None, [0, 2]])
def test_each_pair_listed_once_in_either_direction(naming, n, sites):
    table = distances(n)
    forward = np.triu(np.random.default_rng(1).random((n, n)) < 0.5, 1)
    once = np.where(forward | np.triu(~forward, 1).T, table, np.nan)
    options = files(once, NAMINGS[naming](n), "long", sites=sites)
    assert "--symmetric" in solve(options, k=1).refusal()
    assert solve(options, "--symmetric", k=1).json["cost"] == least(table, 1, sites)


@each_naming
def test_near_pairs_listed_once(naming):
    table = distances(40)
    options = files(np.where(np.triu(table < 12, 1), table, np.nan), NAMINGS[naming](40), "long")
    assert "--symmetric" in solve(options, "--unreachable-cost", 99).refusal()
    answer = solve(options, "--symmetric", "--unreachable-cost", 99, k=1).json
    assert answer["cost"] == least(np.where(table < 12, table, 99), 1)


def test_a_triangle_may_be_meant():
    options = files(np.triu(distances(4)), NAMINGS["words"](4), "wide")
    assert solve(options, "--as-given", "triangle", k=1).json["cost"] == 0


@pytest.mark.parametrize(
    ("rows", "a_to_b", "a_to_c"),
    [
        ("a,0,,4,5\nb,0,0,6,7\nc,0,0,0,8\nd,0,0,0,0", 99, 4),  # No route, opposite a filler.
        ("a,0,0,4,5\nb,,0,6,7\nc,,,0,8\nd,,,,0", 0, 4),  # Two places at one spot.
    ],
)
def test_what_a_zero_in_a_triangle_means(rows, a_to_b, a_to_c):
    table = write("t.csv", f"id,a,b,c,d\n{rows}\n")
    options = ("--costs", table, "--symmetric", "--unreachable-cost", 99, "--k-center", "--json")
    costs = run(
        "evaluate", write("d.csv", "id\na\nb\nc\nd\n"), "--id", "id", *options, "--open", "a"
    )
    assert (costs.json["group_costs"]["b"], costs.json["group_costs"]["c"]) == (a_to_b, a_to_c)


def test_a_lower_triangle_whose_rows_stop_at_the_diagonal():
    table = write("t.csv", "id,a,b,c\na,0\nb,2,0\nc,9,4,0\n")
    options = (write("d.csv", "id\na\nb\nc\n"), "--id", "id", "--costs", table)
    assert "--symmetric" in solve(options, "--drop-incomplete").refusal()
    assert solve(options, "--symmetric", k=1).json["cost"] == 2


def test_symmetric_keeps_a_pair_that_is_given_both_ways():
    table = np.array([[0, 1, 5], [3, 0, 2], [5, np.nan, 0]])
    outcome = solve(files(table, list("abc"), "long"), "--symmetric", k=1)
    assert (outcome.json["centers"], outcome.json["cost"]) == (["b"], 1)
    assert "both ways with two costs" in outcome.err


def test_symmetric_needs_the_same_places_on_both_sides():
    options = (write("d.csv", "id\na\n"), "--id", "id", "--costs", write("c.csv", "id,X\na,1\n"))
    assert "Leave it out" in solve(options, "--symmetric", k=1).refusal()


@each_naming
@each_shape
def test_a_full_table_gets_no_message(naming, shape, form):
    table = distances(6) * np.random.default_rng(0).uniform(1, 1.3, (6, 6))
    outcome = solve(files(table, NAMINGS[naming](6), shape, form))
    assert (outcome.json["cost"], outcome.err) == (least(table, 2), "")


@pytest.mark.parametrize("seed", range(8))
def test_a_sparse_table_with_two_numberings_is_no_triangle(seed):
    rng = np.random.default_rng(seed)
    table = rng.uniform(1, 9, (60, 40))
    table[table > np.sort(table)[:, [2]]] = np.nan
    outcome = solve(files(table, list(range(1, 61)), "long"), "--unreachable-cost", 20, k=1)
    assert outcome.json["cost"] == least(np.nan_to_num(table, nan=20), 1, range(40))
    assert outcome.err.count("\n") == 1  # The count of unreachable pairs.


def test_the_command_that_coreset_prints_reads_the_table_alike():
    table = distances(6)
    triangle = np.where(np.triu(table) > 0, table, -1)
    options = [*files(triangle, NAMINGS["words"](6), "wide"), "--symmetric", "--no-route", -1]
    printed = run("coreset", *options, "-k", 2, "--epsilon", 0.01, "--out", "core.csv", "--json")
    assert run(*printed.json["solve"], "--json").json["cost"] == least(table, 2)


def placed(ids, site_rows, costs):
    demand = save("d", [["id", "lat", "lon"], *([name, 50 + i, 8] for i, name in enumerate(ids))])
    header = ["id", *(ids[row] for row in site_rows)]
    table = save("c", [header, *([name, *row] for name, row in zip(ids, costs, strict=True))])
    return solve([demand, "--id", "id", "--costs", table])


@pytest.mark.parametrize("ids", [["A", "Birchwood", "C"], ["Ashford", "B", "C"], [1, 2, 3]])
def test_sites_take_the_positions_of_their_clients_whatever_the_length_of_an_id(ids):
    outcome = placed(ids, [0, 1], [[0, 4], [4, 0], [7, 3]])
    assert outcome.json["center_points"] == [[50, 8], [51, 8]]
    assert "takes that client's position" in outcome.err


@pytest.mark.parametrize("ids", [[1, 2, 3], [10001, 10002, 10003]])
def test_sites_that_only_share_numbers_with_clients_take_no_positions(ids):
    assert "center_points" not in placed(ids, [0, 1], [[9, 4], [4, 8], [2, 3]]).json
