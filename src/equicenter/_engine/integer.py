"""The reduced problem as an integer program, in the formulation of Elloumi (2010).

A client climbs a ladder of its distinct costs. Variable z says that it is still unserved after
a rung, and pays the step to the next. Ladders are cut short, which can only lower the optimum,
and are lengthened where a solution climbs off the top.
"""

import math

import numpy as np
from scipy import sparse

from .._runtime.arrays import Floats, Ints
from .highs import Program, solve_program
from .record import Record
from .search import Ground

_MOST_ENTRIES = 400_000
_SCALED_COST = 1e5  # HiGHS's tolerances are absolute; at this scale they are below 1e-11.
_TOLERANCE = 1e-4  # What those tolerances could add to a scaled bound.


def _served_at(ground: Ground, plan: Ints) -> Floats:
    """Each client's cost under a plan of positions; its cap if none of them is listed."""
    site, paid = ground.served(plan)
    return np.where(site < 0, ground.lists.cap, paid)


class Ladders:
    """Proves a bound for all plans on the ground. `floor` must hold for every other plan."""

    def __init__(self, record: Record, ground: Ground, floor: float, radii: Floats) -> None:
        self._record, self._ground, self._floor = record, ground, floor
        starts, _, self._costs = ground.lists.by_client
        self._client = np.repeat(np.arange(len(radii)), np.diff(starts))
        # A client that pays this much has spoilt the plan by itself.
        self._highest = np.minimum(ground.lists.cap, 2 * record.cost / ground.weights.heaviest)
        self._heights = np.maximum(1.3 * radii, _served_at(ground, ground.positions(record.plan)))

    @property
    def fits(self) -> bool:
        listed = self._client[self._costs <= self._heights[self._client]]
        groups_per_client = np.diff(self._ground.weights.by_client.starts)
        return bool((3 + groups_per_client[listed]).sum() <= 4 * _MOST_ENTRIES)

    def solve(self) -> None:
        record, ground = self._record, self._ground
        while not record.done and self.fits:
            cost = record.cost
            whole = record.unit and cost < 1e7 * record.unit
            scale = 1 / record.unit if whole else _SCALED_COST / cost
            self._highest = np.minimum(self._highest, 2 * cost / ground.weights.heaviest)
            program, tops, start = self._program(scale)
            solution = solve_program(
                program,
                record.budget,
                start,
                mip_rel_gap=record.gap * 0.99,
                mip_abs_gap=1e-8 * scale * record.cost,
                mip_feasibility_tolerance=1e-7,
            )
            plan = (
                None
                if solution.x is None
                else np.flatnonzero(solution.x[: program.n_integers] > 0.5)
            )
            if plan is not None:
                with record.budget.overtime():
                    record.offer(ground.columns[plan])
            if solution.bound < math.inf:  # The program always has a solution.
                record.prove(min(self._floor, (solution.bound - _TOLERANCE) / scale))
            record.budget.check()
            if record.cost < cost / 2:  # The scale no longer suits the costs.
                continue
            if plan is None:
                return
            paid = np.minimum(_served_at(ground, plan), self._highest)
            if not (paid > tops).any():
                return
            self._heights = np.where(paid > tops, 1.3 * paid, self._heights)

    def _program(self, scale: float) -> tuple[Program, Floats, Floats]:
        """The program; the most that each client can pay in it; and the best plan as a start."""
        ground, k = self._ground, self._record.problem.k
        n_clients, n_sites = len(self._heights), ground.lists.n_sites
        listed = self._costs <= np.minimum(self._heights, self._highest)[self._client]
        tops = self._highest.copy()
        np.minimum.at(tops, self._client[~listed], self._costs[~listed])
        client, cost = self._client[listed], self._costs[listed]
        opens_rung = np.concatenate([[True], (np.diff(client) != 0) | (np.diff(cost) != 0)])
        rung_of, owner, level = np.cumsum(opens_rung) - 1, client[opens_rung], cost[opens_rung]
        n_rungs, lowest = len(owner), np.concatenate([[True], np.diff(owner) != 0])
        step = np.where(np.roll(lowest, -1), tops[owner], np.roll(level, -1)) - level
        base = tops.copy()
        base[owner[lowest]] = level[lowest]

        at_rung = (np.ones(len(client)), (rung_of, ground.lists.by_client.ids[listed]))
        from_below = sparse.diags_array(-1.0 * ~lowest[1:], offsets=-1, shape=(n_rungs, n_rungs))
        starts, groups, weights = ground.weights.by_client
        shape = (n_clients, ground.weights.n_groups)
        by_group = (
            scale * sparse.csr_array((weights, groups.astype(np.int64), starts), shape=shape).T
        )
        payments = by_group @ sparse.csr_array(
            (step, (owner, np.arange(n_rungs))), shape=(n_clients, n_rungs)
        )
        opened = np.zeros(n_sites)
        opened[ground.positions(self._record.plan)] = 1
        unserved = 1.0 * (level < _served_at(ground, np.flatnonzero(opened))[owner])
        start, offset = np.concatenate([opened, unserved]), by_group @ base

        matrix = sparse.block_array(
            [
                [
                    sparse.csr_array(at_rung, shape=(n_rungs, n_sites)),
                    sparse.eye_array(n_rungs) + from_below,
                ],
                [sparse.csr_array(np.ones((1, n_sites))), None],
            ]
        )
        least, most = np.append(1.0 * lowest, k), np.append(np.full(n_rungs, np.inf), k)
        lower, upper = np.zeros(len(start)), np.ones(len(start))
        lower[ground.kept] = 1
        group_rows = sparse.hstack([sparse.csr_array((len(offset), n_sites)), payments])
        if len(offset) == 1:
            costs = group_rows.toarray().ravel()
            return (
                Program(costs, matrix, least, most, lower, upper, n_sites, offset[0]),
                tops,
                start,
            )
        # One more variable, the objective, stands above every group's cost.
        matrix = sparse.block_array([[matrix, None], [-group_rows, np.ones((len(offset), 1))]])
        program = Program(
            costs=np.append(np.zeros(len(start)), 1),
            matrix=matrix,
            least=np.append(least, offset),
            most=np.append(most, np.full(len(offset), np.inf)),
            lower=np.append(lower, 0),
            upper=np.append(upper, math.inf),
            n_integers=n_sites,
        )
        return program, tops, np.append(start, (offset + payments @ unserved).max())
