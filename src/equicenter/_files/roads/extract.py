"""The streets of an extract, as straight segments between its nodes."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._model.errors import InputError
from ..._runtime.arrays import Array, Bools, Floats, Ints
from ..._runtime.text import counted
from .. import limits
from ..messages import Say, note, warn
from . import rules
from .unpacking import damaged, first_and_last_blocks, opened, too_large

_UNITS_PER_DEGREE = 1e7
_NOWHERE = 2**31 - 1  # osmium's coordinate for a node that the file lacks.
_FULL_BLOCK = 8000  # Objects, as the usual writers of PBF fill one.
_WAYS_PER_REPORT = 50_000


@dataclass(frozen=True, eq=False)
class Streets:
    """The segments of a way are consecutive. From `ends` to `rank`, there is a row for each."""

    points: Floats  # The latitude and longitude of each node.
    ends: Ints  # Two nodes.
    speeds: Floats  # km/h from the first to the second, and back; 0 where that is not allowed.
    is_local: Bools
    has_frontage: Bools
    rank: Array
    box: Floats  # The south-west and north-east corners of the extract.

    @property
    def is_open(self) -> Bools:
        return self.speeds.max(axis=1) > 0


def read_streets(name: str, data: bytes, mode: str, say: Say) -> Streets:
    import osmium

    data, form = opened(name, data)
    try:
        if form == "pbf":
            _warn_if_unfinished(name, osmium.io.FileBuffer(first_and_last_blocks(name, data), form))
        file = osmium.io.FileBuffer(data, form)
        stated = osmium.FileProcessor(file, osmium.osm.NOTHING).header.box()
        # Nodes are read first, since a file from Overpass may have them after the ways.
        positions = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        positions.ignore_errors()
        say(f"Reading the nodes of {name}")
        barriers = _objects(file, osmium.osm.NODE, positions, osmium.filter.KeyFilter("barrier"))
        blocked = [node.id for node in barriers if rules.is_blocked(dict(node.tags), mode)]
        ways = _objects(file, osmium.osm.WAY, osmium.filter.KeyFilter("highway"), positions)
        nodes, sizes, passages = _read_ways(name, ways, mode, say)
        if (nodes[:, 0] < 0).any():
            _place_new_nodes(nodes, _objects(file, osmium.osm.NODE))
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise damaged(name, f" ({str(error)[:100].rstrip('.')})") from None
    return _segments(name, nodes, sizes, passages, np.array(blocked, np.int64), stated)


def _objects(file: Any, kind: Any, *steps: Any) -> Iterator[Any]:
    import osmium

    objects = osmium.FileProcessor(file, kind)
    for step in steps:
        objects.with_filter(step)
    return iter(objects)


def _warn_if_unfinished(name: str, last_block: Any) -> None:
    """PBF has no mark at its end. But a whole file's last block is hardly ever full of ways."""
    import osmium

    if sum(1 for _ in _objects(last_block, osmium.osm.WAY)) == _FULL_BLOCK:
        warn(
            f"{name} may be cut short between two blocks, since its last one is full. If it is as "
            "large as at its source, all is well."
        )


def _read_ways(name: str, ways: Iterator[Any], mode: str, say: Say) -> tuple[Ints, Ints, Floats]:
    """Rows of (ID, latitude, longitude) for the ways' nodes; each way's size; and its passage."""
    nodes, sizes, ids, kinds = array("q"), array("q"), array("q"), array("q")
    known: dict[tuple[tuple[str, str], ...], int] = {}
    passages: list[rules.Passage] = []
    for way in ways:
        tags = tuple((key, value) for key, value in way.tags if key in rules.USED_KEYS)
        if tags not in known:
            passage = rules.passage(dict(tags), mode)
            known[tags] = -1 if passage is None else len(passages)
            passages += [passage] if passage else []
        if known[tags] < 0 or not way.visible:
            continue
        for node in way.nodes:
            nodes.extend((node.ref, node.y, node.x))
        sizes.append(len(way.nodes))
        ids.append(way.id)
        kinds.append(known[tags])
        if len(nodes) > 3 * limits.STREET_NODES:
            raise too_large(name)
        if len(sizes) % _WAYS_PER_REPORT == 0:
            say(f"Reading the streets of {name}: {len(sizes):,} so far")
    if not sizes:
        raise InputError(
            f"{name} has no streets: no way in it has a highway tag. If it is cut short, copy or "
            "download it again."
        )
    _refuse_history(name, np.asarray(ids), np.asarray(kinds), np.asarray(sizes))
    return np.asarray(nodes).reshape(-1, 3), np.asarray(sizes), np.array(passages, float)[kinds]


def _refuse_history(name: str, ids: Ints, kinds: Ints, sizes: Ints) -> None:
    """Merged extracts repeat a way as it is, which does no harm."""
    order = np.argsort(ids, kind="stable")
    ids, differs = ids[order], np.diff(kinds[order]) | np.diff(sizes[order])
    if len(again := np.flatnonzero((np.diff(ids) == 0) & (differs != 0))):
        raise InputError(
            f"{name} has several versions of way {ids[again[0]]}. Use an extract of one date, "
            "with no history."
        )


def _place_new_nodes(nodes: Ints, listed: Iterator[Any]) -> None:
    """An editor gives negative IDs to what is drawn in it, and osmium's index leaves those out."""
    places = {node.id: (node.location.y, node.location.x) for node in listed if node.id < 0}
    for row in np.flatnonzero(nodes[:, 0] < 0):
        nodes[row, 1:] = places.get(nodes[row, 0], _NOWHERE)


def _segments(
    name: str, nodes: Ints, sizes: Ints, passages: Floats, blocked: Ints, stated: Any
) -> Streets:
    ways = np.repeat(np.arange(len(sizes)), sizes)
    is_placed = (np.abs(nodes[:, 1:]) <= np.array([90, 180]) * _UNITS_PER_DEGREE).all(axis=1)
    is_segment = (ways[1:] == ways[:-1]) & (nodes[1:, 0] != nodes[:-1, 0])
    starts = np.flatnonzero(is_segment & is_placed[1:] & is_placed[:-1])
    if not len(starts):
        raise InputError(f"{name} has ways, but not their nodes. Export it again, with them.")
    if not is_placed.all():
        count = counted(len(np.unique(ways[~is_placed])), "street")
        note(f"{name} lacks some nodes of {count}, as at an extract's edge; used the rest of them.")
    rows = np.column_stack([starts, starts + 1]).ravel()
    ids = nodes[rows, 0]
    # At a barrier each segment gets a node of its own, so that they no longer meet.
    at_barrier = np.isin(ids, blocked)
    ids[at_barrier] = ids.max() + 1 + np.arange(at_barrier.sum())
    _, first, ends = np.unique(ids, return_index=True, return_inverse=True)
    passages = passages[ways[starts]]
    points = nodes[rows[first], 1:] / _UNITS_PER_DEGREE
    return Streets(
        points,
        ends.reshape(-1, 2),
        passages[:, :2].copy(),
        passages[:, 2] > 0,
        passages[:, 3] > 0,
        passages[:, 4].astype(np.int8),
        _box(points, stated),
    )


def _box(points: Floats, stated: Any) -> Floats:
    """The one in the file's header if that holds most nodes, or else the one around them."""
    if stated.valid():
        box = np.array([(at.lat, at.lon) for at in (stated.bottom_left, stated.top_right)])
        if ((box[0] <= points) & (points <= box[1])).all(axis=1).mean() > 0.5:
            return box
    points = points - [0, 360] * np.rint((points - points[0]) / 360)  # It may span longitude 180.
    return np.array([points.min(axis=0), points.max(axis=0)])
