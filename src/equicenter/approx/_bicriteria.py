"""Sets of more than k centres, at a cost within a factor of the best k."""

import math
from dataclasses import dataclass

import numpy as np

from .._engine.record import Record
from .._evaluate import group_costs
from .._model.errors import InputError
from .._model.inputs import as_count, as_real
from .._model.problem import Problem, require_problem
from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from ._accuracy import as_accuracy
from ._assumptions import require_listed, require_metric
from ._nets import Space
from ._relaxation import Fractional, client_costs, relax

_ATTEMPTS = 8
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Bicriteria:
    """Ascending candidate indices, which may be more or fewer than k, and their cost.

    `lower_bound` is proven for plans of k centres. `fractional_cost` is that of the
    fractional plan that was rounded.
    """

    centers: Ints
    cost: float
    lower_bound: float
    fractional_cost: float


def bicriteria(
    problem: Problem,
    method: str = "filtering",
    *,
    gamma: float = 0.5,
    epsilon: float = 0.1,
    seed: int = 0,
) -> Bicriteria:
    """Round the linear program, opening more than k centres where that helps.

    ``"filtering"`` opens at most k / (1 − `gamma`), for at most 3^z / `gamma` times the optimum.
    It needs a metric. ``"sampling"`` opens as many as it takes to come within 1 + `epsilon` of
    the optimum, and also takes cosine and any complete table. Both open the kept sites.
    """
    require_problem(problem)
    if not isinstance(method, str) or method not in ("filtering", "sampling"):
        raise InputError(f"method is {method!r}. Choose filtering or sampling.")
    if not 0 < as_real(gamma, "gamma") < 1:
        raise InputError(f"gamma is {gamma!r}. Choose it above 0 and below 1.")
    epsilon, budget = as_accuracy(epsilon), Budget()
    rng = np.random.default_rng(as_count(seed, "seed", 0))
    require_listed(problem, "Bicriteria rounding")
    if method == "filtering" or not problem._always_reachable:
        require_metric(problem, method.capitalize(), budget, between=method == "filtering")
    record = Record(problem, budget)
    with budget.until_stopped():
        fractional = relax(record, rng)
        if method == "filtering":
            return by_filtering(record, fractional, float(gamma))
        return by_sampling(record, fractional, epsilon, rng)
    raise KeyboardInterrupt  # With no time limit, nothing else stops it.


def _lengths_to(record: Record, centers: Ints) -> Floats:
    everyone = np.arange(record.problem.n_clients)
    return record.distances.nearest(everyone, centers, budget=record.budget).first


def _worst(problem: Problem, lengths: Floats) -> float:
    return float(group_costs(problem, lengths).max())


def by_filtering(record: Record, fractional: Fractional, gamma: float) -> Bicriteria:
    """The consolidation of Makarychev and Vakilian."""
    problem, budget, rows = record.problem, record.budget, record.problem._groups.counted
    costs = client_costs(record, fractional)
    rows = rows[np.argsort(costs[rows], kind="stable")]
    radii = (costs[rows] / gamma) ** (1 / problem.z)
    leaders = Space.of(problem).net(rows, 2 * radii, budget).kept
    kept = np.array(problem.keep, np.int64)
    if len(kept):  # A kept site in a leader's ball is the one centre that the ball pays for.
        lengths = record.distances.nearest(rows[leaders], kept, budget=budget).first
        leaders = leaders[lengths > radii[leaders]]
    centers = np.union1d(kept, record.distances.nearest(rows[leaders], None, budget=budget).labels)
    value = float((problem._groups.matrix.T @ costs).max())
    cost = _worst(problem, _lengths_to(record, centers))
    # If so, the fractional plan was far from optimal.
    if cost > 3**problem.z / gamma * record.lower_bound:
        whole = _worst(problem, _lengths_to(record, fractional.plan))
        if whole < cost:
            return Bicriteria(fractional.plan, whole, record.lower_bound, whole)
    return Bicriteria(centers, cost, record.lower_bound, value)


def by_sampling(
    record: Record, fractional: Fractional, epsilon: float, rng: np.random.Generator, least: int = 1
) -> Bicriteria:
    """Independent draws by share, after Goyal and Jaiswal, until the cost meets the bound.

    They go on until `least` centres are open, if the fractional plan has that many.
    """
    problem, groups = record.problem, record.problem._groups
    value = float((groups.matrix.T @ client_costs(record, fractional)).max())
    goal = (1 + epsilon + _ROUNDING) * min(value, record.lower_bound)
    odds = 2 * (1 + epsilon) / epsilon
    per_round = math.ceil(problem.k * math.log(odds * len(groups.counted)))
    most = per_round * math.ceil(odds * math.log(2 * len(groups.names)))
    kept = np.array(problem.keep, np.int64)
    early = max(least - len(kept), 0)
    free = ~np.isin(fractional.columns, kept)
    for attempt in range(1, _ATTEMPTS + 1):
        # Repeats change nothing, and this race gives the order in which new draws come up.
        arrivals = rng.standard_exponential(free.sum()) / fractional.shares[free]
        order = fractional.columns[free][arrivals.argsort()]
        order = order if attempt == _ATTEMPTS else order[:most]
        centers, lengths = _opened_until(
            record, np.append(kept, order[:early]), order[early:], goal
        )
        if _worst(problem, lengths) <= goal or len(order) == free.sum():
            break
    centers, lengths = _topped_up(record, centers, lengths, epsilon)
    return Bicriteria(np.sort(centers), _worst(problem, lengths), record.lower_bound, value)


def _opened_until(record: Record, centers: Ints, order: Ints, goal: float) -> tuple[Ints, Floats]:
    problem, lengths = record.problem, _lengths_to(record, centers)
    for center in order[:, None]:
        if _worst(problem, lengths) <= goal:
            break
        centers = np.append(centers, center)
        lengths = np.minimum(lengths, _lengths_to(record, center))
    return centers, lengths


def _topped_up(
    record: Record, centers: Ints, lengths: Floats, epsilon: float
) -> tuple[Ints, Floats]:
    """Where the fractional plan is too far from the bound, open what the worst group lacks most."""
    problem, factor = record.problem, 1 + epsilon + _ROUNDING
    if _worst(problem, lengths) <= factor * record.lower_bound:
        return centers, lengths
    best = record.distances.nearest(np.arange(problem.n_clients), None, budget=record.budget)
    record.prove(_worst(problem, best.first) * (1 - 1e-11))  # Even with every candidate open.
    by_group = problem._groups.matrix.tocsc()
    while (costs := group_costs(problem, lengths)).max() > factor * record.lower_bound:
        worst = slice(*by_group.indptr[costs.argmax() :][:2])
        rows = by_group.indices[worst]
        excess = by_group.data[worst] * (lengths[rows] ** problem.z - best.first[rows] ** problem.z)
        center = best.labels[rows[[excess.argmax()]]]
        if center[0] in centers:  # Only rounding is left.
            break
        centers = np.append(centers, center)
        lengths = np.minimum(lengths, _lengths_to(record, center))
    return centers, lengths
