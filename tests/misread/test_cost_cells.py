"""What the cells and columns of a travel table can hold besides costs."""

import datetime
import json

import numpy as np
import pytest
from commands import advice, run, save, write

ZONES, SITES = ["z1", "z2", "z3", "z4", "z5"], ["Hall", "Mill", "Pier"]
PEOPLE = [400, 300, 200, 100, 50]
TIMES = [[12, 25, 40], [15, 18, 35], [30, 10, 22], [38, 20, 11], [45, 28, 14]]
MILL = (["Mill"], pytest.approx(19.8095, abs=1e-4))
each_form = pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
each_shape = pytest.mark.parametrize("shape", ["wide", "long"])


def table(times=TIMES, shape="wide", form="csv"):
    if shape == "wide":
        rows = [["zone", *SITES], *([zone, *row] for zone, row in zip(ZONES, times, strict=True))]
        return ["--costs", save("costs", rows, form)]
    rows = [[z, s, times[i][j]] for i, z in enumerate(ZONES) for j, s in enumerate(SITES)]
    return ["--costs", save("costs", [["o", "d", "t"], *rows], form), "--cost-columns", "o,d,t"]


def solve(*options, zones=ZONES):
    demand = save("zones", [["zone", "people"], *zip(zones, PEOPLE, strict=True)])
    return run("solve", demand, "-k", 1, "--id", "zone", "--weight", "people", "--json", *options)


def plan(outcome):
    return outcome.json["centers"], outcome.json["cost"]


def with_cell(value, row=4, column=0, convert=float):
    times = [list(map(convert, each)) for each in TIMES]
    times[row][column] = value
    return times


@each_shape
@each_form
def test_a_clean_table_gets_no_message(shape, form):
    outcome = solve(*table(TIMES, shape, form))
    assert (plan(outcome), outcome.err) == (MILL, "")


@each_shape
@each_form
@pytest.mark.parametrize("code", [999, 9999, 99999.9, 2147483647, 4294967.295, 1e6, 3.4e38])
def test_a_no_route_code_is_named_once_with_its_cure(shape, form, code):
    options = table(with_cell(float(code)), shape, form)
    (warning,) = solve(*options).err.splitlines()
    outcome = solve(*options, *advice(warning, "--no-route"), "--unreachable-cost", 45)
    assert plan(outcome) == (["Mill"], pytest.approx(19.8095, abs=1e-4))
    assert outcome.err.count("\n") == 1
    assert "no cost for 1 of 15" in outcome.err


@pytest.mark.parametrize("option", [("--as-given", "values"), ("--max-distance", 100)])
def test_a_code_that_is_meant_or_harmless_gets_no_message(option):
    assert solve(*table(with_cell(9999)), *option).err == ""


def test_a_code_among_longer_real_trips_shows_as_a_spike():
    metres = np.random.default_rng(0).integers(100, 30_000, (200, 8))

    def said():
        rows = [["id", *"ABCDEFGH"], *([f"c{i}", *row] for i, row in enumerate(metres))]
        demand = save("d", [row[:1] for row in rows])
        return run("solve", demand, "--id", "id", "--costs", save("c", rows), "-k", 1).err

    metres[0, 0] = 9999
    assert said() == ""
    metres[::9, 3] = 9999
    assert "--no-route 9999" in said()


@each_shape
@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("word", ["no route", "-", "NOT_FOUND", -1, -9999])
def test_a_word_or_a_negative_code_is_refused_until_declared(shape, form, word):
    options = table(with_cell(word, 3, 2), shape, form)
    assert plan(solve(*options, *advice(solve(*options).refusal(), "--no-route"))) == MILL


def test_several_codes_and_a_site_that_has_nothing_else():
    times = [[-1 if hall == 45 else hall, mill, "zero_results"] for hall, mill, _ in TIMES]
    outcome = solve(*table(times), "--no-route", "ZERO_RESULTS", "--no-route", -1)
    assert plan(outcome) == MILL
    assert "no cost for 6 of 15" in outcome.err


@pytest.mark.parametrize("cell", ["12 min", "#DIV/0!", -0.3])
def test_no_route_is_not_advised_for_what_may_be_a_real_trip(cell):
    message = solve(*table(with_cell(cell))).refusal()
    assert "--no-route" not in message
    assert "empty" not in message


@each_shape
def test_rounding_below_0_is_0(shape):
    outcome = solve(*table(with_cell(-2e-16, 0, 0), shape))
    assert plan(outcome) == (["Hall"], pytest.approx(15.7619, abs=1e-4))
    assert "rounded zeros" in outcome.err


@each_shape
def test_a_site_or_a_client_at_0_from_all(shape):
    options = table([[hall, mill, 0] for hall, mill, _ in TIMES], shape)
    outcome = solve(*options, *advice(solve(*options).err, "--exclude"))
    assert (plan(outcome), outcome.err) == (MILL, "")
    assert '0 from "z5"' in solve(*table([*TIMES[:4], [0, 0, 0]], shape)).err


@each_shape
@pytest.mark.parametrize(
    ("form", "cell"),
    [
        ("csv", lambda minutes: f"00:{minutes}:00"),
        ("csv", lambda minutes: f"0 days 00:{minutes}:00.000"),
        ("xlsx", lambda minutes: datetime.time(0, minutes)),
        ("xlsx", lambda minutes: datetime.timedelta(minutes=minutes)),
        ("parquet", lambda minutes: datetime.timedelta(minutes=minutes)),
        ("parquet", lambda minutes: datetime.time(0, minutes)),
        ("parquet", lambda minutes: f"0:{minutes}:00"),
    ],
)
def test_durations(shape, form, cell):
    options = table(with_cell(None, convert=cell), shape, form)
    outcome = solve(*options)
    assert (plan(outcome), outcome.json["unit"]) == (MILL, "minutes")
    assert solve(*options, "--unit", "seconds").json["cost"] == pytest.approx(60 * 19.8095, 1e-5)


def test_a_duration_of_more_than_a_day():
    times = [["1 day, 1:00:30", "25:01:00", "26:00:00"]] * 5
    assert plan(solve(*table(times))) == (["Hall"], pytest.approx(1500.5))


@pytest.mark.parametrize(("cell", "said"), [("12:30", "minutes and seconds"), ("17", "h:mm:ss")])
def test_a_doubtful_duration_is_refused(cell, said):
    assert said in solve(*table(with_cell(cell, convert=lambda m: f"0:{m}:00"))).refusal()


@each_form
@pytest.mark.parametrize("at", [0, 1, 4])
@pytest.mark.parametrize(
    ("name", "numbers"),
    [("OBJECTID", [7, 3, 9, 4, 1]), ("FID_1", range(5)), ("No.", [2, 1, 3, 5, 4])],
)
@pytest.mark.parametrize("zones", [ZONES, [5, 4, 3, 2, 1]])
def test_row_numbers_are_no_site(form, at, name, numbers, zones):
    rows = [["ID", *SITES], *([zone, *row] for zone, row in zip(zones, TIMES, strict=True))]
    for row, number in zip(rows, [name, *numbers], strict=True):
        row.insert(at, number)
    outcome = solve("--costs", save("costs", rows, form), zones=zones)
    assert plan(outcome) == MILL
    assert f'ignored the column "{name}"' in outcome.err


def test_row_numbers_may_still_be_excluded_or_meant():
    rows = [["zone", "fid", *SITES], *([ZONES[i], i, *TIMES[i]] for i in range(5))]
    options = ("--costs", save("costs", rows))
    assert plan(solve(*options, "--exclude", "fid")) == MILL
    assert solve(*options, "--as-given", "columns").json["centers"] == ["fid"]


def test_a_column_that_counts_under_an_unknown_name_is_refused():
    rows = [["id", "lfd", "Hall"], *([f"z{i}", i, 50] for i in range(1, 13))]
    demand = save("d", [row[:1] for row in rows])
    words = ("solve", demand, "--id", "id", "--costs", save("c", rows), "-k", 1, "--json")
    assert run(*words, *advice(run(*words).refusal(), "--exclude")).json["centers"] == ["Hall"]


def test_names_of_pairs_that_hold_dashes_of_their_own():
    zones = ["North - East", "South", "West", "a - b - c", "z5"]
    sites = ["Hall", "Mill - annex", "Pier"]
    rows = [[f"{z} - {s}", TIMES[i][j]] for i, z in enumerate(zones) for j, s in enumerate(sites)]
    options = ("--costs", save("c", [["Name", "t"], *rows]), "--cost-columns", "Name,t")
    assert plan(solve(*options, zones=zones)) == (["Mill - annex"], MILL[1])
    assert "either of two" in solve(*options, zones=[*zones[:4], "North"]).refusal()


def osrm(**fields):
    return "--costs", write("table.json", json.dumps({"code": "Ok", **fields}))


def test_osrm_takes_the_ids_of_the_demand_and_the_sites_in_order():
    sites = ("--sites", save("sites", [["id"], *([site] for site in SITES)]))
    outcome = solve(*osrm(durations=with_cell(None)), *sites)
    assert (plan(outcome), outcome.json["unit"]) == (MILL, "seconds")
    assert solve(*osrm(durations=TIMES)).json["centers"] == ["2"]
    assert plan(solve(*osrm(durations=TIMES), *sites, "--skip-rows", 2))[1] == pytest.approx(
        10_800 / 650
    )


def test_osrm_with_two_tables_needs_a_choice():
    options = osrm(durations=TIMES, distances=(10 * np.array(TIMES)).tolist())
    assert "--sheet costs=distances" in solve(*options).refusal()
    assert solve(*options, "--sheet", "costs=distances").json["cost"] == pytest.approx(
        198.095, 1e-5
    )


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"durations": TIMES[:4]}, "4 rows"),
        ({"durations": [[1, 2], [3]]}, "equal length"),
        ({"durations": "x"}, "equal length"),
        ({"code": "NoTable"}, "NoTable"),
        ({"routes": []}, "table service"),
    ],
)
def test_osrm_that_does_not_fit_is_refused(fields, said):
    assert said in solve(*osrm(**fields)).refusal()


def test_osrm_in_another_order_than_the_demand_is_refused():
    sources = [{"location": [8.2, 47]}, {"location": [8.0, 47]}]
    demand = write("d.csv", "lat,lon\n47,8.0\n47,8.2\n")
    options = osrm(durations=[[1], [2]], sources=sources)
    assert "order of the request" in run("solve", demand, *options, "-k", 1).refusal()


@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
@pytest.mark.parametrize("zones", [ZONES, [11, 12, 13, 14, 15]])
@pytest.mark.parametrize("quote", ['"', ""])
def test_a_header_that_is_one_cell_short(separator, zones, quote):
    rows = [[f"{quote}{site}{quote}" for site in SITES]]
    rows += [[f"{quote}{z}{quote}", *map(str, row)] for z, row in zip(zones, TIMES, strict=True)]
    options = ["--costs", write("c.txt", "".join(separator.join(row) + "\n" for row in rows))]
    options += ["--delimiter", "costs=space"] * (separator == " " and not quote)
    assert plan(solve(*options, zones=zones)) == MILL


def test_one_file_by_r_is_both_the_demand_and_the_costs():
    name = write("t.txt", '"751" "752" "753"\n"751" 0 2.5 9\n"752" 2 0 4\n"753" 9 3.5 0\n')
    assert plan(run("solve", name, "--costs", name, "-k", 1, "--json")) == (
        ["752"],
        pytest.approx(2),
    )


def test_a_header_that_lacks_its_last_name_is_not_taken_for_one_by_r():
    text = "zone,Hall,Mill\n" + "".join(f"{z},1,2,3\n" for z in ZONES)
    assert "4 cells where 3 are expected" in solve("--costs", write("c.csv", text)).refusal()


def test_a_title_of_one_cell_fewer_is_still_a_title():
    text = "Times,by,car\nplace,Hall,Mill,Pier\n"
    text += "".join(f"{z},{a},{b},{c}\n" for z, (a, b, c) in zip(ZONES, TIMES, strict=True))
    assert plan(solve("--costs", write("c.csv", text))) == MILL


@pytest.mark.parametrize("site", ["X", "V1", "N", "Florida Key", "Zone 1"])
def test_a_site_with_small_whole_costs_is_a_site(site):
    rows = [["id", site, "Y"], ["a", 1, 5], ["b", 2, 5], ["c", 3, 5]]
    demand = save("d", [row[:1] for row in rows])
    outcome = run("solve", demand, "--id", "id", "--costs", save("c", rows), "-k", 1, "--json")
    assert (outcome.json["centers"], outcome.err) == ([site], "")


def test_a_coreset_of_one_sheet_does_not_open_its_weights():
    sheet = save("all", [["id", "n", "a", "b"], ["a", 2, 0, 70], ["b", 1, 70, 0]])
    options = ("--id", "id", "--weight", "n", "--costs", sheet, "-k", 1, "--out", "core.csv")
    printed = run("coreset", sheet, *options, "--json").json["solve"]
    assert run(*printed, "--json").json["centers"] == ["a"]


def test_a_coreset_needs_a_table_with_ids():
    words = ("coreset", write("d.csv", "n\n1\n"), *osrm(durations=[[1]]), "-k", 1, "--out", "c.csv")
    assert "has no IDs" in run(*words).refusal()


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_short_header_that_a_spreadsheet_has_padded(form):
    rows = [[*SITES, None], *([zone, *row] for zone, row in zip(ZONES, TIMES, strict=True))]
    assert plan(solve("--costs", save("c", rows, form))) == MILL


@pytest.mark.parametrize("more", [(), ("--drop-incomplete",), ("--unreachable-cost", 99)])
def test_a_client_whose_row_became_the_header_is_not_given_up(more):
    rows = [[zone, *row] for zone, row in zip(ZONES, TIMES, strict=True)]
    assert "taken as the header" in solve("--costs", save("c", rows), *more).refusal()


def test_a_column_of_lists_beside_durations_is_refused():
    rows = [["zone", "Hall", "Mill"], *([zone, datetime.timedelta(1), [1]] for zone in ZONES)]
    assert 'column "Mill"' in solve("--costs", save("c", rows, "parquet")).refusal()
