"""From distances to costs, and from a group's total to its stated cost, in plain arithmetic."""

import math

import numpy as np

from .._model.model import Model
from .._runtime.arrays import Floats


def plain_costs(model: Model, distances: Floats) -> Floats:
    """The cost of each pair, in place."""
    cost = model.pair_cost
    with np.errstate(over="ignore", invalid="ignore"):
        if cost.within:
            distances[...] = distances > cost.limit
        elif kappa := cost.aversion:
            # Capped, which lowers a cost. Only bounds are computed from these.
            growth = np.exp(np.minimum(kappa * (distances - cost.shift), 300))
            np.multiply(growth, -np.expm1(-kappa * distances), distances, where=distances < np.inf)
        else:
            distances **= cost.z
    return distances


def stated_cost(model: Model, total: float) -> float:
    """A group whose pairs cost this much in total costs at least what is returned."""
    kappa, shift = model.pair_cost.aversion, model.pair_cost.shift
    if not kappa or not 0 < total < math.inf:
        return total
    if total < 1e-290:  # Too near the end of float64 to be exact.
        return 0.0
    if kappa * shift > 700:
        return max(shift + math.log(total) / kappa, 0.0)
    return float(np.logaddexp(0, math.log(total) + kappa * shift)) / kappa


def total_of(model: Model, stated: float) -> float:
    if not model.pair_cost.aversion or stated <= 0:
        return stated
    return float(plain_costs(model, np.array([stated]))[0])


def group_sums(model: Model, distances: Floats, claimed: Floats) -> Floats:
    """Sums that add up over blocks. For Kolm-Pollak, each is taken from its `claimed` cost."""
    weights, kappa = model.groups.matrix.tocoo(), model.pair_cost.aversion
    if not kappa:
        return model.groups.matrix.T @ plain_costs(model, distances)
    lengths, claims = distances[weights.row], claimed[weights.col]
    with np.errstate(over="ignore", invalid="ignore"):
        terms = weights.data * np.expm1(kappa * (lengths - claims))
    # All terms would vanish under a claim that is far too high, so someone must travel that far.
    as_far = 1.0 * (lengths >= claims * (1 - 1e-9))
    return np.array(
        [np.bincount(weights.col, part, model.n_groups) for part in (terms, as_far)], float
    )


def group_costs(model: Model, sums: Floats, claimed: Floats) -> Floats:
    """NaN where a claim is too far out to tell the true cost from."""
    if not (kappa := model.pair_cost.aversion):
        return sums
    with np.errstate(divide="ignore", invalid="ignore"):
        costs = claimed + np.log1p(sums[0]) / kappa
    return np.where(np.isfinite(costs) & (sums[1] > 0), costs, np.nan)
