"""Good plans without a bound: swap search on working sets that follow the plan."""

from collections.abc import Sequence

import numpy as np

from .._runtime.arrays import Ints
from .._runtime.threads import in_order, together
from .gains import candidate_gains
from .lists import TooManyPairs
from .record import Record
from .search import Chain, Ground
from .summary import every_client
from .workspace import Workspace, lay_ground

_FIRST_SITES_PER_CENTER = 12
_NEARBY_PER_CENTER = 16
_CLIENTS_PRICED_PER_CENTER = 256
_MOST_ROUNDS = 12
_SETTLED = 1e-3  # A round that gains less than this share of the cost is the last.
_KICK_SWEEPS = 30  # The work of the kicks, in looks at every list.
_MOST_KICK_WORK = 2**25
HEAT = 0.02


def run_chains(
    record: Record, ground: Ground, starts: Sequence[Ints], work: float, rng: np.random.Generator
) -> list[Chain]:
    """Search from each start at once, and offer the outcome, even at the time limit."""
    chains = [
        Chain(ground, start, stream, record.budget)
        for start, stream in zip(starts, rng.spawn(len(starts)), strict=True)
    ]

    def improve(chain: Chain) -> None:
        with record.budget.until_stopped():
            chain.improve(work, HEAT)

    together(improve, chains)
    chains.sort(key=lambda chain: chain.cost)
    with record.budget.overtime():
        record.offer(chains[0].best)
    record.budget.check()
    return chains


def search_locally(space: Workspace, *, thorough: bool) -> None:
    """Rounds of search, each with the candidates that suit the last round's clusters."""
    record = space.record
    columns = space.first_columns(_FIRST_SITES_PER_CENTER)
    for round_ in range(_MOST_ROUNDS):
        before, ground = record.cost, space.ground(columns)
        work = min(_KICK_SWEEPS * ground.lists.size + 2**16, _MOST_KICK_WORK) * (
            thorough and round_ < 2
        )
        chains = run_chains(record, ground, [record.plan] * 2, work, space.rng)
        if space.single_out(chains[0].best):
            continue
        settled = record.cost >= before * (1 - _SETTLED) and round_ > 0
        if record.cost == 0 or settled or (not thorough and record.cost > before / 2):
            break
        if len(ground.columns) < record.problem.n_candidates:
            columns = np.union1d(space.first_columns(4), nearby_candidates(space, ground))


def nearby_candidates(space: Workspace, ground: Ground) -> Ints:
    """For each centre, the candidates that would serve its clients best in its place."""
    record, rows, z = space.record, space.clients.rows, space.record.problem.z
    near = record.distances.nearest(rows, record.plan, 2, record.budget)
    u = _pressure(space)
    radii = np.minimum(near.second**z, ground.beyond)
    count = max(2, min(_NEARBY_PER_CENTER, space.widest // (2 * len(record.plan))))
    order = space.rng.permutation(len(rows))
    order = order[np.argsort(near.labels[order], kind="stable")]
    edges = near.labels[order].searchsorted(np.arange(len(record.plan) + 1))

    def best_for(slot: int) -> Ints:
        at = np.sort(order[edges[slot] : edges[slot + 1]][:_CLIENTS_PRICED_PER_CENTER])
        gains = candidate_gains(
            record.distances, rows[at], z, u[at], u[at] * radii[at], budget=record.budget
        )
        return np.argpartition(-gains, min(count, len(gains) - 1))[:count]

    return np.concatenate(list(in_order(best_for, range(len(record.plan)))))


def _pressure(space: Workspace) -> np.ndarray:
    """A weight per client that leans toward the groups that are worst off."""
    record, (starts, groups, weights) = space.record, space.clients.weights.by_client
    leaning = (record.group_costs / record.cost) ** 16
    return np.add.reduceat(weights * leaning[groups], starts[:-1])


def finish(space: Workspace, shortlist: Ints | None = None) -> None:
    """Polish on every client, then spend the other groups' slack on the overall mean."""
    record = space.record
    problem = record.problem
    summarised, several = space.clients.owners is not None, len(problem.group_names) > 1
    if record.cost == 0 or not (summarised or several):
        return
    try:
        if summarised:
            clients = every_client(record)
            room = int(LARGEST_POLISH / len(clients.rows) / 3 * problem.k) - problem.k
            if room < 1 or shortlist is None:
                return
            others = shortlist[~np.isin(shortlist, record.plan)]
            ground = lay_ground(record, clients, others[:room], depth=3)
        else:
            ground = space.ground(space.first_columns(4))
            if len(ground.columns) < problem.n_candidates:
                ground = space.ground(np.union1d(ground.columns, nearby_candidates(space, ground)))
    except TooManyPairs:
        return
    chain = Chain(ground, record.plan, space.rng, record.budget)
    with record.budget.until_stopped():
        chain.polish()
        if several:
            chain.use_slack()
    with record.budget.overtime():
        record.offer(chain.best)


LARGEST_POLISH = 12 * 2**20
