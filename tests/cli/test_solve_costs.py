"""Travel tables and networks, and how they join to the demand and the sites."""

import csv
import gzip
import itertools
import random
from pathlib import Path

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from commands import run, write

LONG = ("--cost-columns", "client,site,time")
pytestmark = pytest.mark.usefixtures("in_empty_folder")


def solve(costs, *options, demand="id\na\nb\nc\n", k=1):
    files = (write("demand.csv", demand), "--costs", write("costs.csv", costs))
    return run("solve", *files, "--id", "id", "-k", k, "--gap", 0, "--json", *options)


def long(*rows):
    return "client,site,time\n" + "\n".join(rows) + "\n"


@pytest.mark.parametrize("missing", ["", "NA", "NaN", "NULL", "inf", "#N/A"])
@pytest.mark.parametrize("shape", ["wide", "long"])
def test_a_missing_cost_is_unreachable_not_free(missing, shape):
    if shape == "wide":
        outcome = solve(f"id,A,B\na,1,5\nb,1,5\nc,{missing},5\n")
    else:
        outcome = solve(long("a,A,1", "b,A,1", f"c,A,{missing}", "a,B,5", "b,B,5", "c,B,5"), *LONG)
    assert (outcome.json["centers"], outcome.json["cost"]) == (["B"], pytest.approx(5))
    assert "no cost for 1 of 6 pairs" in outcome.err


def test_an_absent_row_is_unreachable():
    answer = solve(long("a,A,1", "b,A,1", "a,B,5", "b,B,5", "c,B,5"), *LONG).json
    assert (answer["centers"], answer["cost"]) == (["B"], pytest.approx(5))


def test_a_listed_zero_in_a_sparse_table_is_a_real_zero():
    demand = "id\n" + "\n".join("abcdef")
    answer = solve(long(*(f"{c},to {c},0" for c in "abcdef")), *LONG, demand=demand, k=6).json
    assert answer["cost"] == 0


def test_two_islands_are_infeasible_and_clients_are_named():
    message = solve("id,A,B\nwest,1,\neast,,1\n", demand="id\nwest\neast\n").refusal(3)
    assert "west" in message or "east" in message
    assert "--unreachable-cost" in message


def test_a_max_distance_below_someones_nearest_site_is_infeasible():
    outcome = solve("id,A\nnear,1\nfar,9\n", "--max-distance", 5, demand="id\nnear\nfar\n")
    assert "client far" in outcome.refusal(3)
    assert "--max-distance" in outcome.err


@pytest.mark.parametrize(
    ("row", "place", "value"),
    [
        ("b,1,-5", 'row 4, column "B"', '"-5"'),
        ("b,far,5", 'row 4, column "A"', '"far"'),
        ("b,7", 'row 4, column "B"', '"7"'),
        ("b,1,5,8", "row 4, column 4", '"8"'),
        ("b,1,1e400", 'row 4, column "B"', '"1e400"'),
    ],
)
def test_a_bad_cell_is_named(row, place, value):
    message = solve(f"id,A,B\na,1,5\n\n{row}\nc,1,5\n").refusal()
    assert f"costs.csv, {place}" in message
    assert value in message


def test_ids_are_text_from_end_to_end():
    ids = ["09001", "9001", "060816029.00", "NA", "89e5"]
    costs = long(*(f"{a},{b},{int(a != b)}" for a in ids for b in ids))
    outcome = solve(costs, *LONG, "--out", "plan", demand="id\n" + "\n".join(ids), k=5)
    assert (outcome.json["centers"], outcome.json["cost"]) == (ids, 0)
    with open("plan/assignments.csv") as file:
        assert [(r["client_id"], r["site_id"]) for r in csv.DictReader(file)] == [
            (i, i) for i in ids
        ]


def test_ids_in_scientific_notation_are_refused():
    message = solve("id,A\n181480000000001,1\n", demand="id\n1.8148E+14\n").refusal()
    assert '"1.8148E+14"' in message
    assert "spreadsheet" in message


@pytest.mark.parametrize("options", [(), ("--unreachable-cost", 99)])
@pytest.mark.parametrize(
    ("ours", "theirs"), [("09001", "9001"), ("9001", "09001"), ("07.10", "7.1")]
)
def test_stripped_zeros_are_named_as_the_cause(ours, theirs, options):
    message = solve(f"id,A\n{theirs},1\n11,2\n", *options, demand=f"id\n{ours}\n11\n").refusal()
    assert all(part in message for part in (f'"{ours}"', f'"{theirs}"', "leading zeros"))


@pytest.mark.parametrize("form", ["wide", "long", "gzip", "parquet"])
@pytest.mark.parametrize("seed", range(2))
def test_shuffled_files_give_the_plan_that_enumeration_finds(form, seed):
    rng, shuffled = np.random.default_rng(seed), random.Random(seed).sample
    times, people = rng.uniform(1, 60, (9, 6)), rng.integers(1, 50, 9)

    def cost(plan):
        nearest = times[:, plan].min(axis=1)
        return max(np.average(nearest[g::2], weights=people[g::2]) for g in (0, 1))

    best = min(itertools.combinations(range(6), 2), key=cost)
    demand = "id,n,g\n" + "".join(f"{c},{people[c]},g{c % 2}\n" for c in shuffled(range(9), 9))
    write("sites.csv", "name\n" + "".join(f"s{s}\n" for s in shuffled(range(6), 6)))
    options = ["--sites", "sites.csv", "--site-id", "name", "--weight", "n", "--group", "g"]
    if form == "wide":
        order = shuffled(range(6), 6)
        rows = [[c, *times[c, order]] for c in shuffled(range(9), 9)]
        costs = "\n".join(",".join(map(str, r)) for r in [["", *(f"s{s}" for s in order)], *rows])
    else:
        costs = long(*shuffled([f"{c},s{s},{t}" for (c, s), t in np.ndenumerate(times)], 54))
        options += LONG
    if form == "gzip":
        costs = gzip.compress(costs.encode())
    if form == "parquet":
        pq.write_table(pyarrow.csv.read_csv(write("plain.csv", costs)), "t", row_group_size=10)
        costs = Path("t").read_bytes()
    answer = solve(costs, *options, demand=demand, k=2).json
    assert sorted(answer["centers"]) == [f"s{s}" for s in best]
    assert answer["cost"] == pytest.approx(cost(best), rel=1e-12)


@pytest.mark.parametrize(
    ("costs", "options", "parts"),
    [
        (long("a,A,1", "b,A,2", "c,A,3", "b,A,4"), LONG, ["twice", "row 5", "row 3", '"4"', '"2"']),
        (long("A,a,1", "A,b,2", "A,c,3"), LONG, ["swapped", "--cost-columns site,client,time"]),
        ("site,a,b,c\nA,1,2,3\n", (), ["swapped", "Transpose"]),
        (long("a,A,1", "a,B,2"), (), ["--cost-columns", '"a"']),
        ("id,A,A\na,1,2\nb,1,2\nc,1,2\n", (), ["repeats", '"A"']),
        ("id,A,Total\na,1,1\nb,1,1\nc,1,1\n", (), ["totals"]),
        ("id,A\na,1\nb,1\nd,1\n", (), ['"c"', '"d"', "not in costs.csv"]),
        (long("a,Hall,1", "b,HALL,2", "c,Hall,3"), LONG, ['"HALL"', "--exact-ids"]),
        (long("a,A,1", ",A,2"), LONG, ['row 3, column "client"', "--drop-incomplete"]),
    ],
)
def test_a_doubtful_table_is_refused(costs, options, parts):
    message = solve(costs, *options).refusal()
    assert all(part in message for part in parts), message


def test_what_a_join_passes_over_is_reported():
    outcome = solve(long("a,A,1", "a,A,1", "B,A,2", "c,A,3", "z,A,9"), *LONG)
    assert outcome.json["cost"] == pytest.approx(2)
    for part in ('not in demand.csv: "z"', 'took "B" to mean "b"', "1 row"):
        assert part in outcome.err


def test_one_sheet_may_hold_the_demand_and_the_costs():
    sheet = write("all.csv", "id,people,area,A,B\na,1,x,7,9\nb,2,y,8,9\n")
    options = ("--id", "id", "--weight", "people", "--group", "area", "-k", 1, "--json")
    outcome = run("solve", sheet, "--costs", sheet, *options)
    assert (outcome.json["centers"], outcome.json["cost"]) == (["A"], 8)
    assert 'took "A", "B" as the sites' in outcome.err


def test_a_column_of_words_is_no_site_but_one_with_any_number_must_be_right():
    outcome = solve("id,name,A\na,Tract 1,5\nb,,5\nc,Docks,5\n")
    assert outcome.json["centers"] == ["A"]
    assert 'ignored "name"' in outcome.err
    assert '"far"' in solve("id,B,A\na,far,5\nb,far,5\nc,1,5\n").refusal()


def test_ids_that_look_the_same_are_the_same():
    costs = long("a,Caf\u00e9 1,1", "b,Cafe\u0301 1,1", "c,Caf\u00e9\u00a01,1")
    assert solve(costs, *LONG).json["centers"] == ["Caf\u00e9 1"]


def test_the_sites_ids_are_found_by_the_costs_whatever_their_case():
    sites = ("--sites", write("sites.csv", "rank,name\n1,Hall\n2,Mill\n"))
    assert solve("ID,MILL,HALL\na,1,2\nb,1,2\nc,1,2\n", *sites).json["centers"] == ["Mill"]


def test_row_numbers_do_not_stand_in_for_a_column_of_ids():
    files = write("d.csv", "zone,n\n2,9\n1,1\n"), "--costs", write("c.csv", "zone,A\n1,1\n2,5\n")
    assert '--id "zone"' in run("solve", *files, "--weight", "n", "-k", 1).refusal()


def test_a_listed_site_needs_costs_unless_it_is_excluded():
    costs, sites = "id,A\na,1\nb,1\nc,1\n", ("--sites", write("sites.csv", "id\nA\nB\n"))
    assert '"B"' in solve(costs, *sites).refusal()
    assert solve(costs, *sites, "--exclude", "B").json["centers"] == ["A"]


def test_large_costs_and_other_units_give_the_same_plan():
    def plan(scale):
        rows = [("a", 1.0, 1.2), ("b", 1.5, 1.3), ("c", 1.0, 1.25)]
        costs = "id,A,B\n" + "".join(f"{c},{x * scale},{y * scale}\n" for c, x, y in rows)
        return solve(costs, "--z", 8)

    for scale in (1, 60, 1e5):
        answer = plan(scale).json
        assert answer["centers"] == ["B"]
        assert answer["cost"] == pytest.approx((1.2**8 + 1.3**8 + 1.25**8) / 3 * scale**8)
    assert "float64" in plan(1e100).refusal()


@pytest.mark.parametrize("costs", ["id,A\na,2\nb,\n", "id,A\na,2\n"])
def test_a_client_with_no_weight_needs_no_route_and_no_label(costs):
    options = ("--weight", "n", "--group", "g", "--out", "plan")
    answer = solve(costs, *options, demand="id,n,g\na,3,x\nb,0,\n").json
    assert answer["group_costs"] == {"x": 2}
    assert Path("plan/assignments.csv").read_text().splitlines()[-1] == "b,,"
    assert run("verify", "plan").status == 0


def on_network(edges, *options):
    files = (write("demand.csv", "id\na\nb\nc\n"), "--edges", write("edges.csv", edges))
    return run("solve", *files, "--id", "id", "-k", 1, "--aggregate", "sum", "--json", *options)


def test_distances_run_over_the_network():
    edges = "from,to,length\na,x,1\nx,b,0\nb,c,2\nc,b,7\n"
    outcome = on_network(edges)
    assert (outcome.json["centers"], outcome.json["cost"]) == (["b"], 3)
    assert "the shortest counts" in outcome.err
    one_way = on_network(edges, "--directed").json
    assert (one_way["centers"], one_way["cost"]) == (["c"], 5)
    elsewhere = on_network(edges, "--sites", write("sites.csv", "node\nx\nc\n")).json
    assert (elsewhere["centers"], elsewhere["cost"]) == (["x"], 3)


def test_a_network_without_a_header_does_not_lose_its_first_edge():
    edges = "a,b,1\nb,c,2\n"
    assert "--header-row edges=0" in on_network(edges).refusal()
    assert on_network(edges, "--header-row", "edges=0").json["cost"] == 3


def test_nodes_named_like_columns_are_not_taken_for_the_header():
    edges = "one,other,km\na,source,1\nsource,target,1\ntarget,b,1\nb,c,1\n"
    assert on_network(edges).json["cost"] == 4


@pytest.mark.parametrize("index", ["", "Unnamed: 0"])
def test_a_data_frames_index_is_no_site(index):
    assert solve(f"{index},id,A\n0,a,5\n1,b,5\n2,c,5\n").json["centers"] == ["A"]


def test_a_client_off_the_network_is_named():
    assert '"c"' in on_network("from,to,length\na,b,1\n").refusal()
