"""Good plans without a bound: swap search on working sets that follow the plan."""

from collections.abc import Sequence

import numpy as np

from .._model.problem import Problem
from .._runtime.arrays import Floats, Ints
from .._runtime.threads import together
from .lists import TooManyPairs
from .nearby import nearby_candidates, pressure
from .record import Record
from .search import Chain, Ground
from .summary import every_client
from .workspace import SMALL, Workspace, expected_entries, lay_ground

_FIRST_SITES_PER_CENTER, _FIRST_EXTRA = 5, 600
_NEARBY_PER_CENTER, _NEARBY_EXTRA = 5, 100
_MOST_ROUNDS = 12
_SETTLED = 3e-3  # A round that gains less than this share of the cost is the last.
_KICK_SWEEPS = 60  # The work of the first kicks, in looks at every list.
_LEAST_SWEEP, _MOST_KICK_WORK = 2**13, 2**24
_FEW_CENTERS = 25  # With more, local optima differ little, and a few kicks gain less.
_LARGEST_POLISH = 8 * 2**20  # Entries.
HEAT = 0.02


def run_chains(
    record: Record,
    ground: Ground,
    starts: Sequence[Ints],
    work: float,
    heat: float,
    rng: np.random.Generator,
    multipliers: Floats | None = None,
) -> list[Chain]:
    """Search from each start at once, and offer the best outcome, even at the time limit."""

    def search(task: tuple[Ints, np.random.Generator]) -> Chain:
        chain = Chain(ground, *task, record.budget, multipliers)
        with record.budget.until_stopped():
            chain.improve(work, heat)
        return chain

    tasks = list(zip(starts, rng.spawn(len(starts)), strict=True))
    chains = sorted(together(search, tasks), key=lambda chain: chain.cost)
    with record.budget.overtime():
        record.offer(chains[0].best)
    record.budget.check()
    return chains


def search_locally(space: Workspace, *, thorough: bool) -> None:
    """Search a sample of the candidates; if `thorough`, go on with those near the centres."""
    record, problem = space.record, space.record.problem
    per_center = _FIRST_SITES_PER_CENTER + (_FIRST_EXTRA // problem.k if thorough else 5)
    columns, sweeps = space.first_columns(per_center), _KICK_SWEEPS if thorough else 0.0
    # What a summary leaves undone is better done on every client, where there is room for that.
    polished_later = space.clients.owners is not None and _polish_room(problem) >= _n_nearby(
        problem
    )
    for round_ in range(_MOST_ROUNDS):
        before, ground = record.cost, space.ground(columns)
        work = min(sweeps * (ground.lists.size + _LEAST_SWEEP), _MOST_KICK_WORK)
        work *= min(1, _FEW_CENTERS / problem.k)
        chains = run_chains(record, ground, [record.plan] * 2, work, HEAT, space.rng)
        if space.single_out(chains[0].best):
            continue
        gained = 1 - record.cost / before
        if thorough and not polished_later:
            settled = gained < _SETTLED and round_ > 0
        else:  # Only lists laid around a very poor plan call for another round.
            settled = gained < 1 - 0.5**problem.z
        if settled or record.cost == 0:
            return
        if len(ground.columns) < problem.n_candidates:
            most = min(space.widest, _n_nearby(problem))
            u = pressure(record, space.clients)
            columns = nearby_candidates(record, space.clients.rows, u, most)
        sweeps /= 2


def _n_nearby(problem: Problem) -> int:
    return _NEARBY_PER_CENTER * problem.k + _NEARBY_EXTRA


def _polish_room(problem: Problem) -> int:
    """How many candidates besides the plan's fit in lists for every client."""
    per_column = expected_entries(len(problem._groups.counted), 1, problem.k, 3)
    return int(_LARGEST_POLISH / per_column) - problem.k


def finish(space: Workspace, shortlist: Ints | None) -> None:
    """Polish on every client, then spend the other groups' slack on the overall mean."""
    record, problem, clients = space.record, space.record.problem, space.clients
    summarised, several = clients.owners is not None, len(problem.group_names) > 1
    room = _polish_room(problem)
    if not (summarised or several) or room < problem.k / 5:
        return
    if expected_entries(len(problem._groups.counted), problem.n_candidates, problem.k) <= SMALL:
        columns = np.arange(problem.n_candidates)
    else:
        parts = [] if shortlist is None else [shortlist[: 4 * problem.k]]
        for u in [pressure(record, clients), clients.weights.people][: 1 + several]:
            parts.append(nearby_candidates(record, clients.rows, u, min(room, _n_nearby(problem))))
        columns = np.concatenate(parts)
        columns = columns[~np.isin(columns, record.plan)][:room]
    try:
        ground = lay_ground(record, every_client(record) if summarised else clients, columns)
    except TooManyPairs:
        return
    chain = Chain(ground, record.plan, space.rng, record.budget)
    with record.budget.until_stopped():
        chain.polish()
        if several:
            chain.use_slack()
    with record.budget.overtime():
        record.offer(chain.best)
