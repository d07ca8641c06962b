"""Pricing: every candidate's gain in float64, and the certificate that follows."""

import math
from dataclasses import replace

import numpy as np

from ..._distances import Distances, Need, Tile
from ..._model.model import Model
from ..._model.opening import OpeningRule
from ..._model.result import Certificate
from ..._runtime.arrays import Floats, Ints
from ..._runtime.kernels import kernel
from ..incumbent import Incumbent
from ..tolerances import CUTOFF_MARGIN, ROUNDING


def candidate_gains(
    distances: Distances,
    rows: Ints,
    u: Floats,
    prices: Floats,
    limits: Floats | None = None,
    columns: Ints | None = None,
) -> Floats:
    """Per candidate, Σ max(0, price − u · cost) over the rows whose cost is below their limit."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        radii = np.where(prices > 0, prices / u, 0.0)
        radii = radii if limits is None else np.minimum(radii, limits)
        need = Need(distances.pair_cost.distance_at(radii) * (1 + CUTOFF_MARGIN))

    def tile_gains(tile: Tile) -> tuple[Ints, Floats]:
        gains = np.zeros(len(tile.where))
        for at, block in tile.blocks:
            _add_gains(block, at, u, prices, radii, gains)
        return tile.where, gains

    total = np.zeros(distances.n_candidates if columns is None else len(columns))
    for where, gains in distances.scan(tile_gains, rows, columns, need, costs=True):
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


def bound_from(total_price: float, gains: Floats, opening: OpeningRule) -> float:
    """The Lagrangian bound L, less what rounding could have added."""
    given_back = float(gains[opening.best(gains)].sum())
    bound = total_price - given_back - ROUNDING * total_price
    return bound if math.isfinite(bound) else -math.inf


def make_certificate(
    model: Model,
    distances: Distances,
    multipliers: Floats,
    prices: Floats,
    cutoff: float = math.inf,
) -> tuple[Certificate, Floats]:
    """Price every candidate against every client, for any prices. Also returns the gains."""
    groups = model.groups
    rows = groups.counted
    if 2 * np.count_nonzero(prices) < len(rows):  # As in a packing. The others gain nothing.
        rows = rows[prices[rows] > 0]
    u = (groups.matrix @ multipliers)[rows]
    limits = None if math.isinf(cutoff) else cutoff / groups.heaviest[rows]
    gains = candidate_gains(distances, rows, u, prices[rows], limits)
    bound = min(cutoff, bound_from(float(prices.sum()), gains, model.opening))
    return Certificate(multipliers, prices, cutoff, bound), gains


def certify(
    incumbent: Incumbent, multipliers: Floats, prices: Floats, cutoff: float = math.inf
) -> tuple[Certificate, Floats]:
    """Hand the incumbent the certificate of these prices. Returns it, and the gains."""
    model = incumbent.model
    found, gains = make_certificate(model, incumbent.distances, multipliers, prices, cutoff)
    incumbent.take_certificate(replace(found, bound=found.bound / model.anywhere_divisor))
    return found, gains
