"""Trips on small maps whose answers can be worked out by hand, or by brute force."""

import bz2
import gzip
import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import osmium
import pytest
from commands import run, write
from scipy.sparse.csgraph import floyd_warshall
from street_maps import DEGREES_PER_KM, STREET, trips, write_map, write_places

import equicenter as ec
from equicenter._files import limits
from equicenter._files.roads import travel

# Two banks, 0.2 km apart, and one bridge at their east end.
RIVER = [
    ([(0, 0), (1, 0), (3, 0)], STREET),
    ([(0, 0.2), (3, 0.2)], STREET),
    ([(3, 0), (3, 0.2)], STREET | {"bridge": "yes"}),
]
BLOCK = [([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], STREET | {"oneway": "yes"})]


def near(expected):
    return pytest.approx(np.array(expected, float), abs=2e-3)


def solve(roads, clients, *options, sites=((0, 0),)):
    files = write_places("clients.csv", clients), "--sites", write_places("sites.csv", sites)
    return run("solve", *files, "--id", "id", "-k", 1, "--roads", roads, "--json", *options)


def as_pbf(source, name="map.osm.pbf"):
    with osmium.SimpleWriter(name) as writer:
        for item in osmium.FileProcessor(source):
            writer.add(item)
    return name


def test_a_river_is_crossed_at_its_bridge():
    roads = write_map(RIVER)
    assert trips(roads, [(0, 0)], [(0, 0.2), (2, 0)], "walk") == near([[6.2 * 12, 2 * 12]])
    assert trips(roads, [(0, 0)], [(0, 0.2)], "bike") == near([[6.2 * 4]])
    assert trips(roads, [(0, 0)], [(0, 0.2)], unit="seconds") / 60 == near([[6.2 * 2]])
    assert trips(roads, [(0, 0)], [(0, 0.2)], unit="km") == near([[6.2]])


def test_a_point_joins_the_middle_of_a_street_and_walks_to_it():
    # The nearest node is on the other bank, and both points are on one segment.
    minutes = trips(write_map(RIVER), [(1, 0.15)], [(1.5, 0.5)])
    assert minutes == near([[0.05 * 12 + 0.5 * 2 + 0.3 * 12]])


def test_a_client_at_a_site_makes_no_trip():
    places = [(1, -0.3), (2, -0.1)]
    assert trips(write_map(RIVER), places, places, unit="km") == near([[0, 1.4], [1.4, 0]])


def test_one_way_streets_are_driven_from_client_to_site():
    places = [(0.25, 0), (0.75, 0)]
    assert trips(write_map(BLOCK), places, places, unit="km") == near([[0, 0.5], [3.5, 0]])
    assert trips(write_map(BLOCK), places, places, "walk", unit="km") == near([[0, 0.5], [0.5, 0]])


def test_a_motorway_is_quicker_but_is_not_joined_from_beside_it():
    motorway = [(0, 0), (0, 0.3), (10, 0.3), (10, 0)], {"highway": "motorway"}
    roads = write_map([([(0, 0), (10, 0)], STREET), motorway])
    assert trips(roads, [(0, 0), (5, 0.25)], [(10, 0)]) == near([[10.6 * 0.6], [3 + 10]])
    assert trips(roads, [(10, 0)], [(0, 0)]) == near([[20]])


def test_a_private_road_is_neither_a_short_cut_nor_joined():
    private = [(0, 0), (0, 0.2)], STREET | {"access": "private"}
    roads = write_map([*RIVER, private])
    assert trips(roads, [(0, 0), (0, 0.05)], [(0, 0.2)], unit="km") == near([[6.2], [6.25]])


def test_a_street_for_local_traffic_starts_and_ends_trips_but_is_no_way_through():
    local = [(1, 0), (1, 0.1), (1, 0.2)], STREET | {"motor_vehicle": "destination"}
    north = [(0, 0.2), (1, 0.2), (3, 0.2)], STREET
    behind = [(1, 0.1), (0.5, 0.1)], STREET
    roads = write_map([RIVER[0], north, RIVER[2], local, behind])
    places = [(0, 0), (0, 0.2), (0.5, 0.1)]
    expected = [[0, 6.2, 1.6], [6.2, 0, 1.6], [1.6, 1.6, 0]]
    assert trips(roads, places, places, unit="km") == near(expected)


@pytest.mark.parametrize(
    "stranded",
    [
        ([(1, -0.3), (1.4, -0.3)], STREET),
        ([(1, 0), (0.9, -0.3), (1.4, -0.3)], STREET | {"oneway": "yes"}),  # With no way out.
    ],
)
def test_a_stranded_fragment_is_not_joined(stranded):
    roads = write_map([*RIVER, stranded])
    assert trips(roads, [(1.2, -0.31)], [(0, 0)], unit="km") == near([[0.31 + 1.2]])
    assert "cut off" in solve(roads, [(1.2, -0.31)], "--mode", "drive").err


def test_an_island_keeps_its_own_streets():
    roads = write_map([([(0, 0), (40, 0)], STREET), ([(0, 1), (12, 1)], STREET)])
    assert trips(roads, [(1, 1)], [(3, 1), (1, 0)], unit="km") == near([[2, np.inf]])
    assert "c0" in solve(roads, [(1, 1), (2, 0)]).refusal(3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("lazily", [False, True])
def test_random_maps_agree_with_brute_force(seed, lazily, monkeypatch):
    monkeypatch.setattr(travel, "_MOST_PAIRS", 0 if lazily else 10**6)
    rng = np.random.default_rng(seed)
    nodes = [tuple(point) for point in rng.uniform(0, 2, (14, 2))]
    paths = [[*range(14), 0], *(rng.permutation(14)[:3] for _ in range(6))]
    oneways, limits_ = ["yes", *rng.choice(["yes", "no", "-1"], 6)], rng.integers(20, 90, 7)
    ways = [
        ([nodes[i] for i in path], STREET | {"oneway": str(oneway), "maxspeed": str(limit)})
        for path, oneway, limit in zip(paths, oneways, limits_, strict=True)
    ]
    segments = [(a, b, tags) for (points, tags) in ways for a, b in pairwise(points)]
    places, feet, legs = [], [], []
    for place in rng.uniform(0, 2, (40, 2)):
        found = []
        for number, (a, b, _) in enumerate(segments):
            step = np.subtract(b, a)
            share = np.clip((place - a) @ step / (step @ step), 0, 1)
            found.append((np.hypot(*(a + share * step - place)), number, tuple(a + share * step)))
        first, second = sorted(found)[:2]
        if second[0] - first[0] > 1e-3:  # Of two streets that are as near, either would do.
            places.append(place), legs.append(12 * first[0]), feet.append(first[1:])
    minutes = np.full((14 + len(places),) * 2, np.inf)
    for number, (a, b, tags) in enumerate(segments):
        stops = [(nodes.index(a), a), (nodes.index(b), b)]
        stops += [(14 + i, foot) for i, (on, foot) in enumerate(feet) if on == number]
        stops.sort(key=lambda stop: np.hypot(*np.subtract(stop[1], a)))
        for (i, here), (j, there) in pairwise(stops):
            time = 60 * np.hypot(*np.subtract(there, here)) / int(tags["maxspeed"])
            for arc in {"yes": [(i, j)], "-1": [(j, i)], "no": [(i, j), (j, i)]}[tags["oneway"]]:
                minutes[arc] = min(minutes[arc], time)
    expected = floyd_warshall(minutes)[14:, 14:] + np.add.outer(legs, legs)
    split = 4 if seed % 2 else len(places) - 4  # The searches start from the smaller side.
    assert trips(write_map(ways), places[:split], places[split:]) == near(expected[:split, split:])


@pytest.mark.parametrize(
    "form", ["pbf", "gz", "bz2", "negative IDs", "ways first", "across longitude 180"]
)
def test_forms_of_one_map(form):
    west = 179.99 if form.endswith("180") else 20
    sign = -1 if form == "negative IDs" else 1
    roads = write_map(RIVER, west=west, sign=sign, ways_first=form == "ways first")
    if form == "pbf":
        roads = as_pbf(roads)
    elif form in ("gz", "bz2"):
        roads = write("packed", {"gz": gzip, "bz2": bz2}[form].compress(Path(roads).read_bytes()))
    assert trips(roads, [(1.5, -0.1)], [(0, 0.2)], west=west, unit="km") == near([[4.8]])


def test_a_way_is_cut_where_a_node_is_missing_and_not_bridged():
    cut = [(0, 0), (0, 0.05), (0, 0.1), (0, 0.2)], STREET
    roads = write_map([*RIVER, cut], missing=[(0, 0.1)])
    assert trips(roads, [(0, 0.05)], [(0, 0.2)], unit="km") == near([[6.25]])


def test_far_places_are_named():
    roads = write_map([([(0, 0), (4, 0), (4, 4), (0, 4), (0, 0)], STREET)])
    told = solve(roads, [(0, 1), (2, 1.5), (5, 1)]).err
    assert 'far from any usable street in map.osm: "c1" (1.5 km)' in told
    assert 'outside the extract map.osm: "c2" (1.0 km)' in told
    assert '"c0"' not in told


def test_a_place_far_outside_the_extract_stops_the_run():
    roads, clients = write_map(RIVER), [(1, 0), (50, 0)]
    assert '"c1" (47.0 km)' in solve(roads, clients).refusal()
    assert solve(roads, clients, "--drop-incomplete").json["cost"] == near(12)
    assert solve(roads, clients, "--as-given", "positions").json["cost"] == near(12 * 51 / 2)
    sites = [(0, 0), (0, 90)]
    assert '"s1"' in solve(roads, clients[:1], sites=sites).refusal()
    assert solve(roads, clients[:1], "--exclude", "s1", sites=sites).json["centers"] == ["s0"]
    swapped = write("swapped.csv", "lat,lon\n20.01,0.001\n")
    assert "swapped" in run("solve", swapped, "-k", 1, "--roads", roads).refusal()


def test_a_file_that_is_cut_short_anywhere_is_refused():
    text = Path(write_map(RIVER)).read_bytes()
    for whole in (
        text,
        gzip.compress(text),
        bz2.compress(text),
        Path(as_pbf("map.osm")).read_bytes(),
    ):
        step = 1 if b"OSMHeader" in whole else 37
        for size in range(0, len(whole) - 1, step):
            message = solve(write("cut", whole[:size]), [(1, 0)]).refusal()
            assert "cut short" in message or "not an OpenStreetMap extract" in message


def test_a_last_block_that_is_full_of_ways_gets_a_warning():
    ways = [([(i / 100, 0), ((i + 1) / 100, 0)], STREET) for i in range(8000)]
    assert "cut short between two blocks" in solve(as_pbf(write_map(ways)), [(1, 0)]).err


@pytest.mark.parametrize(("limit", "value"), [("EXTRACT_BYTES", 300), ("STREET_NODES", 4)])
def test_a_file_past_a_limit_is_refused(limit, value, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    packed = write("map.bz2", bz2.compress(Path(write_map(RIVER)).read_bytes()))
    for roads in ("map.osm", packed):
        assert "past the limit" in solve(roads, [(1, 0)]).refusal()


def test_slips_are_refused_by_name():
    roads, clients = write_map([([(0, 0), (1, 0)], {"highway": "footway"})]), [(1, 0)]
    assert "no street that may be used by car" in solve(roads, clients, "--mode", "drive").refusal()
    assert "cannot give costs in" in solve(roads, clients, "--unit", "euros").refusal()
    assert "--edges" in solve("clients.csv", clients).refusal()
    assert "--roads" in run("solve", roads, "-k", 1).refusal()
    assert (
        "--mode needs --roads" in run("solve", "clients.csv", "-k", 1, "--mode", "bike").refusal()
    )
    bare = write_map(RIVER, missing=[point for points, _ in RIVER for point in points])
    assert "not their nodes" in solve(bare, clients).refusal()


@pytest.mark.filterwarnings("ignore::equicenter.InputWarning")
def test_the_map_draws_each_street_and_no_line_between_them():
    problem = ec.read(write_places("c.csv", [(0, 0), (3, 0.2)]), 1, roads=write_map(RIVER))
    axes = ec.report.plot_map(problem, ec.solve(problem)).axes[0]
    (streets,) = (line.get_xydata() for line in axes.lines if np.isnan(line.get_xydata()).any())
    drawn = np.nansum(np.hypot(*np.diff(streets, axis=0).T)) / DEGREES_PER_KM
    assert drawn == near(6.2)
    assert "© OpenStreetMap contributors" in [text.get_text() for text in axes.texts]


def test_the_folder_has_the_streets_the_credit_and_the_assignments():
    outcome = solve(write_map(RIVER), [(1, 0), (0, 0.2)], "--out", "plan", "-v")
    assert "Finding routes" in outcome.err and "Warning" not in outcome.err
    assert "© OpenStreetMap contributors" in Path("plan/report.html").read_text(encoding="utf-8")
    features = json.loads(Path("plan/assignments.geojson").read_text())["features"]
    assert [feature["properties"]["distance"] for feature in features] == near([12, 6.2 * 12])
    assert run("verify", "plan").status == 0
    write_map(RIVER[:1])
    assert "has changed" in run("verify", "plan").refusal(1)
