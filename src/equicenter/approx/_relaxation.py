"""The linear program behind both bicriteria routines: a fractional plan, and a certified bound.

A small program is solved exactly. Otherwise the Lagrangian dual gives both, with no variable
per pair; and where even one pass over all pairs is dear, it does so on nets of the input.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._distances import Tile
from .._model.sources import PointSource
from .._runtime.arrays import Floats, Ints
from .._solver.discrete import solve_root
from .._solver.heuristics.seeding import seeded
from .._solver.highs import LinearProgram
from .._solver.incumbent import Incumbent
from .._solver.lagrangian.pricing import certify
from ._assumptions import rounding_of
from ._merging import for_search, merged, movement_of, typical_distance
from ._nets import Space

_GAP = 0.02
_MOST_PROGRAM_PAIRS = 4000
_LEAST_SHARE = 1e-3  # The volume algorithm leaves traces on every candidate that it ever opened.
_CLIENT_SPACING, _CANDIDATE_SPACING = 0.06, 0.03  # Of the typical distance.
_MOST_NET_LOSS = 0.15  # Of the bound's z-th root, before finer nets are tried.
MOST_EXACT_PAIRS = 2**31


@dataclass(frozen=True, eq=False)
class Fractional:
    """`columns` are open by their `shares`: each at most 1, the kept sites 1, in all at most k."""

    columns: Ints
    shares: Floats
    plan: Ints  # The best whole plan met on the way.


def relax(
    incumbent: Incumbent, rng: np.random.Generator, most_pairs: int = MOST_EXACT_PAIRS
) -> Fractional:
    """Raises the incumbent's bound. Its plan is left alone, unless the run is stopped."""
    model, budget = incumbent.model, incumbent.budget
    if not len(incumbent.plan):
        incumbent.offer(seeded(incumbent, model.opening.kept, rng))
    pairs = len(model.groups.counted) * model.n_candidates
    few_axes = (
        isinstance(model.source, PointSource) and incumbent.distances.coordinates() is not None
    )
    if pairs > most_pairs and incumbent.cost > 0 and few_axes:
        fractional = _relax_on_nets(incumbent, rng)
    else:
        found = solve_root(model, budget, rng, _GAP)
        incumbent.take_certificate(found.certificate)
        fractional = _fractional_of(found)
    if budget.stopped and len(fractional.plan):
        with budget.overtime():
            incumbent.offer(fractional.plan)
    budget.check()
    if pairs <= _MOST_PROGRAM_PAIRS and incumbent.cost > 0:
        return _solve_exactly(incumbent, fractional)
    return fractional


def _fractional_of(found: Incumbent) -> Fractional:
    """The volume algorithm's average made feasible, or the best plan where it did not run."""
    model, plan = found.model, found.plan
    room = model.opening.n_free
    if found.fractional is not None and room:
        columns, shares = found.fractional
        free = (shares > _LEAST_SHARE) & ~np.isin(columns, model.opening.keep)
        if free.any():
            shares = np.minimum(shares[free] * (room / shares[free].sum()), 1)
            columns = np.concatenate([model.opening.kept, columns[free]])
            return Fractional(
                columns, np.concatenate([np.ones(len(model.opening.keep)), shares]), plan
            )
    return Fractional(plan, np.ones(len(plan)), plan)


def _relax_on_nets(incumbent: Incumbent, rng: np.random.Generator) -> Fractional:
    """Moving clients and candidates changes the optimum's z-th root by at most their movements."""
    model, budget = incumbent.model, incumbent.budget
    rows, every = model.groups.counted, np.arange(model.n_candidates)
    scale = incumbent.cost
    while True:
        typical = typical_distance(model, scale)
        clients = Space.of(model).net(rows, _CLIENT_SPACING * typical, budget)
        sites = Space.of(model, candidates=True).net(every, _CANDIDATE_SPACING * typical, budget)
        columns = np.union1d(sites.kept, incumbent.plan)
        coarse = for_search(merged(model, rows[clients.kept], clients.representatives))
        found = solve_root(coarse.among(columns), budget, rng, _GAP)
        loss = movement_of(model, clients.distances)
        loss += sites.distances.max() / typical_distance(model, 1.0)
        root = model.pair_cost.distance_at(found.lower_bound)
        incumbent.take_theorem(model.pair_cost(max(root * (1 - rounding_of(model)) - loss, 0.0)))
        if loss <= _MOST_NET_LOSS * root or not 0 < found.cost < scale / 2 or budget.stopped:
            rough = _fractional_of(found)
            return Fractional(columns[rough.columns], rough.shares, columns[rough.plan])
        scale = found.cost


def _solve_exactly(incumbent: Incumbent, fallback: Fractional) -> Fractional:
    """Variables: each pair's share, then each candidate's, then the worst group's cost."""
    model, budget = incumbent.model, incumbent.budget
    rows, m = model.groups.counted, model.n_candidates
    n, weights = len(rows), model.groups.matrix[rows]
    scale = incumbent.lower_bound or incumbent.cost
    costs = model.pair_cost(incumbent.distances.block(rows))
    by_client = sparse.kron(sparse.eye_array(n), np.ones((1, m)), "csr")
    group_rows = weights.T @ by_client @ sparse.diags_array(costs.ravel() / scale)
    group_rows.data = np.minimum(group_rows.data, 1e9)  # HiGHS refuses huge coefficients.
    n_groups, n_kept = weights.shape[1], len(model.opening.keep)
    matrix = sparse.block_array(
        [
            [by_client, None, None],
            [group_rows, None, sparse.csr_array(-np.ones((n_groups, 1)))],
            [sparse.eye_array(n * m), -sparse.kron(np.ones((n, 1)), sparse.eye_array(m)), None],
            [None, sparse.csr_array([np.ones(m), np.isin(np.arange(m), model.opening.keep)]), None],
        ]
    )
    program = LinearProgram(
        costs=np.append(np.zeros(n * m + m), 1.0),
        matrix=matrix,
        least=np.concatenate([np.ones(n), np.full(n_groups + n * m, -np.inf), [model.k, n_kept]]),
        most=np.concatenate([np.ones(n), np.zeros(n_groups + n * m), [model.k, n_kept]]),
        upper=np.append(np.ones(n * m + m), np.inf),
    )
    solution = program.solve(budget)
    if solution is None:
        return fallback
    multipliers = np.maximum(-solution.duals[n : n + n_groups], 0)
    prices = np.zeros(model.n_clients)
    if multipliers.any():
        prices[rows] = np.maximum(solution.duals[:n], 0) * scale / multipliers.sum()
        multipliers /= multipliers.sum()
        certify(incumbent, multipliers, prices)
    shares = np.minimum(solution.x[n * m : -1], 1)
    columns = np.flatnonzero(shares > 1e-9)
    return Fractional(columns, shares[columns], fallback.plan)


def client_costs(incumbent: Incumbent, fractional: Fractional) -> Floats:
    """Each client takes its nearest shares until they add up to 1. Those with no weight pay 0."""
    model, rows = incumbent.model, incumbent.model.groups.counted
    costs = np.zeros(model.n_clients)

    def fill(tile: Tile) -> None:
        for at, block in tile.blocks:
            order = block.argsort(axis=1, kind="stable")
            filled = np.minimum(fractional.shares[order].cumsum(axis=1), 1)
            filled[filled > 1 - 1e-9] = 1
            filled[:, -1] = 1
            ranked = model.pair_cost(np.take_along_axis(block, order, axis=1))
            costs[rows[at]] = (np.diff(filled, axis=1, prepend=0) * ranked).sum(axis=1)

    for _ in incumbent.distances.scan(fill, rows, fractional.columns):
        pass
    return costs
