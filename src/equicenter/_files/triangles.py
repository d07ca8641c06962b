"""Tables between places that give each pair in one direction only."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from .._model import patterns
from .._model.errors import InputError
from .._runtime.text import counted
from .cost_table import CostTable
from .cost_values import read_costs
from .messages import quoted, warn
from .names import Names
from .options import DataOptions
from .pairs import as_matrix, listed_pairs

_PLACES_SAMPLED = 60
_ROWS_SAMPLED = 20_000


@dataclass(frozen=True)
class Trips:
    """Costs between places, which are numbered alike as clients and as sites."""

    places: Names
    starts: np.ndarray
    ends: np.ndarray
    costs: np.ndarray


class _Places:
    """All IDs of a table: its clients, then the sites that are not among them."""

    def __init__(self, costs: CostTable) -> None:
        clients, sites = costs.clients.distinct, costs.sites.distinct
        self.of_site = sites.positions_in(clients)
        only_site = self.of_site < 0
        self.ids = Names(pa.concat_arrays([clients.array, sites.take(only_site).array]))
        self.on_both_sides = np.zeros(len(self.ids), dtype=bool)
        self.on_both_sides[self.of_site[~only_site]] = True
        self.of_site[only_site] = len(clients) + np.arange(only_site.sum())


def refuse_one_way(costs: CostTable, demand_ids: Names, options: DataOptions) -> None:
    if not options.questions("triangle") or costs.table.unnamed:  # A router tries both ways.
        return
    places = _Places(costs)
    if not places.on_both_sides.any():
        return
    trips, possible = _sample(costs, places, options)
    if trips is not None and _is_triangle(trips, places.on_both_sides, possible, demand_ids):
        trip = (patterns.is_positive(trips.costs) & (trips.starts != trips.ends)).argmax()
        start, end = (quoted(trips.places[int(side[trip])]) for side in (trips.starts, trips.ends))
        raise InputError(
            f"{costs.table.name} gives its pairs in one direction only, as one triangle of a table "
            f"does: it has a cost from {start} to {end}, but 0 or nothing for the way back. If "
            "each pair holds both ways, pass --symmetric. If the way back really is free or "
            "closed, pass --as-given triangle."
        )


def _sample(costs: CostTable, places: _Places, options: DataOptions) -> tuple[Trips | None, int]:
    """Some pairs, each in both directions; and how many of them could lie among shared places."""
    shared = np.flatnonzero(places.on_both_sides)
    count = _PLACES_SAMPLED
    if costs.is_long and len(costs.table) > _ROWS_SAMPLED:
        count = min(count, max(2, _ROWS_SAMPLED * len(shared) // (2 * len(costs.table))))
    picked = np.zeros(len(places.ids), dtype=bool)
    picked[shared[:: -(-len(shared) // count)]] = True
    chosen = int(picked.sum())
    possible = chosen * (chosen - 1) // 2
    picked |= len(picked) <= count
    sites = np.flatnonzero(picked[places.of_site])
    # Where there are few, "sort" compares with each, which is the quickest way.
    rows = np.isin(costs.clients.codes, np.flatnonzero(picked), kind="sort")
    if costs.is_long:
        rows |= np.isin(costs.sites.codes, sites, kind="sort")
        at = np.flatnonzero(rows)
        starts, ends = costs.clients.codes[at], places.of_site[costs.sites.codes[at]]
        columns, possible = costs.value_columns, possible + chosen * (len(shared) - chosen)
    else:
        grid = np.meshgrid(costs.clients.codes[rows], places.of_site[sites], indexing="ij")
        (starts, ends), columns = (g.ravel() for g in grid), [costs.value_columns[s] for s in sites]
    try:
        with warnings.catch_warnings(action="ignore"):
            values = read_costs(costs.table.select(rows), columns, options).values
    except InputError:  # The reading proper reports a bad cell, if it is one that is used.
        return None, 0
    return Trips(places.ids, starts, ends, values.ravel()), possible


def _is_triangle(trips: Trips, shared: np.ndarray, possible: int, demand_ids: Names) -> bool:
    starts, ends, costs, size = trips.starts, trips.ends, trips.costs, len(trips.places)
    inner = shared[starts] & shared[ends]
    pairs, both_ways = patterns.pair_counts(starts[inner], ends[inner], costs[inner])
    if not patterns.is_one_way(pairs, both_ways):
        return False
    numbers = trips.places.whole_numbers()
    may_differ = numbers is not None and numbers.min() <= 1  # Site 1 need not be client 1.
    own = costs[starts == ends]
    # Without a diagonal, the first place is only a client, and the last only a site.
    if size > 1 and patterns.pair_counts(starts, ends, costs)[0] == size * (size - 1) // 2:
        if size == 2:
            return not may_differ and bool((trips.places.positions_in(demand_ids) >= 0).all())
        return not may_differ or size > 4 or not patterns.is_positive(own).any()
    if numbers is None or not may_differ:
        return pairs >= 3
    if pairs >= max(10, 0.9 * possible):
        return True
    given = patterns.is_positive(costs)
    in_order = len(np.unique(np.sign(numbers[starts[given]] - numbers[ends[given]]))) == 1
    is_alike = (own == 0).sum() > 1 or (in_order and pairs >= 6 and shared.mean() >= 0.5)
    return bool(pairs >= 3 and is_alike and not patterns.is_positive(own).any())


def mirrored(costs: CostTable, demand_ids: Names, options: DataOptions) -> tuple[Trips, Names, str]:
    """For --symmetric: the trips both ways, the places that are sites, and the unit."""
    places = _Places(costs)
    size, name = len(places.ids), costs.table.name
    if not places.on_both_sides.any() and (costs.sites.distinct.positions_in(demand_ids) < 0).all():
        raise InputError(
            f"--symmetric is for a table from places to the same places, but no site of {name} "
            "is also a client. Leave it out."
        )
    clients = np.arange(len(costs.clients.distinct))
    shape = (len(clients), len(places.of_site))
    matrix, unit = as_matrix(costs, clients, np.arange(shape[1]), shape, options)
    starts, columns, values = listed_pairs(matrix)
    ends = places.of_site[columns]
    keys = starts.astype(np.int64) * size + ends
    order = np.argsort(keys)
    starts, ends, values, keys = starts[order], ends[order], values[order], keys[order]
    reverse = ends.astype(np.int64) * size + starts
    found = np.minimum(np.searchsorted(keys, reverse), len(keys) - 1)
    back = np.where(keys[found] == reverse, values[found], np.nan)

    apart = starts != ends
    inner = apart & (values > 0) & places.on_both_sides[starts] & places.on_both_sides[ends]
    both_ways = int((inner & (back > 0)).sum()) // 2
    one_way = patterns.is_one_way(int(inner.sum()) - both_ways, both_ways)
    kept, unpaired = np.ones(len(values), dtype=bool), np.isnan(back)
    if one_way:
        # Where zeros fill the other triangle, a 0 is only data if it faces another.
        filled = (back[values > 0] == 0).sum() > unpaired[values > 0].sum()
        kept = ~(apart & (values == 0) & ((back > 0) | (filled & unpaired)))
        unpaired = kept & (unpaired | ((values > 0) & (back == 0)))
    if (differs := kept & ~unpaired & (starts < ends) & ~np.isclose(values, back, 1e-6, 0)).any():
        pair = places.ids.take([starts[differs.argmax()], ends[differs.argmax()]])
        warn(
            f"{name}: {counted(int(differs.sum()), 'pair')} given both ways with two costs, such "
            f"as {pair.examples()}. Each way keeps its own, despite --symmetric."
        )
    trips = Trips(
        places.ids,
        np.concatenate([starts[kept], ends[unpaired]]),
        np.concatenate([ends[kept], starts[unpaired]]),
        np.concatenate([values[kept], values[unpaired]]),
    )
    return trips, places.ids if one_way else costs.sites.distinct, unit
