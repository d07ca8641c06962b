"""Rechecking a result on the workers, with the plain checker and none of the kernels."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._certificate.checker import plain_bound, plain_gains
from .._certificate.verify import (
    check_bounds,
    check_costs,
    check_fields,
    check_group_costs,
    check_plan,
)
from .._model.errors import VerificationError
from .._model.problem import Problem
from .._model.result import Certificate, Result
from .._runtime.arrays import Array, Floats
from ._passes import Spread
from ._plans import Tally

Claims = tuple[Array, Array, Array]  # A partition's labels, distances and prices.


def recheck(spread: Spread, result: Result, claims: Sequence[Any]) -> tuple[float, Tally]:
    """The bound and the tally. `claims` has a future of `Claims` for each partition.

    The result's own values per client are not read.
    """
    layout, rules = spread.layout, spread.layout.rules
    certificate = replace(result.certificate, prices=np.zeros(0))
    check_fields(certificate, len(layout.names), np.zeros(0))
    # The plan comes first: it is quick to check, and the bound is not.
    nothing = np.zeros(0)
    bare = replace(result, labels=nothing.astype(int), distances=nothing, certificate=certificate)
    tallies = spread.each(functools.partial(_tally, result=bare), claims)
    tally = functools.reduce(Tally.plus, tallies)
    check_group_costs(result, layout.names, tally.group_costs)
    total_price, gains = 0.0, np.zeros(rules.n_candidates)
    for price, more in spread.each(functools.partial(_gains, certificate=certificate), claims):
        total_price, gains = total_price + price, gains + more
    bound = plain_bound(total_price, gains, rules.k, rules.keep, certificate.cutoff)
    check_bounds(result, bound, 0, total_price)
    return min(bound, certificate.bound), tally


def _tally(problem: Problem, first_row: int, claims: Claims, result: Result) -> Tally:
    """Check a partition as a result of its own, whose costs are those that its rows claim."""
    labels, distances, _ = claims
    opened = check_plan(problem, result)
    with np.errstate(invalid="ignore", over="ignore"):
        costs = problem.weight_matrix.T @ distances**problem.z
    share = replace(
        result,
        labels=labels,
        distances=distances,
        cost=float(costs.max()),
        group_costs=dict(zip(problem.group_names, costs.tolist(), strict=True)),
        worst_group=problem.group_names[costs.argmax()],
    )
    try:
        check_costs(problem, share, opened)
    except VerificationError:
        raise VerificationError(
            "A client is not listed with its nearest centre in reach, and its distance to it."
        ) from None
    return Tally.of(problem, labels, costs)


def _gains(
    problem: Problem, first_row: int, claims: Claims, certificate: Certificate
) -> tuple[float, Floats]:
    prices = np.asarray(claims[2], dtype=np.float64)
    multipliers = np.asarray(certificate.group_multipliers, dtype=np.float64)
    check_fields(replace(certificate, prices=prices), len(multipliers), problem._groups.people)
    if not prices.any():
        return 0.0, np.zeros(problem.n_candidates)
    return float(prices.sum()), plain_gains(problem, multipliers, prices, certificate.cutoff)
