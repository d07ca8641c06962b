"""From the dual to a plan: open the sites that the averaged plan favours, ascend, and repeat."""

import math

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..._runtime.budget import Budget
from ..._runtime.kernels import entries, kernel
from ..lagrangian.volume import DualPoint
from ..reduction.neighbor_lists import Ragged
from .dual import Dual
from .instance import Instance

_STEPS = 25
_SURE = 0.95  # A site that is this open is always taken.
_PACE = 0.25  # Of the sites still to open, this share is taken in each round.
_MOST_SHARED = 0.3  # Of its gain, with sites that open in the same round: they may be rivals.


def dive(dual: Dual, goal: float, noise: float, rng: np.random.Generator, budget: Budget) -> Ints:
    """The dual is left with that plan open, and with prices for its assignment."""
    instance = dual.instance
    while left := instance.k - dual.relaxation.n_regions:
        free = np.flatnonzero(dual.relaxation.region < 0)
        prices = dual.best, dual.knapsacks.prices
        dual.open(next_to_open(instance, *prices, free, dual.shares, left, noise, rng))
        dual.ascend(_STEPS, goal, budget)
    return np.flatnonzero(dual.relaxation.region >= 0)


def next_to_open(
    instance: Instance,
    point: DualPoint,
    site_prices: Floats,
    free: Ints,
    shares: Floats,
    left: int,
    noise: float,
    rng: np.random.Generator,
) -> Ints:
    """Some of the `free` sites: one at least, and `left` at most."""
    shares = shares[free]
    scores = shares * np.exp(noise * rng.standard_normal(len(free))) * (shares > 1e-3)
    order = free[np.lexsort((-point.gains[free], -scores))]
    sure = int(np.count_nonzero(shares > _SURE + noise / 10))
    count = min(left, max(math.ceil(_PACE * left), sure))
    lists = instance.by_site, instance.usage, site_prices
    return _apart(*lists, point, order[: 2 * count], count, sure)


@kernel
def _apart(
    by_site: Ragged,
    usage: Floats,
    site_prices: Floats,
    point: DualPoint,
    order: Ints,
    count: int,
    sure: int,
) -> Ints:
    """Up to `count` sites: the first `sure`, and others that gain from clients of their own."""
    (starts, clients, costs), u, prices = by_site, point.u, point.prices
    claimed, chosen, size = np.zeros(len(u)), np.empty(count, np.int64), 0
    for site in order:
        gain, shared = 0.0, 0.0
        for entry in entries(starts, site):
            p = clients[entry]
            profit = max(prices[p] - u[p] * costs[entry] - site_prices[site] * usage[p], 0.0)
            gain, shared = gain + profit, shared + min(profit, claimed[p])
        if size < count and (size < sure or shared <= _MOST_SHARED * gain):
            chosen[size], size = site, size + 1
            for entry in entries(starts, site):
                p = clients[entry]
                profit = prices[p] - u[p] * costs[entry] - site_prices[site] * usage[p]
                claimed[p] = max(claimed[p], profit)
    return chosen[:size]
