"""Lagrangian decomposition: a tree for each separate part of the problem, whose gains add up.

With hundreds of centres the relaxation is fractional in many separate places, and one tree would
need every combination of their splits. So the constraint Σ y = k is relaxed too, at a price μ per
open site: the gain of the weakest site that the relaxed solution opens. Clients are then split into
parts that share few sites, and each part is a facility location problem with opening costs.

A part is *charged*, for each of its sites, what it gains there under the root's prices and a share
of the site's slack below μ. The parts' linear programs then add up to at least the root's bound,
and whatever each tree gains comes on top.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.proof import Proof
from ..._runtime.arrays import Floats, Ints
from ..._runtime.threads import in_order
from ..heuristics.crossover import crossed
from ..lagrangian.column_generation import LagrangianDual
from ..lagrangian.pricing import bound_from
from ..lp_tree import Covering, LpTree
from ..proofs import Part, parts_proof, room_for
from ..reduction.core import Core
from ..tolerances import CUTOFF_MARGIN, LEAST_BRANCHING_SHARE, ROUNDING

_ROOTS_AT_ONCE = 4
_HEADROOM = 0.4  # A price may rise by this share of the way from the cheapest pair to it.


class Decomposition:
    def __init__(
        self, lagrangian: LagrangianDual, core: Core, floor: float, most_clients: int
    ) -> None:
        """`floor` bounds the plans that leave the core. No part has over `most_clients`."""
        self._incumbent = incumbent = lagrangian.incumbent
        model, root = incumbent.model, lagrangian.root
        self._core, self._root, self._floor = core, root.certificate, floor
        self._cutoff = min(self._root.cutoff, incumbent.cost * (1 - CUTOFF_MARGIN))
        self._opening, self._rows = model.opening.among(core.columns), model.groups.counted
        self._u = (model.groups.matrix @ self._root.group_multipliers)[self._rows]
        prices, (starts, sites, costs) = self._root.prices[self._rows], core.lists.by_client
        client, n_sites = np.repeat(np.arange(len(prices)), np.diff(starts)), len(core.columns)
        allowed = core.weights.heaviest[client] * costs < self._cutoff * (1 + CUTOFF_MARGIN)
        client, sites = client[allowed], sites[allowed].astype(np.int64)
        costs = self._u[client] * costs[allowed]
        gains, surplus = root.gains[core.columns], np.maximum(prices[client] - costs, 0)
        ranked = np.sort(np.delete(gains, core.kept))[::-1]
        self._scale = mu = float(ranked[self._opening.n_free - 1 :][:2].mean())

        shares = lagrangian.shares[core.columns]
        fractional = (shares > LEAST_BRANCHING_SHARE) & (shares < 1 - LEAST_BRANCHING_SHARE)
        order = np.lexsort((np.abs(gains - mu), ~fractional))
        gaining = surplus > 0
        owners = _merge_clients(client[gaining], sites[gaining], order, len(prices), most_clients)
        # Only a part with a fractional site gets a tree. Its lists must reach its prices.
        needy = np.unique(owners[client[gaining & fractional[sites]]])
        listed = prices <= self._u * core.lists.cap
        owners = np.where(np.isin(owners, needy) & listed, np.searchsorted(needy, owners), -1)
        self.largest = int(np.bincount(owners + 1, minlength=2)[1:].max())
        self._rest = float(prices[owners < 0].sum())

        cheapest = np.full(len(prices), np.inf)
        np.minimum.at(cheapest, client, costs)
        self._base = np.minimum(cheapest, prices)
        tops = prices + _HEADROOM * np.maximum(prices - self._base, mu * model.k / len(prices))
        tops = np.minimum(tops, self._u * core.lists.cap)
        inside = (owners[client] >= 0) & (costs < tops[client])
        client, sites, costs, surplus = (
            values[inside] for values in (client, sites, costs, surplus)
        )
        at, shape = (owners[client], sites), (len(needy), n_sites)
        own, claims = (sparse.csr_array((v, at), shape) for v in (surplus, tops[client] - costs))
        taken, claimed = own.sum(axis=0), claims.sum(axis=0)
        self._gains = np.maximum(gains - taken, 0)  # Of the clients that are in no part.
        available = np.maximum(mu - self._gains, 0)
        available[core.kept] = 0
        # Where the parts gain more than is available, each is charged its share of that.
        cut = np.divide(available, taken, out=np.ones(n_sites), where=taken > available)
        spare = np.divide(
            (available - taken).clip(0), claimed, out=np.zeros(n_sites), where=claimed > 0
        )
        charges = own.data * cut[own.indices] + claims.data * spare[own.indices]
        self._gains += np.bincount(own.indices, charges, n_sites)

        self._parts: list[tuple[Ints, Ints, Floats]] = []
        self._waiting: list[Covering] = []
        by_part = np.argsort(owners[client], kind="stable")
        edges = owners[client][by_part].searchsorted(np.arange(len(needy) + 1))
        for number in range(len(needy)):
            span, pairs = (
                slice(*own.indptr[number : number + 2]),
                by_part[slice(*edges[number : number + 2])],
            )
            members, local = np.flatnonzero(owners == number), own.indices[span]
            if len(members):
                self._parts.append((members, local, charges[span]))
                near = (
                    members.searchsorted(client[pairs]),
                    local.searchsorted(sites[pairs]),
                    costs[pairs] / mu,
                )
                limits = self._base[members] / mu, tops[members] / mu
                self._waiting.append(_radius_formulation(*near, *limits, charges[span] / mu))
        self._trees: list[LpTree] = []
        self.bound, self._allowed = -math.inf, 0.0

    @property
    def finished(self) -> bool:
        return not self._waiting and all(tree.finished for tree in self._trees)

    @property
    def full(self) -> bool:
        return self._room <= 0

    @property
    def _work(self) -> float:
        return sum(tree.work for tree in self._trees)

    @property
    def _room(self) -> float:
        charges = sum(12 * len(sites) for _, sites, _ in self._parts)
        return room_for(self._incumbent.model) - charges - sum(tree.nbytes for tree in self._trees)

    def sizes(self) -> dict[str, int]:
        return {
            "parts": len(self._parts),
            "nodes in parts": sum(tree.n_nodes for tree in self._trees),
        }

    def advance(self, work: float) -> None:
        incumbent = self._incumbent
        self._allowed += work
        while self._waiting and self._work < self._allowed:  # Roots are dear, so they take turns.
            start = partial(LpTree, budget=incumbent.budget)
            self._trees += list(in_order(start, self._waiting[:_ROOTS_AT_ONCE]))
            del self._waiting[:_ROOTS_AT_ONCE]
        if self._waiting:
            return
        if (unfinished := [tree for tree in self._trees if not tree.finished]) and not self.full:
            each, room = (
                (total / len(unfinished)) for total in (self._allowed - self._work, self._room)
            )
            for _ in in_order(lambda tree: tree.advance(each, room=room), unfinished):
                incumbent.budget.check()
        values = (
            self._base[members].sum() + self._scale * tree.bound
            for (members, *_), tree in zip(self._parts, self._trees, strict=True)
        )
        bound = bound_from((self._rest + sum(values)) * (1 - ROUNDING), self._gains, self._opening)
        self.bound = min(bound, self._floor, self._cutoff)
        if self._parts:
            incumbent.take_proof(self.bound, self._proof)
            self._offer_plan()

    def _offer_plan(self) -> None:
        """The parts' own solutions may open more or fewer than k sites, so they are crossed in."""
        incumbent, core = self._incumbent, self._core
        if not np.isin(incumbent.plan, core.columns).all():
            return
        served, other = core.served(core.positions(incumbent.plan))[0], [core.kept]
        for (members, sites, _), tree in zip(self._parts, self._trees, strict=True):
            if tree.finished and tree.solution is not None:
                served[members] = -1
                other.append(sites[tree.solution])
        sites = np.unique(np.concatenate([served[served >= 0], *other]))
        incumbent.offer(crossed(core, self._u, incumbent.plan, core.columns[sites]))

    def _proof(self, needed: float) -> Proof:
        columns, root = self._core.columns, self._root
        parts = [
            Part(
                self._rows[members],
                columns[sites],
                charges,
                tree.preorder(tree.bound),
                columns[sites][:, None].__getitem__,
                self._base[members],
                self._scale,
            )
            for (members, sites, charges), tree in zip(self._parts, self._trees, strict=True)
        ]
        closed = np.setdiff1d(np.arange(self._incumbent.model.n_candidates), columns)
        return parts_proof(self._cutoff, root.group_multipliers, root.prices, closed, parts)


def _merge_clients(clients: Ints, sites: Ints, order: Ints, n_clients: int, most: int) -> Ints:
    """Join the clients of each site, taken in `order`, unless that makes a part of over `most`."""
    by_site = sparse.csr_array((np.ones(len(sites)), (sites, clients)), (len(order), n_clients))
    owners, members = np.arange(n_clients), [[client] for client in range(n_clients)]
    for site in order:
        parts = set(
            owners[by_site.indices[by_site.indptr[site] : by_site.indptr[site + 1]]].tolist()
        )
        if len(parts) > 1 and sum(len(members[part]) for part in parts) <= most:
            *smaller, largest = sorted(parts, key=lambda part: (len(members[part]), part))
            for part in smaller:
                owners[members[part]] = largest
                members[largest] += members[part]
    return owners


def _radius_formulation(
    clients: Ints, sites: Ints, costs: Floats, base: Floats, tops: Floats, charges: Floats
) -> Covering:
    """A row for each client and each of its distinct costs, which pays the step to the next.

    The pairs come client by client, cheapest first. A client pays `base` at least, and `tops`
    at most.
    """
    # Each client gets one more row, from `base` to its cheapest pair, which no site covers.
    at = clients.searchsorted(np.arange(len(base)))
    clients = np.insert(clients, at, np.arange(len(base)))
    sites, costs = np.insert(sites, at, -1), np.insert(costs, at, base)
    following = np.append(costs[1:], 0.0)
    is_last = np.append(np.diff(clients) != 0, True)
    steps = np.where(is_last, tops[clients], following) - costs
    ends = np.flatnonzero((steps > 0) | is_last)
    firsts = clients.searchsorted(clients[ends]) + 1
    starts = np.concatenate([[0], np.cumsum(ends + 1 - firsts)])
    entries = np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], np.diff(starts))
    matrix: Any = sparse.csr_array(
        (np.ones(len(entries)), sites[entries], starts), (len(ends), len(charges))
    )
    return Covering(matrix, steps[ends].clip(0), charges, clients[ends])
