"""Lifting: from a representative's radius to a radius for each client of its cell.

A radius is a price over u: a client gains from the sites that cost it less. The representative's
lies some way from its nearest centre to its second nearest. Each client goes the same share of
the way between its own two, which proves far more than one radius for the whole cell.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._distances import Distances
from ..._model.model import Model
from ..._runtime.arrays import Floats, Ints


class Spans(NamedTuple):
    """Each row's cost at its nearest centre, and how much more its second nearest costs."""

    first: Floats
    width: Floats

    def locate(self, radii: Floats) -> tuple[Floats, Floats]:
        """Each radius as a share of its span, and an offset where it lies outside."""
        beyond = np.where(np.isfinite(self.first), radii - self.first, 0)
        within = np.clip(beyond, 0, self.width)
        shares = np.divide(within, self.width, out=np.zeros(len(radii)), where=self.width > 0)
        return shares, beyond - within

    def radii(self, shares: Floats, offsets: Floats) -> Floats:
        return np.maximum(self.first + shares * self.width + offsets, 0)


def dearest(model: Model) -> float:
    """The most that a pair can cost, where dearer ones are forbidden."""
    forbids = not model.always_reachable and model.pair_cost.dearest == math.inf
    return model.pair_cost(model.longest) if forbids else model.pair_cost.dearest


def spans_of(model: Model, distances: Distances, rows: Ints, plan: Ints) -> Spans:
    near = distances.nearest(rows, plan, 2)
    first = model.pair_cost(near.first)
    second = np.minimum(model.pair_cost(near.second), dearest(model))
    known = np.isfinite(first) & np.isfinite(second)
    return Spans(first, np.subtract(second, first, out=np.zeros(len(rows)), where=known))
