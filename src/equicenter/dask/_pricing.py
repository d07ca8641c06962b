"""From the summary's certificate to a price for every client, and the bound that those prove.

A client's radius is its price per unit of weight. A stand-in's radius lies some way from its
nearest centre to its second nearest, and each client of its cell goes the same share of the way
between its own two. That proves far more than giving the whole cell one radius.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._distances import Distances, distances_of
from .._engine.gains import bound_from, make_certificate
from .._model.problem import Problem
from .._model.result import Certificate
from .._runtime.arrays import Floats, Ints
from ._passes import Spread
from ._summary import Sample, cells_of


@dataclass(frozen=True, eq=False)
class Cells:
    """The arrays have an entry per stand-in."""

    stand_ins: Floats
    shares: Floats  # Of the way from the nearest centre to the second.
    offsets: Floats  # Added to the radius, where it lies outside that span.
    # A radius past `max_distance` is owed to one client's few choices, and would be wrong for
    # its neighbours. So that part of a cell's price is charged to the one client.
    singled_rows: Ints
    surcharges: Floats


@dataclass(frozen=True, eq=False)
class Pricing:
    """A rule from which any worker can price its own clients. Any prices give a true bound."""

    multipliers: Floats
    cutoff: float = math.inf
    plan: Ints | None = None  # With none, every price is 0.
    cells: Cells | None = None  # With none, a client's radius is its cost under the plan.

    def prices(self, problem: Problem, first_row: int) -> Floats:
        prices, rows = np.zeros(problem.n_clients), problem._groups.counted
        if self.plan is None or len(rows) == 0:
            return prices
        radii, span = _spans(problem, distances_of(problem), rows, self.plan)
        if cells := self.cells:
            cell = cells_of(problem, cells.stand_ins)
            radii = np.maximum(radii + cells.shares[cell] * span + cells.offsets[cell], 0)
            here = np.isin(cells.singled_rows - first_row, rows)
            np.add.at(prices, cells.singled_rows[here] - first_row, cells.surcharges[here])
        prices[rows] += (problem._groups.matrix @ self.multipliers)[rows] * radii
        return prices


def lift(
    summary: Problem, sample: Sample, n_cells: int, plan: Ints, certificate: Certificate
) -> Pricing:
    """The first `n_cells` clients of the summary are stand-ins; the rest stand for themselves."""
    multipliers = certificate.group_multipliers
    u = summary._groups.matrix @ multipliers
    radii = np.divide(certificate.prices, u, out=np.zeros(len(u)), where=u > 0)
    excess = np.maximum(radii - _dearest(summary), 0)
    nearest, span = _spans(summary, distances_of(summary), np.arange(len(u)), plan)
    beyond = np.where(np.isfinite(nearest), radii - excess - nearest, 0)
    shares = np.divide(np.clip(beyond, 0, span), span, out=np.zeros(len(u)), where=span > 0)
    singled = np.flatnonzero(excess)
    cells = Cells(
        sample.points[:n_cells],
        shares[:n_cells],
        (beyond - shares * span)[:n_cells],
        sample.rows[singled],
        (u * excess)[singled],
    )
    return Pricing(multipliers, certificate.cutoff, plan, cells)


def _dearest(problem: Problem) -> float:
    """The most that a pair can cost, where dearer ones are forbidden."""
    return math.inf if problem._always_reachable else problem._longest**problem.z


def _spans(problem: Problem, distances: Distances, rows: Ints, plan: Ints) -> tuple[Floats, Floats]:
    """Each row's cost at its nearest centre, and how much more its second nearest costs."""
    near = distances.nearest(rows, plan, 2)
    first, second = near.first**problem.z, np.minimum(near.second**problem.z, _dearest(problem))
    known = np.isfinite(first) & np.isfinite(second)
    return first, np.subtract(second, first, out=np.zeros(len(rows)), where=known)


def prove(spread: Spread, pricing: Pricing, check: Callable[[], None]) -> float:
    """The bound, from a pass over every client and every candidate."""
    rules = spread.layout.rules
    total_price, gains = 0.0, np.zeros(rules.n_candidates)
    for price, more in spread.each(functools.partial(_gains, pricing=pricing), check=check):
        total_price, gains = total_price + price, gains + more
    return min(pricing.cutoff, bound_from(total_price, gains, rules.k, rules.keep))


def _gains(problem: Problem, first_row: int, pricing: Pricing) -> tuple[float, Floats]:
    prices = pricing.prices(problem, first_row)
    _, gains = make_certificate(
        problem, distances_of(problem), pricing.multipliers, prices, pricing.cutoff
    )
    return float(prices.sum()), gains
