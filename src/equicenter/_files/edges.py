"""A network, from a list of edges whose ends are IDs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from .._model.errors import InputError
from .._runtime.text import counted
from . import coverage
from .joins import locate, refuse_lookalikes
from .messages import examples, folded, note
from .names import Names, read_ids
from .numbers import is_number, read_numbers, refuse_where
from .options import DataOptions
from .places import Places
from .rows import complete_rows, without_totals
from .table import Table

PLAIN_NAMES = (
    ("from", "from_id", "source", "origin", "start", "u"),
    ("to", "to_id", "target", "destination", "end", "v"),
    ("length", "distance", "cost", "time", "minutes", "weight"),
)


@dataclass(frozen=True)
class Network:
    name: str
    nodes: Names
    tails: np.ndarray
    heads: np.ndarray
    lengths: np.ndarray


def read_network(table: Table, options: DataOptions) -> Network:
    table = without_totals(table, [], options)
    tail, head, length = _edge_columns(table, options)
    ends = [read_ids(table, tail), read_ids(table, head)]
    lengths = read_numbers(table, [length])
    refuse_where(table, [length], lengths < 0, "is negative, which a length cannot be.")
    missing = {tail: ends[0].codes < 0, head: ends[1].codes < 0, length: np.isnan(lengths[:, 0])}
    kept = complete_rows(table, missing, options.drop_incomplete)
    nodes = Names(pc.unique(pa.concat_arrays([end.distinct.array for end in ends])))
    tails, heads = (end.distinct.positions_in(nodes)[end.codes[kept]] for end in ends)
    if not options.directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    return _shortest_of_repeats(Network(table.name, nodes, tails, heads, lengths[kept, 0]), options)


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


def _shortest_of_repeats(network: Network, options: DataOptions) -> Network:
    order = np.lexsort((network.lengths, network.heads, network.tails))
    tails, heads, lengths = network.tails[order], network.heads[order], network.lengths[order]
    again = np.append(False, (np.diff(tails) == 0) & (np.diff(heads) == 0))
    longer = again & (lengths != np.roll(lengths, 1))
    if longer.any():
        pair = network.nodes.take([tails[longer.argmax()], heads[longer.argmax()]])
        note(
            f"{network.name}: {counted(int(longer.sum()), 'edge')} listed again with another "
            f"length, such as {pair.examples()}; the shortest counts."
            + ("" if options.directed else " If edges are one-way, pass --directed.")
        )
    return Network(network.name, network.nodes, tails[~again], heads[~again], lengths[~again])


def join_network(
    network: Network, demand: Places, sites: Places | None, options: DataOptions
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The graph, and the nodes of the clients and of the sites."""
    name, nodes = network.name, network.nodes
    coverage.refuse_row_numbers(demand, nodes, name)
    size = len(nodes)
    is_named = np.zeros(size, dtype=bool)
    located = []
    for places, noun in [(demand, "client"), *([(sites, "site")] if sites else [])]:
        positions = locate(places.ids, nodes, name, options.exact_ids)
        covered = positions >= 0
        coverage.check_covered(places, covered, nodes, name, noun, options)
        is_named[positions[covered]] = True
        positions[~covered] = size + np.arange((~covered).sum())  # Nodes with no edges.
        size += int((~covered).sum())
        located.append(positions)
    if not options.exact_ids:
        refuse_lookalikes(nodes, is_named, name)
    graph = sparse.csr_array((network.lengths, (network.tails, network.heads)), shape=(size, size))
    return graph, located[0], located[-1]
