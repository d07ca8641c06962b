"""A proof by group cuts: more than k sites are needed to bring every group below the cutoff.

A cut gives each member p of one group a radius r. With R = Σ w · r and gain(f) = Σ w · max(0,
r − c), the sites of a plan cheaper than T have Σ min(1, gain(f) / (R − T)) ≥ 1. If the cuts'
weights sum to more than the best k sites can supply, there is no such plan.
"""

import math

import numpy as np

from .._model.model import Model
from .._runtime.arrays import Floats, Ints
from .dual import difference, scan_costs
from .fields import Fields
from .meter import Meter
from .plan import require
from .splits import Node

ARRAYS = ("cutoff", "groups", "weights", "radii")
_MOST_PAIRS = 2**22  # Of a member and a candidate, at once.


def cuts_bound(model: Model, fields: Fields, needed: float, meter: Meter) -> float:
    cutoff, groups = fields.cutoff(), fields.whole("groups", below=model.n_groups)
    weights, members = fields.floats("weights", len(groups)), model.groups.matrix.tocsc()
    members.sort_indices()
    sizes = np.diff(members.indptr)[groups].astype(np.int64)
    radii, starts = fields.floats("radii", int(sizes.sum())), np.cumsum(sizes) - sizes
    require(len(groups) and sizes.all(), "The proof is damaged: it has no cuts, or an empty one.")
    weights = weights / (weights.max() or 1)  # Tiny ones would vanish from the supply alone.
    entries = members[:, groups]
    rows, where = np.unique(entries.indices, return_inverse=True)
    # Less than R − T, by more than rounding could have changed that or the gains.
    needs = np.add.reduceat(entries.data * radii, starts) * (1 - 1e-14 * (model.k + 1)) - cutoff
    require(((needs > 0) & (needs < np.inf)).all(), "The proof has a cut that does not hold.")

    def supply(columns: Ints) -> Floats:
        costs = np.empty((len(columns), len(rows)))
        for some_rows, some_columns, block in scan_costs(
            model, lambda *b: b, rows, columns, math.inf, meter
        ):
            costs[np.ix_(some_columns - columns[0], rows.searchsorted(some_rows))] = block.T
        surplus = np.maximum(radii - costs.take(where, axis=1), 0) * entries.data
        return (np.minimum(np.add.reduceat(surplus, starts, axis=1) / needs, 1) * weights).sum(
            axis=1
        )

    m, width = model.n_candidates, 1 + _MOST_PAIRS // len(radii)
    strips = [np.arange(start, min(start + width, m)) for start in range(0, m, width)]
    supplies = np.concatenate(
        [supply(strip) for strip in meter.counting("sites", strips, len(strips))]
    )
    supplied = Node(m, model.opening.keep).most_given_back(supplies, model.k)
    return cutoff if difference(weights.sum(), supplied) > 0 else 0.0
