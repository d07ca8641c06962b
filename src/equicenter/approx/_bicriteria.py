"""Sets of more than k centres, at a cost within a factor of the best k."""

import math
from dataclasses import dataclass

import numpy as np

from .._model.errors import InputError
from .._model.inputs import as_count, as_real
from .._model.model import Model
from .._model.problem import Problem, model_of
from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from .._solver.incumbent import Incumbent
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
    model = model_of(problem)
    if not isinstance(method, str) or method not in ("filtering", "sampling"):
        raise InputError(f"method is {method!r}. Choose filtering or sampling.")
    if not 0 < as_real(gamma, "gamma") < 1:
        raise InputError(f"gamma is {gamma!r}. Choose it above 0 and below 1.")
    epsilon, budget = as_accuracy(epsilon), Budget()
    rng = np.random.default_rng(as_count(seed, "seed", 0))
    require_listed(model, "Bicriteria rounding")
    if method == "filtering" or not model.always_reachable:
        require_metric(model, method.capitalize(), budget, between=method == "filtering")
    incumbent = Incumbent(model, budget)
    with budget.until_stopped():
        fractional = relax(incumbent, rng)
        if method == "filtering":
            return by_filtering(incumbent, fractional, float(gamma))
        return by_sampling(incumbent, fractional, epsilon, rng)
    raise KeyboardInterrupt  # With no time limit, nothing else stops it.


def _lengths_to(incumbent: Incumbent, centers: Ints) -> Floats:
    everyone = np.arange(incumbent.model.n_clients)
    return incumbent.distances.nearest(everyone, centers).first


def _worst(model: Model, lengths: Floats) -> float:
    return float(model.group_costs(lengths).max())


def by_filtering(incumbent: Incumbent, fractional: Fractional, gamma: float) -> Bicriteria:
    """The consolidation of Makarychev and Vakilian."""
    model, budget, rows = incumbent.model, incumbent.budget, incumbent.model.groups.counted
    costs = client_costs(incumbent, fractional)
    rows = rows[np.argsort(costs[rows], kind="stable")]
    radii = model.pair_cost.distance_at(costs[rows] / gamma)
    leaders = Space.of(model).net(rows, 2 * radii, budget).kept
    kept = model.opening.kept
    if len(kept):  # A kept site in a leader's ball is the one centre that the ball pays for.
        lengths = incumbent.distances.nearest(rows[leaders], kept).first
        leaders = leaders[lengths > radii[leaders]]
    centers = np.union1d(kept, incumbent.distances.nearest(rows[leaders], None).labels)
    value = float((model.groups.matrix.T @ costs).max())
    cost = _worst(model, _lengths_to(incumbent, centers))
    # If so, the fractional plan was far from optimal.
    if cost > model.pair_cost(3) / gamma * incumbent.lower_bound:
        whole = _worst(model, _lengths_to(incumbent, fractional.plan))
        if whole < cost:
            return Bicriteria(fractional.plan, whole, incumbent.lower_bound, whole)
    return Bicriteria(centers, cost, incumbent.lower_bound, value)


def by_sampling(
    incumbent: Incumbent,
    fractional: Fractional,
    epsilon: float,
    rng: np.random.Generator,
    least: int = 1,
) -> Bicriteria:
    """Independent draws by share, after Goyal and Jaiswal, until the cost meets the bound.

    They go on until `least` centres are open, if the fractional plan has that many.
    """
    model, groups = incumbent.model, incumbent.model.groups
    value = float((groups.matrix.T @ client_costs(incumbent, fractional)).max())
    goal = (1 + epsilon + _ROUNDING) * min(value, incumbent.lower_bound)
    odds = 2 * (1 + epsilon) / epsilon
    per_round = math.ceil(model.k * math.log(odds * len(groups.counted)))
    most = per_round * math.ceil(odds * math.log(2 * len(groups.names)))
    kept = model.opening.kept
    early = max(least - len(kept), 0)
    free = ~np.isin(fractional.columns, kept)
    for attempt in range(1, _ATTEMPTS + 1):
        # Repeats change nothing, and this race gives the order in which new draws come up.
        arrivals = rng.standard_exponential(free.sum()) / fractional.shares[free]
        order = fractional.columns[free][arrivals.argsort()]
        order = order if attempt == _ATTEMPTS else order[:most]
        centers, lengths = _opened_until(
            incumbent, np.append(kept, order[:early]), order[early:], goal
        )
        if _worst(model, lengths) <= goal or len(order) == free.sum():
            break
    centers, lengths = _topped_up(incumbent, centers, lengths, epsilon)
    return Bicriteria(np.sort(centers), _worst(model, lengths), incumbent.lower_bound, value)


def _opened_until(
    incumbent: Incumbent, centers: Ints, order: Ints, goal: float
) -> tuple[Ints, Floats]:
    model, lengths = incumbent.model, _lengths_to(incumbent, centers)
    for center in order[:, None]:
        if _worst(model, lengths) <= goal:
            break
        centers = np.append(centers, center)
        lengths = np.minimum(lengths, _lengths_to(incumbent, center))
    return centers, lengths


def _topped_up(
    incumbent: Incumbent, centers: Ints, lengths: Floats, epsilon: float
) -> tuple[Ints, Floats]:
    """Where the fractional plan is too far from the bound, open what the worst group lacks most."""
    model, factor = incumbent.model, 1 + epsilon + _ROUNDING
    if _worst(model, lengths) <= factor * incumbent.lower_bound:
        return centers, lengths
    best = incumbent.distances.nearest(np.arange(model.n_clients), None)
    incumbent.take_theorem(
        _worst(model, best.first) * (1 - 1e-11)
    )  # Even with every candidate open.
    by_group = model.groups.matrix.tocsc()
    while (costs := model.group_costs(lengths)).max() > factor * incumbent.lower_bound:
        worst = slice(*by_group.indptr[costs.argmax() :][:2])
        rows = by_group.indices[worst]
        excess = by_group.data[worst] * (
            model.pair_cost(lengths[rows]) - model.pair_cost(best.first[rows])
        )
        center = best.labels[rows[[excess.argmax()]]]
        if center[0] in centers:  # Only rounding is left.
            break
        centers = np.append(centers, center)
        lengths = np.minimum(lengths, _lengths_to(incumbent, center))
    return centers, lengths
