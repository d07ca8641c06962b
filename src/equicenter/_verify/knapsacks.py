"""A proof for capacities: a tree whose leaves give each site the gain of its knapsack."""

from typing import Any

import numpy as np
from scipy import sparse

from .._model.model import Model
from .._runtime.arrays import Floats, Ints
from .dual import difference, near_pairs, radii_of
from .fields import Fields
from .meter import Meter
from .plan import require
from .splits import Node, Splits

ARRAYS = ("cutoff", "multipliers", "prices", "steps", "sets", "whole")
_LONGEST_TABLE = 2**16


class _Node(Node):
    """A split may also be on a client, who goes to one of some sites or to none of them."""

    def __init__(self, model: Model, pairs: sparse.csr_array) -> None:
        self._n_candidates = model.n_candidates
        self.bans = np.zeros(pairs.nnz, np.int64)  # Per pair: the splits that rule it out.
        self.sites = np.repeat(np.arange(model.n_candidates), np.diff(pairs.indptr))
        self._order = np.argsort(pairs.indices, kind="stable")
        self._starts = pairs.indices[self._order].searchsorted(np.arange(model.n_clients + 1))
        super().__init__(model.n_candidates, model.opening.keep)

    def _ban(self, split: Ints, inside: bool) -> Ints:
        client = split[0] - self._n_candidates
        own = self._order[self._starts[client] : self._starts[client + 1]]
        banned = own[np.isin(self.sites[own], split[1:]) == inside]
        self.bans[banned] += 1
        return banned

    def require(self, sites: Ints) -> tuple[Any, ...]:
        require((sites[1:] < self._n_candidates).all(), "The proof is damaged: a split is mixed.")
        if sites[0] < self._n_candidates:
            return super().require(sites)
        return sites, self._ban(sites, False), ()

    def close(self, sites: Ints) -> tuple[Any, ...]:
        if sites[0] < self._n_candidates:
            return super().close(sites)
        return sites, self._ban(sites, True), None

    def undo(self, sites: Ints, before: Ints, dropped: Ints | None) -> None:
        if sites[0] < self._n_candidates:
            super().undo(sites, before, dropped)
        else:
            self.bans[before] -= 1


def knapsacks_bound(model: Model, fields: Fields, needed: float, meter: Meter) -> float:
    """0 at the first leaf that is below `needed`."""
    require(model.capacities, "The proof is of another problem.")
    assert model.capacities is not None
    usage, room, m = model.capacities.usage, model.capacities.room, model.n_candidates
    prices, cutoff = fields.prices("prices", None, priced=model.must_be_served), fields.cutoff()
    multipliers, whole = fields.multipliers(len(prices)), fields.whole("whole", 1, 0, 2)[0]
    steps, sets = fields.whole("steps", None, -m - 1, len(prices)), fields.whole("sets")
    splits = Splits(steps, sets, m + model.n_clients)
    require(
        not whole or (room.max() < _LONGEST_TABLE and not (usage % 1).any()),
        f"The proof needs whole usages, and capacities below {_LONGEST_TABLE:,}.",
    )
    radii = np.zeros(model.n_clients)
    for row, weights in zip(prices, multipliers, strict=True):
        np.maximum(radii, radii_of(row.astype(float), model.groups.matrix @ weights), out=radii)
    pairs = near_pairs(model, radii, np.arange(m), cutoff, meter)
    node, least = _Node(model, pairs), cutoff
    for number in meter.counting("leaves", splits.leaves(node), int((steps >= 0).sum())):
        v, u, sites = (
            prices[number].astype(float),
            model.groups.matrix @ multipliers[number],
            node.open_sites(),
        )
        profits = v[pairs.indices] - u[pairs.indices] * pairs.data
        live = np.flatnonzero((profits > 0) & (node.bans == 0))
        profits, sizes, owners = profits[live], usage[pairs.indices[live]], node.sites[live]
        starts = owners.searchsorted(np.arange(m + 1))
        gains = _fractional_gains(profits, sizes, owners, starts, room)
        rough = (np.bincount(owners, sizes, m) > room) & bool(whole)
        while (plan := node.best_plan(sites, gains[sites], model.k)) is not None:
            bound = difference(v.sum(), gains[sites[plan]].sum(), terms=np.diff(starts).max())
            if bound >= least or not rough[sites[plan]].any():
                least = min(least, bound)
                break
            for site in sites[plan][rough[sites[plan]]]:
                span = slice(starts[site], starts[site + 1])
                gains[site], rough[site] = (
                    _whole_gain(profits[span], sizes[span], room[site]),
                    False,
                )
        if least < needed:
            return 0.0
    return least


def _fractional_gains(
    profits: Floats, sizes: Floats, owners: Ints, starts: Ints, room: Floats
) -> Floats:
    """Any site price gives an upper bound. The least is that of the first client left out."""
    with np.errstate(divide="ignore"):
        ratios = profits / sizes
    order = np.lexsort((-ratios, owners))
    loads = np.append(0, sizes[order].cumsum())
    firsts = loads.searchsorted(loads[starts[:-1]] + room, side="right") - 1
    prices = np.where(firsts < starts[1:], np.append(ratios[order], 0)[firsts], 0.0)
    surplus = np.fmax(profits - prices[owners] * sizes, 0)
    return np.nan_to_num(
        prices * room + np.bincount(owners, surplus, len(room)), nan=np.inf, posinf=np.inf
    )


def _whole_gain(profits: Floats, sizes: Floats, room: float) -> float:
    """The table holds the most that is gained within each load."""
    table = np.zeros(int(room) + 1)
    for profit, size in zip(profits.tolist(), sizes.tolist(), strict=True):
        if size < len(table):
            start = int(size)
            np.maximum(table[start:], table[: len(table) - start] + profit, out=table[start:])
    return float(table[-1])
