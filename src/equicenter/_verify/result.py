"""Checking every claim of a result."""

import math
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._model.blocks import Blocks, InMemory, Loads, add_up
from .._model.errors import InputError, InputWarning
from .._model.fewest import TARGET_TOLERANCE, Fewest
from .._model.model import Model
from .._model.pair_cost import Coverage
from .._model.problem import Problem, model_of
from .._model.proof import Proof
from .._model.result import OPTIMALITY_TOLERANCE, Certificate, Evaluation, Result, relative_gap
from .._model.sources import GraphSource, PointSource
from .._runtime.arrays import Array, Floats
from .dual import difference, plain_gains
from .measures import stated_cost, total_of
from .meter import Meter
from .plan import TOLERANCE, check_group_costs, claimed_costs, opened_by, recount, require
from .proof import replay
from .splits import Node

Claims = tuple[Array, Array, Array]  # A block's labels, distances and prices.
_PAPER_METHODS = ("epas", "closure", "projection", "leader_search")
_SAME = 1e-10  # A claim this near to what was rechecked is returned as it stands.


class UncheckedBound(InputWarning):
    """Part of a stated bound has no record that could be rechecked."""


def verify(problem: Problem, result: Result | Fewest) -> float:
    """Recheck the plan, its costs, its certificate and its proof, and return the bound.

    That is `result.lower_bound`. Raises `VerificationError` if anything fails, or claims more than
    was rechecked. Only a bound that a method of the paper derives from its theorem passes without
    a proof: it gets a warning, and the lower, rechecked bound is returned.

    Given what `fewest` returned, it also rechecks that one centre fewer will not do, and returns
    `least_possible`.

    Long checks report their progress to the logger `equicenter`.
    """
    model = model_of(problem)
    if isinstance(result, Fewest):
        verify(problem.with_k(result.k), result.result)
        check_fewest(model, result, Meter())
        return result.least_possible
    if not isinstance(result, Result):
        raise InputError(f"Expected a Result, not {type(result).__name__}. Pass what solve gave.")
    claims = result.labels, result.distances, result.certificate.prices
    return recheck(InMemory(model), result, [claims], Meter())[0]


def recheck(
    blocks: Blocks, result: Result, claims: Sequence[Any], meter: Meter, *, format_1: bool = False
) -> tuple[float, Loads]:
    """`claims` has `Claims` for each block, which stand in for the result's values per client."""
    model, proof = blocks.model, result.proof
    nothing: Array = np.zeros(0)  # What is sent to each block must be small.
    certificate = replace(result.certificate, prices=nothing)
    result = replace(result, labels=nothing, distances=nothing, certificate=certificate, proof=None)
    # The plan comes first: it is quick to check, and the bound is not.
    sums, loads = add_up(blocks.each(partial(_check_plan, plan=result), claims))
    check_group_costs(result, model, sums)
    _check_figures(result, model.gap_scale)
    lower, slack = result.lower_bound, TOLERANCE * result.lower_bound
    prices = blocks, certificate, claims
    proven = proven_bound(*prices, proof, lower, TOLERANCE * result.cost, meter)
    if lower <= proven + slack:
        return (lower if lower <= proven * (1 + _SAME) else proven), loads
    by_theorem = result.method in _PAPER_METHODS and result.status != "optimal"
    require(
        result.bound_source == "search" and proof is None and (by_theorem or format_1),
        f"lower_bound is {lower!r}, but "
        + (f"only {proven!r} is proven." if proof is None else "its proof does not reach that."),
    )
    basis = "a search that format 1 did not record" if format_1 else "the method's theorem"
    message = f"Rechecked a bound of {proven:.10g}. The stated {lower:.10g} rests on {basis}."
    warnings.warn(message, UncheckedBound, stacklevel=3)
    return proven, loads


def proven_bound(
    blocks: Blocks,
    certificate: Certificate,
    claims: Sequence[Any],
    proof: Proof | None,
    wanted: float,
    slack: float,
    meter: Meter,
) -> float:
    """The best of the two bounds or, if that is below `wanted`, some number that is too."""
    require(0 <= certificate.shift < math.inf, "The certificate's shift must be 0 or more.")
    model, proven = blocks.model.shifted(certificate.shift), 0.0
    unit = _cost_unit(model) if wanted > certificate.bound else 0.0
    if proof is not None:  # It comes before the certificate, since damage to it is quick to see.
        needed = total_of(model, wanted * (1 - TOLERANCE) - unit)
        whole = blocks.gathered().shifted(certificate.shift)
        proven = stated_cost(model, replay(whole, proof, needed, meter))
        meter.subject = "certificate"
    proven = max(proven, _certificate_bound(blocks, certificate, claims, slack, meter))
    if unit and 0 < proven < math.inf:
        proven = max(proven, math.ceil(proven / unit * (1 - 1e-11)) * unit)
    return proven


def check_fewest(model: Model, found: Fewest, meter: Meter) -> None:
    """That the plan meets the target, and that `least_possible` − 1 centres cannot."""
    result, least, fewer = found.result, found.least_possible, found.one_fewer
    goal = found.target * (1 + TARGET_TOLERANCE)
    require(result.cost <= goal, f"The plan costs {result.cost!r}, more than the target.")
    require(least <= result.k, "least_possible is above the size of the plan.")
    if least <= max(len(model.opening.keep), 1):
        return
    require(fewer is not None, f"There is no proof that {least - 1} centres will not do.")
    assert fewer is not None
    model = replace(model, opening=replace(model.opening, k=least - 1))
    if fewer.within != model.pair_cost.within:  # A client with no route costs more than any target.
        require(not model.pair_cost.within, "The proof for one centre fewer is of another problem.")
        model, goal = replace(model, pair_cost=Coverage(within=1, limit=sys.float_info.max)), 0.0
    claims, slack = [(None, None, fewer.certificate.prices)], TOLERANCE * fewer.certificate.bound
    proven = proven_bound(
        InMemory(model), fewer.certificate, claims, fewer.proof, goal, slack + 1e-300, meter
    )
    require(proven > goal, f"It is not proven that {least - 1} centres will not do.")


def _check_plan(
    block: Model, first_row: int, claims: Claims, plan: Evaluation
) -> tuple[Floats, Loads]:
    labels, distances = np.asarray(claims[0]), np.asarray(claims[1])
    costs = recount(
        block, opened_by(block, plan), labels, distances, first_row, claimed_costs(plan, block)
    )
    return costs, Loads.of(labels, block.groups.people, block.k)


def _check_figures(result: Result, gap_scale: float | None) -> None:
    """That the gap, the status and the guarantee follow from the cost and the bound."""
    lower, cost, factor = result.lower_bound, result.cost, result.guarantee
    require(
        0 <= lower <= cost and min(result.certificate.bound, cost) <= lower,
        "lower_bound is not between the certificate and the cost.",
    )
    gap = relative_gap(cost, lower, gap_scale)
    require(abs(result.gap - gap) <= TOLERANCE, f"The gap is {gap!r}, not {result.gap!r}.")
    require(
        result.status != "optimal" or relative_gap(cost, lower) <= OPTIMALITY_TOLERANCE,
        f"The status is optimal, but the gap is {gap:.3g}.",
    )
    require(
        factor is None or cost * (1 - OPTIMALITY_TOLERANCE) <= factor * lower,
        f"The bound does not give the guarantee of {factor!r}.",
    )


def _certificate_bound(
    blocks: Blocks, certificate: Certificate, claims: Sequence[Any], slack: float, meter: Meter
) -> float:
    model, cutoff = blocks.model.shifted(certificate.shift), certificate.cutoff
    multipliers = np.asarray(certificate.group_multipliers, np.float64)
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
    count, dual = (
        int(np.count_nonzero(blocks.rows)),
        (multipliers / max(multipliers.sum(), 1), cutoff),
    )
    sums = blocks.each(partial(_gains, dual=dual, shift=certificate.shift, meter=meter), claims)
    total, size, gains = add_up(meter.counting("clients", sums, count))
    given_back = Node(model.n_candidates, model.opening.keep).most_given_back(gains, model.k)
    bound = min(cutoff, difference(total, given_back, size - total, count)) / model.anywhere_divisor
    # A solver may step back from its own rounding, which grows with the prices.
    cautious, bound = stated_cost(model, bound - 1e-11 * size), stated_cost(model, bound)
    require(
        math.isfinite(bound) and cautious - slack <= certificate.bound <= bound + slack,
        f"The certificate proves a bound of {bound!r}, not {certificate.bound!r}.",
    )
    return max(bound, 0.0)


def _gains(
    block: Model,
    first_row: int,
    claims: Claims,
    dual: tuple[Floats, float],
    shift: float,
    meter: Meter,
) -> tuple[float, float, Floats]:
    prices, weightless = np.asarray(claims[2], np.float64), np.diff(block.groups.matrix.indptr) == 0
    require(
        prices.shape == weightless.shape
        and np.isfinite(prices).all()
        and not prices[weightless].any(),
        "The certificate needs a finite price per client, and 0 for a client with no weight.",
    )
    with np.errstate(over="ignore", invalid="ignore"):
        total, size = float(prices.sum()), float(np.abs(prices).sum())
    return total, size, plain_gains(block.shifted(shift), dual[0], prices, dual[1], meter)


def _cost_unit(model: Model) -> float:
    """A number of which every plan's cost is a whole multiple, or 0."""
    source, unit = model.source, model.groups.unit
    if not unit or not np.allclose(
        counts := model.groups.matrix.data / unit, np.rint(counts), 1e-14, 0
    ):
        return 0.0
    if model.pair_cost.within:
        return unit
    if isinstance(source, PointSource) or model.pair_cost.z % 1 or model.pair_cost.aversion:
        return 0.0
    lengths = source.edges if isinstance(source, GraphSource) else source.table
    lengths = lengths.data if sparse.issparse(lengths) else lengths
    parts = np.array_split(lengths, 1 + lengths.size // 2**20)
    whole = not (model.assignment.unreachable_cost or 0) % 1 and not any(
        (np.floor(part) < part).any() for part in parts
    )
    return unit if whole else 0.0
