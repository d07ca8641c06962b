"""The methods "epas", "closure" and "projection", with listed candidates.

Each turns what its search proved on the reduced problem into a bound on the whole one, through
the inequality behind its theorem. So a guarantee is checked on every run, and never assumed.
"""

import numpy as np

from .._engine.record import Record
from .._engine.run import Run
from .._engine.seeding import seeded
from .._model.result import Result
from .._runtime.arrays import Ints
from ._accuracy import as_accuracy, stretch
from ._assumptions import require_euclidean, require_metric
from ._bicriteria import by_filtering, by_sampling
from ._closure import CLOSURE_DETOUR, closure_of
from ._coreset import ring_coreset
from ._leaders import thinned_candidates
from ._merging import for_search
from ._relaxation import Fractional, relax
from ._search import Search, bound_from_root, earned, is_proven

_GAMMA = 0.5
_LEAST_DRAWS_PER_CENTER = 2  # Fewer than k may meet the bound, and would leave no choice.
_STEP_SHARE = 1 / 5  # Of ε, for the coreset and again for the nets. The search gets the rest.
_COARSEST_CLOSURE = 0.17  # The accuracy up to which the factor is below 3^z (1 − 0.0006).


def run(request: Run) -> Result:
    problem, method, budget = request.problem, request.method, request.budget
    epsilon, who = as_accuracy(request.epsilon), f'The method "{request.method}"'
    if method == "closure":
        require_euclidean(problem, who)
    record, rng = request.new_record(), np.random.default_rng(request.seed)
    start, factor, fractional = request.first_centers(), None, None
    with budget.until_stopped():
        require_metric(problem, who, budget, between=method == "epas")
        factor = _factor(method, epsilon, problem.z)
    record.offer(seeded(record, start, rng))
    with budget.until_stopped():
        budget.check()
        if record.cost > 0:
            fractional = relax(record, rng)
            if method == "epas":
                _scheme(record, fractional, epsilon, rng)
            else:
                _project(record, fractional, method, epsilon, rng)
    if budget.stopped and fractional is not None:
        with budget.overtime():
            record.offer(fractional.plan)
    if factor is None:
        record.notes.append(
            "No guarantee: the run ended while checking that the table is a metric."
        )
    return request.result_from(record, factor and earned(record, factor))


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


def _deliver(record: Record, plan: Ints, root_bound: float) -> None:
    with record.budget.overtime():
        record.offer(plan)
    record.prove(bound_from_root(record, root_bound))


def _scheme(
    record: Record, fractional: Fractional, epsilon: float, rng: np.random.Generator
) -> None:
    """Theorem 1.2: filtering, the ring coreset, nets of the candidates, and search."""
    problem, budget, step = record.problem, record.budget, _STEP_SHARE * epsilon
    centers = by_filtering(record, fractional, _GAMMA).centers
    nearest = record.distances.nearest(np.arange(problem.n_clients), centers, budget=budget)
    core = ring_coreset(problem, nearest, record.lower_bound, step, budget)
    share = stretch(step, problem.z)
    columns = thinned_candidates(problem, core.clients, share, budget)
    floor = bound_from_root(record, record.lower_bound ** (1 / problem.z) - core.movement)
    search = Search(for_search(core.problem), columns, fractional.plan, budget, floor)
    plan = search.run(1 - (1 + step) ** 2 / (1 - step) / (1 + epsilon), rng)
    share *= len(search.columns) < problem.n_candidates
    _deliver(record, plan, search.root_bound / (1 + share) - core.movement)
    record.notes.append(
        f"Filtering opened {len(centers):,} centres. The coreset kept {len(core.clients):,} of "
        f"{problem.n_clients:,} clients, and the nets {len(columns):,} of "
        f"{problem.n_candidates:,} candidates."
    )


def _project(
    record: Record, fractional: Fractional, method: str, epsilon: float, rng: np.random.Generator
) -> None:
    """Theorem 1.3, or Lemma 4.1 alone: sampling, the closure if asked for, and search."""
    problem, budget = record.problem, record.budget
    detour, accuracy = _detour_and_accuracy(method, epsilon, problem.z)
    sample = by_sampling(record, fractional, accuracy, rng, _LEAST_DRAWS_PER_CENTER * problem.k)
    columns, note = sample.centers, f"Sampling opened {len(sample.centers):,}"
    if method == "closure":
        columns = closure_of(problem, columns, budget)
        note += f", and their midpoint closure holds {len(columns):,},"
    record.notes.append(f"{note} of {problem.n_candidates:,} candidates.")
    search = Search(problem, columns, fractional.plan, budget, record.lower_bound)
    for gap in (record.gap, 0.0):
        plan = search.run(gap, rng)
        _deliver(record, plan, (search.root_bound - sample.cost ** (1 / problem.z)) / detour)
        if budget.stopped or is_proven(record, _factor(method, epsilon, problem.z)):
            return
