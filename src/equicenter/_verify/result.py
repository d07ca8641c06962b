"""Checking every claim of a result."""

import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
from scipy import sparse

from .._model.blocks import Blocks, InMemory, Loads, add_up
from .._model.errors import InputError, InputWarning
from .._model.model import Model
from .._model.problem import Problem, model_of
from .._model.result import (
    OPTIMALITY_TOLERANCE,
    BoundSource,
    Certificate,
    Evaluation,
    Result,
    Status,
    relative_gap,
)
from .._model.sources import GraphSource, PointSource
from .._runtime.arrays import Array, Floats
from .dual import difference, plain_gains
from .meter import Meter
from .plan import TOLERANCE, check_group_costs, opened_by, recount, require
from .proof import replay
from .splits import Node

Claims = tuple[Array, Array, Array]  # A block's labels, distances and prices.
_PAPER_METHODS = ("epas", "closure", "projection", "leader_search")
_SAME = 1e-10  # A claim this near to what was rechecked is returned as it stands.


class UncheckedBound(InputWarning):
    """Part of a stated bound has no record that could be rechecked."""


def verify(problem: Problem, result: Result) -> float:
    """Recheck the plan, its costs, its certificate and its proof, and return the bound.

    That is `result.lower_bound`. Raises `VerificationError` if anything fails, or claims more than
    was rechecked. Only a bound that a method of the paper derives from its theorem passes without
    a proof: it gets a warning, and the lower, rechecked bound is returned.

    Long checks report their progress to the logger `equicenter`.
    """
    model = model_of(problem)
    if not isinstance(result, Result):
        raise InputError(f"Expected a Result, not {type(result).__name__}. Pass what solve gave.")
    claims = result.labels, result.distances, getattr(result.certificate, "prices", None)
    return recheck(InMemory(model), result, [claims], Meter())[0]


def recheck(
    blocks: Blocks, result: Result, claims: Sequence[Any], meter: Meter, *, format_1: bool = False
) -> tuple[float, Loads]:
    """`claims` has `Claims` for each block, which stand in for the result's values per client."""
    model, proof, result = blocks.model, result.proof, _in_float64(result)
    nothing: Array = np.zeros(0)  # What is sent to each block must be small.
    certificate = replace(result.certificate, prices=nothing)
    result = replace(result, labels=nothing, distances=nothing, certificate=certificate, proof=None)
    # The plan comes first: it is quick to check, and the bound is not.
    costs, loads = add_up(blocks.each(partial(_check_plan, plan=result), claims))
    check_group_costs(result, model.groups.names, costs)
    _check_figures(result)
    lower, unit, proven = result.lower_bound, 0.0, 0.0
    if lower > certificate.bound:
        unit = _cost_unit(model)
    slack = TOLERANCE * lower
    if proof is not None:  # It comes before the certificate, since damage to it is quick to see.
        proven = replay(blocks.gathered(), proof, lower - unit - slack, meter)
        meter.subject = "certificate"
    proven = max(proven, _certificate_bound(blocks, certificate, claims, result.cost, meter))
    if unit and 0 < proven < math.inf:
        proven = max(proven, math.ceil(proven / unit * (1 - 1e-11)) * unit)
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


def _in_float64(result: Result) -> Result:
    """A narrower type of number would lower the precision of every comparison."""

    def number(value: Any) -> float:
        require(isinstance(value, numbers.Real), f"The result has {value!r:.40} for a number.")
        return float(value)

    def converted(part: Any, *names: str) -> Any:
        return replace(part, **{name: number(getattr(part, name)) for name in names})

    require(
        isinstance(result.certificate, Certificate) and isinstance(result.group_costs, Mapping),
        "The result lacks its certificate or its groups' costs.",
    )
    require(
        result.status in get_args(Status) and result.bound_source in get_args(BoundSource),
        "The result's status or bound_source is none that equicenter gives.",
    )
    return replace(
        converted(result, "cost", "lower_bound", "gap"),
        certificate=converted(result.certificate, "cutoff", "bound"),
        guarantee=None if result.guarantee is None else number(result.guarantee),
    )


def _check_plan(
    block: Model, first_row: int, claims: Claims, plan: Evaluation
) -> tuple[Floats, Loads]:
    labels, distances = np.asarray(claims[0]), np.asarray(claims[1])
    costs = recount(block, opened_by(block, plan), labels, distances, first_row)
    return costs, Loads.of(labels, block.groups.people, block.k)


def _check_figures(result: Result) -> None:
    """That the gap, the status and the guarantee follow from the cost and the bound."""
    lower, cost, factor = result.lower_bound, result.cost, result.guarantee
    require(
        0 <= lower <= cost and min(result.certificate.bound, cost) <= lower,
        "lower_bound is not between the certificate and the cost.",
    )
    gap = relative_gap(cost, lower)
    require(abs(result.gap - gap) <= TOLERANCE, f"The gap is {gap!r}, not {result.gap!r}.")
    require(
        result.status != "optimal" or gap <= OPTIMALITY_TOLERANCE,
        f"The status is optimal, but the gap is {gap:.3g}.",
    )
    require(
        factor is None or cost * (1 - OPTIMALITY_TOLERANCE) <= factor * lower,
        f"The bound does not give the guarantee of {factor!r}.",
    )


def _certificate_bound(
    blocks: Blocks, certificate: Certificate, claims: Sequence[Any], cost: float, meter: Meter
) -> float:
    model, cutoff = blocks.model, certificate.cutoff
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
    sums = blocks.each(partial(_gains, dual=dual, meter=meter), claims)
    total, size, gains = add_up(meter.counting("clients", sums, count))
    given_back = Node(model.n_candidates, model.opening.keep).most_given_back(gains, model.k)
    bound = min(cutoff, difference(total, given_back, size - total, count)) / model.anywhere_divisor
    # A solver may step back from its own rounding, which grows with the prices.
    slack, caution = TOLERANCE * cost, 1e-11 * size
    require(
        math.isfinite(bound) and bound - slack - caution <= certificate.bound <= bound + slack,
        f"The certificate proves a bound of {bound!r}, not {certificate.bound!r}.",
    )
    return max(bound, 0.0)


def _gains(
    block: Model, first_row: int, claims: Claims, dual: tuple[Floats, float], meter: Meter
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
    return total, size, plain_gains(block, dual[0], prices, dual[1], meter)


def _cost_unit(model: Model) -> float:
    """A number of which every plan's cost is a whole multiple, or 0."""
    source, unit = model.source, model.groups.unit
    if isinstance(source, PointSource) or not unit or model.pair_cost.z % 1:
        return 0.0
    lengths = source.edges if isinstance(source, GraphSource) else source.table
    lengths = lengths.data if sparse.issparse(lengths) else lengths
    parts = np.array_split(lengths, 1 + lengths.size // 2**20)
    counts = model.groups.matrix.data / unit
    whole = (
        np.allclose(counts, np.rint(counts), 1e-14, 0)
        and not (model.assignment.unreachable_cost or 0) % 1
        and not any((np.floor(part) < part).any() for part in parts)
    )
    return unit if whole else 0.0
