"""--join, on synthetic areas and a download in the shape of data.census.gov's."""

import zipfile

import geopandas as gpd
import pytest
import shapely
from commands import run, save, write

AREAS = """GEOID,NAME,lat,lon
090010001001,a,41.0,-73
090010001002,b,41.1,-73
090010002001,c,41.3,-73
"""
CENSUS = (
    '\ufeff"GEO_ID","NAME","B01_002E","B01_003E",\n'
    '"Geography","Geographic Area Name","Estimate!!Young","Estimate!!Old",\n'
    '"1500000US090010002001","Block Group 1; Tract 2","1","90",\n'
    '"1500000US090010001001","Block Group 1; Tract 1","50","2",\n'
    '"1500000US090010001002","Block Group 2; Tract 1","7","0",\n'
)
JOINED = "GEOID,lat,lon,B01_002E,B01_003E\n" + "".join(
    f"{line.split(',')[0]},{line.split(',', 2)[2]},{counts}\n"
    for line, counts in zip(AREAS.split()[1:], ("50,2", "7,0", "1,90"), strict=True)
)
COUNTS = ("--group-counts", "B01_002E,B01_003E")


def solve(*options, areas=AREAS, second=CENSUS):
    files = write("areas.csv", areas), "--join", write("acs.csv", second)
    return run("solve", *files, "--id", "GEOID", "-k", 1, "--json", *options)


@pytest.fixture
def expected():
    outcome = run("solve", write("one.csv", JOINED), "--id", "GEOID", *COUNTS, "-k", 1, "--json")
    return pytest.approx(outcome.json["group_costs"], rel=1e-6)


def test_a_census_download_meets_its_areas(expected):
    outcome = solve(*COUNTS, "--out", "plan")
    assert outcome.json["group_costs"] == expected
    assert "3 IDs match" in outcome.err and "Warning" not in outcome.err
    assert run("verify", "plan").status == 0


def test_it_meets_shapes_in_either_order_and_still_zipped(expected):
    boxes = [shapely.Point(-73, y).buffer(0.01) for y in (41.0, 41.1, 41.3)]
    ids = [line[:12] for line in AREAS.split()[1:]]
    gpd.GeoDataFrame({"GEOID": ids}, geometry=boxes, crs=4269).to_file("tl.shp")
    with zipfile.ZipFile("acs.zip", "w") as archive:
        archive.writestr("ACS-Data.csv", CENSUS)
        archive.writestr("ACS-Column-Metadata.csv", "Column Name,Label\n")
    for demand, key, second in (("tl.shp", "GEOID", "acs.zip"), ("acs.zip", "GEO_ID", "tl.shp")):
        outcome = run("solve", demand, "--id", key, "--join", second, *COUNTS, "-k", 1, "--json")
        assert outcome.json["group_costs"] == expected


def test_a_row_for_each_area_and_group(expected):
    rows = [("geoid", "variable", "estimate")]
    for key, *_, young, old in (line.split(",") for line in reversed(JOINED.split()[1:])):
        rows += [(key, "B01_002E", int(young)), (key, "B01_003E", int(old))]
    for form in ("csv", "xlsx", "parquet"):
        options = ("--join", save("tidy", rows, form), "--id", "GEOID", "--weight", "estimate")
        arguments = ("solve", write("areas.csv", AREAS), *options, "-k", 1, "--json")
        assert run(*arguments, "--group", "variable").json["group_costs"] == expected
        assert "is repeated" in run(*arguments).refusal()


def test_rows_that_do_not_match_are_counted_and_shown(expected):
    areas, second = AREAS + "090019999001,d,45,-73\n", CENSUS + '"0400000US09","State","58","92",\n'
    message = solve(*COUNTS, areas=areas).refusal()
    assert '1 ID of 4 in areas.csv is not in acs.csv: "090019999001"' in message
    assert solve(*COUNTS, "--drop-incomplete", areas=areas).json["group_costs"] == expected
    outcome = solve(*COUNTS, second=second)
    assert outcome.json["group_costs"] == expected
    assert 'ignored 1 ID of 4 not in areas.csv: "0400000US09"' in outcome.err


def test_stripped_zeros_are_not_passed_off_as_areas_without_counts():
    areas = AREAS.replace("\n090010002001", "\n90010002001")
    assert "leading zeros" in solve(*COUNTS, "--drop-incomplete", areas=areas).refusal()


def test_a_bad_cell_is_placed_in_its_own_file():
    message = solve(*COUNTS, second=CENSUS.replace('"7"', '"(X)"')).refusal()
    assert 'acs.csv, row 5, column "B01_002E": "(X)"' in message


def test_each_table_has_its_own_decimal_mark():
    second = "code;n\n090010001001;1.250\n090010001002;2,5\n090010002001;0\n"
    assert solve("--weight", "n", second=second).json["group_sizes"] == {"all": 1252.5}


def test_a_column_in_both_tables_must_be_named_in_full():
    assert "demand.NAME or join.NAME" in solve("--group", "NAME").refusal()
    assert set(solve("--group", "demand.NAME").json["group_costs"]) == {"a", "b", "c"}
    assert "Block Group 1; Tract 2" in solve("--group", "join.NAME").json["group_costs"]


def test_ids_that_cannot_be_found_are_asked_for():
    assert "--join-id" in solve(second="a,b\nx,1\n").refusal()
    assert "--id" in run("solve", "areas.csv", "--join", "acs.csv", "-k", 1).refusal()
    assert "same kind of area" in solve("--join-id", "a", second="a,b\nx,1\n").refusal()
