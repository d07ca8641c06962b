"""The reduced problem as an integer program, in the radius formulation of Elloumi (2010).

Each client has a variable for each of its distinct costs, in rising order. It is 1 if no open
site is that cheap, and then pays the step to the next cost. Only the lowest few levels are listed,
which can only lower the optimum, and more are added where a solution passes them all.
"""

import math

import numpy as np
from scipy import sparse

from ..._runtime.arrays import Floats, Ints
from ..highs import Program, solve_program
from ..incumbent import Incumbent
from ..reduction.core import Core

_MOST_ENTRIES = 400_000
_SCALED_COST = 1e5  # HiGHS's tolerances are absolute; at this scale they are below 1e-11.
_TOLERANCE = 1e-4  # What those tolerances could add to a scaled bound.


def _served_at(core: Core, plan: Ints) -> Floats:
    """Each client's cost under a plan of positions; its cap if none of them is listed."""
    site, paid = core.served(plan)
    return np.where(site < 0, core.lists.cap, paid)


class RadiusFormulation:
    """Proves a bound for all plans within the core. `floor` must hold for every other plan."""

    def __init__(self, incumbent: Incumbent, core: Core, floor: float, radii: Floats) -> None:
        self._incumbent, self._core, self._floor = incumbent, core, floor
        starts, _, self._costs = core.lists.by_client
        self._client = np.repeat(np.arange(len(radii)), np.diff(starts))
        # A client that pays this much has spoilt the plan by itself.
        self._highest = np.minimum(core.lists.cap, 2 * incumbent.cost / core.weights.heaviest)
        self._reach = np.maximum(1.3 * radii, _served_at(core, core.positions(incumbent.plan)))

    @property
    def fits(self) -> bool:
        listed = self._client[self._costs <= self._reach[self._client]]
        groups_per_client = np.diff(self._core.weights.by_client.starts)
        return bool((3 + groups_per_client[listed]).sum() <= 4 * _MOST_ENTRIES)

    def solve(self) -> None:
        incumbent, core = self._incumbent, self._core
        while not incumbent.done and self.fits:
            cost = incumbent.cost
            whole = incumbent.unit and cost < 1e7 * incumbent.unit
            scale = 1 / incumbent.unit if whole else _SCALED_COST / cost
            self._highest = np.minimum(self._highest, 2 * cost / core.weights.heaviest)
            program, tops, start = self._program(scale)
            solution = solve_program(
                program,
                incumbent.budget,
                start,
                mip_rel_gap=incumbent.gap * 0.99,
                mip_abs_gap=1e-8 * scale * incumbent.cost,
                mip_feasibility_tolerance=1e-7,
            )
            plan = (
                None
                if solution.x is None
                else np.flatnonzero(solution.x[: program.n_integers] > 0.5)
            )
            if plan is not None:
                with incumbent.budget.overtime():
                    incumbent.offer(core.columns[plan])
            if solution.bound < math.inf:  # The program always has a solution.
                incumbent.raise_bound(min(self._floor, (solution.bound - _TOLERANCE) / scale))
            incumbent.budget.check()
            if incumbent.cost < cost / 2:  # The scale no longer suits the costs.
                continue
            if plan is None:
                return
            paid = np.minimum(_served_at(core, plan), self._highest)
            if not (paid > tops).any():
                return
            self._reach = np.where(paid > tops, 1.3 * paid, self._reach)

    def _program(self, scale: float) -> tuple[Program, Floats, Floats]:
        """The program; the most that each client can pay in it; and the best plan as a start."""
        core, k = self._core, self._incumbent.model.k
        n_clients, n_sites = len(self._reach), core.lists.n_sites
        listed = self._costs <= np.minimum(self._reach, self._highest)[self._client]
        tops = self._highest.copy()
        np.minimum.at(tops, self._client[~listed], self._costs[~listed])
        client, cost = self._client[listed], self._costs[listed]
        is_new_level = np.concatenate([[True], (np.diff(client) != 0) | (np.diff(cost) != 0)])
        level_of, owner, level = (
            np.cumsum(is_new_level) - 1,
            client[is_new_level],
            cost[is_new_level],
        )
        n_levels, lowest = len(owner), np.concatenate([[True], np.diff(owner) != 0])
        step = np.where(np.roll(lowest, -1), tops[owner], np.roll(level, -1)) - level
        base = tops.copy()
        base[owner[lowest]] = level[lowest]

        at_level = (np.ones(len(client)), (level_of, core.lists.by_client.ids[listed]))
        from_below = sparse.diags_array(-1.0 * ~lowest[1:], offsets=-1, shape=(n_levels, n_levels))
        starts, groups, weights = core.weights.by_client
        shape = (n_clients, core.weights.n_groups)
        by_group = (
            scale * sparse.csr_array((weights, groups.astype(np.int64), starts), shape=shape).T
        )
        payments = by_group @ sparse.csr_array(
            (step, (owner, np.arange(n_levels))), shape=(n_clients, n_levels)
        )
        opened = np.zeros(n_sites)
        opened[core.positions(self._incumbent.plan)] = 1
        unserved = 1.0 * (level < _served_at(core, np.flatnonzero(opened))[owner])
        start, offset = np.concatenate([opened, unserved]), by_group @ base

        matrix = sparse.block_array(
            [
                [
                    sparse.csr_array(at_level, shape=(n_levels, n_sites)),
                    sparse.eye_array(n_levels) + from_below,
                ],
                [sparse.csr_array(np.ones((1, n_sites))), None],
            ]
        )
        least, most = np.append(1.0 * lowest, k), np.append(np.full(n_levels, np.inf), k)
        lower, upper = np.zeros(len(start)), np.ones(len(start))
        lower[core.kept] = 1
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
