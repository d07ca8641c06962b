"""Pricing: every candidate's fractional knapsack in float64, and the certificate that follows."""

import numpy as np

from ..._distances import Distances
from ..._model.model import Model
from ..._model.result import Certificate
from ..._runtime.arrays import Floats
from ..lagrangian.pricing import bound_from
from ..reduction.neighbor_lists import TooManyPairs
from ..tolerances import CUTOFF_MARGIN
from .instance import list_pairs
from .knapsack import Items, price_sites


def make_certificate(
    model: Model, distances: Distances, multipliers: Floats, prices: Floats, cutoff: float
) -> tuple[Certificate, Floats]:
    """`prices` are those of the clients who must be served. Also returns the gains."""
    rows = np.flatnonzero(model.must_be_served)
    u, everyone = (model.groups.matrix @ multipliers)[rows], np.zeros(model.n_clients)
    with np.errstate(divide="ignore", invalid="ignore"):
        radii = np.where(prices > 0, prices / u, 0.0)
    # A pair within rounding of a radius gains no more than the bound steps back by.
    reach = model.pair_cost.distance_at(radii * (1 - 1e-14)) * (1 + CUTOFF_MARGIN)
    if (tie := model.assignment.unreachable_cost) is not None:
        reach = np.where(radii * (1 - 1e-14) <= model.pair_cost(tie), np.minimum(reach, tie), reach)
    found, first, width = np.empty((2, model.n_candidates)), 0, model.n_candidates
    while first < model.n_candidates:
        columns = np.arange(first, min(first + width, model.n_candidates))
        try:
            part = list_pairs(model, distances, columns, reach, cutoff)
        except TooManyPairs:
            width = (width + 3) // 4
        else:
            items, first = Items.for_lists(part.by_site), first + width
            found[:, columns] = price_sites(part.by_site, u, prices, part.usage, part.room, items)
    everyone[rows], (gains, site_prices) = prices, found
    bound = min(cutoff, bound_from(float(prices.sum()), gains, model.opening))
    return Certificate(multipliers.copy(), everyone, cutoff, bound, 0.0, site_prices), gains
