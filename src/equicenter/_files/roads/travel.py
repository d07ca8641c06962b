"""--roads: from the demand, the sites and an extract to the cost of each trip."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from ..._model.errors import InputError
from ..._model.memory import available_bytes
from ..._model.sources import graph_source
from ..._runtime.arrays import Bools, Floats, Ints
from ..._runtime.text import counted
from .. import limits
from ..durations import unit_for
from ..extra import require_geo
from ..messages import Say, folded, note, quoted, warn
from ..names import Names
from ..options import DataOptions
from ..places import Places
from ..readers.source import Source
from . import rules
from .extract import Streets, read_streets
from .network import build_network, reach_of
from .snapping import Snapped, great_circle, in_space, snap
from .unpacking import too_large

FAR_KM = 0.5  # From any street.
EDGE_KM = 0.1  # A point outside the extract that is this near to a street is as good as in it.
LOST_KM = 5.0  # One that is outside and this far has no travel time worth the name.
_MOST_PAIRS = 2**28  # 2 GiB. Beyond this, the solver searches the graph as it needs to.
_BYTES_PER_PAIR = 24  # The table, and two copies on the way to a problem.
_NODES_PER_STEP = 2**23  # Of all the searches between two reports of progress.
_HOW = {"walk": "on foot", "bike": "by bicycle", "drive": "by car"}
_KM_IN = {
    **dict.fromkeys(("km", "kilometres", "kilometers"), 1.0),
    **dict.fromkeys(("m", "metres", "meters"), 0.001),
    **dict.fromkeys(("mi", "miles"), rules.KM_PER_MILE),
}
_MINUTES = ("", "min", "mins", "minute", "minutes")


@dataclass(frozen=True, eq=False)
class Trips:
    graph: sparse.csr_array
    starts: Ints
    ends: Ints
    demand: Places  # Without those that were left out.
    sites: Places
    streets: Streets
    description: str
    unit: str


def plan_trips(
    read: Callable[[], Source], demand: Places, sites: Places | None, options: DataOptions, say: Say
) -> Trips:
    require_geo("--roads", "osmium")
    name, mode = str(options.roads), options.mode or "walk"
    unit, size, is_length = _unit(options.unit)
    if options.mode is None:
        note("--roads: everyone walks. For a bicycle or a car, pass --mode bike or --mode drive.")
    streets = _read(name, read, mode, say)
    if not streets.speeds.any():
        raise InputError(f"{name} has no street that may be used {_HOW[mode]}. Try another --mode.")
    say("Joining the places to the streets")
    lengths = great_circle(*in_space(streets.points)[streets.ends.T])
    usable, through = reach_of(streets, lengths)
    if stranded := lengths[streets.is_open & ~usable].sum():
        note(
            f"{name}: {stranded:,.3g} km of streets are cut off from the other "
            f"{lengths[usable].sum():,.1f} km {_HOW[mode]}. No place is joined to those."
        )
    needed = demand.must_be_served | (sites is None)
    demand, clients = _joined(demand, "client", needed, streets, usable, options)
    if sites is None:
        sites, candidates = demand, clients
    else:
        needed = sites.ids.positions_in(Names(options.exclude)) < 0
        sites, candidates = _joined(sites, "site", needed, streets, usable, options)

    def cost(km: Floats, speed: Floats | float) -> Floats:
        return km / size * np.ones_like(speed) if is_length else km / speed * (3600 / size)

    is_open = streets.speeds > 0
    costs = np.where(is_open, cost(lengths[:, None], np.where(is_open, streets.speeds, 1)), np.inf)
    legs = (side._replace(legs=cost(side.legs, rules.WALKING)) for side in (clients, candidates))
    graph, starts, ends = build_network(len(streets.points), streets.ends, costs, through, *legs)
    graph = _with_no_trip(graph, starts, ends, demand, sites)
    description = (
        f"the {'shortest' if is_length else 'quickest'} route {_HOW[mode]} on the streets of "
        f"{name} (© OpenStreetMap contributors)"
    )
    return Trips(graph, starts, ends, demand, sites, streets, description, unit)


def _unit(label: str | None) -> tuple[str, float, bool]:
    """Its name; its size in km or else in seconds; and whether it is a length."""
    key = folded(label or "")
    if key in _KM_IN:
        return key, _KM_IN[key], True
    name, seconds = unit_for(key)
    if name == "minutes" and key not in _MINUTES:
        raise InputError(
            f"--roads cannot give costs in {quoted(label)}. Its --unit is minutes, seconds or "
            "hours, or for the shortest route km, metres or miles."
        )
    return name, seconds, False


def _read(name: str, read: Callable[[], Source], mode: str, say: Say) -> Streets:
    if Path(name).is_file() and Path(name).stat().st_size > limits.EXTRACT_BYTES:
        raise too_large(name)
    parts = read().parts
    if len(parts) > 1:
        raise InputError(f"--roads takes one extract, and {name} is several files. Name one.")
    return read_streets(name, parts[0], mode, say)


def _joined(
    places: Places, noun: str, needed: Bools, streets: Streets, usable: Bools, options: DataOptions
) -> tuple[Places, Snapped]:
    """Says which places are far from the streets. Only those that are `needed` stop the run."""
    assert places.points is not None
    snapped = snap(streets, usable, places.points)
    legs, name = snapped.legs, options.roads
    if not options.questions("positions"):
        return places, snapped
    outside = _is_outside(places.points, streets.box) & (legs > EDGE_KM)

    def sentence(which: Bools, fault: str) -> str:
        rows = np.flatnonzero(which)
        rows = rows[np.argsort(-legs[rows], kind="stable")]
        shown = ", ".join(f"{quoted(places.ids[row])} ({legs[row]:,.1f} km)" for row in rows[:10])
        return (
            f"{counted(len(rows), noun)} of {len(legs):,} in {places.table.name} "
            f"{'is' if len(rows) == 1 else 'are'} {fault}: {shown}"
            + (f" and {len(rows) - 10:,} more." if len(rows) > 10 else ".")
        )

    lost = outside & (legs > LOST_KM) & needed
    if lost.any():
        message = sentence(lost, f"outside the extract {name}, and far from its streets")
        if not _is_outside(places.points[lost, ::-1], streets.box).any():
            raise InputError(f"{message} Their latitude and longitude seem to be swapped.")
        if not (needed & ~lost).any():
            raise InputError(f"{message} Check the positions, and use an extract that covers them.")
        if not options.drop_incomplete:
            raise InputError(
                f"{message} Use an extract that covers them, or pass --drop-incomplete to leave "
                "them out. To count a straight walk to the nearest street, pass --as-given "
                "positions."
            )
        warn(f"{message} Left them out (--drop-incomplete).")
    walk = "A straight walk to the nearest street is counted"
    if (outside & ~lost).any():
        message = sentence(outside & ~lost, f"outside the extract {name}")
        warn(f"{message} {walk}, so a larger extract would give better times.")
    if (far := (legs > FAR_KM) & ~outside).any():
        warn(f"{sentence(far, f'far from any usable street in {name}')} {walk}.")
    return places.select(~lost), Snapped._make(values[~lost] for values in snapped)


def _is_outside(points: Floats, box: Floats) -> Bools:
    (south, west), (north, east) = box
    latitudes, longitudes = points.T
    return (latitudes < south) | (latitudes > north) | ((longitudes - west) % 360 > east - west)


def _with_no_trip(
    graph: sparse.csr_array, starts: Ints, ends: Ints, demand: Places, sites: Places
) -> sparse.csr_array:
    """A client at the very position of a site does not walk to the street and back."""
    points = np.vstack([np.asarray(demand.points), np.asarray(sites.points)])
    _, spots = np.unique(points.round(8) + 0.0, axis=0, return_inverse=True)
    ours, theirs = np.split(spots.ravel(), [len(starts)])
    shared = np.intersect1d(ours, theirs)
    if not len(shared):
        return graph
    # They meet at a node of their own, so that many at one spot need few arcs.
    arcs, size = graph.tocoo(), graph.shape[0]
    leaves, arrives = np.isin(ours, shared), np.isin(theirs, shared)
    tails = [arcs.row, starts[leaves], size + np.searchsorted(shared, theirs[arrives])]
    heads = [arcs.col, size + np.searchsorted(shared, ours[leaves]), ends[arrives]]
    costs = np.append(arcs.data, np.zeros(leaves.sum() + arrives.sum()))
    size += len(shared)
    return sparse.csr_array((costs, (np.concatenate(tails), np.concatenate(heads))), (size, size))


def travel_table(trips: Trips, say: Say, checking: bool) -> Floats | None:
    """Clients × sites, or None if that is too large. When `checking`, by the checker's search."""
    shape = len(trips.starts), len(trips.ends)
    if (pairs := shape[0] * shape[1]) > min(_MOST_PAIRS, available_bytes() // _BYTES_PER_PAIR):
        note(
            f"{pairs:,} trips are too many to work out beforehand, so routes are sought during the "
            "search, which is much slower. A shorter list of --sites would help."
        )
        return None
    is_turned = shape[0] < shape[1]  # One search gives a column, so those should be few.
    graph, rows, columns = trips.graph, trips.starts, trips.ends
    if is_turned:
        graph, rows, columns = graph.T.tocsr(), columns, rows
    source = graph_source(graph, rows, columns, directed=True)
    if checking:
        from ..._verify.plain_distances import plain_distances

        block = partial(plain_distances, source)
    else:
        from ..._distances import distances_between

        block = partial(distances_between(source).block)
    table, everyone = np.empty(source.shape), np.arange(len(rows))
    step = max(32, _NODES_PER_STEP // graph.shape[0])
    for start in range(0, len(columns), step):
        say(f"Finding routes: {start:,} of {len(columns):,} {'clients' if is_turned else 'sites'}")
        batch = np.arange(start, min(start + step, len(columns)))
        table[:, batch] = block(everyone, batch)
    return np.ascontiguousarray(table.T) if is_turned else table
