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

from ..._runtime.arrays import Floats, Ints
from ..._runtime.budget import Budget
from .point_set import PointSet

NO_SMOOTHING = 1e-100
_TINY = 1e-300
_LEAST_MULTIPLIER = 1e-4  # In all, so that a group that falls behind is noticed.


class Stage(NamedTuple):
    norm: float  # The soft maximum is this norm of the group costs' z-th roots.
    smoothing: float  # As a share of a typical distance.
    tolerance: float
    steps: int


class Iterate(NamedTuple):
    """Centres in a point set's frame, and what they cost there."""

    cost: float
    centers: Floats
    multipliers: Floats
    weighted_mean: (
        float  # The groups' mean under the multipliers: about what a higher norm can reach.
    )


ROUGH = (Stage(8, 0.03, 1e-4, 25), Stage(40, 0.01, 2e-5, 25))
SHARP = (Stage(40, 1e-2, 2e-6, 40), Stage(100, 1e-3, 1e-6, 40), Stage(400, 1e-3, 1e-6, 40))
FINE = (
    Stage(100, 1e-3, 1e-7, 60),
    Stage(400, 1e-4, 1e-8, 60),
    Stage(2000, 1e-5, 1e-10, 60),
    Stage(10000, 1e-6, 1e-12, 60),
    Stage(10000, 1e-8, 1e-13, 60),
)


def iterate_at(point_set: PointSet, centers: Floats, multipliers: Floats | None = None) -> Iterate:
    costs = point_set.group_costs(point_set.assign(centers, NO_SMOOTHING).norms)
    if multipliers is None:
        multipliers = np.full(len(costs), 1 / len(costs))
    return Iterate(float(costs.max()), centers, multipliers, float((multipliers * costs).sum()))


class _SoftMaximum:
    """The logarithm of the soft maximum, in steps from `origin` that curve about equally."""

    def __init__(
        self,
        point_set: PointSet,
        iterate: Iterate,
        stage: Stage,
        budget: Budget,
        labels: Ints | None,
    ) -> None:
        self._point_set, self._budget, self._labels = point_set, budget, labels
        self._origin, self._norm = iterate.centers, stage.norm
        self._priors = np.log(iterate.multipliers + _LEAST_MULTIPLIER / len(iterate.multipliers))
        assigned, k = point_set.assign(iterate.centers, NO_SMOOTHING, labels), len(iterate.centers)
        costs = np.maximum(point_set.group_costs(assigned.norms), _TINY)
        pressure = point_set.weights @ self._soften(costs)[1]
        pressure /= pressure.sum()
        typical = max(float(np.sqrt((pressure * assigned.norms**2).sum())), 1e-30)
        # Squares have no corners, and smoothing them would only tilt the balance of the groups.
        smooth = point_set.frame.p == 2 and (
            point_set.pair_cost.z >= 2 or point_set.frame.metric == "cosine"
        )
        self._smoothing = typical * (1e-9 if smooth else stage.smoothing)
        shares = np.bincount(assigned.labels, pressure, k) + 0.02 / k
        self._strides = 0.3 * typical / np.sqrt(shares)[:, None]

    def _soften(self, costs: Floats) -> tuple[float, Floats]:
        exponents = self._priors + self._norm / self._point_set.pair_cost.z * np.log(costs)
        top = exponents.max()
        shares = np.exp(exponents - top)
        return (top + np.log(shares.sum())) / self._norm, shares / shares.sum()

    def centers(self, steps: Floats) -> tuple[Floats, Floats | float]:
        """Where the steps lead, and by how much that was shrunk to lie on the sphere."""
        centers = self._origin + self._strides * steps.reshape(self._origin.shape)
        if not self._point_set.frame.spherical:
            return centers, 1.0
        radii = np.sqrt((centers * centers).sum(axis=1, keepdims=True))
        return centers / radii, radii

    def __call__(self, steps: Floats) -> tuple[float, Floats]:
        self._budget.check()
        point_set, (centers, radii) = self._point_set, self.centers(steps)
        assigned = point_set.assign(centers, self._smoothing, self._labels)
        lengths, rates = point_set.frame.lengths(assigned.norms)
        powers = point_set.pair_cost(lengths)
        costs = np.maximum(point_set.by_group @ powers + point_set.offsets, _TINY)
        value, shares = self._soften(costs)
        gradient = assigned.gradient(
            (point_set.weights @ (shares / costs)) * powers / lengths * rates
        )
        if point_set.frame.spherical:
            gradient = (gradient - centers * (gradient * centers).sum(axis=1)[:, None]) / radii
        return value, (gradient * self._strides).ravel()

    def iterate(self, steps: Floats) -> Iterate:
        point_set, centers = self._point_set, self.centers(steps)[0]
        smoothed = point_set.group_costs(
            point_set.assign(centers, self._smoothing, self._labels).norms
        )
        return iterate_at(point_set, centers, self._soften(np.maximum(smoothed, _TINY))[1])


def step(
    point_set: PointSet, iterate: Iterate, stage: Stage, budget: Budget, labels: Ints | None = None
) -> Iterate:
    """Minimise one soft maximum. The true maximum may rise."""
    # L-BFGS-B takes its tolerance relative to the value, or to 1 if that is more.
    objective = _SoftMaximum(point_set, iterate, stage, budget, labels)
    steps = np.zeros(iterate.centers.size)
    level = np.log(max(iterate.cost, _TINY)) / point_set.pair_cost.z

    def levelled(steps: Floats) -> tuple[float, Floats]:
        value, gradient = objective(steps)
        return value - level, gradient

    options = {"maxiter": stage.steps, "ftol": stage.tolerance, "gtol": 1e-10, "maxls": 30}
    with np.errstate(all="ignore"):  # A trial step may overflow; the search then backs off.
        steps = minimize(levelled, steps, jac=True, method="L-BFGS-B", options=options).x
        found = objective.iterate(steps)
    return found if np.isfinite(found.cost) and np.isfinite(found.multipliers).all() else iterate


def descend(
    point_set: PointSet, iterate: Iterate, stages: Sequence[Stage], budget: Budget
) -> Iterate:
    for stage in stages:
        iterate = step(point_set, iterate, stage, budget)
    return iterate


def use_slack(point_set: PointSet, people: Floats, iterate: Iterate, budget: Budget) -> Floats:
    """Move to the middle of its clients each centre that the worst groups can spare."""
    assigned = point_set.assign(iterate.centers, NO_SMOOTHING)
    everyone = PointSet(
        point_set.frame, point_set.points, sparse.csr_array(people[:, None]), point_set.pair_cost
    )
    start = iterate_at(everyone, iterate.centers)
    middles = step(everyone, start, Stage(1, 1e-3, 1e-7, 30), budget, assigned.labels).centers
    centers, costs = iterate.centers.copy(), point_set.group_costs(assigned.norms)
    changes = point_set.client_costs(point_set.assign(middles, NO_SMOOTHING, assigned.labels).norms)
    changes -= point_set.client_costs(assigned.norms)
    rows = np.arange(len(changes))
    moves = sparse.csr_array((changes, (assigned.labels, rows)), (len(centers), len(rows)))
    by_center, gains = moves @ point_set.weights, moves @ people
    for slot in np.flatnonzero(gains < 0):
        row = slice(*by_center.indptr[slot : slot + 2])
        groups = by_center.indices[row]
        moved = costs[groups] + by_center.data[row]
        if (moved <= iterate.cost).all():
            centers[slot], costs[groups] = middles[slot], moved
    return centers
