"""Site prices by tâtonnement, for sites that each serve many clients.

Given how open each site is and its price, a client fills its demand from the sites in order of
u · cost + price · usage. Prices then follow the overloads, shares the gains, and multipliers the
worst groups: a gradient method for the saddle point (Arrow, Hurwicz and Uzawa, 1958). Those are
smooth when clients are many, so it settles much sooner than the dual's steps on a price per client.
It proves nothing. It gives a plan, and prices under which that plan's loads nearly fit.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..._runtime.budget import Budget
from ..._runtime.kernels import entries, kernel
from ..lagrangian.volume import DualPoint
from ..reduction.neighbor_lists import Ragged
from .diving import next_to_open
from .instance import Instance

_SHARE_STEP, _PRICE_STEP, _MULTIPLIER_STEP = 0.3, 0.1, 0.5
_FIRST_STEPS, _DIVE_STEPS, _LAST_STEPS = 150, 15, 120
_SAMPLE_PER_CENTER, _LEAST_SAMPLE = 200, 10_000  # Clients, for all but the last steps.
# A client's price is its mean over demands within this much of 1, which smooths the gains.
_SPREAD = 0.2


class _Clients(NamedTuple):
    instance: Instance
    matrix: Any
    point: DualPoint
    mean_prices: Floats

    @classmethod
    def of(cls, instance: Instance) -> "_Clients":
        *per_client, mean_prices = np.zeros((5, len(instance.rows)))
        point = DualPoint._make([*per_client, np.zeros(len(instance.columns))])
        return cls(instance, instance.matrix(), point, mean_prices)


class Market:
    def __init__(
        self,
        instance: Instance,
        shares: Floats,
        multipliers: Floats,
        rng: np.random.Generator,
        budget: Budget,
    ) -> None:
        self.instance, self.budget, n = instance, budget, len(instance.rows)
        self.multipliers = 0.9 * multipliers + 0.1 / len(multipliers)
        self._fixed = np.isin(np.arange(len(shares)), instance.kept) | (len(shares) == instance.k)
        self._shares = self._projected(shares)
        self.prices, self._last = np.zeros((2, len(shares)))
        self._paces, self.cost = np.full(len(shares), _PRICE_STEP), 0.0
        self._everyone = self._sample = _Clients.of(instance)
        if n > 2 * (size := max(_SAMPLE_PER_CENTER * instance.k, _LEAST_SAMPLE)):
            self._sample = _Clients.of(_sample_of(instance, size, rng))

    def _projected(self, shares: Floats) -> Floats:
        """The nearest shares between 0 and 1 that sum to k."""
        free, wanted = shares[~self._fixed], self.instance.k - self._fixed.sum()
        low, high = free.min(initial=0) - 1, free.max(initial=0)
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if (free - middle).clip(0, 1).sum() > wanted else (low, middle)
            )
        return np.where(self._fixed, 1.0, (shares - high).clip(0, 1))

    def _adjust(self, clients: _Clients, rates: Floats) -> None:
        instance, matrix, point, mean_prices = clients
        loads, paid = np.empty(len(self.prices)), np.empty(len(instance.rows))
        for step, rate in enumerate(rates):
            self.budget.check()
            self.budget.spend(instance.size)
            point.u[:], sites = matrix @ self.multipliers, (self._shares, self.prices)
            _fill_demands(instance.by_client, instance.usage, *sites, point, paid, loads)
            totals = matrix.T @ paid
            mean_prices += max(0.1, 1 / (step + 1)) * (point.prices - mean_prices)
            self.cost = cost = float(self.multipliers @ totals) or self.cost
            cost = cost or float(instance.weights.heaviest.mean())
            excess = ((loads - instance.room) / (instance.room + 1e-300)).clip(-1, 1)
            excess[(self.prices == 0) & (excess < 0)] = 0
            # A price that keeps moving one way speeds up.
            turns = np.sign(excess * self._last)
            self._paces = (self._paces * np.where(turns < 0, 0.6, 1.1**turns)).clip(0.01, 3)
            point.gains[:] += self.prices * instance.room
            unit, self._last = cost / (instance.usage.sum() or 1), excess
            self.prices = (self.prices + rate * self._paces * unit * excess).clip(0)
            if self._fixed.sum() < instance.k:
                self._shares = self._projected(
                    self._shares + rate * _SHARE_STEP * point.gains * instance.k / cost
                )
            self.multipliers *= np.exp(
                rate * _MULTIPLIER_STEP * (totals / cost - 1).clip(-0.3, 0.3)
            )
            self.multipliers /= self.multipliers.sum()

    def settle(self) -> None:
        if self._fixed.sum() < self.instance.k or self.instance.is_crowded:
            self._adjust(self._sample, np.geomspace(2, 0.2, _FIRST_STEPS).clip(0, 1))

    def radii(self) -> Floats:
        """Per client, its recent prices over its weight."""
        if self._sample is not self._everyone:
            self._adjust(self._everyone, np.full(_DIVE_STEPS, 0.2))
        u = self._everyone.matrix @ self.multipliers
        return np.divide(self._everyone.mean_prices, u, out=np.zeros(len(u)), where=u > 0)

    def dive(self, rng: np.random.Generator) -> Ints:
        """Opens the sites a few at a time, or all at once when time runs out, and returns them."""
        instance, _, point, _ = sample = self._sample
        while left := instance.k - int(self._fixed.sum()):
            sites = self.prices, np.flatnonzero(~self._fixed), self._shares
            self._fixed[next_to_open(instance, point, *sites, left, 0.0, rng)] = True
            self._shares = self._projected(self._shares)
            with self.budget.until_stopped():
                self._adjust(sample, np.geomspace(0.6, 0.3, _DIVE_STEPS))
        with self.budget.until_stopped():
            self._adjust(sample, np.geomspace(2, 0.1, _LAST_STEPS).clip(0, 1))
            if sample is not self._everyone:
                self._adjust(self._everyone, np.geomspace(0.5, 0.1, 2 * _DIVE_STEPS))
        return np.flatnonzero(self._fixed)


def _sample_of(instance: Instance, size: int, rng: np.random.Generator) -> Instance:
    """Larger clients are likelier to be drawn, and each stands for those who are not."""
    sizes = instance.weights.heaviest / instance.weights.heaviest.sum()
    chances = (size * (sizes + instance.usage / (instance.usage.sum() or 1)) / 2).clip(0, 1)
    drawn = np.flatnonzero(rng.random(len(chances)) < chances)
    part, factors = (
        instance.part(drawn, np.arange(len(instance.columns)), instance.k),
        1 / chances[drawn],
    )
    rows, usage = part.weights.by_client, part.usage * factors
    rows = rows._replace(value=rows.value * np.repeat(factors, np.diff(rows.starts)))
    usage *= instance.usage.sum() / (usage.sum() or 1)
    return part._replace(usage=usage, weights=part.weights._replace(by_client=rows))


@kernel
def _fill_demands(
    lists: Ragged,
    usage: Floats,
    shares: Floats,
    site_prices: Floats,
    point: DualPoint,
    paid: Floats,
    loads: Floats,
) -> None:
    """Set the clients' prices and costs, and each site's gain and its load if fully open."""
    (starts, sites, costs), gains = lists, point.gains
    keys, taken = np.empty(len(shares) + 1), np.empty(len(shares) + 1, np.int64)
    for site in range(len(shares)):
        loads[site], gains[site] = 0.0, 0.0
    for p in range(len(usage)):
        u, q, size, supply, bar = point.u[p], usage[p], 0, 0.0, math.inf
        for entry in entries(starts, p):
            if u * costs[entry] >= bar:
                break
            key = u * costs[entry] + site_prices[sites[entry]] * q
            if key < bar and shares[sites[entry]] > 0:
                at = size
                while at and keys[at - 1] > key:
                    keys[at], taken[at] = keys[at - 1], taken[at - 1]
                    at -= 1
                keys[at], taken[at], size, supply = (
                    key,
                    entry,
                    size + 1,
                    supply + shares[sites[entry]],
                )
                while supply - shares[sites[taken[size - 1]]] >= 1 + _SPREAD:
                    size, supply = size - 1, supply - shares[sites[taken[size - 1]]]
                bar = keys[size - 1] if supply >= 1 + _SPREAD else bar
        before, price, paid[p] = 0.0, 0.0, 0.0
        for at in range(size):
            site = sites[taken[at]]
            after = before + shares[site]
            loads[site] += q * max(min(after, 1.0) - before, 0.0) / shares[site]
            after = after if at < size - 1 else math.inf  # The last stands in for any that lack.
            paid[p] += costs[taken[at]] * max(min(after, 1.0) - before, 0.0)
            price += keys[at] * max(min(after, 1 + _SPREAD) - max(before, 1 - _SPREAD), 0.0)
            before = after
        price /= 2 * _SPREAD
        if supply < 1 and starts[p + 1] > starts[p]:  # So that a site in its list is drawn open.
            price = max(price, 2 * u * costs[starts[p + 1] - 1])
        point.prices[p] = price
        for entry in entries(starts, p):
            if u * costs[entry] >= price:
                break
            site = sites[entry]
            profit = price - u * costs[entry] - site_prices[site] * q
            if profit > 0:
                gains[site] += profit
                loads[site] += q * (shares[site] == 0)
