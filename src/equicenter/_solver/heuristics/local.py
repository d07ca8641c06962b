"""Good plans without a bound: iterated local search on core problems that follow the plan."""

from collections.abc import Sequence

import numpy as np

from ..._model.model import Model
from ..._runtime.arrays import Floats, Ints
from ..._runtime.threads import together
from ..incumbent import Incumbent
from ..parameters import LISTS, SEARCHING
from ..reduction.core import Core, CoreClients, build_core, expected_entries
from ..reduction.neighbor_lists import TooManyPairs
from ..reduction.working_set import WorkingSet
from .iterated_search import IteratedLocalSearch
from .relocation import nearby_candidates, worst_group_weights

_FIRST_EXTRA = 600  # Candidates in a thorough search's first sample, besides those per centre.
_NEARBY_PER_CENTER, _NEARBY_EXTRA = 5, 100
_MOST_ROUNDS = 12
_SETTLED = 3e-3  # A round that gains less than this share of the cost is the last.
_LEAST_SWEEP, _MOST_WORK = 2**13, 2**24
_FEW_CENTERS = 25  # With more, local optima differ little, and a few perturbations gain less.
_LARGEST_POLISH = 8 * 2**20  # Entries.


def run_searches(
    incumbent: Incumbent,
    core: Core,
    starts: Sequence[Ints],
    work: float,
    temperature: float,
    rng: np.random.Generator,
    multipliers: Floats | None = None,
) -> list[IteratedLocalSearch]:
    """Search from each start at once, and offer the best outcome, even at the time limit."""

    def search_from(task: tuple[Ints, np.random.Generator]) -> IteratedLocalSearch:
        search = IteratedLocalSearch(core, *task, incumbent.budget, multipliers)
        with incumbent.budget.until_stopped():
            search.improve(work, temperature)
        return search

    tasks = list(zip(starts, rng.spawn(len(starts)), strict=True))
    searches = sorted(together(search_from, tasks), key=lambda search: search.cost)
    with incumbent.budget.overtime():
        incumbent.offer(searches[0].best)
    incumbent.budget.check()
    return searches


def search_locally(working_set: WorkingSet, *, thorough: bool) -> None:
    """Search a sample of the candidates; if `thorough`, go on with those near the centres."""
    incumbent, model = working_set.incumbent, working_set.model
    per_center = SEARCHING.sites_per_center + (_FIRST_EXTRA // model.k if thorough else 5)
    columns, sweeps = working_set.first_columns(per_center), SEARCHING.sweeps if thorough else 0.0
    # What an aggregation leaves undone is better done on every client, if there is room.
    polished_later = working_set.is_aggregated and _polish_room(model) >= _n_nearby(model)
    for round_ in range(_MOST_ROUNDS):
        before, core = incumbent.cost, working_set.core(columns)
        work = min(sweeps * (core.lists.size + _LEAST_SWEEP), _MOST_WORK)
        work *= min(1, _FEW_CENTERS / model.k)
        searches = run_searches(
            incumbent, core, [incumbent.plan] * 2, work, SEARCHING.temperature, working_set.rng
        )
        if working_set.single_out(searches[0].best):
            continue
        gained = 1 - incumbent.cost / before
        if thorough and not polished_later:
            settled = gained < _SETTLED and round_ > 0
        else:  # Only lists built around a very poor plan call for another round.
            settled = gained < 1 - model.pair_cost.factor(0.5)
        if settled or incumbent.cost == 0:
            return
        if len(core.columns) < model.n_candidates:
            most = min(working_set.widest, _n_nearby(model))
            u = worst_group_weights(incumbent, working_set.clients)
            columns = nearby_candidates(incumbent, working_set.clients.rows, u, most)
        sweeps /= 2


def _n_nearby(model: Model) -> int:
    return _NEARBY_PER_CENTER * model.k + _NEARBY_EXTRA


def _polish_room(model: Model) -> int:
    """How many candidates besides the plan's fit in lists for every client."""
    per_column = expected_entries(len(model.groups.counted), 1, model.k, 3)
    return int(_LARGEST_POLISH / per_column) - model.k


def finish(working_set: WorkingSet, shortlist: Ints | None) -> None:
    """Polish on every client, then spend the other groups' slack on the overall mean."""
    incumbent, model, clients = working_set.incumbent, working_set.model, working_set.clients
    aggregated, several = clients.owners is not None, model.n_groups > 1
    room = _polish_room(model)
    if not (aggregated or several) or room < model.k / 5:
        return
    if expected_entries(len(model.groups.counted), model.n_candidates, model.k) <= LISTS.small:
        columns = np.arange(model.n_candidates)
    else:
        parts = [] if shortlist is None else [shortlist[: 4 * model.k]]
        for u in [worst_group_weights(incumbent, clients), clients.weights.people][: 1 + several]:
            parts.append(nearby_candidates(incumbent, clients.rows, u, min(room, _n_nearby(model))))
        columns = np.concatenate(parts)
        columns = columns[~np.isin(columns, incumbent.plan)][:room]
    try:
        core = build_core(incumbent, CoreClients.of(model) if aggregated else clients, columns)
    except TooManyPairs:
        return
    search = IteratedLocalSearch(core, incumbent.plan, working_set.rng, incumbent.budget)
    with incumbent.budget.until_stopped():
        search.polish()
        if several:
            search.use_slack()
    with incumbent.budget.overtime():
        incumbent.offer(search.best)
