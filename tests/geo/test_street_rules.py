"""Who may use a street, which way and how fast."""

import re
from pathlib import Path

import pytest
from street_maps import STREET, trips, write_map

from equicenter._files.roads import rules

WEST, EAST = (0, 0), (1, 0)
DETOUR = [WEST, (0, 20), (1, 20), EAST], STREET  # 41 km, so that any direct way is quicker.
MILE = 1.609344


def speeds(tags, mode, marks=None):
    """km/h along 1 km of a way in each direction, or 0 if the detour is taken instead."""
    roads = write_map([([WEST, (0.5, 0), EAST], tags), DETOUR], marks={(0.5, 0): marks or {}})
    minutes = trips(roads, [WEST, EAST], [EAST, WEST], mode).diagonal()
    return [0 if trip > 60 else 60 / trip for trip in minutes]


def tagged(text):
    return dict(pair.split("=") for pair in f"highway={text}".split(","))


@pytest.mark.parametrize(
    ("tags", "walk", "bike", "drive"),
    [
        ("residential", (5, 5), (15, 15), (30, 30)),
        ("motorway", (0, 0), (0, 0), (100, 0)),
        ("motorway,oneway=no,maxspeed=none", (0, 0), (0, 0), (100, 100)),
        ("trunk,motorroad=yes", (0, 0), (0, 0), (80, 80)),
        ("footway,access=yes", (5, 5), (0, 0), (0, 0)),
        ("footway,bicycle=yes", (5, 5), (15, 15), (0, 0)),
        ("pedestrian,bicycle=dismount", (5, 5), (5, 5), (0, 0)),
        ("cycleway", (0, 0), (15, 15), (0, 0)),
        ("cycleway,foot=designated,oneway=yes", (5, 5), (15, 0), (0, 0)),
        ("path", (5, 5), (15, 15), (0, 0)),
        ("construction", (0, 0), (0, 0), (0, 0)),
        ("service,access=private", (0, 0), (0, 0), (0, 0)),
        ("service,access=no,foot=yes", (5, 5), (0, 0), (0, 0)),
        ("residential,vehicle=no", (5, 5), (0, 0), (0, 0)),
        ("residential,access=no,motor_vehicle=private,motorcar=yes", (0, 0), (0, 0), (30, 30)),
        ("track,motor_vehicle=agricultural;forestry", (5, 5), (15, 15), (0, 0)),
        ("residential,access=unknown", (5, 5), (15, 15), (30, 30)),
        ("residential,motor_vehicle:backward=no", (5, 5), (15, 15), (30, 0)),
        ("residential,oneway=yes", (5, 5), (15, 0), (30, 0)),
        ("residential,oneway=-1", (5, 5), (0, 15), (0, 30)),
        ("residential,oneway=yes,oneway:bicycle=no", (5, 5), (15, 15), (30, 0)),
        ("residential,oneway=yes,cycleway:left=opposite_lane", (5, 5), (15, 15), (30, 0)),
        ("residential,oneway=yes,bicycle:backward=yes", (5, 5), (15, 15), (30, 0)),
        ("residential,oneway=reversible", (5, 5), (0, 0), (0, 0)),
        ("footway,oneway:foot=yes", (5, 0), (0, 0), (0, 0)),
        ("tertiary,junction=roundabout", (5, 5), (15, 0), (40, 0)),
        ("primary,maxspeed=25 mph", (5, 5), (15, 15), (25 * MILE, 25 * MILE)),
        ("primary,maxspeed=70,maxspeed:backward=12", (5, 5), (15, 12), (70, 12)),
        ("primary,maxspeed=50;30", (5, 5), (15, 15), (30, 30)),
        ("primary,maxspeed=DE:zone30", (5, 5), (15, 15), (30, 30)),
        ("primary,maxspeed=walk", (5, 5), (5, 5), (5, 5)),
        ("primary,maxspeed=0", (5, 5), (15, 15), (60, 60)),
    ],
)
def test_tags_of_a_way(tags, walk, bike, drive):
    for mode, expected in {"walk": walk, "bike": bike, "drive": drive}.items():
        assert speeds(tagged(tags), mode) == pytest.approx(expected, rel=1e-4), mode


@pytest.mark.parametrize(
    ("marks", "passing"),
    [
        ({"barrier": "gate"}, "walk bike drive"),
        ({"barrier": "bollard"}, "walk bike"),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, "walk bike drive"),
        ({"barrier": "stile"}, "walk"),
        ({"barrier": "gate", "access": "private", "foot": "yes"}, "walk"),
        ({"barrier": "gate", "locked": "yes"}, ""),
    ],
)
def test_barriers(marks, passing):
    modes = [mode for mode in ("walk", "bike", "drive") if any(speeds(STREET, mode, marks))]
    assert modes == passing.split()


def test_the_manual_lists_every_class_with_its_users_and_speed():
    page = (Path(__file__).parents[2] / "docs" / "maps.md").read_text(encoding="utf-8")
    listed = {}
    for names, walk, bike, drive in re.findall(
        r"^\| `highway` is (.*?) \|(.*?)\|(.*?)\|(.*?)\|", page, re.M
    ):
        for name in re.findall(r"`(\w+)`", names):
            listed[name] = [0 if "no" in cell else float(cell) for cell in (walk, bike, drive)]
    modes = ("walk", "bike", "drive")
    assert listed == {
        name: [rules.passage({"highway": name}, mode).forward for mode in modes]
        for name in rules.HIGHWAYS
    }
