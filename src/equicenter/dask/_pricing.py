"""From the summary's certificate to a price for every client, and the bound that those prove."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._distances import distances_of
from .._engine.gains import bound_from, make_certificate
from .._engine.lifting import dearest, spans_of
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
        spans = spans_of(problem, distances_of(problem), rows, self.plan)
        radii = spans.first
        if cells := self.cells:
            cell = cells_of(problem, cells.stand_ins)
            radii = spans.radii(cells.shares[cell], cells.offsets[cell])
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
    excess = np.maximum(radii - dearest(summary), 0)
    spans = spans_of(summary, distances_of(summary), np.arange(len(u)), plan)
    shares, offsets = spans.locate(radii - excess)
    singled = np.flatnonzero(excess)
    cells = Cells(
        sample.points[:n_cells],
        shares[:n_cells],
        offsets[:n_cells],
        sample.rows[singled],
        (u * excess)[singled],
    )
    return Pricing(multipliers, certificate.cutoff, plan, cells)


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
