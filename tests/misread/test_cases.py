"""Every folder of `cases` gives its right result, at once or by following the message."""

import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from commands import advice, run

import equicenter as ec

CASES = Path(__file__).parent / "cases"
MILL, TOWNS = (["Mill"], 19.810), (["Ash", "Elm"], 0.46341)

# The centres, the cost, and what standard error must say.
READ_AT_ONCE = {
    "arcgis_fid": (["2"], 19.810, "counts from 0"),
    "arcgis_name_pair": (*MILL, "client - site"),
    "composite_id": (["44007000101"], 5.1219, ""),
    "demand_wider_than_costs": (*MILL, "8 clients of 13"),
    "duration_text": (*MILL, "durations in minutes"),
    "folder_of_csv": (*TOWNS, ""),
    "latlon_one_cell": (["Library"], 2.2528, "latitude and longitude"),
    "one_long_file": (["Mill"], 20.268, "15 rows for 5 clients"),
    "oneway_column": (["4"], 133.33, '"oneway"'),
    "osrm_json": (["1", "5"], 0.46341, "has no IDs"),
    "r_short_header": (*TOWNS, "one cell short"),
    "reverse_cost": (["4"], 1.75, '"reverse_cost"'),
    "row_number_column_as_site": (*MILL, '"fid"'),
    "self_pairs_absent": (*TOWNS, "counted it as 0"),
    "tidy_counts_long": (["Mill"], 20.268, "10 rows for 5 clients"),
    "total_and_subgroup": (["Mill"], 6.8, "includes the other groups"),
    "wkt_points": (["b"], 1.2943, '"geometry"'),
}
# The exit status at first, the advice to follow, and the centres and the cost after that.
READ_WITH_ADVICE = {
    "census_code_feature": (0, "--drop-incomplete", ["t3", "t6"], 0.78185),
    "failed_routes_zero": (0, "--exclude Pier", *MILL),
    "no_route_minus_one": (2, "--no-route -1", *MILL),
    "pairs_once": (2, "--symmetric", *TOWNS),
    "status_word": (2, "--no-route ZERO_RESULTS", *MILL),
    "triangle_zeros": (2, "--symmetric", *TOWNS),
}


def command(case):
    shutil.copytree(CASES / case, ".", dirs_exist_ok=True)
    return [*shlex.split(Path("cmd").read_text())[1:], "--json"]


def plan(outcome):
    return sorted(outcome.json["centers"]), pytest.approx(outcome.json["cost"], rel=5e-5)


def without(words, option):
    at = words.index(option)
    return words[:at] + words[at + 2 :]


@pytest.mark.parametrize("case", READ_AT_ONCE)
def test_read_at_once(case):
    centers, cost, said = READ_AT_ONCE[case]
    outcome = run(*command(case), "--out", "plan")
    assert plan(outcome) == (centers, cost)
    assert said in outcome.err
    assert run("verify", "plan").status == 0


@pytest.mark.parametrize("case", READ_WITH_ADVICE)
def test_read_by_following_the_advice(case):
    status, cure, centers, cost = READ_WITH_ADVICE[case]
    first = run(*command(case))
    assert first.status == status
    assert cure in first.err
    assert plan(run(*command(case), *cure.split(), "--out", "plan")) == (centers, cost)
    assert run("verify", "plan").status == 0


def test_arcgis_site_fid():
    words = command("arcgis_site_fid")
    for attempt in (words, without(words, "--exclude"), [*words, "--unreachable-cost", 99]):
        message = run(*attempt).refusal()
        assert "shifted by one" in message
        assert "leave out --sites" in message
        assert "--exclude" not in message
    assert plan(run(*without(without(words, "--exclude"), "--sites"))) == (["2"], 19.810)


def test_degrees_as_features():
    words = command("degrees_as_features")
    cure = advice(run(*words).err, "--latlon")
    assert plan(run(*without(words, "--features"), *cure)) == (["East"], 3.33585)


def test_no_route_code():
    words = command("no_route_code")
    cure = advice(run(*words).err, "--no-route")
    assert cure == ["--no-route", "4294967.295"]
    assert "client z5" in run(*words, *cure).refusal(3)
    assert plan(run(*words, *cure, "--skip-rows", 6)) == (["Hall"], 19.1)


def test_self_pairs_absent_with_one_site():
    words = without(command("self_pairs_absent"), "-k")
    assert plan(run(*words, "-k", 1)) == (["Cedar"], 10)


@pytest.mark.parametrize("case", ["one_long_file", "tidy_counts_long"])
def test_groups_of_a_long_file(case):
    costs = run(*command(case)).json["group_costs"]
    assert costs == pytest.approx({"car": 20.268, "no_car": 18.174}, abs=1e-3)


def test_total_and_subgroup():
    summary = run(*command("total_and_subgroup")[:-1]).out
    assert "1,000" in summary
    assert "1,300" not in summary
    assert "31%" in summary
    assert "costs nothing" not in summary


def script(case):
    command(case)
    return runpy.run_path("run.py")


def best(problem):
    result = ec.solve(problem, gap=0)
    return result.centers.tolist(), pytest.approx(result.cost, rel=5e-5)


def test_pandas_lon_lat():
    with pytest.warns(ec.InputWarning, match=r"named lon, lat.*\[\['lat', 'lon'\]\]"):
        names = script("pandas_lon_lat")
    homes, sites = (names[frame][["lat", "lon"]] for frame in ("homes", "sites"))
    assert best(ec.Problem.from_points(homes, 1, candidates=sites, metric="haversine")) == (
        [0],
        3.33585,
    )


def test_pandas_long_table():
    import pandas as pd

    with pytest.raises(ec.InputError, match="long table") as refusal:
        script("pandas_long_table")
    assert "pivot(index='from_id', columns='to_id', values='travel_time')" in str(refusal.value)
    wide = pd.read_csv("times.csv").pivot(index="from_id", columns="to_id", values="travel_time")
    assert best(ec.Problem.from_matrix(wide, 1))[1] == 4.5


def test_pandas_row_order():
    with pytest.warns(ec.InputWarning, match=r"another order.*weights\.loc\[distances\.index\]"):
        names = script("pandas_row_order")
    times, people = names["times"], names["people"]
    assert best(ec.Problem.from_matrix(times, 1, weights=people.loc[times.index])) == ([0], 2.8)


def test_rounding_negative():
    with pytest.warns(ec.InputWarning, match="rounded zeros"):
        problem = script("rounding_negative")["problem"]
    assert best(problem) == ([1], 0.26667)


def test_no_case_is_left_out():
    tested = {name.removeprefix("test_") for name in globals()}
    cases = {folder.name for folder in CASES.iterdir() if folder.is_dir()}
    assert cases <= {*READ_AT_ONCE, *READ_WITH_ADVICE, *tested}
