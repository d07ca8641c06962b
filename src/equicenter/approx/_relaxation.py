"""The linear program behind both bicriteria routines: a fractional plan, and a certified bound.

A small program is solved exactly. Otherwise the engine's ascent gives both, with no variable
per pair; and where even one pass over all pairs is dear, it does so on nets of the input.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._distances import Tile
from .._engine.gains import make_certificate
from .._engine.highs import Program, solve_program
from .._engine.record import Record
from .._engine.scouting import scout
from .._engine.seeding import seeded
from .._runtime.arrays import Floats, Ints
from ._assumptions import rounding_of
from ._merging import for_search, merged, movement_of, typical_distance
from ._nets import Space

_GAP = 0.02
_MOST_PROGRAM_PAIRS = 4000
_LEAST_SHARE = 1e-3  # The ascent leaves traces on every candidate that it ever opened.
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
    record: Record, rng: np.random.Generator, most_pairs: int = MOST_EXACT_PAIRS
) -> Fractional:
    """Raises the record's bound. Its plan is left alone, unless the run is stopped."""
    problem, budget = record.problem, record.budget
    if not len(record.plan):
        record.offer(seeded(record, np.array(problem.keep, np.int64), rng))
    pairs = len(problem._groups.counted) * problem.n_candidates
    if pairs > most_pairs and record.cost > 0 and record.distances.coordinates() is not None:
        fractional = _relax_on_nets(record, rng)
    else:
        found = scout(problem, budget, rng, _GAP)
        record.certify(found.certificate)
        record.prove(found.lower_bound)
        fractional = _fractional_of(found)
    if budget.stopped and len(fractional.plan):
        with budget.overtime():
            record.offer(fractional.plan)
    budget.check()
    if pairs <= _MOST_PROGRAM_PAIRS and record.cost > 0:
        return _solve_exactly(record, fractional)
    return fractional


def _fractional_of(found: Record) -> Fractional:
    """The ascent's average made feasible, or the best plan where there was no ascent."""
    problem, plan = found.problem, found.plan
    room = problem.k - len(problem.keep)
    if found.fractional is not None and room:
        columns, shares = found.fractional
        free = (shares > _LEAST_SHARE) & ~np.isin(columns, problem.keep)
        if free.any():
            shares = np.minimum(shares[free] * (room / shares[free].sum()), 1)
            columns = np.concatenate([np.array(problem.keep, np.int64), columns[free]])
            return Fractional(columns, np.concatenate([np.ones(len(problem.keep)), shares]), plan)
    return Fractional(plan, np.ones(len(plan)), plan)


def _relax_on_nets(record: Record, rng: np.random.Generator) -> Fractional:
    """Moving clients and candidates changes the optimum's z-th root by at most their movements."""
    problem, budget, z = record.problem, record.budget, record.problem.z
    rows, every = problem._groups.counted, np.arange(problem.n_candidates)
    scale = record.cost
    while True:
        typical = typical_distance(problem, scale)
        clients = Space.of(problem).net(rows, _CLIENT_SPACING * typical, budget)
        sites = Space.of(problem, candidates=True).net(every, _CANDIDATE_SPACING * typical, budget)
        columns = np.union1d(sites.kept, record.plan)
        coarse = for_search(merged(problem, rows[clients.kept], clients.representatives))
        keep = tuple(columns.searchsorted(problem.keep).tolist())
        coarse = replace(coarse, _source=coarse._source.take(None, columns), keep=keep)
        found = scout(coarse, budget, rng, _GAP)
        loss = movement_of(problem, clients.distances)
        loss += sites.distances.max() / typical_distance(problem, 1.0)
        root = found.lower_bound ** (1 / z)
        record.prove(max(root * (1 - rounding_of(problem)) - loss, 0.0) ** z)
        if loss <= _MOST_NET_LOSS * root or not 0 < found.cost < scale / 2 or budget.stopped:
            rough = _fractional_of(found)
            return Fractional(columns[rough.columns], rough.shares, columns[rough.plan])
        scale = found.cost


def _solve_exactly(record: Record, fallback: Fractional) -> Fractional:
    """Variables: each pair's share, then each candidate's, then the worst group's cost."""
    problem, budget = record.problem, record.budget
    rows, m = problem._groups.counted, problem.n_candidates
    n, weights = len(rows), problem._groups.matrix[rows]
    scale = record.lower_bound or record.cost
    costs = record.distances.block(rows, budget=budget) ** problem.z
    by_client = sparse.kron(sparse.eye_array(n), np.ones((1, m)), "csr")
    group_rows = weights.T @ by_client @ sparse.diags_array(costs.ravel() / scale)
    group_rows.data = np.minimum(group_rows.data, 1e9)  # HiGHS refuses huge coefficients.
    n_groups, n_kept = weights.shape[1], len(problem.keep)
    matrix = sparse.block_array(
        [
            [by_client, None, None],
            [group_rows, None, sparse.csr_array(-np.ones((n_groups, 1)))],
            [sparse.eye_array(n * m), -sparse.kron(np.ones((n, 1)), sparse.eye_array(m)), None],
            [None, sparse.csr_array([np.ones(m), np.isin(np.arange(m), problem.keep)]), None],
        ]
    )
    program = Program(
        costs=np.append(np.zeros(n * m + m), 1.0),
        matrix=matrix,
        least=np.concatenate([np.ones(n), np.full(n_groups + n * m, -np.inf), [problem.k, n_kept]]),
        most=np.concatenate([np.ones(n), np.zeros(n_groups + n * m), [problem.k, n_kept]]),
        lower=np.zeros(n * m + m + 1),
        upper=np.append(np.ones(n * m + m), np.inf),
    )
    solution = solve_program(program, budget)
    if solution.x is None or solution.duals is None:
        return fallback
    multipliers, prices = (
        np.maximum(-solution.duals[n : n + n_groups], 0),
        np.zeros(problem.n_clients),
    )
    if multipliers.any():
        prices[rows] = np.maximum(solution.duals[:n], 0) * scale / multipliers.sum()
        multipliers /= multipliers.sum()
        record.certify(make_certificate(problem, record.distances, multipliers, prices)[0])
    shares = np.minimum(solution.x[n * m : -1], 1)
    columns = np.flatnonzero(shares > 1e-9)
    return Fractional(columns, shares[columns], fallback.plan)


def client_costs(record: Record, fractional: Fractional) -> Floats:
    """Each client takes its nearest shares until they add up to 1. Those with no weight pay 0."""
    problem, rows = record.problem, record.problem._groups.counted
    costs = np.zeros(problem.n_clients)

    def fill(tile: Tile) -> None:
        for at, block in tile.blocks:
            order = block.argsort(axis=1, kind="stable")
            filled = np.minimum(fractional.shares[order].cumsum(axis=1), 1)
            filled[filled > 1 - 1e-9] = 1
            filled[:, -1] = 1
            ranked = np.take_along_axis(block, order, axis=1) ** problem.z
            costs[rows[at]] = (np.diff(filled, axis=1, prepend=0) * ranked).sum(axis=1)

    for _ in record.distances.scan(fill, rows, fractional.columns, budget=record.budget):
        pass
    return costs
