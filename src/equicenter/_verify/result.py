"""Checking every claim of a result that one pass over the input can check."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._model.blocks import Blocks, InMemory, Loads, add_up
from .._model.model import Model
from .._model.problem import Problem, model_of
from .._model.result import OPTIMALITY_TOLERANCE, Evaluation, Result, relative_gap
from .._model.sources import PointSource
from .._runtime.arrays import Array, Floats
from .dual import plain_bound, plain_gains
from .plain_distances import plain_blocks, plain_distances, under_rules
from .plan import TOLERANCE, check_group_costs, opened_by, recount, require

Claims = tuple[Array, Array, Array]  # A block's labels, distances and prices.


def verify(problem: Problem, result: Result) -> float:
    """Recheck the plan, its costs and its certificate, and return the bound so rechecked.

    Raises `VerificationError` if anything fails. Where `result.bound_source` is ``"search"``,
    the part of `lower_bound` above the returned value rests on a search that is not repeated.
    """
    claims = result.labels, result.distances, result.certificate.prices
    return recheck(InMemory(model_of(problem)), result, [claims])[0]


def recheck(blocks: Blocks, result: Result, claims: Sequence[Any]) -> tuple[float, Loads]:
    """`claims` has `Claims` for each block, which stand in for the result's values per client."""
    model = blocks.model
    nothing: Array = np.zeros(0)
    certificate = replace(result.certificate, prices=nothing)
    # What is sent to each block must be small.
    result = replace(result, labels=nothing, distances=nothing, certificate=certificate)
    # The plan comes first: it is quick to check, and the bound is not.
    costs, loads = add_up(blocks.each(partial(_check_plan, plan=result), claims))
    check_group_costs(result, model.groups.names, costs)
    multipliers, cutoff = np.asarray(certificate.group_multipliers, np.float64), certificate.cutoff
    require(
        multipliers.shape == (model.n_groups,)
        and (multipliers >= 0).all()
        and abs(multipliers.sum() - 1) <= TOLERANCE,
        f"The certificate needs {model.n_groups} group multipliers, 0 or more, that sum to 1.",
    )
    require(cutoff >= 0, "The certificate's cutoff must be 0 or more.")
    require(
        not model.anywhere or cutoff == math.inf,
        "Where centres go anywhere, the certificate's cutoff must be infinite.",
    )
    total, gains = add_up(
        blocks.each(partial(_gains, multipliers=multipliers, cutoff=cutoff), claims)
    )
    bound = plain_bound(total, gains, model.k, model.opening.keep, cutoff) / model.anywhere_divisor
    check_bounds(
        result, bound, _cost_unit(model) if result.bound_source == "rounding" else 0, total
    )
    return min(bound, certificate.bound), loads


def _check_plan(
    block: Model, first_row: int, claims: Claims, plan: Evaluation
) -> tuple[Floats, Loads]:
    labels, distances = np.asarray(claims[0]), np.asarray(claims[1])
    costs = recount(block, opened_by(block, plan), labels, distances, first_row)
    return costs, Loads.of(labels, block.groups.people, block.k)


def _gains(
    block: Model, first_row: int, claims: Claims, multipliers: Floats, cutoff: float
) -> tuple[float, Floats]:
    prices, people = np.asarray(claims[2], np.float64), block.groups.people
    require(
        prices.shape == people.shape
        and np.isfinite(prices).all()
        and not prices[people == 0].any(),
        "The certificate needs a finite price per client, and 0 for a client with no weight.",
    )
    if not prices.any():
        return 0.0, np.zeros(block.n_candidates)
    return float(prices.sum()), plain_gains(block, multipliers, prices, cutoff)


def check_bounds(result: Result, bound: float, unit: float, total_price: float = 0) -> None:
    """Compare a result's claims with the rechecked `bound`. All costs are multiples of `unit`."""
    claimed, lower, cost = result.certificate.bound, result.lower_bound, result.cost
    slack = TOLERANCE * cost
    # A solver may step back from its own rounding, which grows with the prices.
    caution = 1e-11 * abs(total_price)
    require(
        math.isfinite(bound) and bound - slack - caution <= claimed <= bound + slack,
        f"The certificate proves a bound of {bound!r}, not {claimed!r}.",
    )
    require(claimed <= lower <= cost, "lower_bound is not between the certificate and the cost.")
    proven = math.ceil(bound / unit) * unit if unit else bound
    require(
        result.bound_source == "search" or lower <= proven + slack,
        f"lower_bound is {lower!r}, but only {proven!r} is proven.",
    )
    gap = relative_gap(cost, lower)
    require(abs(result.gap - gap) <= TOLERANCE, f"The gap is {gap!r}, not {result.gap!r}.")
    require(
        result.status != "optimal" or gap <= OPTIMALITY_TOLERANCE,
        f"The status is optimal, but the gap is {gap:.3g}.",
    )


def _cost_unit(model: Model) -> float:
    """A number of which every plan's cost is a whole multiple, or 0."""
    source = model.source
    if isinstance(source, PointSource) or model.pair_cost.z % 1:
        return 0.0
    blocks = (under_rules(model, plain_distances(source, *at)) for at in plain_blocks(source))
    return model.groups.unit * all((block == np.floor(block)).all() for block in blocks)
