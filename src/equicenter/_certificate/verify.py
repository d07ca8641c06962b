"""Checking every claim of a result that one pass over the input can check."""

import math
from dataclasses import replace

import numpy as np

from .._model.errors import VerificationError
from .._model.problem import Problem, require_problem
from .._model.result import OPTIMALITY_TOLERANCE, Certificate, Result, relative_gap
from .._model.sources import PointSource, Source
from .._runtime.arrays import Floats
from .checker import plain_bound, plain_gains
from .plain_distances import plain_blocks, plain_distances, under_rules

TOLERANCE = 1e-9  # Relative: two correct programs round differently.


def verify(problem: Problem, result: Result) -> float:
    """Recheck the plan, its costs and its certificate, and return the bound so rechecked.

    Raises `VerificationError` if anything fails. Where `result.bound_source` is ``"search"``,
    the part of `lower_bound` above the returned value rests on a search that is not repeated.
    """
    require_problem(problem)
    check_costs(problem, result, check_plan(problem, result))
    certificate = result.certificate
    check_fields(certificate, len(problem.group_names), problem._groups.people)
    require(
        not problem._anywhere or certificate.cutoff == math.inf,
        "Where centres go anywhere, the certificate's cutoff must be infinite.",
    )
    prices = np.asarray(certificate.prices, dtype=np.float64)
    multipliers = np.asarray(certificate.group_multipliers, dtype=np.float64)
    bound = 0.0
    if prices.any():
        gains = plain_gains(problem, multipliers, prices, certificate.cutoff)
        bound = plain_bound(prices.sum(), gains, problem.k, problem.keep, certificate.cutoff)
        bound /= problem._anywhere_divisor
    unit = _cost_unit(problem) if result.bound_source == "rounding" else 0
    check_bounds(result, bound, unit, prices.sum())
    return min(bound, certificate.bound)


def require(holds: object, failure: str) -> None:
    if not holds:
        raise VerificationError(failure)


def _agree(claimed: object, actual: object) -> bool:
    claimed, actual = np.asarray(claimed, dtype=float), np.asarray(actual, dtype=float)
    return claimed.shape == actual.shape and np.allclose(claimed, actual, TOLERANCE, 0)


def check_plan(problem: Problem, result: Result) -> Source:
    """The problem's distances, with the plan's centres as the only candidates."""
    source = problem._source
    settings = (problem.k, problem.z, problem.aggregate)
    require((result.k, result.z, result.aggregate) == settings, "k, z or aggregate has changed.")
    if problem._anywhere:
        assert isinstance(source, PointSource)
        shape = (problem.k, source.clients.shape[1])
        require(np.shape(result.center_points) == shape, f"The plan is not {problem.k} points.")
        return replace(source, candidates=result.center_points)
    centers = np.asarray(result.centers)
    require(
        centers.shape == (problem.k,)
        and centers.dtype.kind in "iu"
        and (centers[1:] > centers[:-1]).all()
        and 0 <= centers[0] <= centers[-1] < problem.n_candidates,
        f"The plan is not {problem.k} distinct candidates in ascending order.",
    )
    require(np.isin(problem.keep, centers).all(), "The plan leaves out a kept site.")
    opened = source.take(None, centers)
    if isinstance(opened, PointSource) and result.center_points is not None:
        require(
            np.shape(result.center_points) == opened.candidates.shape
            and abs(result.center_points - opened.candidates).max() == 0,
            "center_points are not the coordinates of the centres.",
        )
    return opened


def check_costs(problem: Problem, result: Result, opened: Source) -> None:
    labels, claimed = np.asarray(result.labels), np.asarray(result.distances)
    require(
        labels.shape == claimed.shape == (problem.n_clients,),
        f"The result needs a label and a distance for each of {problem.n_clients:,} clients.",
    )
    nearest, assigned = np.full(len(labels), np.inf), np.full(len(labels), np.nan)
    reaches = np.zeros(len(labels), bool)
    for rows, columns in plain_blocks(opened):
        block = plain_distances(opened, rows, columns)
        reaches[rows] |= (np.isfinite(block) & (block <= problem._reach_limit)).any(axis=1)
        block = under_rules(problem, block)
        nearest[rows] = np.minimum(nearest[rows], block.min(axis=1))
        slots = labels[rows] - columns.start
        here = np.flatnonzero((slots >= 0) & (slots < block.shape[1]))
        assigned[rows][here] = block[here, slots[here]]
    assigned = np.where(reaches, assigned, np.where(labels == -1, nearest, np.nan))
    noise = _distance_noise(opened)
    right = np.isclose(assigned, nearest, TOLERANCE, noise)
    right &= np.isclose(claimed, nearest, TOLERANCE, noise)
    costs = problem.weight_matrix.T @ (claimed if right.all() else nearest) ** problem.z
    check_group_costs(result, problem.group_names, costs)
    require(right.all(), f"Client {right.argmin()} is not listed with its nearest centre.")


def _distance_noise(source: Source) -> float:
    """On a sphere, rounding is relative to its radius rather than to the distance."""
    on_sphere = isinstance(source, PointSource) and source.metric in ("haversine", "cosine")
    return 1e-14 * source.longest if on_sphere else 0.0


def check_group_costs(result: Result, names: tuple[str, ...], costs: Floats) -> None:
    cost = float(costs.max())
    require(math.isfinite(cost), "The plan leaves a client with no centre in reach.")
    require(_agree(result.cost, cost), f"The plan costs {cost!r}, not {result.cost!r}.")
    require(
        result.group_costs.keys() == set(names)
        and _agree([result.group_costs[name] for name in names], costs),
        "The groups' costs are not those of the plan.",
    )
    require(
        _agree(result.group_costs.get(result.worst_group, np.nan), cost),
        f"{result.worst_group!r} is not the worst group.",
    )


def check_fields(certificate: Certificate, n_groups: int, people: Floats) -> None:
    multipliers, prices = np.asarray(certificate.group_multipliers), np.asarray(certificate.prices)
    require(
        multipliers.shape == (n_groups,)
        and (multipliers >= 0).all()
        and abs(multipliers.sum() - 1) <= TOLERANCE,
        f"The certificate needs {n_groups} group multipliers, 0 or more, that sum to 1.",
    )
    require(
        prices.shape == people.shape
        and np.isfinite(prices).all()
        and not prices[people == 0].any(),
        "The certificate needs a finite price per client, and 0 for a client with no weight.",
    )
    require(certificate.cutoff >= 0, "The certificate's cutoff must be 0 or more.")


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


def _cost_unit(problem: Problem) -> float:
    """A number of which every plan's cost is a whole multiple, or 0."""
    source = problem._source
    if isinstance(source, PointSource) or problem.z % 1:
        return 0.0
    blocks = (under_rules(problem, plain_distances(source, *at)) for at in plain_blocks(source))
    return problem._groups.unit * all((block == np.floor(block)).all() for block in blocks)
