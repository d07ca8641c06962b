"""A proof by branch and bound: the least, over the leaves, of each leaf's Lagrangian bound."""

import math

import numpy as np

from .._model.model import Model
from .._runtime.arrays import Floats, Ints
from .dual import difference, listed_gains, near_pairs, plain_gains, radii_of, scan_costs
from .fields import Fields
from .meter import Meter
from .splits import Node, Splits

ARRAYS = ("cutoff", "multipliers", "fine_prices", "prices", "steps", "sets")
_MOST_KEPT_GAINS = 2**24


def tree_bound(model: Model, fields: Fields, needed: float, meter: Meter) -> float:
    """0 at the first leaf that is below `needed`, which no later leaf could make good."""
    fine, coarse = fields.prices("fine_prices", None), fields.prices("prices", None)
    n_duals, cutoff = len(fine) + len(coarse), fields.cutoff()
    multipliers = fields.multipliers(n_duals)
    steps, sets = fields.whole("steps", None, -model.n_candidates, n_duals), fields.whole("sets")
    uses, n_leaves = np.bincount(steps[steps >= 0], minlength=n_duals), int((steps >= 0).sum())

    def dual(number: int) -> tuple[Floats, Floats]:
        prices = fine[number] if number < len(fine) else coarse[number - len(fine)]
        return model.groups.matrix @ multipliers[number], prices.astype(np.float64)

    # Dual 0 is priced on every candidate. The others share one list of the pairs that they need.
    node, wanted = Node(model.n_candidates, model.opening.keep), np.zeros(model.n_candidates, bool)
    radii, walk = np.zeros(model.n_clients), Splits(steps, sets, model.n_candidates).leaves(node)
    for number in meter.counting("splits", walk, n_leaves):
        if number:
            wanted[node.open_sites()] = True
    for number in (np.flatnonzero(uses[1:]) + 1).tolist():
        u, prices = dual(number)
        np.maximum(radii, radii_of(prices, u), out=radii)
    first = plain_gains(model, multipliers[0], dual(0)[1], cutoff, meter)
    pairs = near_pairs(model, radii, np.flatnonzero(wanted), cutoff, meter)
    lengths = np.diff(pairs.indptr)

    known: dict[int, tuple[float, Floats]] = {}  # Per dual: Σ v, and the gains so far.
    least, walk = cutoff, Splits(steps, sets, model.n_candidates).leaves(node)
    for number in meter.counting("leaves", walk, n_leaves):
        sites = node.open_sites()
        if number not in known:
            unknown = np.full(model.n_candidates, np.nan)
            known[number] = dual(number)[1].sum(), unknown if number else first
        total, gains = known[number]
        if len(missing := sites[np.isnan(gains[sites])]):
            if 2 * lengths[missing].sum() > pairs.nnz:  # Picking them out would cost more.
                gains[wanted] = listed_gains(pairs, *dual(number))[wanted]
            else:
                gains[missing] = listed_gains(pairs[missing], *dual(number))
        uses[number] -= 1
        if not uses[number] or len(known) * len(gains) > _MOST_KEPT_GAINS:
            del known[number]
        if (plan := node.best_plan(sites, gains[sites], model.k)) is None:
            continue
        bound = difference(total, gains[sites[plan]].sum())
        if bound < least and (only := node.only_plan(sites, model.k)) is not None:
            bound = _cost_of(model, only, meter)
        if (least := min(least, bound)) < needed:
            return 0.0
    return least


def _cost_of(model: Model, plan: Ints, meter: Meter) -> float:
    paid, everyone = np.full(model.n_clients, np.inf), np.arange(model.n_clients)
    for rows, nearest in scan_costs(
        model, lambda rows, _, costs: (rows, costs.min(axis=1)), everyone, plan, math.inf, meter
    ):
        paid[rows] = np.minimum(paid[rows], nearest)
    return float((model.groups.matrix.T @ paid).max())
