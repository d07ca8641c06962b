"""Lifting an aggregation's certificate to a price for every client, and the bound that follows."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..._distances import distances_of
from ..._model.blocks import Blocks, Check, add_up
from ..._model.model import Model
from ..._model.result import Certificate
from ..._runtime.arrays import Floats, Ints
from ..lagrangian.pricing import bound_from, make_certificate
from ..reduction.lifting import dearest, spans_of
from .sampling import Sample, cells_of


@dataclass(frozen=True, eq=False)
class Cells:
    """The arrays have an entry per representative."""

    representatives: Floats
    shares: Floats  # Of the way from the nearest centre to the second.
    offsets: Floats  # Added to the radius, where it lies outside that span.
    # A radius past `max_distance` prices the need to reach one client at all. Its neighbours can
    # reach other sites, so that part of a cell's price is charged to the one client.
    singled_rows: Ints
    surcharges: Floats


@dataclass(frozen=True, eq=False)
class PriceRule:
    """A rule from which any worker can price its own clients. Any prices give a true bound."""

    multipliers: Floats
    cutoff: float = math.inf
    plan: Ints | None = None  # With none, every price is 0.
    cells: Cells | None = None  # With none, a client's radius is its cost under the plan.
    shift: float = 0.0  # Of Kolm-Pollak costs.

    def __call__(self, model: Model, first_row: int) -> Floats:
        prices, rows = np.zeros(model.n_clients), model.groups.counted
        if self.plan is None or len(rows) == 0:
            return prices
        model = model.shifted(self.shift)
        spans = spans_of(model, distances_of(model), rows, self.plan)
        radii = spans.first
        if cells := self.cells:
            cell = cells_of(model, cells.representatives)
            radii = spans.radii(cells.shares[cell], cells.offsets[cell])
            radii = radii.clip(max=model.pair_cost.dearest)
            here = np.isin(cells.singled_rows - first_row, rows)
            np.add.at(prices, cells.singled_rows[here] - first_row, cells.surcharges[here])
        prices[rows] += (model.groups.matrix @ self.multipliers)[rows] * radii
        return prices


def lift(
    aggregated: Model, sample: Sample, n_cells: int, plan: Ints, certificate: Certificate
) -> PriceRule:
    """The first `n_cells` clients of the sample represent cells; the rest stand for themselves."""
    multipliers = certificate.group_multipliers
    u = aggregated.groups.matrix @ multipliers
    radii = np.divide(certificate.prices, u, out=np.zeros(len(u)), where=u > 0)
    excess = np.maximum(radii - dearest(aggregated), 0)
    spans = spans_of(aggregated, distances_of(aggregated), np.arange(len(u)), plan)
    shares, offsets = spans.locate(radii - excess)
    singled = np.flatnonzero(excess)
    cells = Cells(
        sample.points[:n_cells],
        shares[:n_cells],
        offsets[:n_cells],
        sample.rows[singled],
        (u * excess)[singled],
    )
    return PriceRule(multipliers, certificate.cutoff, plan, cells)


def certificate_of(blocks: Blocks, rule: PriceRule, check: Check) -> Certificate:
    """From a pass over every client and every candidate. It does not hold the prices."""
    total_price, gains = add_up(blocks.each(functools.partial(_gains, rule=rule), check=check))
    bound = min(rule.cutoff, bound_from(total_price, gains, blocks.model.opening))
    return Certificate(rule.multipliers, np.zeros(0), rule.cutoff, bound)


def _gains(model: Model, first_row: int, rule: PriceRule) -> tuple[float, Floats]:
    prices, model = rule(model, first_row), model.shifted(rule.shift)
    _, gains = make_certificate(model, distances_of(model), rule.multipliers, prices, rule.cutoff)
    return float(prices.sum()), gains
