"""The gain of one site: the most that the clients who fit in it can gain.

The fractional knapsack is solved by selection on profit per unit of usage, in linear time. Its
break ratio is the site's price μ. A whole packing falls short of it by |profit − μ · usage| for
each client on the wrong side of μ, and by μ for each unit left empty. So only the few clients near
μ need to be enumerated (Balas and Zemel, 1980).
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..._runtime.kernels import entries, kernel, subroutine
from ..reduction.neighbor_lists import Ragged

_MOST_NODES = 3000  # Of one enumeration. Past this, the fractional gain stands.


class Items(NamedTuple):
    """Room to work on one site."""

    entries: Ints
    profits: Floats
    sizes: Floats
    shares: Floats
    order: Ints
    losses: Floats
    path: Ints

    @classmethod
    def for_lists(cls, by_site: Ragged) -> "Items":
        size = np.diff(by_site.starts).max(initial=0) + 1
        whole, real = np.empty((3, size), np.int64), np.empty((4, size))
        return cls(whole[0], real[0], real[1], real[2], whole[1], real[3], whole[2])


@subroutine
def gather(
    by_site: Ragged, site: int, u: Floats, prices: Floats, usage: Floats, floor: float, items: Items
) -> int:
    """List the clients who gain more than `floor` per unit of usage at the site, and count them."""
    starts, clients, costs = by_site
    found, profits, sizes, count = items.entries, items.profits, items.sizes, np.uint64(0)
    for entry in entries(starts, site):
        p = clients[entry]
        profit = prices[p] - u[p] * costs[entry]
        found[count], profits[count], sizes[count] = entry, profit, usage[p]
        count += np.uint64(profit > floor * usage[p])
    return np.int64(count)  # type: ignore[return-value]


@kernel
def pack_fractions(items: Items, count: int, room: float, guess: float) -> tuple[float, float]:
    """Set the items' shares. Returns the gain and the break ratio, which may be near `guess`."""
    profits, sizes, shares, order = items.profits, items.sizes, items.shares, items.order
    total, n_open = 0.0, 0
    for i in range(count):
        shares[i], order[n_open] = 1.0, i
        total += sizes[i]
        n_open += sizes[i] > 0
    price, left, ratios = 0.0, room, items.losses
    if total > room:
        for i in order[:n_open]:
            ratios[i] = profits[i] / sizes[i]
        price = guess
        while n_open:
            above, level = 0.0, 0.0
            for i in order[:n_open]:
                above += sizes[i] * (ratios[i] > price)
                level += sizes[i] * (ratios[i] == price)
            if above <= left < above + level:
                for i in order[:n_open]:
                    shares[i] = (left - above) / level if ratios[i] == price else ratios[i] > price
                break
            # The break is on one side of the pivot. The other side is settled.
            is_higher, kept = above > left, 0
            for i in order[:n_open]:
                shares[i], order[kept] = not is_higher, i
                kept += ratios[i] > price if is_higher else ratios[i] < price
            n_open, left = kept, left if is_higher else left - above - level
            price = ratios[order[n_open // 2]] if n_open else price
    gain = price * room
    for i in range(count):
        gain += max(profits[i] - price * sizes[i], 0.0)
    return gain, price


@kernel
def pack_whole(items: Items, count: int, room: float, price: float, enough: float) -> float:
    """After `pack_fractions`: how much less a whole packing gains, or `enough` if it is more.

    The shares are then that packing's. They stay as they are if it is not found.
    """
    _, profits, sizes, shares, order, losses, path = items
    load, n_near = 0.0, 0
    for i in range(count):
        margin = profits[i] - price * sizes[i]
        load += sizes[i] * (margin > 0)
        if abs(margin) < enough:
            at = n_near
            while at and losses[at - 1] > abs(margin):
                losses[at], order[at] = losses[at - 1], order[at - 1]
                at -= 1
            losses[at], order[at], n_near = abs(margin), i, n_near + 1
    n_near = min(n_near, 62)
    least, best, flips = enough, -1, 0
    depth, nodes, loss, at = 0, 0, 0.0, 0
    if load <= room and price * (room - load) < least:
        least, best = price * (room - load), 0
    while True:
        if at < n_near and loss + losses[at] < least:
            path[depth], depth, nodes, sign = at, depth + 1, nodes + 1, 1.0
            if nodes > _MOST_NODES or at == 61:
                return 0.0
        elif depth:
            depth -= 1
            at, sign = path[depth], -1.0
        else:
            break
        i = order[at]
        load += sign * (-sizes[i] if profits[i] > price * sizes[i] else sizes[i])
        loss, flips, at = loss + sign * losses[at], flips ^ (1 << at), at + 1
        if sign > 0 and load <= room and loss + price * (room - load) < least:
            least, best = loss + price * (room - load), flips
    if best >= 0:
        for i in range(count):
            shares[i] = profits[i] > price * sizes[i]
        for at in range(n_near):
            if best >> at & 1:
                shares[order[at]] = 1 - shares[order[at]]
    return least


@kernel
def price_sites(
    by_site: Ragged, u: Floats, prices: Floats, usage: Floats, room: Floats, items: Items
) -> Floats:
    """A row of every site's fractional gain, and a row of its price."""
    found = np.empty((2, len(room)))
    for site in range(len(room)):
        count = gather(by_site, site, u, prices, usage, 0.0, items)
        found[0, site], found[1, site] = pack_fractions(items, count, room[site], 0.0)
    return found
