"""Synthetic wards in every GIS format, which must all give the positions they were drawn at."""

import json
import sqlite3
import struct
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely
from commands import run, write

import equicenter as ec

pytestmark = pytest.mark.filterwarnings("ignore::equicenter.InputWarning", "ignore:.*'crs' was not")

IDS, PEOPLE = ["007", "010", "Łódź"], [5, 1, 2]
MIDDLES = np.array([[52.0, 9.0], [52.1, 9.2], [52.3, 9.1]])
OPTIONS = ("--id", "ward", "--weight", "people", "-k", 3, "--json")


def wards(crs=4326, shapes=None):
    if shapes is None:
        shapes = [shapely.box(x - 0.01, y - 0.01, x + 0.01, y + 0.01) for y, x in MIDDLES]
    columns = {"ward": IDS[: len(shapes)], "people": PEOPLE[: len(shapes)]}
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=4326).to_crs(crs)


def saved(frame, name, **options):
    frame.to_parquet(name, **options) if name.endswith("parquet") else frame.to_file(
        name, **options
    )
    return name


def zipped(pattern, name="all.zip", folder=""):
    with zipfile.ZipFile(name, "w") as archive:
        for file in sorted(Path().glob(pattern)):
            archive.write(file, folder + file.name)
            archive.writestr(f"__MACOSX/{folder}._{file.name}", "not a layer")
    return name


def require_wards(*arguments):
    outcome = run("solve", *arguments, *OPTIONS)
    assert (outcome.json["centers"], outcome.json["group_sizes"]) == (IDS, {"all": 8})
    assert outcome.json["center_points"] == pytest.approx(MIDDLES, abs=1e-6)
    return outcome.err


def positions(frame):
    problem = ec.read(frame, len(frame))
    table = ec.evaluate(problem, range(len(frame))).site_table()
    return shapely.points(table["lon"], table["lat"])


# 31467 and 4326 state their northing first, and 4807 counts grads from Paris.
@pytest.mark.parametrize("crs", [4326, 25832, 31467, 3857, 4807])
@pytest.mark.parametrize("name", ["w.gpkg", "w.shp", "w.parquet", "w.geojson"])
def test_polygons_in_any_format_and_system(name, crs):
    told = require_wards(saved(wards(crs), name))
    assert "3 polygons; each stands for a point inside it" in told and "Warning" not in told


@pytest.mark.parametrize("kind", ["Point", "PointZ", "MultiPoint", "MultiPolygon"])
@pytest.mark.parametrize("name", ["w.gpkg", "w.shp", "w.geojson", "w.parquet", "arrow.parquet"])
def test_kinds_of_geometry(name, kind):
    points = shapely.points(MIDDLES[:, ::-1])
    shapes = {
        "Point": points,
        "PointZ": shapely.force_3d(points, 80),
        "MultiPoint": [shapely.MultiPoint([point]) for point in points],
        "MultiPolygon": [shapely.MultiPolygon([box]) for box in wards().geometry],
    }[kind]
    options = {"geometry_encoding": "geoarrow"} if name.startswith("arrow") else {}
    require_wards(saved(wards(25832, shapes), name, **options))


def test_measures_and_arcs():
    x, y = MIDDLES[0, ::-1]
    arc = [x - 0.01, y, x, y + 0.01, x + 0.01, y, x, y - 0.01, x - 0.01, y]
    circle = struct.pack("<BIIBII10d", 1, 10, 1, 1, 8, 5, *arc)  # A CurvePolygon.
    measured = [struct.pack("<BI3d", 1, 2001, x, y, 7) for y, x in MIDDLES[1:]]
    columns = [np.array(IDS, object), np.array(PEOPLE)]
    blobs = np.array([circle, *measured], object)
    pyogrio.raw.write(
        "w.gpkg", blobs, columns, ["ward", "people"], crs="EPSG:4326", geometry_type="Unknown"
    )
    require_wards("w.gpkg")


def test_the_point_is_inside_awkward_polygons_in_any_projection():
    ring = shapely.box(9, 52, 9.3, 52.3) - shapely.box(9.05, 52.05, 9.27, 52.25)
    islands = shapely.box(9, 53, 9.1, 53.1) | shapely.box(9.5, 53, 9.55, 53.05)
    bow_tie = shapely.Polygon([(9, 54), (9.3, 54.2), (9.3, 54), (9, 54.1)])
    shapes = [ring, islands, bow_tie]
    found = positions(wards(4326, shapes))
    assert shapely.contains(shapely.make_valid(shapes), found).all()
    assert found[1].distance(shapely.Point(9.05, 53.05)) < 1e-9
    assert shapely.distance(found, positions(wards(3035, shapes))).max() < 1e-6


def test_a_polygon_across_longitude_180():
    x, y = gpd.GeoSeries.from_xy([179.999], [-17], crs=4326).to_crs(3460).get_coordinates().iloc[0]
    square = gpd.GeoDataFrame(geometry=[shapely.Point(x, y).buffer(900)], crs=3460)
    assert positions(square)[0].distance(shapely.Point(179.999, -17)) < 1e-5


def test_a_line_stands_for_its_middle_and_several_points_for_nothing():
    line = shapely.LineString([(9, 52), (9.2, 52)])
    assert positions(wards(shapes=[line]))[0].distance(shapely.Point(9.1, 52)) < 1e-9
    with pytest.raises(ec.InputError, match="row 1 is several points"):
        positions(wards(shapes=[shapely.MultiPoint(line.coords)]))


@pytest.mark.parametrize("nothing", [None, shapely.Polygon()])
@pytest.mark.parametrize("name", ["w.gpkg", "w.shp", "w.parquet", "w.geojson"])
def test_a_row_with_no_shape_is_never_dropped_silently(name, nothing):
    first, _, last = wards().geometry
    saved(wards(25832, [first, nothing, last]), name)
    assert " 2, position" in run("solve", name, "-k", 2).refusal()
    outcome = run("solve", name, "-k", 2, "--id", "ward", "--drop-incomplete", "--json")
    assert outcome.json["center_points"] == pytest.approx(MIDDLES[::2])


def test_demand_and_sites_each_in_its_own_system():
    sites = saved(wards(3857), "sites.shp")
    outcome = run("solve", saved(wards(25832), "w.gpkg"), "--sites", sites, *OPTIONS)
    assert outcome.json["cost"] < 1e-6


@pytest.mark.parametrize("name", ["w.gpkg", "w.shp", "w.parquet", "w.geojson"])
def test_no_coordinate_system_is_refused_unless_one_is_given(name):
    saved(wards(25832).set_crs(None, allow_override=True), name)
    assert "--crs" in run("solve", name, *OPTIONS).refusal()
    assert "not a known coordinate system" in run("solve", name, "--crs", "x", *OPTIONS).refusal()
    require_wards(name, "--crs", "EPSG:25832")
    assert run("solve", name, "--features", "x,y", *OPTIONS).json["center_points"][0][0] > 4e5


def test_a_stated_system_gives_way_only_to_one_for_that_table():
    name = saved(wards(25832), "right.gpkg")
    assert "is read so" in require_wards(name, "--crs", "3857")
    name = saved(wards(25832).set_crs(4326, allow_override=True), "wrong.gpkg")
    assert "no place on Earth" in run("solve", name, *OPTIONS).refusal()
    assert "overrides" in require_wards(name, "--crs", "demand=25832")
    name = saved(wards().set_crs(25832, allow_override=True), "degrees.gpkg")
    assert "look like degrees" in run("solve", name, *OPTIONS).err


def projected_csv(header, crs=25832, form="{},{}"):
    points = wards(crs, shapely.points(MIDDLES[:, ::-1])).get_coordinates().values
    rows = [f"{i},{n},{form.format(*xy)}\n" for i, n, xy in zip(IDS, PEOPLE, points, strict=True)]
    return write("w.csv", f"ward,people,{header}\n" + "".join(rows))


def test_eastings_and_northings():
    for header in ("Easting,Northing", "POINT_X,POINT_Y"):
        require_wards(projected_csv(header), "--crs", "25832")
    require_wards(projected_csv("geom", form="POINT ({} {})"), "--crs", "25832")
    assert "--xy" in run("solve", projected_csv("a,b"), "--crs", "25832", *OPTIONS).refusal()
    require_wards("w.csv", "--crs", "25832", "--xy", "a,b")
    assert "swapped" in run("solve", "w.csv", "--crs", "25832", "--xy", "b,a", *OPTIONS).err
    assert "--xy needs --crs" in run("solve", "w.csv", "--xy", "a,b", *OPTIONS).refusal()


def test_x_is_not_guessed_where_surveyors_call_north_x():
    message = run("solve", projected_csv("y,x", 31467), "--crs", "31467", *OPTIONS).refusal()
    assert "--xy y,x" in message
    require_wards("w.csv", "--crs", "31467", "--xy", "y,x")


def test_layers():
    saved(wards(), "all.gpkg", layer="wards")
    saved(wards().dissolve(), "all.gpkg", layer="town")
    assert "most finely" in require_wards("all.gpkg")
    halls = wards(3857, shapely.points(MIDDLES[:2, ::-1])).rename(columns={"ward": "hall"})
    saved(halls, "all.gpkg", layer="halls")
    assert '"wards", "town", "halls"' in run("solve", "all.gpkg", "-k", 1).refusal()
    assert 'mean "wards"' in run("solve", "all.gpkg", "-k", 1, "--layer", "ward").refusal()
    both = ("--layer", "wards", "--sites", "all.gpkg", "--site-id", "hall")
    assert run("solve", "all.gpkg", "-k", 2, *both, "--json").json["centers"] == IDS[:2]
    require_wards(zipped("all.gpkg"), "--layer", "WARDS")
    assert "--layer is for" in run("solve", projected_csv("a,b"), "--layer", "x", "-k", 1).refusal()


def test_zipped_shapefiles():
    saved(wards(25832), "w.shp")
    require_wards(zipped("w.*", folder="data/2020/"))
    saved(wards(3857)[:1], "w2.shp")
    assert "--layer" in run("solve", zipped("w*"), *OPTIONS).refusal()
    require_wards("all.zip", "--layer", "w")
    assert "no table" in run("solve", zipped("*.prj"), *OPTIONS).refusal()


def test_the_files_beside_a_shapefile():
    saved(wards(25832), "w.shp")
    assert run("solve", "w.shp", *OPTIONS, "--out", "plan", "--no-compare").status == 0
    assert run("verify", "plan").status == 0
    write("w.prj", wards(25833).crs.to_wkt("WKT1_ESRI"))
    assert "has changed" in run("verify", "plan").refusal(1)
    saved(wards(25832), "w.shp")
    for file in Path().glob("w.*"):
        file.rename(file.name.upper())
    for lost in ("W.SHX", "W.CPG"):
        Path(lost).unlink()
        require_wards("W.SHP")
    assert not Path("W.SHX").exists()
    Path("W.DBF").replace("rows")
    assert "no .dbf" in run("solve", "W.SHP", *OPTIONS).refusal()
    saved(wards()[:2], "other.shp")
    Path("other.dbf").replace("W.DBF")
    assert "cannot be matched" in run("solve", "W.SHP", *OPTIONS).refusal()


def test_polygons_with_no_columns():
    found = run("solve", saved(wards()[["geometry"]], "w.geojson"), "-k", 3, "--json").json
    assert found["center_points"] == pytest.approx(MIDDLES)


def test_a_prj_file_in_a_code_page():
    saved(wards(25832), "w.shp")
    write("w.prj", Path("w.prj").read_bytes().replace(b"UTM_Zone", b"Syst\xe8me"))
    require_wards("w.shp")
    assert ".shp file" in run("solve", "w.dbf", *OPTIONS).refusal()


def test_a_shapefile_in_a_code_page():
    require_wards(saved(wards(), "w.shp", encoding="cp1250"))
    Path("w.cpg").unlink()
    require_wards("w.shp", "--encoding", "cp1250")
    assert "--encoding" in run("solve", "w.shp", *OPTIONS).err
    write("w.cpg", "UTF-8")
    assert "--encoding" in run("solve", "w.shp", *OPTIONS).refusal()
    require_wards("w.shp", "--encoding", "cp1250")


@pytest.mark.parametrize("cut", ["w.gpkg", "w.shp", "w.dbf", "w.shx", "all.zip"])
def test_a_file_that_is_cut_short_is_refused(cut):
    saved(wards(), "w.gpkg"), saved(wards(), "w.shp"), zipped("w.[sdp]*")
    whole = Path(cut).read_bytes()
    for size in (20, len(whole) // 2, len(whole) - 9):
        write(cut, whole[:size])
        name = "w.shp" if cut in ("w.dbf", "w.shx") else cut
        assert "cut short" in run("solve", name, *OPTIONS).refusal()


def test_another_sqlite_database_is_refused():
    with closing(sqlite3.connect("other.db")) as database:
        database.execute("create table t (a)")
    assert "other.db" in run("solve", "other.db", *OPTIONS).refusal()


def test_geoparquet_with_columns_of_positions_is_read_as_parquet_is():
    frame = wards(25832).assign(lat=MIDDLES[:, 0], lon=MIDDLES[:, 1])
    frame.geometry = frame.translate(9000)
    assert "not from its geometry" in require_wards(saved(frame, "w.parquet"))
    assert shapely.get_x(positions(frame))[0] > 9.1


@pytest.mark.parametrize("name", ["w.gpkg", "w.shp", "w.parquet", "w.geojson", "roads"])
def test_without_the_extra_the_message_has_the_command(name, monkeypatch):
    arguments = [write("p.csv", "lat,lon\n1,2\n"), "--roads", "p.csv"]
    arguments = arguments if name == "roads" else [saved(wards(), name)]
    for module in ("pyogrio", "shapely", "pyproj", "osmium"):
        monkeypatch.setitem(sys.modules, module, None)
    assert 'pip install "equicenter[geo]"' in run("solve", *arguments, "-k", 1).refusal()


def test_the_assignments_open_as_a_layer_of_the_same_polygons():
    frame = wards(25832).assign(ward=['"</script>', "=1+1", "007"])
    arguments = ("--id", "ward", "--weight", "people", "-k", 1, "--out", "plan")
    assert "Warning" not in run("solve", saved(frame, "w.gpkg"), *arguments).err
    layer = gpd.read_file("plan/assignments.geojson")
    assert (layer.client_id.tolist(), layer.weight.tolist()) == (frame.ward.tolist(), PEOPLE)
    assert layer.to_crs(25832).hausdorff_distance(frame).max() < 0.02
    cost = json.loads(Path("plan/result.json").read_text())["cost"]
    assert np.average(layer["distance"], weights=layer.weight) == pytest.approx(cost)
    assert "outlines are the demand" in Path("plan/report.html").read_text(encoding="utf-8")
