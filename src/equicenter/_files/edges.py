"""A network, from a list of edges whose ends are IDs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from .._model.errors import InputError
from .._model.patterns import largest_below
from .._runtime.text import counted
from . import coverage, directions
from .cost_values import read_costs, warn_of_codes
from .joins import locate, refuse_lookalikes
from .messages import examples, folded, note, quoted
from .names import Names, read_ids
from .numbers import missing_words
from .options import DataOptions
from .places import Places
from .rows import complete_rows, without_totals
from .spellings import is_number
from .table import Table

PLAIN_NAMES = (
    ("from", "from_id", "source", "origin", "start", "u"),
    ("to", "to_id", "target", "destination", "end", "v"),
    ("length", "distance", "cost", "time", "minutes", "weight"),
)
_ROUNDING = 5e-4  # The two directions of a street are often measured, and rounded, apart.


@dataclass(frozen=True)
class Network:
    name: str
    nodes: Names
    tails: np.ndarray
    heads: np.ndarray
    lengths: np.ndarray
    directed: bool
    unit: str


def read_network(table: Table, options: DataOptions) -> Network:
    table = without_totals(table, [], options)
    tail, head, length = _edge_columns(table, options)
    ends = [read_ids(table, tail), read_ids(table, head)]
    forward, backward, unit, source = _lengths(table, length, options)
    missing = {tail: ends[0].codes < 0, head: ends[1].codes < 0, length: np.isnan(forward)}
    kept = complete_rows(table, missing, options.drop_incomplete)
    nodes = Names(pc.unique(pa.concat_arrays([end.distinct.array for end in ends])))
    tails, heads = (end.distinct.positions_in(nodes)[end.codes[kept]] for end in ends)
    lengths, directed = forward[kept], options.directed
    if backward is not None and options.symmetric:
        lengths = np.minimum(lengths, backward[kept])
    elif backward is not None and (directed or not np.array_equal(lengths, backward[kept])):
        note(
            f"{table.name}: took each edge's directions from the column {quoted(source)}; "
            f"{np.count_nonzero(np.isinf(lengths) != np.isinf(backward[kept])):,} of "
            f"{len(lengths):,} are one-way. If all run both ways, as for walking, pass --symmetric."
        )
        tails, heads, lengths = _each_way(tails, heads, lengths, backward[kept], len(nodes))
        directed = True
    if not directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    usable = np.isfinite(lengths)
    edges = (tails[usable], heads[usable], lengths[usable])
    warn_of_codes(table.name, edges[2], edges[2].max(initial=0), options)
    return _shortest_of_repeats(Network(table.name, nodes, *edges, directed, unit))


def _lengths(
    table: Table, column: int, options: DataOptions
) -> tuple[np.ndarray, np.ndarray | None, str, str]:
    """Each edge's length from its start and, if a column says, from its end; inf where it is
    closed. Then their unit, and the name of that column."""
    is_asked = options.questions("edges")
    reverse = directions.reverse_column(table, column) if is_asked else None
    forward, unit = _read_lengths(table, column, options, signed=reverse is not None)
    if reverse is not None:
        backward = _read_lengths(table, reverse, options, signed=True)[0]
        return forward, np.where(np.isnan(backward), np.inf, backward), unit, table.columns[reverse]
    if not is_asked or options.symmetric:
        return forward, None, unit, ""
    # pgRouting's costs still say which ways are open when the length is in another column.
    cost, source = directions.cost_columns(table)
    if source is not None and source != column:
        sides = (column if cost is None else cost, source)
        is_open = [_is_open(table, side, options) for side in sides]
    elif (source := directions.oneway_column(table)) is not None:
        is_open = list(directions.read_oneway(table, source))
    else:
        return forward, None, unit, ""
    ahead, back = (np.where(way | np.isnan(forward), forward, np.inf) for way in is_open)
    return ahead, back, unit, table.columns[source]


def _read_lengths(
    table: Table, column: int, options: DataOptions, *, signed: bool
) -> tuple[np.ndarray, str]:
    """NaN for an empty cell, and inf for a closed edge: --no-route, or negative if `signed`."""
    values, unit = read_costs(table, [column], options, signed=signed)
    lengths = values[:, 0]
    lengths[lengths < 0] = np.inf
    if options.no_route:
        usual = [word for word in missing_words(()) if word not in map(folded, options.no_route)]
        for row in np.flatnonzero(np.isnan(lengths)).tolist():
            lengths[row] = np.nan if table.text(column, row).lower() in usual else np.inf
    return lengths, unit


def _is_open(table: Table, column: int, options: DataOptions) -> np.ndarray:
    costs = _read_lengths(table, column, options, signed=True)[0]
    warn_of_codes(table.name, costs, largest_below(costs), options)
    return np.isfinite(costs)


def _each_way(
    tails: np.ndarray, heads: np.ndarray, forward: np.ndarray, backward: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A row for each direction. osmnx lists a two-way street twice already, with its own costs."""
    two_way = np.isfinite(forward) & (forward == backward)
    starts, ends = tails[two_way].astype(np.int64), heads[two_way].astype(np.int64)
    if np.isin(ends * size + starts, starts * size + ends).all():
        backward = np.where(two_way, np.inf, backward)
    return np.append(tails, heads), np.append(heads, tails), np.append(forward, backward)


def _edge_columns(table: Table, options: DataOptions) -> list[int]:
    if options.edge_columns:
        return table.find_all(options.edge_columns, "--edge-columns")
    names = [folded(name) for name in table.columns]
    plain = [[c for c, name in enumerate(names) if name in choices] for choices in PLAIN_NAMES]
    if all(len(found) == 1 for found in plain):
        columns = [found[0] for found in plain]
    elif len(names) == 3 and (names == ["1", "2", "3"] or not is_number(names[2])):
        columns = [0, 1, 2]
    else:
        raise InputError(
            f"{table.name}: name its columns with --edge-columns FROM,TO,LENGTH. "
            f"{table.listing()} If it has no header, pass --header-row edges=0."
        )
    listed = examples((table.columns[column] for column in columns), 3)
    note(f"{table.name}: took the columns {listed} as each edge's start, end and length.")
    return columns


def _shortest_of_repeats(network: Network) -> Network:
    order = np.lexsort((network.lengths, network.heads, network.tails))
    tails, heads, lengths = network.tails[order], network.heads[order], network.lengths[order]
    again = (np.diff(tails, prepend=-1) == 0) & (np.diff(heads, prepend=-1) == 0)
    longer = again & ~np.isclose(lengths, np.roll(lengths, 1), _ROUNDING, 0)
    if longer.any():
        pair = network.nodes.take([tails[longer.argmax()], heads[longer.argmax()]])
        note(
            f"{network.name}: {counted(int(longer.sum()), 'edge')} listed again with another "
            f"length, such as {pair.examples()}; the shortest counts."
            + ("" if network.directed else " If edges are one-way, pass --directed.")
        )
    return replace(network, tails=tails[~again], heads=heads[~again], lengths=lengths[~again])


def join_network(
    network: Network, demand: Places, sites: Places | None, options: DataOptions
) -> tuple[sparse.csr_array, Places, np.ndarray, np.ndarray]:
    """The graph, the clients that stay, and the nodes of those and of the sites."""
    name, nodes = network.name, network.nodes
    coverage.refuse_row_numbers(demand, nodes, name, options)
    found = coverage.Found(name, nodes, omits_failures=True, has_junctions=True)
    located = [locate(demand.ids, nodes, name, options.exact_ids)]
    if not (kept := coverage.check_clients(demand, located[0] >= 0, found, options)).all():
        demand, located = demand.select(kept), [located[0][kept]]
    if sites is not None:
        located.append(locate(sites.ids, nodes, name, options.exact_ids))
        coverage.check_sites(sites, located[1] >= 0, found, options)
    size = len(nodes)
    is_named = np.zeros(size, dtype=bool)
    for positions in located:
        covered = positions >= 0
        is_named[positions[covered]] = True
        positions[~covered] = size + np.arange((~covered).sum())  # Nodes with no edges.
        size += int((~covered).sum())
    if not options.exact_ids:
        refuse_lookalikes(nodes, is_named, name)
    graph = sparse.csr_array((network.lengths, (network.tails, network.heads)), shape=(size, size))
    return graph, demand, located[0], located[-1]
