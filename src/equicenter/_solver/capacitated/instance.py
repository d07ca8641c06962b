"""A capacitated core problem: clients, sites, and the near pairs between them as lists."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._distances import Distances, distances_of
from ..._model.model import Model
from ..._runtime.arrays import Bools, Floats, Ints
from ..._runtime.budget import Budget
from ..parameters import LISTS
from ..reduction.neighbor_lists import Ragged, Weights, sorted_rows, transpose, weights_from

UNPLACED = -1
_NO_ROUTE = 1e305


class Instance(NamedTuple):
    rows: Ints
    columns: Ints  # Ascending candidates. A *site* is a position among them.
    by_client: Ragged  # Sites and their costs, nearest first.
    by_site: Ragged
    weights: Weights
    usage: Floats
    room: Floats
    cap: Floats  # Per client: every allowed pair that is cheaper than this is listed.
    beyond: Floats  # Per client: what it pays if left unplaced; inf if it must be placed.
    kept: Ints
    k: int

    @property
    def size(self) -> int:
        return len(self.by_client.ids)

    @property
    def is_crowded(self) -> bool:
        return is_crowded(len(self.rows), self.k)

    def owners(self) -> Ints:
        """The client of each entry of `by_client`."""
        return np.repeat(np.arange(len(self.rows)), np.diff(self.by_client.starts))

    def matrix(self) -> sparse.csr_array:
        starts, groups, values = self.weights.by_client
        shape = len(self.rows), self.weights.n_groups
        return sparse.csr_array((values, groups.astype(np.int64), starts), shape)

    def with_pairs(self, wanted: Bools) -> "Instance":
        """Only these entries of `by_client`."""
        starts, sites, costs = self.by_client
        lists = Ragged(np.append(0, wanted.cumsum())[starts], sites[wanted], costs[wanted])
        return self._replace(by_client=lists, by_site=transpose(lists, len(self.columns)))

    def part(self, clients: Ints, sites: Ints, k: int, u: Floats | None = None) -> "Instance":
        """Some clients and ascending sites, to be served by the pairs that are listed.

        Its `rows` and `columns` are positions in this instance. Given `u`, it has one group.
        """
        numbers = np.full(len(self.columns), -1)
        numbers[sites] = np.arange(len(sites))
        starts, ids, costs = taken_rows(self.by_client, clients)
        wanted = (ids := numbers[ids]) >= 0
        starts = np.append(0, wanted.cumsum())[starts]
        lists = Ragged(starts, ids[wanted].astype(np.uint32), costs[wanted])
        rows, heaviest, people, n_groups = self.weights
        weights = (
            Weights(taken_rows(rows, clients), heaviest[clients], people[clients], n_groups)
            if u is None
            else one_group(u)
        )
        kept, beyond = numbers[self.kept], self.beyond[clients]
        limits = self.usage[clients], self.room[sites], beyond, beyond, kept[kept >= 0], k
        return Instance(clients, sites, lists, transpose(lists, len(sites)), weights, *limits)


class Solution(NamedTuple):
    plan: Ints  # Sites.
    slots: Ints  # Per client: a position in `plan`, or UNPLACED.
    paid: Floats  # Per client: the cost of its pair, or `beyond`.


def is_crowded(n_clients: int, k: int) -> bool:
    """With so many clients to a site, it matters little that each is assigned whole."""
    return n_clients > 60 * k


def taken_rows(lists: Ragged, rows: Ints) -> Ragged:
    lengths = lists.starts[rows + 1] - lists.starts[rows]
    starts = np.append(0, lengths.cumsum())
    at = np.repeat(lists.starts[rows] - starts[:-1], lengths) + np.arange(starts[-1])
    return Ragged(starts, lists.ids[at], lists.value[at])


def one_group(u: Floats) -> Weights:
    return Weights(Ragged(np.arange(len(u) + 1), np.zeros(len(u), np.uint32), u), u, u, 1)


def listable(model: Model, budget: Budget | None) -> Distances:
    """For coverage a pair with no route can be used too, so it needs a length."""
    if model.pair_cost.within:
        model = replace(model, assignment=replace(model.assignment, unreachable_cost=_NO_ROUTE))
    return distances_of(model, budget)


def list_pairs(
    model: Model,
    distances: Distances,
    columns: Ints,
    reach: Floats,
    cutoff: float = math.inf,
    rows: Ints | None = None,
) -> Instance:
    """The pairs that are shorter than `reach` and allowed. May raise `TooManyPairs`.

    `rows` are the clients who must be served, unless others are given.
    """
    rows = np.flatnonzero(model.must_be_served) if rows is None else rows
    capacities, weights = model.capacities, _weights(model, rows)
    assert capacities is not None
    with np.errstate(divide="ignore", over="ignore"):
        limit = cutoff / weights.heaviest
        barred = model.pair_cost.distance_at(limit) * (1 + 1e-12)
    most = max(LISTS.largest, 8 * len(rows))
    lists = sorted_rows(distances, rows, columns, np.minimum(reach, barred), most)
    is_whole = (np.diff(lists.starts) == len(columns)) | (reach >= np.minimum(barred, _NO_ROUTE))
    instance = Instance(
        rows,
        columns,
        lists,
        lists,
        weights,
        capacities.usage[rows],
        capacities.room[columns],
        np.where(is_whole, np.inf, model.pair_cost(reach)),
        np.full(len(rows), np.inf),
        np.flatnonzero(np.isin(columns, model.opening.keep)),
        min(model.k, len(columns)),
    )
    filled = np.flatnonzero(np.diff(lists.starts))
    if (lists.value[lists.starts[filled + 1] - 1] * weights.heaviest[filled] >= cutoff).any():
        return instance.with_pairs(weights.heaviest[instance.owners()] * lists.value < cutoff)
    return instance._replace(by_site=transpose(lists, len(columns)))


def _weights(model: Model, rows: Ints) -> Weights:
    """A client who only uses capacity gets a stored weight of 0."""
    matrix = model.groups.matrix[rows]
    empty = np.flatnonzero(np.diff(matrix.indptr) == 0)
    marks = sparse.csr_array((-np.ones(len(empty)), (empty, 0 * empty)), matrix.shape)
    matrix = sparse.csr_array(matrix + marks)
    matrix.data = matrix.data.clip(0)
    return weights_from(matrix, model.groups.people[rows])


def as_solution(instance: Instance, plan: Ints, slots: Ints) -> Solution:
    """A client whose pair is not listed becomes unplaced."""
    owners, (_, sites, costs) = instance.owners(), instance.by_client
    used = sites == np.append(plan, -1)[slots][owners]
    paid, listed = instance.beyond.copy(), np.full(len(slots), UNPLACED)
    paid[owners[used]], listed[owners[used]] = costs[used], slots[owners[used]]
    return Solution(plan, listed, paid)
