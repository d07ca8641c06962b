"""Demand with coordinates: groups, sites, the summary, and what is refused."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from commands import run, write

pytestmark = pytest.mark.usefixtures("in_empty_folder")

LINE = "id,x,n,g\na,0,1,near\nb,1,10,near\nc,2,1,near\nd,10,1,far\n"


def solve(demand, *options, k=1):
    return run("solve", write("demand.csv", demand), "-k", k, "--gap", 0, *options)


def on_line(*options, demand=LINE, k=1):
    return solve(demand, "--id", "id", "--features", "x", *options, k=k)


def test_json_has_the_promised_fields_and_stands_alone():
    answer = on_line("--weight", "n", "--group", "g", "--json").json
    expected = {"format": 1, "centers": ["c"], "cost": 8, "worst_group": "far", "k": 1, "z": 1}
    expected |= {"status": "optimal", "guarantee": None, "aggregate": "mean", "seed": 0}
    assert {name: answer[name] for name in expected} == expected
    assert answer["group_costs"] == pytest.approx({"near": 1, "far": 8})
    assert answer["lower_bound"] == pytest.approx(8)
    assert {"gap", "method", "seconds"} <= answer.keys()


def test_the_summary_gives_units_sizes_and_the_kind_of_cost():
    towns = "name,Latitude,Lng,young,old\nA,0,0,1200,0\nB,0,1,0,30\nC,0,0.5,0,0\n"
    summary = solve(towns, "--id", "name", "--group-counts", "young,old").out
    for part in ("Latitude, Lng", "Mean distance (km)", "1,200", "55.598 km", "Lower bound", "Gap"):
        assert part in summary
    assert "total distance (a sum" in solve(towns, "--aggregate", "sum").out


def test_ids_default_to_row_numbers_that_dropping_does_not_shift():
    outcome = solve(
        "x,y\n0,0\n,0\n\n5,0\n6,0\n", "--features", "x,y", "--drop-incomplete", "--json"
    )
    assert outcome.json["centers"] == ["3"]
    assert "left out 1 row of 4" in outcome.err


def test_swapped_coordinates_are_suggested():
    message = solve("lat,lon\n-122.4,37.8\n").refusal()
    assert 'row 2, column "lat": "-122.4"' in message
    assert "swapped" in message
    assert "--latlon lon,lat" in message


def test_sites_swapped_within_range_are_pointed_out():
    sites = write("sites.csv", "lat,lon\n4.9,52.4\n")
    assert "swapped" in solve("lat,lon\n52.3,4.8\n", "--sites", sites, "--json").err


def test_the_date_line_is_no_barrier():
    answer = solve("lat,lon\n0,179.9\n0,-179.9\n", "--k-center", "--json").json
    assert answer["cost"] == pytest.approx(22.239, abs=1e-3)


def test_k_center_names_clients_by_id():
    answer = on_line("--k-center", "--json").json
    assert answer["group_costs"] == {"a": 2, "b": 1, "c": 0, "d": 8}
    assert answer["worst_group"] == "d"


def test_several_label_columns_overlap():
    answer = on_line("--group", "G", "--group", "n", "--json").json
    assert answer["group_sizes"] == {"g=far": 1, "g=near": 3, "n=1": 3, "n=10": 1}


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ((), 5),
        (("--metric", "manhattan"), 7),
        (("--metric", "chebyshev"), 4),
        (("--metric", "minkowski", "--p", 3), 91 ** (1 / 3)),
        (("--standardize",), 8**0.5),
        (("--z", 2), 25),
        (("--metric", "haversine"), 555.81270),
        (("--max-distance", 1, "--unreachable-cost", 40), 40),
    ],
)
def test_distance_options(options, cost):
    outcome = solve(
        "x,y\n0,0\n3,4\n", "--features", "x,y", "--aggregate", "sum", "--json", *options
    )
    assert outcome.json["cost"] == pytest.approx(cost)


def test_sites_are_scaled_like_the_demand():
    sites = ("--sites", write("sites.csv", "id,x\nS,7\nT,100\n"))
    answer = on_line(*sites, "--standardize", "--json", demand="id,x\na,0\nb,4\n").json
    assert (answer["centers"], answer["cost"]) == (["S"], pytest.approx(2.5))


def test_free_centres_come_back_in_the_units_of_the_file():
    answer = on_line("--anywhere", "--z", 2, "--standardize", "--json", "--out", "plan").json
    assert answer["centers"] is None
    np.testing.assert_allclose(answer["center_points"], [[3.25]])
    assert run("verify", "plan").status == 0


def test_keep_and_exclude_take_ids_or_a_file():
    assert on_line("--keep", "a", "--exclude", "d", "--json", k=2).json["centers"] == ["a", "c"]
    write("closed.txt", "\ufeffb\r\nc\r\n")
    assert on_line("--exclude", "@closed.txt", "--exclude", "a", "--json").json["centers"] == ["d"]


def test_a_baseline_may_hold_sites_that_must_close():
    answer = on_line("--exclude", "a", "--baseline", "a,d", "--json").json
    assert answer["comparison"]["baseline"]["cost"] == pytest.approx(0.75)
    assert sorted(answer["comparison"]["baseline"]["centers"]) == ["a", "d"]


def test_the_trade_off_runs_from_best_on_average_to_fairest():
    plans = on_line("--weight", "n", "--group", "g", "--tradeoff", "--json").json["tradeoff"]
    assert [plan["centers"] for plan in plans] == [["b"], ["c"]]


@pytest.mark.parametrize(
    ("options", "parts"),
    [
        (("--keep", "a,b"), ["2 sites are kept", "k is 1"]),
        (("--keep", "a", "--exclude", "a"), ["both kept and excluded"]),
        (("--keep", "True,False"), ["unknown site", '"True"']),
        (("--exclude", "a,b,c,d"), ["k is 1", "0 sites"]),
        (("--weight", "nn"), ['no column "nn"', 'Did you mean "n"', '"id", "x", "n", "g"']),
        (("--weight", "3"), ["--no-header"]),
        (("--group", "g", "--k-center"), ["do not go together"]),
        (("--cost-columns", "a,b,c"), ["needs --costs"]),
        (("--z", "nan"), ["--z"]),
        (("--gap", "5"), ["0.02"]),
        (("--sites", "demand.cvs"), ['Did you mean "demand.csv"']),
        (("--sheet", "x"), ["not one"]),
    ],
)
def test_wrong_options_are_explained(options, parts):
    message = on_line(*options).refusal()
    assert all(part in message for part in parts), message


@pytest.mark.parametrize(
    ("row", "parts"),
    [
        ("e,3,1,", ['row 6, column "g"', "--drop-incomplete"]),
        ("e,3,1,nan", ['row 6, column "g"', "missing"]),
        ("e,,1,far", ['row 6, column "x"', "missing"]),
        ("e,3,,far", ['row 6, column "n"', "missing"]),
        (",3,1,far", ['row 6, column "id"', "missing"]),
        ("e,3", ["row 6", "2 cells"]),
        ("Total,13,13,all", ["row 6", "totals row"]),
    ],
)
def test_rows_go_only_on_request(row, parts):
    options = ("--weight", "n", "--group", "g", "--json")
    message = on_line(*options, demand=LINE + row).refusal()
    assert all(part in message for part in parts), message
    dropped = on_line(*options, "--drop-incomplete", demand=LINE + row)
    assert dropped.json["group_sizes"] == {"near": 12, "far": 1}
    assert "left out 1 " in dropped.err


def test_totals_are_noticed_without_an_id_or_a_label():
    assert "totals row" in solve(LINE + "TOTAL,3,13,\n", "--features", "x").refusal()
    assert "--skip-rows 6" in on_line("--weight", "n", demand=LINE + "State,3,13,\n").err
    assert on_line("--keep-totals", "--json", demand=LINE + "Total,2,1,\n").status == 0


@pytest.mark.parametrize(
    ("row", "part"), [("b,3,1,far", "repeated from row 3"), ("e,3,-1,far", '"-1"')]
)
def test_repeated_ids_and_negative_weights_are_refused(row, part):
    assert part in on_line("--weight", "n", "--drop-incomplete", demand=LINE + row).refusal()


def test_spellings_of_a_label_are_one_group():
    outcome = on_line("--group", "g", "--json", demand="id,x,g\na,0,North\nb,1,north \nc,2,NORTH\n")
    assert outcome.json["group_sizes"] == {"North": 3}
    assert "one group" in outcome.err


def test_na_is_a_label_but_not_a_silent_one():
    outcome = on_line("--group", "g", "--json", demand="id,x,g\na,0,NA\nb,1,EU\n")
    assert outcome.json["group_sizes"] == {"EU": 1, "NA": 1}
    assert '"NA" is taken as the name of a group' in outcome.err


def test_an_empty_group_is_dropped_and_a_tiny_one_is_pointed_out():
    demand = "id,x,many,few,none\na,0,9000,0,0\nb,5,0,0,0\nc,12,0,3,0\n"
    outcome = on_line("--group-counts", "many,few,none", demand=demand)
    assert "Warning: Dropped groups with no weight: 'none'" in outcome.err
    assert "few (size 3)" in outcome.out
    assert "only 0.033% of everyone" in outcome.out


def test_text_stays_text():
    names = ["=1+1", "<script>", "[bold]", "$x$", "@a", ":smile:", "\x1b[31mred", 'a,"b"', "-5"]
    with open("hostile.csv", "w", newline="") as file:
        csv.writer(file).writerows([("id", "x", "=g"), *((n, x, n) for x, n in enumerate(names))])
    options = ("--id", "id", "--features", "x", "--group", "=g", "-k", len(names), "--out", "plan")
    outcome = run("solve", "hostile.csv", *options)
    assert "\x1b" not in outcome.out + outcome.err
    assert all(outcome.out.count(name.replace("\x1b", "\\x1b")) >= 2 for name in names)
    saved = json.loads(Path("plan/result.json").read_text())
    assert saved["centers"] == names
    assert sorted(saved["group_costs"]) == sorted(names)
    guarded = sorted("'" * (name[0] in "=@") + name for name in names)
    for sheet, column in (("centers", 0), ("assignments", 0), ("assignments", 1), ("groups", 0)):
        with open(f"plan/{sheet}.csv", newline="") as file:
            assert sorted(row[column] for row in list(csv.reader(file))[1:]) == guarded
    assert "&lt;script&gt;" in Path("plan/report.html").read_text()
    assert run("verify", "plan").status == 0
    again = run("evaluate", "hostile.csv", *options[:6], "--open", "@plan/centers.csv", "--json")
    assert again.json["centers"] == names
