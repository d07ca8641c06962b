"""Who may use a street, which way and how fast, from its tags. docs/maps.md has them as a table.

Access follows the OpenStreetMap wiki: Key:access, Key:oneway, Key:maxspeed, Key:barrier, and the
worldwide defaults in "OSM tags for routing/Access restrictions". The speeds are our own. A saved
folder is verified by routing again, so a change here needs a new `READING`.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

Tags = Mapping[str, str]

WALKING, CYCLING = 5.0, 15.0  # km/h
KM_PER_MILE = 1.609344

_ALL, _UNMOTORISED = ("walk", "bike", "drive"), ("walk", "bike")
# By class: who may use it unless a tag says otherwise, and a car's km/h where no limit is given.
HIGHWAYS: dict[str, tuple[tuple[str, ...], float]] = {
    "motorway": (("drive",), 100),
    "motorway_link": (("drive",), 60),
    "trunk": (_ALL, 80),
    "trunk_link": (_ALL, 50),
    "primary": (_ALL, 60),
    "primary_link": (_ALL, 40),
    "secondary": (_ALL, 50),
    "secondary_link": (_ALL, 40),
    "tertiary": (_ALL, 40),
    "tertiary_link": (_ALL, 30),
    "unclassified": (_ALL, 40),
    "residential": (_ALL, 30),
    "road": (_ALL, 30),
    "service": (_ALL, 15),
    "track": (_ALL, 15),
    "living_street": (_ALL, 10),
    "path": (_UNMOTORISED, 10),
    "cycleway": (("bike",), 10),
    **dict.fromkeys(("footway", "pedestrian", "steps"), (("walk",), 10)),
    **dict.fromkeys(("corridor", "platform", "elevator"), (("walk",), 10)),
    **dict.fromkeys(("bridleway", "busway"), ((), 10)),
}
# From the most specific key to the most general.
_KEYS = {
    "walk": ("foot", "access"),
    "bike": ("bicycle", "vehicle", "access"),
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
}
CLOSED, LOCAL, OPEN = 0, 1, 2  # A local street may start or end a trip, but is no way through.
_ACCESS = {
    **dict.fromkeys(("yes", "designated", "permissive", "official", "public"), OPEN),
    **dict.fromkeys(("discouraged", "dismount", "optional_sidepath"), OPEN),
    **dict.fromkeys(("destination", "customers"), LOCAL),
    **dict.fromkeys(("no", "private", "permit", "residents", "use_sidepath", "delivery"), CLOSED),
    **dict.fromkeys(("agricultural", "forestry", "military", "emergency", "psv", "bus"), CLOSED),
}
# Whom a barrier stops unless a tag says otherwise. Any other, such as a gate, is passable.
_BARRIERS = {
    **dict.fromkeys(("bollard", "block", "cycle_barrier", "bus_trap", "sump_buster"), ("drive",)),
    **dict.fromkeys(("jersey_barrier", "chain", "planter", "motorcycle_barrier"), ("drive",)),
    **dict.fromkeys(("stile", "kissing_gate", "turnstile", "full-height_turnstile"), _ALL[1:]),
    **dict.fromkeys(("wall", "fence"), _ALL),
}
_ONEWAY = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),  # It depends on the time of day.
}
_DIRECTIONS = ("forward", "backward")
_LIMIT = re.compile(r"(?:[a-z-]+:(?:zone:?)?)?(\d+(?:\.\d+)?) *(mph|knots|km/?h|kph)?")
_UNITS = {"mph": KM_PER_MILE, "knots": 1.852}
_SIDES = ("cycleway", "cycleway:left", "cycleway:right")

USED_KEYS = frozenset(
    {"highway", "motorroad", "junction", "tunnel", "sidewalk", "oneway", *_SIDES}
    | {f"oneway:{key}" for keys in _KEYS.values() for key in keys}
    | {
        key + suffix
        for key in ("maxspeed", *(key for keys in _KEYS.values() for key in keys))
        for suffix in ("", ":forward", ":backward")
    }
)


class Passage(NamedTuple):
    forward: float  # km/h in the order of the way's nodes, or 0 if that is not allowed.
    backward: float
    is_local: bool
    has_frontage: bool  # One can step onto it from beside it.
    rank: int  # For drawing: 2 is a main road, 1 a street and 0 a path.


def passage(tags: Tags, mode: str) -> Passage | None:
    """None for what is no street, such as one that is only proposed."""
    highway = tags["highway"]
    if highway not in HIGHWAYS:
        return None
    users, usual = HIGHWAYS[highway]
    if tags.get("motorroad") == "yes":
        users = ("drive",)
    if highway == "cycleway" and tags.get("sidewalk", "no") in ("yes", "both", "left", "right"):
        users = _UNMOTORISED
    speeds, levels = [], []
    for direction, allowed in zip(_DIRECTIONS, _directions(tags, mode), strict=True):
        level = _access(tags, mode, mode in users, direction)
        # A tag for this direction and this kind of traffic is an exception to `oneway`.
        allowed |= _level(tags.get(f"{_KEYS[mode][0]}:{direction}")) is not None
        is_open = allowed and level != CLOSED and (highway != "steps" or mode != "drive")
        speeds.append(_speed(tags, mode, direction, usual) if is_open else 0.0)
        levels += [level] * is_open
    has_frontage = not highway.startswith("motorway") and tags.get("tunnel") != "yes"
    rank = 2 if usual >= 50 or highway == "tertiary" else int(usual >= 30 or "living" in highway)
    return Passage(speeds[0], speeds[1], LOCAL in levels, has_frontage, rank)


def is_blocked(tags: Tags, mode: str) -> bool:
    """For a node with a `barrier` tag."""
    if tags.get("locked") == "yes" and _level(tags.get(_KEYS[mode][0])) is None:
        return True
    return _access(tags, mode, mode not in _BARRIERS.get(tags["barrier"], ())) == CLOSED


def _level(value: str | None) -> int | None:
    """None if it says nothing that is understood. Of a list, the most open counts."""
    words = (word.strip() for word in (value or "").split(";"))
    return max((_ACCESS[word] for word in words if word in _ACCESS), default=None)


def _access(tags: Tags, mode: str, by_default: bool, direction: str = "") -> int:
    for key in _KEYS[mode]:
        level = _level(tags.get(f"{key}:{direction}", tags.get(key)))
        # `access=yes` on a footway does not let cars in.
        if level is not None and (by_default or key != "access"):
            return level
    return OPEN if by_default else CLOSED


def _directions(tags: Tags, mode: str) -> tuple[bool, bool]:
    for key in _KEYS[mode][:-1]:
        if (value := tags.get(f"oneway:{key}")) in _ONEWAY:
            return _ONEWAY[value]
    is_contraflow = any(tags.get(side, "").startswith("opposite") for side in _SIDES)
    if mode == "walk" or (mode == "bike" and is_contraflow):
        return True, True
    is_implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    return _ONEWAY.get(tags.get("oneway", ""), (True, not is_implied))


def _speed(tags: Tags, mode: str, direction: str, usual: float) -> float:
    if mode == "walk" or (
        mode == "bike" and (tags.get("bicycle") == "dismount" or tags["highway"] == "steps")
    ):
        return WALKING
    limit = _limit(tags.get(f"maxspeed:{direction}", tags.get("maxspeed", "")))
    return min(CYCLING, limit or CYCLING) if mode == "bike" else limit or usual


def _limit(value: str) -> float | None:
    """In km/h; the lowest of a list. None for `none`, `signals`, `DE:urban` and the like."""
    limits = []
    for part in (part.strip() for part in value.lower().split(";")):
        if part == "walk":
            limits.append(WALKING)
        elif match := _LIMIT.fullmatch(part):
            unit = match[2] or ("mph" if part.startswith(("gb:", "us:")) else "")
            limits.append(float(match[1]) * _UNITS.get(unit, 1))
    return min((limit for limit in limits if 1 <= limit <= 300), default=None)
