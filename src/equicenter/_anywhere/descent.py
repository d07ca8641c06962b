"""Moving the centres downhill on the worst group's cost.

For a fixed partition that cost is convex in the centres. Its corners, where groups tie, are
met by the exponential method of multipliers: minimise a soft maximum with L-BFGS, shift the
multipliers toward the groups that stayed worst, and repeat. Clients change centre at every step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from .cloud import Cloud

NO_BLUR = 1e-100
_TINY = 1e-300
_LEAST_MULTIPLIER = 1e-4  # In all, so that a group that falls behind is noticed.


class Stage(NamedTuple):
    sharpness: float  # The soft maximum is this norm of the group costs' z-th roots.
    blur: float  # As a share of a typical distance.
    tolerance: float
    steps: int


class Spot(NamedTuple):
    """Centres in a cloud's frame, and what they cost there."""

    cost: float
    centers: Floats
    multipliers: Floats
    promise: float  # The groups' mean under the multipliers: about what a sharper stage can reach.


ROUGH = (Stage(8, 0.03, 1e-4, 25), Stage(40, 0.01, 2e-5, 25))
SHARP = (Stage(40, 1e-2, 2e-6, 40), Stage(100, 1e-3, 1e-6, 40), Stage(400, 1e-3, 1e-6, 40))
FINE = (
    Stage(100, 1e-3, 1e-7, 60),
    Stage(400, 1e-4, 1e-8, 60),
    Stage(2000, 1e-5, 1e-10, 60),
    Stage(10000, 1e-6, 1e-12, 60),
    Stage(10000, 1e-8, 1e-13, 60),
)


def spot_at(cloud: Cloud, centers: Floats, multipliers: Floats | None = None) -> Spot:
    costs = cloud.group_costs(cloud.reach(centers, NO_BLUR).norms)
    if multipliers is None:
        multipliers = np.full(len(costs), 1 / len(costs))
    return Spot(float(costs.max()), centers, multipliers, float((multipliers * costs).sum()))


class _SoftMaximum:
    """The logarithm of the soft maximum, in steps from `origin` that curve about equally."""

    def __init__(
        self, cloud: Cloud, spot: Spot, stage: Stage, budget: Budget, labels: Ints | None
    ) -> None:
        self._cloud, self._budget, self._labels = cloud, budget, labels
        self._origin, self._sharpness = spot.centers, stage.sharpness
        self._priors = np.log(spot.multipliers + _LEAST_MULTIPLIER / len(spot.multipliers))
        reach, k = cloud.reach(spot.centers, NO_BLUR, labels), len(spot.centers)
        costs = np.maximum(cloud.group_costs(reach.norms), _TINY)
        pressure = cloud.weights @ self._soften(costs)[1]
        pressure /= pressure.sum()
        typical = max(float(np.sqrt((pressure * reach.norms**2).sum())), 1e-30)
        # Squares have no corners, and blurring them would only tilt the balance of the groups.
        smooth = cloud.frame.p == 2 and (cloud.z >= 2 or cloud.frame.metric == "cosine")
        self._blur = typical * (1e-9 if smooth else stage.blur)
        shares = np.bincount(reach.labels, pressure, k) + 0.02 / k
        self._strides = 0.3 * typical / np.sqrt(shares)[:, None]

    def _soften(self, costs: Floats) -> tuple[float, Floats]:
        exponents = self._priors + self._sharpness / self._cloud.z * np.log(costs)
        top = exponents.max()
        shares = np.exp(exponents - top)
        return (top + np.log(shares.sum())) / self._sharpness, shares / shares.sum()

    def centers(self, steps: Floats) -> tuple[Floats, Floats | float]:
        """Where the steps lead, and by how much that was shrunk to lie on the sphere."""
        centers = self._origin + self._strides * steps.reshape(self._origin.shape)
        if not self._cloud.frame.spherical:
            return centers, 1.0
        radii = np.sqrt((centers * centers).sum(axis=1, keepdims=True))
        return centers / radii, radii

    def __call__(self, steps: Floats) -> tuple[float, Floats]:
        self._budget.check()
        cloud, (centers, radii) = self._cloud, self.centers(steps)
        reach = cloud.reach(centers, self._blur, self._labels)
        lengths, rates = cloud.frame.lengths(reach.norms)
        powers = lengths**cloud.z
        costs = np.maximum(cloud.by_group @ powers + cloud.offsets, _TINY)
        value, shares = self._soften(costs)
        gradient = reach.gradient((cloud.weights @ (shares / costs)) * powers / lengths * rates)
        if cloud.frame.spherical:
            gradient = (gradient - centers * (gradient * centers).sum(axis=1)[:, None]) / radii
        return value, (gradient * self._strides).ravel()

    def spot(self, steps: Floats) -> Spot:
        cloud, centers = self._cloud, self.centers(steps)[0]
        blurred = cloud.group_costs(cloud.reach(centers, self._blur, self._labels).norms)
        return spot_at(cloud, centers, self._soften(np.maximum(blurred, _TINY))[1])


def step(
    cloud: Cloud, spot: Spot, stage: Stage, budget: Budget, labels: Ints | None = None
) -> Spot:
    """Minimise one soft maximum. The true maximum may rise."""
    # L-BFGS-B takes its tolerance relative to the value, or to 1 if that is more.
    objective, steps = _SoftMaximum(cloud, spot, stage, budget, labels), np.zeros(spot.centers.size)
    level = np.log(max(spot.cost, _TINY)) / cloud.z

    def levelled(steps: Floats) -> tuple[float, Floats]:
        value, gradient = objective(steps)
        return value - level, gradient

    options = {"maxiter": stage.steps, "ftol": stage.tolerance, "gtol": 1e-10, "maxls": 30}
    with np.errstate(all="ignore"):  # A trial step may overflow; the search then backs off.
        steps = minimize(levelled, steps, jac=True, method="L-BFGS-B", options=options).x
        found = objective.spot(steps)
    return found if np.isfinite(found.cost) and np.isfinite(found.multipliers).all() else spot


def descend(cloud: Cloud, spot: Spot, stages: Sequence[Stage], budget: Budget) -> Spot:
    for stage in stages:
        spot = step(cloud, spot, stage, budget)
    return spot


def use_slack(cloud: Cloud, people: Floats, spot: Spot, budget: Budget) -> Floats:
    """Move to the middle of its clients each centre that the worst groups can spare."""
    reach = cloud.reach(spot.centers, NO_BLUR)
    everyone = Cloud(cloud.frame, cloud.points, sparse.csr_array(people[:, None]), cloud.z)
    start = spot_at(everyone, spot.centers)
    middles = step(everyone, start, Stage(1, 1e-3, 1e-7, 30), budget, reach.labels).centers
    centers, costs = spot.centers.copy(), cloud.group_costs(reach.norms)
    changes = cloud.client_costs(cloud.reach(middles, NO_BLUR, reach.labels).norms)
    changes -= cloud.client_costs(reach.norms)
    rows = np.arange(len(changes))
    moves = sparse.csr_array((changes, (reach.labels, rows)), (len(centers), len(rows)))
    by_center, gains = moves @ cloud.weights, moves @ people
    for slot in np.flatnonzero(gains < 0):
        row = slice(*by_center.indptr[slot : slot + 2])
        groups = by_center.indices[row]
        moved = costs[groups] + by_center.data[row]
        if (moved <= spot.cost).all():
            centers[slot], costs[groups] = middles[slot], moved
    return centers
