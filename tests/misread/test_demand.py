"""Demand tables in the shapes that census tools, spreadsheets and GIS exports give them."""

import csv
import uuid

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from commands import advice, run, save, write

each_form = pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])


def solve(demand, *options, k=1):
    return run("solve", demand, "-k", k, "--gap", 0, "--json", *options)


def everyone(counts, *options):
    """How many people the one centre serves, and what was said."""
    rows = [
        ["x", *counts],
        *([10 * i, *row] for i, row in enumerate(zip(*counts.values(), strict=True))),
    ]
    options = ("--features", "x", "--group-counts", ",".join(counts), "--out", "plan", *options)
    said = solve(save("d", rows), *options).err
    assert run("verify", "plan").status == 0
    with open("plan/centers.csv") as file:
        return float(next(csv.DictReader(file))["weight"]), said


@pytest.mark.parametrize(
    "names",
    [
        ("Total", "poor"),
        ("POP2020", "pop_65"),
        ("households", "no_car"),
        ("B01003_001E", "B17001_002E"),
        ("pupils", "pupils_poor"),
        ("total_adults", "poor_adults"),
    ],
)
def test_a_total_beside_a_subgroup_is_everyone(names):
    counts = dict(zip(reversed(names), [[0, 300], [600, 400]], strict=True))
    people, said = everyone(counts)
    assert (people, said.count("includes the other")) == (1000, 1)
    assert everyone(counts, *advice(said, "--as-given"))[0] == 1300


def test_a_total_that_a_subgroup_exceeds_in_a_few_rows():
    assert everyone({"total": [50, 50, 50, 50, 8], "poor": [9] * 5})[0] == 208
    assert everyone({"total": [50, 50, 50, 8, 8], "poor": [9] * 5})[0] == 211
    counts = {"total": [50, 50, 50, 50, 0], "poor": [9] * 5}
    people, said = everyone(counts)
    assert (people, "is 0 in a row" in said) == (245, True)
    assert "total" not in everyone(counts, *advice(said, "--as-given"))[1]


def test_a_column_that_is_the_sum_of_the_others_is_everyone():
    assert everyone({"a": [5, 9], "b": [2, 8], "c": [3, 1]})[0] == 14


@pytest.mark.parametrize(
    "names",
    [("car", "no_car"), ("car", "car_free"), ("pop_18_64", "pop_65"), ("total_men", "total_boys")],
)
def test_a_majority_is_not_a_total(names):
    people, said = everyone(dict(zip(names, [[600, 400], [0, 300]], strict=True)))
    assert (people, "Note" in said) == (1300, False)


def test_a_coreset_does_not_make_a_total_of_a_label():
    demand = save(
        "d", [["x", "g"], *([x, g] for x in (0, 90) for g in ("people", "people", "pets"))]
    )
    options = ("--features", "x", "--group", "g", "-k", 1, "--out", "core.csv", "--json")
    assert "includes" not in run(*run("coreset", demand, *options).json["solve"]).err


TIDY = [["id", "x", "g", "n"], ["b", 9, "old", 1], ["a", 0, "young", 8], ["b", 9, "young", 2]]
TIDY += [["c", 10, "old", 6], ["a", 0, "old", 0]]
BY_GROUP = ("--id", "id", "--features", "x", "--group", "g", "--weight", "n")


@each_form
def test_a_row_for_each_area_and_group(form):
    answer = solve(save("d", TIDY, form), *BY_GROUP, "--out", "plan").json
    assert answer["centers"] == ["b"]
    assert answer["group_costs"] == pytest.approx({"old": 6 / 7, "young": 7.2})
    with open("plan/assignments.csv") as file:
        assert [row["client_id"] for row in csv.DictReader(file)] == ["b", "a", "c"]
    printed = run("coreset", f"d.{form}", *BY_GROUP, "-k", 1, "--out", "core.csv", "--json").json
    assert run(*printed["solve"], "--json").json["cost"] == pytest.approx(7.2)


def test_a_row_for_each_area_and_two_groupings():
    rows = [["id", "x", "g", "h", "n"], ["a", 0, "p", "u", 1], ["a", 0, "p", "v", 2]]
    rows += [["b", 4, "q", "v", 6]]
    outcome = run("evaluate", save("d", rows), *BY_GROUP, "--group", "h", "--open", "a")
    assert "h=v" in outcome.out
    assert outcome.out.split("Their weight")[1].split()[:4] == ["a", "0", "2", "9"]


def test_a_total_among_the_groups_of_an_area():
    rows = [["id", "x", "g", "n"], ["a", 0, "poor", 0], ["a", 0, "total", 600]]
    rows += [["b", 8, "poor", 300], ["b", 8, "total", 400]]
    summary = run("solve", save("d", rows), *BY_GROUP, "-k", 1).out
    assert "1,000" in summary
    assert "1,300" not in summary


@pytest.mark.parametrize(
    ("row", "said"), [(["b", 9, "old", 1], "with the same group"), (["c", 3, "young", 1], "agree")]
)
def test_rows_of_one_area_that_clash_are_refused(row, said):
    assert said in solve(save("d", [*TIDY, row]), *BY_GROUP).refusal()


def test_repeated_ids_are_not_cured_by_adding_up_groups():
    message = solve(save("d", TIDY), *BY_GROUP[:4]).refusal()
    assert "--group" in message
    assert "add up" not in message


PAIRS = [["o", "d", "t", "n", "g"], [2, "A", 5, 3, "x"], [1, "A", 1, 1, "y"], [1, "B", 4, 1, "y"]]
PAIRS += [[2, "B", 2, 3, "x"]]


def one_file(rows, *options, form="csv"):
    name = save("pairs", rows, form)
    return solve(name, "--costs", name, "--cost-columns", "o,d,t", "--weight", "n", *options)


@each_form
@pytest.mark.parametrize("options", [(), ("--id", "o")])
def test_one_long_file_counts_each_client_once(form, options):
    answer = one_file(PAIRS, *options, "--group", "g", form=form).json
    assert (answer["group_sizes"], answer["cost"]) == ({"x": 3, "y": 1}, 4)


@pytest.mark.parametrize("row", [[2, "C", 1, 4, "x"], [2, "C", 1, 3, "y"]])
def test_a_client_whose_pairs_disagree_is_refused(row):
    assert "must agree" in one_file([*PAIRS, row], "--group", "g").refusal()


@each_form
def test_an_id_over_several_columns(form):
    demand = save("d", [["st", "co", "n"], ["44", "001", 1], ["44", "003", 5]], form)
    for costs in ("geoid,A,B\n44003,1,2\n44001,7,1\n", "st,co,A,B\n44,003,1,2\n44,001,7,1\n"):
        answer = solve(demand, "--id", "st,co", "--weight", "n", "--costs", write("c.csv", costs))
        assert (answer.json["centers"], answer.json["cost"]) == (["B"], pytest.approx(11 / 6))


def test_columns_that_join_to_the_same_id_are_refused():
    demand = write("d.csv", "a,b,x\n1,11,0\n11,1,5\n")
    assert 'join to "111"' in solve(demand, "--id", "a,b", "--features", "x").refusal()


@pytest.mark.parametrize("kind", ["uuid", "fixed", "binary"])
def test_uuids_in_parquet(kind):
    if kind == "uuid" and not hasattr(pa, "uuid"):
        pytest.skip("This Arrow has no type for UUIDs.")
    ids = [uuid.uuid5(uuid.NAMESPACE_OID, name) for name in "ab"]
    stored = pa.array([i.bytes for i in ids], pa.binary() if kind == "binary" else pa.binary(16))
    stored = pa.ExtensionArray.from_storage(pa.uuid(), stored) if kind == "uuid" else stored
    pq.write_table(pa.table({"id": stored}), "d.parquet")
    costs = save("c", [["id", *ids], [ids[0], 0, 3], [ids[1], 4, 0]])
    assert solve("d.parquet", "--id", "id", "--costs", costs).json["centers"] == [str(ids[1])]


POSITIONS = [(45.7, 8.2), (45.7, 8.21), (45.7, 8.25)]


def cells(name, pattern, form="csv"):
    rows = ([1, pattern.format(lat=a, lon=b)] for a, b in POSITIONS)
    return save("d", [["n", name], *rows], form)


@each_form
@pytest.mark.parametrize(
    ("name", "pattern", "options"),
    [
        ("WKT", "POINT({lon} {lat})", ()),
        ("geom", "SRID=4326;Point Z ({lon} {lat} 12)", ("--latlon", "geom")),
        ("LatLng", "({lat}, {lon})", ()),
        ("lon_lat", "{lon} {lat}", ()),
        ("Lat, Lon", "{lat},{lon}", ("--latlon", "Lat, Lon")),
        ("where", "{lat}, {lon}", ("--latlon", "where")),
        ("where", "[{lon}, {lat}]", ("--latlon", "where_2,where_1")),
    ],
)
def test_a_position_in_one_cell(form, name, pattern, options):
    answer = solve(cells(name, pattern, form), *options).json
    assert answer["center_points"] == [[45.7, 8.21]]
    assert answer["cost"] == pytest.approx(1.2943, abs=1e-4)


def test_a_pair_of_numbers_in_no_stated_order_is_refused():
    demand = cells("coordinates", "{lat}, {lon}")
    assert solve(demand, *advice(solve(demand).refusal(), "--latlon")).json["centers"] == ["2"]


def test_projected_wkt_is_cured_by_features():
    demand = write("d.csv", "geometry\nPOINT (400000 5000000)\nPOINT (400003 5000004)\n")
    assert solve(demand, *advice(solve(demand).refusal(), "--features")).json["cost"] == 2.5


def test_a_cell_that_is_no_point_is_shown():
    demand = write("d.csv", "geometry\nPOINT (8 45)\nLINESTRING EMPTY\n")
    assert '"LINESTRING EMPTY"' in solve(demand).refusal()


@pytest.mark.parametrize(
    ("text", "options", "is_said"),
    [
        ("lon,lat\n8,45\n9,46\n", ("--features", "lon,lat"), True),
        ("POINT_X,POINT_Y\n-71.41,41.82\n-71.5,41.9\n", ("--features", "POINT_X,POINT_Y"), True),
        ("x,y\n-71.41,41.82\n-71.5,41.9\n", ("--features", "x,y", "--unit", "km"), False),
        ("x,y\n0.25,1.37\n18.11,12.9\n", ("--features", "x,y"), False),
        ("x,y\n20,30\n21,32.5\n", ("--features", "x,y"), False),
        ("age,bmi\n41.25,24.33\n43.5,26.1\n", ("--features", "age,bmi"), False),
    ],
)
def test_degrees_as_features(text, options, is_said):
    assert solve(write("d.csv", text), *options).err.count("look like degrees") == is_said


def test_codes_for_a_missing_value():
    demand = write("d.csv", "x,n\n1,5\n2,-666666666\n-9999,5\n")
    assert "-9999 looks like a code" in solve(demand, "--features", "x").err
    options = ("--features", "x", "--weight", "n", "--skip-rows", 4)
    assert "census code" in solve(demand, *options).refusal()
    assert solve(demand, *options, "--drop-incomplete").json["group_sizes"] == {"all": 5}


@each_form
@pytest.mark.parametrize(("yes", "no"), [("Yes", "no"), (True, False), (1, 0), ("x", None)])
def test_sites_marked_in_a_column(form, yes, no):
    rows = [["id", "x", "open", "unfit"], ["A", 0, no, yes], ["B", 1, no, no], ["C", 50, yes, no]]
    options = (write("d.csv", "x\n0\n"), "--features", "x", "--sites", save("s", rows, form))
    answer = solve(*options, "--keep", "open", "--exclude", "unfit", "--out", "plan", k=2).json
    assert answer["centers"] == ["B", "C"]
    assert run("verify", "plan").status == 0
    assert run("evaluate", *options, "--open", "open", "--json").json["cost"] == 50


def test_an_id_wins_over_a_column_and_other_words_are_refused():
    demand = write("d.csv", "id,x,open,kind\nopen,0,no,a\nB,1,yes,b\n")
    options = (demand, "--id", "id", "--features", "x", "--keep")
    assert solve(*options, "open").json["centers"] == ["open"]
    assert "neither yes nor no" in solve(*options, "kind").refusal()


def book(rows, values=None):
    """By XlsxWriter, which stores 0 for a formula unless it is given the value."""
    with xlsxwriter.Workbook("book.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate(rows):
            for position, cell in enumerate(row):
                stored = [None, values[cell]] if cell in (values or {}) else []
                sheet.write(number, position, cell, *stored)
    return "book.xlsx"


FORMULAS = [["id", "x", "n", "g"], ["a", "=0*1", 1, "p"], ["b", "=2*2", 1, "p"]]


@pytest.mark.parametrize("writer", [book, lambda rows: save("book", rows, "xlsx")])
@pytest.mark.parametrize("column", range(4))
def test_a_formula_that_was_never_calculated_is_refused(writer, column):
    rows = [["id", "x", "n", "g"], ["a", 0, 1, "p"], ["b", 4, 1, "p"]]
    rows[2][column] = "=A1"
    message = solve(writer(rows), *BY_GROUP, "--drop-incomplete").refusal()
    assert f'row 3, column "{rows[0][column]}": "=A1"' in message
    assert "never calculated" in message


def test_a_travel_table_of_formulas_does_not_cost_0():
    demand = write("d.csv", "id\na\n")
    for rows in ([["id", "A"], ["a", "=2*2"]], [["id", '="A"'], ["a", 4]]):
        assert "never calculated" in solve(demand, "--id", "id", "--costs", book(rows)).refusal()


def test_formulas_with_values_or_in_unused_columns_do_no_harm():
    outcome = solve(book(FORMULAS, {"=0*1": 1, "=2*2": 4}), *BY_GROUP)
    assert (outcome.json["cost"], outcome.err) == (1.5, "")
    assert solve(book(FORMULAS), "--features", "n").err == ""
    assert solve(book(FORMULAS, {"=2*2": 4}), "--features", "n").err == ""


def test_a_stored_0_among_formulas_with_values_gets_a_warning():
    outcome = solve(book(FORMULAS, {"=2*2": 4}), *BY_GROUP)
    assert outcome.json["cost"] == 2
    assert 'row 2, column "x": took the 0' in outcome.err


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("error", ["#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"])
def test_a_spreadsheets_error_is_no_group(form, error):
    demand = save("d", [["x", "g"], [0, "p"], [5, error]], form)
    options = ("--features", "x", "--group", "g")
    assert "a value is missing" in solve(demand, *options).refusal()
    assert solve(demand, *options, "--drop-incomplete").json["group_sizes"] == {"p": 1}


def test_positions_in_one_cell_that_are_only_for_the_map_never_stop_a_run():
    options = ("--id", "id", "--costs", write("c.csv", "id,a,b\na,0,1\nb,2,0\n"))
    for second, is_placed in (("POINT (9 46)", True), (f"POLYGON (({'1 1 ' * 5000}))", False)):
        demand = save("d", [["id", "geometry"], ["a", "POINT (8 45)"], ["b", second]])
        outcome = solve(demand, *options)
        assert ("center_points" in outcome.json, outcome.err) == (is_placed, "")
