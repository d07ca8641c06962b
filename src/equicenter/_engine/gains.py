"""The exact pass: every candidate's gain in float64, and the certificate that follows."""

import math

import numpy as np

from .._distances import Distances, Need, Tile
from .._model.problem import Problem
from .._model.result import Certificate
from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from .._runtime.kernels import kernel
from .record import ROUNDING

HAIR = 1e-9  # A cutoff stands this far below a pair's cost, so that all programs agree on it.


def candidate_gains(
    distances: Distances,
    rows: Ints,
    z: float,
    u: Floats,
    prices: Floats,
    limits: Floats | None = None,
    budget: Budget | None = None,
    columns: Ints | None = None,
) -> Floats:
    """Per candidate, Σ max(0, price − u · cost) over the rows whose cost is below their limit."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        radii = np.where(prices > 0, prices / u, 0.0)
        radii = radii if limits is None else np.minimum(radii, limits)
        need = Need(radii ** (1 / z) * (1 + HAIR))

    def tile_gains(tile: Tile) -> tuple[Ints, Floats]:
        gains = np.zeros(len(tile.where))
        for at, block in tile.blocks:
            _add_gains(block, at, u, prices, radii, gains)
        return tile.where, gains

    total = np.zeros(distances.n_candidates if columns is None else len(columns))
    for where, gains in distances.scan(tile_gains, rows, columns, need, budget, z):
        total[where if len(where) < len(total) else slice(None)] += gains
    return total


@kernel
def _add_gains(
    costs: Floats, at: Ints, u: Floats, prices: Floats, radii: Floats, gains: Floats
) -> None:
    for i in range(len(at)):
        row, weight, price, radius = costs[i], u[at[i]], prices[at[i]], radii[at[i]]
        for j in range(len(row)):
            gains[j] += price - weight * row[j] if row[j] < radius else 0.0


def best_openings(gains: Floats, k: int, keep: tuple[int, ...] | Ints) -> Ints:
    """The kept sites, then the other candidates of the largest gains, in falling order."""
    ranked = gains.copy()
    ranked[list(keep)] = np.inf
    return np.argsort(-ranked, kind="stable")[:k]


def bound_from(total_price: float, gains: Floats, k: int, keep: tuple[int, ...] | Ints) -> float:
    """The certificate's bound before its cutoff, less what rounding could have added."""
    given_back = float(gains[best_openings(gains, k, keep)].sum())
    bound = total_price - given_back - ROUNDING * total_price
    return bound if math.isfinite(bound) else -math.inf


def make_certificate(
    problem: Problem,
    distances: Distances,
    multipliers: Floats,
    prices: Floats,
    cutoff: float = math.inf,
    budget: Budget | None = None,
) -> tuple[Certificate, Floats]:
    """Run the exact pass for any prices, one per client. Also returns the gains."""
    groups = problem._groups
    rows = groups.counted
    u = (groups.matrix @ multipliers)[rows]
    limits = None if math.isinf(cutoff) else cutoff / groups.heaviest[rows]
    gains = candidate_gains(distances, rows, problem.z, u, prices[rows], limits, budget)
    bound = min(cutoff, bound_from(float(prices.sum()), gains, problem.k, problem.keep))
    return Certificate(multipliers, prices, cutoff, bound), gains
