"""From streets to a directed graph, with a node for each client and each site."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._runtime.arrays import Bools, Floats, Ints
from .extract import Streets
from .snapping import Snapped

_OWN_NETWORK_KM = 10.0  # An island with this much street is no fragment.
_OWN_NETWORK_SHARE = 0.5  # Nor is a part that has this share of the largest one's.


class Reach(NamedTuple):
    """For each segment."""

    usable: Bools  # Points may be joined to it.
    through: Bools  # It may lie in the middle of a trip.


def reach_of(streets: Streets, lengths: Floats) -> Reach:
    """A network is a strongly connected part of the streets that is not a stranded fragment."""
    is_open = streets.is_open
    parts = _parts(streets, is_open, "strong")
    if parts.max() < 0:  # Nothing but one-way streets that never lead back.
        parts = _parts(streets, is_open, "weak")
    sizes = _sizes(parts, lengths)
    everything = np.ones(len(lengths), dtype=bool)
    landmass = _components(streets, streets.ends, "weak")[streets.ends[:, 0]]
    is_island = _is_largest(sizes, landmass, everything) & (sizes >= _OWN_NETWORK_KM)
    usable = (parts >= 0) & (is_island | (sizes >= _OWN_NETWORK_SHARE * sizes.max()))
    if not (usable & streets.is_local).any():
        return Reach(usable, is_open)
    # What can only be reached by a local street is local too.
    public = _parts(streets, usable & ~streets.is_local, "strong")
    return Reach(usable, (public >= 0) & _is_largest(_sizes(public, lengths), parts, usable))


def _components(streets: Streets, arcs: Ints, connection: str) -> Ints:
    size = len(streets.points)
    graph = sparse.csr_array((np.ones(len(arcs), dtype=bool), arcs.T), shape=(size, size))
    labels: Ints = connected_components(graph, connection=connection)[1]
    return labels


def _parts(streets: Streets, among: Bools, connection: str) -> Ints:
    """The component of each of these segments, or -1 if it is in none."""
    forward, backward = (among & (speeds > 0) for speeds in streets.speeds.T)
    arcs = np.vstack([streets.ends[forward], streets.ends[backward, ::-1]])
    first, second = _components(streets, arcs, connection)[streets.ends].T
    return np.where(among & (first == second), first, -1)


def _sizes(parts: Ints, lengths: Floats) -> Floats:
    """For each segment, the length of all in its part."""
    return np.where(parts >= 0, np.bincount(parts + 1, lengths)[parts + 1], 0)


def _is_largest(sizes: Floats, regions: Ints, among: Bools) -> Bools:
    largest = np.zeros(regions.max() + 1)
    np.maximum.at(largest, regions[among], sizes[among])
    return among & (sizes == largest[regions])


class Network(NamedTuple):
    graph: sparse.csr_array
    starts: Ints  # The node of each client.
    ends: Ints  # That of each site.


def build_network(
    n_nodes: int, ends: Ints, costs: Floats, through: Bools, clients: Snapped, sites: Snapped
) -> Network:
    """`costs` has each segment's two directions, with inf where closed; `legs` are costs too.

    Local streets get one copy that only leads to the through streets and one that only leads from
    them, so no path uses one in its middle. A client and a site have nodes of their own for the
    same reason.
    """
    places = Snapped._make(np.append(*pair) for pair in zip(clients, sites, strict=True))
    ends, costs, through, stops = _split(n_nodes, ends, costs, through, places)
    ends, costs, through = _contracted(ends, costs, through, stops)
    size = n_nodes + len(stops)
    arcs, costs = np.vstack([ends, ends[:, ::-1]]), costs.T.ravel()
    is_open, through = np.isfinite(costs), np.tile(through, 2)
    local, local_costs = arcs[is_open & ~through], costs[is_open & ~through]
    doors = np.unique(local)
    leaving, arriving, own = size, 2 * size, 3 * size + np.arange(len(stops))
    n_clients, is_door = len(clients.legs), np.isin(stops, doors)
    parts = [
        (arcs[is_open & through], costs[is_open & through]),
        (local + leaving, local_costs),
        (local + arriving, local_costs),
        (np.column_stack([doors + leaving, doors]), np.zeros(len(doors))),
        (np.column_stack([doors, doors + arriving]), np.zeros(len(doors))),
        (np.column_stack([own, stops + leaving * is_door])[:n_clients], clients.legs),
        (np.column_stack([stops + arriving * is_door, own])[n_clients:], sites.legs),
    ]
    arcs, costs = map(np.concatenate, zip(*parts, strict=True))
    used, numbers = np.unique(arcs.ravel(), return_inverse=True)
    own = np.searchsorted(used, own)
    return Network(
        _graph(numbers.reshape(-1, 2), costs, len(used)), own[:n_clients], own[n_clients:]
    )


def _split(
    n_nodes: int, ends: Ints, costs: Floats, through: Bools, places: Snapped
) -> tuple[Ints, Floats, Bools, Ints]:
    """The segments, cut at the places; and the node of each place."""
    stops = ends[places.segments, places.shares.round().astype(np.int64)]
    inner = np.flatnonzero((places.shares > 0) & (places.shares < 1))
    spots = np.column_stack([places.segments[inner], places.shares[inner]])
    spots, which = np.unique(spots, axis=0, return_inverse=True)
    stops[inner] = n_nodes + which.ravel()
    # A piece starts at each segment's first node and at each cut, and ends where the next starts.
    owners = np.concatenate([np.arange(len(ends)), spots[:, 0].astype(np.int64)])
    order = np.argsort(owners, kind="stable")
    owners, shares = owners[order], np.concatenate([np.zeros(len(ends)), spots[:, 1]])[order]
    tails = np.concatenate([ends[:, 0], n_nodes + np.arange(len(spots))])[order]
    is_last = np.diff(owners, append=len(ends)) > 0
    heads = np.where(is_last, ends[owners, 1], np.roll(tails, -1))
    widths = np.where(is_last, 1, np.roll(shares, -1)) - shares
    return np.column_stack([tails, heads]), costs[owners] * widths[:, None], through[owners], stops


def _contracted(
    ends: Ints, costs: Floats, through: Bools, stops: Ints
) -> tuple[Ints, Floats, Bools]:
    """Most nodes only bend a street. Runs of segments between the others become one."""
    is_open = np.isfinite(costs).any(axis=1)
    ends, costs, through = ends[is_open], costs[is_open], through[is_open]
    is_bend = np.bincount(ends.ravel()) == 2
    is_bend[stops] = False
    goes_on = (ends[1:, 0] == ends[:-1, 1]) & is_bend[ends[1:, 0]] & (through[1:] == through[:-1])
    firsts = np.flatnonzero(np.append(True, ~goes_on))
    lasts = np.append(firsts[1:], len(ends)) - 1
    runs = np.column_stack([ends[firsts, 0], ends[lasts, 1]])
    return runs, np.add.reduceat(costs, firsts), through[firsts]


def _graph(arcs: Ints, costs: Floats, size: int) -> sparse.csr_array:
    """Of parallel arcs the shortest is kept, where SciPy would add them up."""
    keys = arcs[:, 0] * size + arcs[:, 1]
    order = np.lexsort((costs, keys))
    order = order[np.diff(keys[order], prepend=-1) > 0]
    return sparse.csr_array((costs[order], arcs[order].T), shape=(size, size))
