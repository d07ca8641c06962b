"""The methods "epas", "closure" and "projection", with listed candidates.

Each turns what its search proved on the reduced problem into a bound on the whole one, through
the inequality behind its theorem. So a guarantee is checked on every run, and never assumed.
"""

import numpy as np

from .._runtime.arrays import Ints
from .._solver.driver import Request
from .._solver.heuristics.seeding import seeded
from .._solver.incumbent import Incumbent
from ._accuracy import as_accuracy, stretch
from ._assumptions import require_euclidean, require_metric
from ._bicriteria import by_filtering, by_sampling
from ._closure import CLOSURE_DETOUR, closure_of
from ._coreset import ring_coreset
from ._leaders import thinned_candidates
from ._merging import for_search
from ._relaxation import Fractional, relax
from ._restricted import Search, bound_from_root, claim_guarantee, is_proven

_GAMMA = 0.5
_LEAST_DRAWS_PER_CENTER = 2  # Fewer than k may meet the bound, and would leave no choice.
_STEP_SHARE = 1 / 5  # Of ε, for the coreset and again for the nets. The search gets the rest.
_COARSEST_CLOSURE = 0.17  # The accuracy up to which the factor is below 3^z (1 − 0.0006).


def solve(incumbent: Incumbent, request: Request, rng: np.random.Generator) -> None:
    model, method, budget = incumbent.model, request.method, incumbent.budget
    epsilon, who = as_accuracy(request.epsilon), f'The method "{request.method}"'
    if method == "closure":
        require_euclidean(model, who)
    start, factor, fractional = request.first_centers(model), None, None
    with budget.until_stopped():
        require_metric(model, who, budget, between=method == "epas")
        factor = _factor(method, epsilon, model.pair_cost.z)
    incumbent.offer(seeded(incumbent, start, rng))
    with budget.until_stopped():
        budget.check()
        if incumbent.cost > 0:
            fractional = relax(incumbent, rng)
            if method == "epas":
                _scheme(incumbent, fractional, epsilon, rng)
            else:
                _project(incumbent, fractional, method, epsilon, rng)
    if budget.stopped and fractional is not None:
        with budget.overtime():
            incumbent.offer(fractional.plan)
    if factor is None:
        incumbent.notes.append(
            "No guarantee: the run ended while checking that the table is a metric."
        )
    else:
        claim_guarantee(incumbent, factor)


def _detour_and_accuracy(method: str, epsilon: float, z: float) -> tuple[float, float]:
    """The factor is (detour + (1 + accuracy)^(1/z))^z, for sampling of that accuracy."""
    if method == "closure":
        return CLOSURE_DETOUR, min(epsilon, _COARSEST_CLOSURE)
    return 2.0, float(np.expm1(z * np.log1p(3 * stretch(epsilon * 3.0**-z, z))))


def _factor(method: str, epsilon: float, z: float) -> float:
    if method == "epas":
        return 1 + epsilon
    with np.errstate(over="ignore"):
        if method == "projection":
            return float(np.power(3.0, z) + epsilon)
        detour, accuracy = _detour_and_accuracy(method, epsilon, z)
        return float(np.power(detour + 1 + stretch(accuracy, z), z))


def _deliver(incumbent: Incumbent, plan: Ints, root_bound: float) -> None:
    with incumbent.budget.overtime():
        incumbent.offer(plan)
    incumbent.take_theorem(bound_from_root(incumbent, root_bound))


def _scheme(
    incumbent: Incumbent, fractional: Fractional, epsilon: float, rng: np.random.Generator
) -> None:
    """Theorem 1.2: filtering, the ring coreset, nets of the candidates, and search."""
    model, budget, step = incumbent.model, incumbent.budget, _STEP_SHARE * epsilon
    centers = by_filtering(incumbent, fractional, _GAMMA).centers
    nearest = incumbent.distances.nearest(np.arange(model.n_clients), centers)
    core = ring_coreset(model, nearest, incumbent.lower_bound, step, budget)
    share = stretch(step, model.pair_cost.z)
    columns = thinned_candidates(model, core.clients, share, budget)
    floor = bound_from_root(
        incumbent, model.pair_cost.distance_at(incumbent.lower_bound) - core.movement
    )
    search = Search(for_search(core.model), columns, fractional.plan, budget, floor)
    plan = search.run(1 - (1 + step) ** 2 / (1 - step) / (1 + epsilon), rng)
    share *= len(search.columns) < model.n_candidates
    _deliver(incumbent, plan, search.root_bound / (1 + share) - core.movement)
    incumbent.notes.append(
        f"Filtering opened {len(centers):,} centres. The coreset kept {len(core.clients):,} of "
        f"{model.n_clients:,} clients, and the nets {len(columns):,} of "
        f"{model.n_candidates:,} candidates."
    )


def _project(
    incumbent: Incumbent,
    fractional: Fractional,
    method: str,
    epsilon: float,
    rng: np.random.Generator,
) -> None:
    """Theorem 1.3, or Lemma 4.1 alone: sampling, the closure if asked for, and search."""
    model, budget = incumbent.model, incumbent.budget
    detour, accuracy = _detour_and_accuracy(method, epsilon, model.pair_cost.z)
    sample = by_sampling(incumbent, fractional, accuracy, rng, _LEAST_DRAWS_PER_CENTER * model.k)
    columns, note = sample.centers, f"Sampling opened {len(sample.centers):,}"
    if method == "closure":
        columns = closure_of(model, columns, budget)
        note += f", and their midpoint closure holds {len(columns):,},"
    incumbent.notes.append(f"{note} of {model.n_candidates:,} candidates.")
    search = Search(model, columns, fractional.plan, budget, incumbent.lower_bound)
    for gap in (incumbent.gap, 0.0):
        plan = search.run(gap, rng)
        _deliver(
            incumbent, plan, (search.root_bound - model.pair_cost.distance_at(sample.cost)) / detour
        )
        if budget.stopped or is_proven(incumbent, _factor(method, epsilon, model.pair_cost.z)):
            return
