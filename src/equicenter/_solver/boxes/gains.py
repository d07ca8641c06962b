"""Kernels for the gain at single points: who adds to it, and where it peaks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Floats, Ints
from ..._runtime.budget import Budget
from ..._runtime.kernels import entries, kernel
from .norms import cost_of, log_slope, with_side
from .space import Norm

STRIP = 32  # Consecutive clients that share a bounding box.
_SLICE = 2**24  # Pairs between two looks at the clock.


class Balls(NamedTuple):
    """Around each client, the points that cost it less than its radius."""

    points: Floats
    totals: Floats  # The radii, as `norms` builds them up.
    low: Floats  # Per strip: a box that holds its balls.
    high: Floats
    p: float
    z: float

    @classmethod
    def of(cls, points: Floats, radii: Floats, norm: Norm) -> "Balls":
        """Searches are quick if consecutive points are close together."""
        reach, starts = radii ** (1 / norm.z), np.arange(0, len(points), STRIP)
        low = np.minimum.reduceat(points - reach[:, None], starts)
        high = np.maximum.reduceat(points + reach[:, None], starts)
        return cls(points, reach**2 if norm.p == 2 else reach, low, high, *norm)

    def batches(self, count: int, looks: int, budget: Budget) -> Iterator[slice]:
        size = 1 + _SLICE // (looks * len(self.points))
        for begin in range(0, count, size):
            budget.check()
            yield slice(begin, begin + size)


class Pairs(NamedTuple):
    """For each of some points, the clients whose balls hold it."""

    starts: Ints
    clients: Array
    costs: Floats


def pairs_of(balls: Balls, sites: Floats, budget: Budget) -> Pairs:
    counts, clients, costs = [np.zeros(1, np.int64)], [], []
    for batch in balls.batches(len(sites), 4, budget):
        some = sites[batch]
        room = len(some) * len(balls.points)
        found = Pairs(np.empty(len(some), np.int64), np.empty(room, np.uint32), np.empty(room))
        used = _list_pairs(balls, some, *found)
        counts.append(found.starts)
        clients.append(found.clients[:used].copy())
        costs.append(found.costs[:used].copy())
    return Pairs(np.concatenate(counts).cumsum(), np.concatenate(clients), np.concatenate(costs))


def climb(
    balls: Balls, u: Floats, radii: Floats, starts: Floats, looks: int, budget: Budget
) -> tuple[Floats, Floats]:
    """From each start, go uphill on the gain. Returns the points reached, and their gains."""
    sites, gains = np.array(starts, order="C"), np.empty(len(starts))
    for batch in balls.batches(len(sites), looks, budget):
        _climb(balls, u, radii, sites[batch], gains[batch], looks)
    return sites, gains


@kernel
def _holding(balls: Balls, site: Floats, clients: Array, totals: Floats) -> int:
    """List the clients whose balls hold the site, with its total from each, and count them."""
    points, limits, low, high, p, _ = balls
    count = 0
    for strip in range(len(low)):
        inside = True
        for j in range(len(site)):
            inside &= (low[strip, j] <= site[j]) & (site[j] <= high[strip, j])
        for i in range(strip * STRIP, min((strip + 1) * STRIP, len(points)) if inside else 0):
            total = 0.0
            for j in range(len(site)):
                total = with_side(total, abs(site[j] - points[i, j]), p)
            clients[count], totals[count] = i, total
            count += total < limits[i]
    return count


@kernel
def _list_pairs(balls: Balls, sites: Floats, counts: Ints, clients: Array, costs: Floats) -> int:
    used = 0
    for site in range(len(sites)):
        counts[site] = _holding(balls, sites[site], clients[used:], costs[used:])
        used += counts[site]
    for entry in range(used):
        costs[entry] = cost_of(costs[entry], balls.p, balls.z)
    return used


@kernel
def _climb(
    balls: Balls, u: Floats, radii: Floats, sites: Floats, gains: Floats, looks: int
) -> None:
    """For squares, a step of pace 1 leads to the mean of the clients that gain."""
    points, p, z, n_axes = balls.points, balls.p, balls.z, sites.shape[1]
    clients, totals = np.empty(len(u), np.uint32), np.empty(len(u))
    trial, step = np.empty(n_axes), np.empty(n_axes)
    for site in range(len(sites)):
        gains[site], pace = -1.0, 0.0
        for j in range(n_axes):
            step[j] = 0.0
        for _ in range(looks):
            for j in range(n_axes):
                trial[j] = sites[site, j] + pace * step[j]
            count, gain, mass, paid = _holding(balls, trial, clients, totals), 0.0, 0.0, 0.0
            for at in range(count):
                i, cost = clients[at], cost_of(totals[at], p, z)
                gain, mass, paid = gain + u[i] * (radii[i] - cost), mass + u[i], paid + u[i] * cost
            if gain <= gains[site]:
                if pace <= 1 and p == 2 and z == 2:
                    break
                pace = 1.0 if pace > 1 else pace / 3
                continue
            gains[site], pace = gain, min(1.5 * pace, 2.0) if pace else 1.0
            for j in range(n_axes):
                sites[site, j], step[j] = trial[j], 0.0
            if paid <= 0:
                break
            scale = (paid / mass) ** (2 / z) / (paid * max(z - 1, 1.0))
            for at in range(count):
                i, total = clients[at], totals[at]
                pull = scale * u[i] * cost_of(total, p, z)
                for j in range(n_axes):
                    step[j] -= pull * log_slope(trial[j] - points[i, j], total, p)


@kernel
def soft_gains(pairs: Pairs, u: Floats, radii: Floats, widths: Floats, gains: Floats) -> None:
    """Each point's gain, with the corner of max(0, ·) rounded off inside each radius."""
    for site in range(len(gains)):
        gain = 0.0
        for entry in entries(pairs.starts, site):
            i = pairs.clients[entry]
            surplus = max(radii[i] - pairs.costs[entry], 0.0)
            bent = min(surplus, widths[i])
            gain += u[i] * (surplus - bent + 0.5 * bent * (bent / widths[i]))
        gains[site] = gain


@kernel
def add_service(
    pairs: Pairs, opened: Floats, radii: Floats, widths: Floats, served: Floats, gained: Floats
) -> None:
    """Under a fractional plan: how often each client is served, and what it gains for its u."""
    for site in range(len(opened)):
        share = opened[site]
        if share > 1e-7:
            for entry in entries(pairs.starts, site):
                i = pairs.clients[entry]
                surplus = max(radii[i] - pairs.costs[entry], 0.0)
                bent = min(surplus, widths[i])
                rate = bent / widths[i]
                served[i] += share * rate
                gained[i] += share * (surplus - bent + 0.5 * bent * rate)
