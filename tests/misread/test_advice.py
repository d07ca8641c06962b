"""A message only offers a cure that gives the right plan when it is followed."""

import pytest
from commands import advice, run, save, write

LONG = ("--cost-columns", "o,d,t")


def long(clients, sites=("A", "B")):
    rows = [[c, s, 1 + i * j + (3 - j)] for i, c in enumerate(clients) for j, s in enumerate(sites)]
    return "--costs", save("costs", [["o", "d", "t"], *rows]), *LONG


def solve(demand, *options):
    return run("solve", demand, "-k", 1, "--json", *options)


def people(ids, name="id"):
    return save("demand", [[name, "n", "g"], *([i, 5, f"g{n // 4}"] for n, i in enumerate(ids))])


@pytest.mark.parametrize("table", ["wide", "long", "network"])
def test_a_national_demand_beside_a_local_table(table):
    local = ["c0", "c1", "c2"]
    options = {
        "wide": ("--costs", write("wide.csv", "id,A,B\nc0,4,3\nc1,4,4\nc2,4,8\n")),
        "long": long(local),
        "network": ("--edges", write("edges.csv", "from,to,length\nc0,c1,5\nc1,c2,7\n")),
    }[table] + ("--id", "id", "--weight", "n", "--group", "g")
    alone = solve(people(local), *options).json
    nation = people([f"c{i}" for i in range(20)])
    message = solve(nation, *options).refusal()
    assert "--drop-incomplete" in message
    assert "--unreachable-cost" not in message
    for more in ((), ("--unreachable-cost", 99)):
        cut = solve(nation, *options, "--drop-incomplete", *more, "--out", "plan").json
        assert (cut["centers"], cut["group_costs"]) == (alone["centers"], alone["group_costs"])
        assert run("verify", "plan").status == 0
    assert "--drop-incomplete" in solve(nation, *options, "--unreachable-cost", 99).err


def test_a_few_clients_that_the_router_left_out_may_have_no_route():
    ids = [f"c{i}" for i in range(10)]
    options = (people(ids), "--id", "id", *long(ids[:9]))
    assert "--unreachable-cost" in solve(*options).refusal()
    kept = solve(*options, "--unreachable-cost", 50, "--drop-incomplete").json
    assert (kept["group_sizes"], kept["cost"]) == ({"all": 10}, pytest.approx(8.6))


def test_nothing_is_left_out_on_advice_while_the_table_has_unclaimed_ids():
    message = solve(
        people(["Ash", "St Ives"]), "--id", "id", *long(["Ash", "Saint Ives"])
    ).refusal()
    assert "same IDs in both" in message
    assert "--" not in message
    sites = ("--sites", write("sites.csv", "id\nA\nBee\n"))
    assert "--exclude" not in solve(people(["c"]), "--id", "id", *long(["c"]), *sites).refusal()


@pytest.mark.parametrize("more", [(), ("--unreachable-cost", 99), ("--drop-incomplete",)])
def test_ids_from_0_against_ids_from_1(more):
    options = (people(range(4), "FID"), *long(range(1, 5)), *more)
    message = solve(*options, "--id", "FID").refusal()
    assert "shifted by one" in message
    assert "Leave out --id" in message
    assert solve(*options).json["cost"] == 4


def test_row_numbers_against_ids_from_0():
    assert "shifted by one" in solve(people("abcd"), *long(range(4))).refusal()


def test_a_shift_is_seen_where_the_last_site_has_no_routes():
    sites = ("--sites", write("sites.csv", "FID\n0\n1\n2\n"))
    options = (people("abc"), "--id", "id", *long("abc", [1, 2]), *sites, "--exclude", 0)
    assert "shifted by one" in solve(*options).refusal()
    assert solve(*options, "--as-given", "ids").json["cost"] == 4


def test_a_column_from_0_is_not_advised_where_the_last_client_has_no_routes():
    message = solve(people(range(5), "FID"), *long(range(1, 5))).refusal()
    assert '"5"' in message
    assert "--id" not in message


def test_the_column_that_holds_the_ids_is_named():
    demand = write("d.csv", "code,name\nE1,Ash\nE2,Elm\n")
    options = (demand, *long(["Ash", "Elm"]))
    cure = advice(solve(*options, "--id", "code").refusal(), "--id")
    assert solve(*options, *cure).json["cost"] == 3.5


def test_row_numbers_win_over_an_objectid_with_gaps_unless_the_rows_were_sorted():
    assert solve(people([1, 2, 4, 5], "OBJECTID"), *long(range(1, 5))).json["cost"] == 4
    message = solve(people([2, 0, 3, 1], "FID"), *long(range(1, 5))).refusal()
    assert "sorted" in message
    assert "--id" not in message


def test_a_client_that_is_only_listed_as_a_site_is_not_left_out():
    costs = ("--costs", write("c.csv", "o,d,t\na,b,1\nb,c,2\nc,d,1\n"), *LONG)
    options = (people("abcd"), "--id", "id", *costs, "--drop-incomplete")
    assert "--symmetric" in solve(*options).refusal()
    assert solve(*options, "--symmetric", "--unreachable-cost", 9).json["cost"] == 3
