"""Good plans without a bound: swap search on working sets that follow the plan."""

from collections.abc import Sequence

import numpy as np

from .._runtime.arrays import Floats, Ints
from .._runtime.threads import in_order, together
from .gains import candidate_gains
from .lists import TooManyPairs
from .record import Record
from .search import Chain, Ground
from .summary import every_client
from .workspace import SMALL, Workspace, expected_entries, lay_ground

_FIRST_SITES_PER_CENTER = 12
_NEARBY_PER_CENTER = 16
_CLIENTS_PRICED_PER_CENTER = 256
_MOST_ROUNDS = 12
_SETTLED = 1e-3  # A round that gains less than this share of the cost is the last.
_KICK_SWEEPS = 30  # The work of the kicks, in looks at every list.
_MOST_KICK_WORK = 2**25
_HEAT = 0.02
_LARGEST_POLISH = 8 * 2**20  # Entries.


def run_chains(
    record: Record,
    ground: Ground,
    starts: Sequence[Ints],
    work: float,
    heat: float,
    rng: np.random.Generator,
) -> list[Chain]:
    """Search from each start at once, and offer the outcome, even at the time limit."""
    chains = [
        Chain(ground, start, stream, record.budget)
        for start, stream in zip(starts, rng.spawn(len(starts)), strict=True)
    ]

    def improve(chain: Chain) -> None:
        with record.budget.until_stopped():
            chain.improve(work, heat)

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
        chains = run_chains(record, ground, [record.plan] * 2, work, _HEAT, space.rng)
        if space.single_out(chains[0].best):
            continue
        settled = record.cost >= before * (1 - _SETTLED) and round_ > 0
        if record.cost == 0 or settled or (not thorough and record.cost > before / 2):
            break
        if len(ground.columns) < record.problem.n_candidates:
            columns = np.union1d(
                space.first_columns(4), _nearby(space, _pressure(space), space.widest // 2)
            )


def _pressure(space: Workspace) -> Floats:
    """A weight per client that leans toward the groups that are worst off."""
    record, (starts, groups, weights) = space.record, space.clients.weights.by_client
    leaning = (record.group_costs / record.cost) ** 16
    return np.add.reduceat(weights * leaning[groups], starts[:-1])


def _nearby(space: Workspace, u: Floats, most: int) -> Ints:
    """For each centre, the candidates that would serve its clients best in its place."""
    record, rows, k = space.record, space.clients.rows, space.record.problem.k
    near = record.distances.nearest(rows, record.plan, 2, record.budget)
    served = np.isfinite(near.first)
    farthest = 3 * near.first.max(where=served, initial=0)
    prices = u * np.minimum(near.second, farthest) ** record.problem.z
    count = max(2, min(_NEARBY_PER_CENTER, most // k))
    order = space.rng.permutation(len(rows))
    order = order[np.argsort(near.labels[order], kind="stable")]
    edges = near.labels[order].searchsorted(np.arange(k + 1))

    def best_for(slot: int) -> Ints:
        at = np.sort(order[edges[slot] : edges[slot + 1]][:_CLIENTS_PRICED_PER_CENTER])
        gains = candidate_gains(
            record.distances, rows[at], record.problem.z, u[at], prices[at], budget=record.budget
        )
        return np.argsort(-gains, kind="stable")[:count]

    return np.concatenate(list(in_order(best_for, range(k))))


def finish(space: Workspace, shortlist: Ints | None) -> None:
    """Polish on every client, then spend the other groups' slack on the overall mean."""
    record = space.record
    problem = record.problem
    summarised, several = space.clients.owners is not None, len(problem.group_names) > 1
    room = int(_LARGEST_POLISH / expected_entries(len(problem._groups.counted), 1, problem.k, 3))
    if not (summarised or several) or room <= 1.2 * problem.k:
        return
    spare = room - problem.k
    if problem.n_candidates <= min(
        room, SMALL / expected_entries(len(space.clients.rows), 1, problem.k)
    ):
        columns = np.arange(problem.n_candidates)
    else:
        favoured = np.empty(0, np.int64) if shortlist is None else shortlist[: 4 * problem.k]
        u = space.clients.weights.people if several and shortlist is not None else _pressure(space)
        columns = np.concatenate([favoured, _nearby(space, u, spare)])
        columns = columns[~np.isin(columns, record.plan)][:spare]
    try:
        ground = lay_ground(record, every_client(record) if summarised else space.clients, columns)
    except TooManyPairs:
        return
    chain = Chain(ground, record.plan, space.rng, record.budget)
    with record.budget.until_stopped():
        chain.polish()
        if several:
            chain.use_slack()
    with record.budget.overtime():
        record.offer(chain.best)
