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
from typing import Any, NamedTuple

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


class _Pairs(NamedTuple):
    """Client by client, cheapest first. Costs are weighted by the multipliers."""

    clients: Ints
    sites: Ints
    costs: Floats

    def only(self, which: Any) -> "_Pairs":
        return _Pairs(*(values[which] for values in self))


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
        prices, pairs = self._root.prices[self._rows], self._allowed_pairs()
        gains = root.gains[core.columns]
        ranked = np.sort(np.delete(gains, core.kept))[::-1]
        self._scale = mu = float(ranked[self._opening.n_free - 1 :][:2].mean())
        owners = self._owners(pairs, prices, lagrangian.shares[core.columns], gains, most_clients)
        self.largest = int(np.bincount(owners + 1, minlength=2)[1:].max())
        self._rest = float(prices[owners < 0].sum())

        self._base = prices.copy()  # Each client's price lies between this and its top.
        np.minimum.at(self._base, pairs.clients, pairs.costs)
        tops = prices + _HEADROOM * np.maximum(prices - self._base, mu * model.k / len(prices))
        tops = np.minimum(tops, self._u * core.lists.cap)
        pairs = pairs.only((owners[pairs.clients] >= 0) & (pairs.costs < tops[pairs.clients]))
        charges = self._share_out(pairs, owners, prices, tops, gains)
        self._parts: list[tuple[Ints, Ints, Floats]] = []
        self._waiting: list[Covering] = []
        self._formulate(pairs, owners, tops, charges)
        self._trees: list[LpTree] = []
        self.bound, self._allowed = -math.inf, 0.0

    def _allowed_pairs(self) -> _Pairs:
        starts, sites, costs = self._core.lists.by_client
        clients = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        allowed = self._core.weights.heaviest[clients] * costs < self._cutoff * (1 + CUTOFF_MARGIN)
        return _Pairs(clients, sites.astype(np.int64), self._u[clients] * costs).only(allowed)

    def _owners(
        self, pairs: _Pairs, prices: Floats, shares: Floats, gains: Floats, most_clients: int
    ) -> Ints:
        """Each client's part, or -1. Only a part with a fractional site is worth a tree."""
        fractional = (shares > LEAST_BRANCHING_SHARE) & (shares < 1 - LEAST_BRANCHING_SHARE)
        order = np.lexsort((np.abs(gains - self._scale), ~fractional))
        clients, sites, _ = pairs.only(pairs.costs < prices[pairs.clients])
        owners = _merge_clients(clients, sites, order, len(prices), most_clients)
        needy = np.unique(owners[clients[fractional[sites]]])
        listed = prices <= self._u * self._core.lists.cap
        return np.where(np.isin(owners, needy) & listed, np.searchsorted(needy, owners), -1)

    def _share_out(
        self, pairs: _Pairs, owners: Ints, prices: Floats, tops: Floats, gains: Floats
    ) -> sparse.csr_array:
        """The charges, by part and site. Sets the gains that the sites have with those."""
        (clients, sites, costs), n_sites = pairs, len(gains)
        own, claims = (
            sparse.csr_array((values, (owners[clients], sites)), (owners.max() + 1, n_sites))
            for values in (np.maximum(prices[clients] - costs, 0), tops[clients] - costs)
        )
        taken, claimed = own.sum(axis=0), claims.sum(axis=0)
        outside = np.maximum(gains - taken, 0)  # Of the clients that are in no part.
        available = np.maximum(self._scale - outside, 0)
        available[self._core.kept] = 0
        # Where the parts gain more than is available, each is charged its share of that.
        cut = np.divide(available, taken, out=np.ones(n_sites), where=taken > available)
        left = (available - taken).clip(0)
        spare = np.divide(left, claimed, out=np.zeros(n_sites), where=claimed > 0)
        own.data = own.data * cut[own.indices] + claims.data * spare[own.indices]
        self._gains = outside + np.bincount(own.indices, own.data, n_sites)
        return own

    def _formulate(self, pairs: _Pairs, owners: Ints, tops: Floats, charges: Any) -> None:
        """Make each part's covering program, in units of μ."""
        mu, by_part = self._scale, np.argsort(owners[pairs.clients], kind="stable")
        edges = owners[pairs.clients][by_part].searchsorted(np.arange(charges.shape[0] + 1))
        for number in range(charges.shape[0]):
            if len(members := np.flatnonzero(owners == number)):
                span = slice(*charges.indptr[number : number + 2])
                sites, charged = charges.indices[span], charges.data[span]
                own = pairs.only(by_part[slice(*edges[number : number + 2])])
                near = members.searchsorted(own.clients), sites.searchsorted(own.sites)
                limits = self._base[members] / mu, tops[members] / mu
                self._parts.append((members, sites, charged))
                self._waiting.append(
                    _radius_formulation(*near, own.costs / mu, *limits, charged / mu)
                )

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
