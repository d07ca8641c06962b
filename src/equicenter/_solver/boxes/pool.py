"""Prices by column generation, where a column is a point.

The variables are λ and each client's radius r = v / u. A round maximises Σ v − k·G by L-BFGS,
near the last radii, with G a soft maximum of the gains over a pool of points. Its weights are a
fractional plan, which may open one point all k times. Local maxima of the gain then join the pool.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from ..._runtime.arrays import Floats
from ..._runtime.budget import Budget
from ..._runtime.sampling import draw
from .gains import Balls, Pairs, add_service, climb, pairs_of, soft_gains
from .space import Norm

_STEPS, _LOOKS = 25, 5  # Of L-BFGS in a round, and of a climb.
_POOL_PER_CENTER, _LISTED_PER_CENTER, _STARTS_PER_CENTER = 60, 15, 12
_LEAST_CENTERS = 6  # A smaller k gets the pool of this one.
_SPACING = 0.03  # Of the pool's points, as a share of a typical distance.
_TRUST, _LEAST_TRUST = 0.3, 0.003  # The most that a radius moves in a round, as a share of it.
_DAMPING = 0.3  # The weight of a proximal term, which keeps the radii from fitting the pool alone.
_TEMPERATURE, _WIDTH = 0.15, 0.5  # Of the soft maximum and of the corners, for a given accuracy.
_ROOT_LENGTH = 2.0  # λ is the squares of a vector about this long, scaled to sum to 1.


class Demand(NamedTuple):
    """Clients, or cells of them."""

    points: Floats
    weights: sparse.csr_array
    offsets: Floats  # What each group pays besides.
    norm: Norm
    k: int


class Dual(NamedTuple):
    multipliers: Floats
    radii: Floats
    gain: float  # The highest that was found.
    value: float  # The bound, unless some point gains more.


class Pool:
    def __init__(
        self,
        demand: Demand,
        multipliers: Floats,
        radii: Floats,
        sites: Floats,
        rng: np.random.Generator,
        budget: Budget,
    ) -> None:
        self.demand, self._rng, self._budget = demand, rng, budget
        self.sites, self.opened = sites, np.full(len(sites), demand.k / len(sites))
        self.work = 0.0  # In pairs visited.
        self._trust = self._most_trust = _TRUST
        self._size = max(demand.k, _LEAST_CENTERS)
        self.best = self._latest = self._priced(multipliers, radii)

    def add(self, sites: Floats) -> None:
        """Points that may gain more than any in the pool, under the best prices."""
        best, u = self.best, self.demand.weights @ self.best.multipliers
        balls = Balls.of(self.demand.points, best.radii, self.demand.norm)
        sites, gains = climb(balls, u, best.radii, sites, _LOOKS, self._budget)
        if (more := gains.max(initial=0) - best.gain) > 0:
            self.best = best._replace(
                gain=best.gain + more, value=best.value - self.demand.k * more
            )
        self._join(sites)

    def settle(self) -> None:
        """Go on from the best prices in shorter steps, which raise fewer new peaks."""
        self._latest, self._most_trust = self.best, max(self._most_trust / 3, _LEAST_TRUST)
        self._trust = min(self._trust, self._most_trust)

    def shortlist(self) -> Floats:
        """The points that the fractional plan opens most."""
        return self.sites[
            np.argsort(-self.opened, kind="stable")[: _LISTED_PER_CENTER * self._size]
        ]

    def _join(self, sites: Floats) -> None:
        self.sites = np.vstack([self.sites, sites])
        self.opened = np.append(self.opened, np.zeros(len(sites)))

    def _priced(self, multipliers: Floats, radii: Floats) -> Dual:
        """Climb from open points and from clients, and keep the peaks."""
        demand, rng, count = self.demand, self._rng, _STARTS_PER_CENTER * self._size // 2
        u = demand.weights @ multipliers
        keys = (self.opened + 1e-3) / rng.exponential(size=len(self.opened))
        known = self.sites[np.argsort(-keys)[:count]]
        fresh = demand.points[draw(u * radii, count, rng)]
        balls = Balls.of(demand.points, radii, demand.norm)
        sites, gains = climb(balls, u, radii, np.vstack([known, fresh]), _LOOKS, self._budget)
        self._join(sites[np.unique(gains, return_index=True)[1]])
        gain = float(gains.max())
        value = float(u @ radii + multipliers @ demand.offsets) - demand.k * gain
        return Dual(multipliers, radii, gain, value)

    def _thin_out(self, gains: Floats, opened: Floats, spacing: float) -> None:
        """Keep the best point of each cell of a grid, or copies of a few peaks fill the pool."""
        order = np.argsort(-gains, kind="stable")
        cells = np.floor(self.sites[order] / spacing)
        _, firsts, owners = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        kept = firsts.argsort()[: _POOL_PER_CENTER * self._size]
        self.sites = self.sites[order[firsts[kept]]]
        self.opened = np.bincount(owners.ravel(), opened[order])[kept]

    def improve(self, cost: float, accuracy: float) -> None:
        """One round. Smoothing may lose about `accuracy`, as a share of `cost`."""
        objective = _SoftDual(
            self.demand, self._latest, self.sites, cost, accuracy, self._trust, self._budget
        )
        options = {"maxiter": _STEPS, "maxfun": 2 * _STEPS, "ftol": 0, "gtol": 0}
        found = minimize(objective, objective.start, jac=True, method="L-BFGS-B", options=options)
        multipliers, radii, gains, opened = objective.outcome(found.x)
        self.work += found.nfev * objective.size
        typical = (cost / (self.demand.weights @ multipliers).sum()) ** (1 / self.demand.norm.z)
        self._thin_out(gains, opened, _SPACING * typical)
        dual = self._priced(multipliers, radii)
        if (more := gains.max() - dual.gain) > 0:
            dual = dual._replace(gain=dual.gain + more, value=dual.value - self.demand.k * more)
        # Radii that moved far have fitted the pool, and left high peaks between its points.
        missed = self.demand.k * (dual.gain - gains.max())
        overfitted = missed > 0.5 * (cost - max(self.best.value, dual.value))
        self._trust *= 0.6 if overfitted else 1.2
        self._trust = min(max(self._trust, _LEAST_TRUST), self._most_trust)
        if math.isfinite(dual.value):
            self._latest = dual
            self.best = max(self.best, dual, key=lambda each: each.value)


class _SoftDual:
    """Minus the smoothed bound over `cost`, in variables that curve about equally."""

    def __init__(
        self,
        demand: Demand,
        at: Dual,
        sites: Floats,
        cost: float,
        accuracy: float,
        trust: float,
        budget: Budget,
    ) -> None:
        self._demand, self._radii, self._cost, self._budget = demand, at.radii, cost, budget
        self._by_group = demand.weights.T
        multipliers = at.multipliers + 1e-3 * accuracy / len(at.multipliers)
        u = demand.weights @ multipliers
        scales = at.radii + 0.1 * cost / u.sum()
        self._moves, self._widths = trust * scales, _WIDTH * math.sqrt(accuracy) * scales
        self._temperature = _TEMPERATURE * accuracy * cost / demand.k
        self._strides = np.sqrt(cost / (u * scales)) / trust
        reach = at.radii + self._moves + self._widths / 2
        self._pairs: Pairs = pairs_of(Balls.of(demand.points, reach, demand.norm), sites, budget)
        self.size = len(self._pairs.costs) + 20 * len(u)
        self.start = np.append(np.zeros(len(u)), np.sqrt(multipliers) * _ROOT_LENGTH)

    def _variables(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """λ, the radii, and how far each has gone of the way that it may."""
        turns, roots = np.tanh(x[: len(self._radii)] * self._strides), x[len(self._radii) :]
        return roots**2 / (roots @ roots), self._radii + self._moves * turns, turns

    def _gains(self, u: Floats, radii: Floats, widths: Floats) -> Floats:
        gains = np.empty(len(self._pairs.starts) - 1)
        soft_gains(self._pairs, u, radii + widths / 2, widths, gains)
        return gains

    def _soft_maximum(self, gains: Floats) -> tuple[float, Floats]:
        shares = np.exp((gains - gains.max()) / self._temperature)
        top = gains.max() + self._temperature * np.log(shares.sum())
        return top, shares * (self._demand.k / shares.sum())

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        self._budget.check()
        demand, (multipliers, radii, turns) = self._demand, self._variables(x)
        u, steps, roots = demand.weights @ multipliers, x[: len(radii)], x[len(radii) :]
        top, opened = self._soft_maximum(self._gains(u, radii, self._widths))
        served, gained = np.zeros((2, len(u)))
        add_service(self._pairs, opened, radii + self._widths / 2, self._widths, served, gained)
        value = u @ radii + multipliers @ demand.offsets - demand.k * top
        by_radius = u * (1 - served) * self._moves * (1 - turns**2) * self._strides
        paid = self._by_group @ (radii - gained) + demand.offsets
        by_root = 2 * roots * (paid - multipliers @ paid) / (roots @ roots)
        gradient = np.append(_DAMPING * steps - by_radius / self._cost, -by_root / self._cost)
        return _DAMPING * (steps @ steps) / 2 - value / self._cost, gradient

    def outcome(self, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """λ, the radii, the pool's gains with no smoothing, and the fractional plan."""
        multipliers, radii, _ = self._variables(x)
        u, radii = self._demand.weights @ multipliers, np.maximum(radii, 0)
        opened = self._soft_maximum(self._gains(u, radii, self._widths))[1]
        return multipliers, radii, self._gains(u, radii, 1e-12 * self._widths), opened
