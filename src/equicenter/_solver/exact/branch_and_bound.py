"""Best-first branch and bound, with the Lagrangian bound at each node, started from its parent's.

A node closes some sites, and names disjoint *regions* of sites that must each hold a centre. The
relaxed problem is then still solved greedily: the best site of each region, then the best of the
rest. Closing one site moves the bound little, since its neighbour takes over. So a node is split
on a ball of sites around a client: either none of them opens, or at least one does.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..._runtime.arrays import Array, Floats, Ints
from ..._runtime.kernels import entries, kernel
from ..._runtime.threads import in_order
from ..incumbent import Incumbent
from ..lagrangian import volume
from ..lagrangian.relaxation import ascend, new_dual, relax
from ..lagrangian.volume import CLOSED
from ..parameters import NODE_SCHEDULE
from ..reduction.core import Core
from ..reduction.neighbor_lists import Ragged, keep_alive
from .branching import branching_set, split
from .fixing import fix_by_reduced_cost

_NODES_AT_ONCE = 16  # Fixed, so that the tree does not depend on the number of threads.
_MOST_ROUNDS = 12
_WORTHWHILE = 0.15  # Another round follows one that closed this share of the node's gap.
_NODE_OVERHEAD = 100_000  # In list entries.
_MOST_BYTES = 2**28  # Past this, new nodes are taken depth first and the queue stops growing.


@dataclass
class _Node:
    bound: float
    region: Array
    n_regions: int
    radii: Array
    multipliers: Floats


@dataclass
class _Outcome:
    children: list[_Node] = field(default_factory=list)
    floor: float = math.inf  # The lowest bound among the plans that were ruled out.
    plan: Ints | None = None  # Positions of a plan that must be evaluated.
    work: float = _NODE_OVERHEAD


class BranchAndBound:
    """Proves a bound for all plans within the core. `floor` must hold for every other plan."""

    def __init__(
        self, incumbent: Incumbent, core: Core, floor: float, radii: Floats, multipliers: Floats
    ) -> None:
        self._incumbent, self.core, self._k = incumbent, core, incumbent.model.k
        self._relaxation = relax(incumbent, core, radii, incumbent.cost)
        self._floor = min(floor, incumbent.cost)
        self.bound = incumbent.certificate.bound
        region = self._relaxation.region.astype(np.int32)
        root = _Node(self.bound, region, len(core.kept), radii, multipliers)
        self._tickets = itertools.count()
        self._queue = [(root.bound, next(self._tickets), root)]
        self._stack: list[_Node] = []
        self.n_nodes = 0
        self._most_queued = _MOST_BYTES // (
            region.nbytes + 2 * len(radii) + multipliers.nbytes + 600
        )

    @property
    def exhausted(self) -> bool:
        return not (self._queue or self._stack)

    def sizes(self) -> dict[str, int]:
        return {
            "candidates": len(self.core.columns),
            "pairs": self.core.lists.size,
            "nodes": self.n_nodes,
        }

    def advance(self, work: float) -> None:
        """Explore the nodes of the lowest bounds, and raise the incumbent's bound to match."""
        incumbent = self._incumbent
        while work > 0 and not self.exhausted and not incumbent.done:
            incumbent.budget.check()
            batch = self._next_batch()
            explore = partial(self._explore, cost=incumbent.cost, target=incumbent.target)
            outcomes = list(in_order(explore, batch))
            self.n_nodes += len(batch)
            for outcome in outcomes:
                if outcome.plan is not None:
                    incumbent.offer(self.core.columns[outcome.plan])
                self._floor = min(self._floor, outcome.floor)
                work -= outcome.work
                for child in outcome.children:
                    if len(self._queue) < self._most_queued:
                        heapq.heappush(self._queue, (child.bound, next(self._tickets), child))
                    else:
                        self._stack.append(child)
            waiting = [node.bound for node in self._stack] + [entry[0] for entry in self._queue[:1]]
            self.bound = min(self._floor, incumbent.cost, *waiting)
            incumbent.raise_bound(self.bound)

    def _next_batch(self) -> list[_Node]:
        batch: list[_Node] = []
        while len(batch) < _NODES_AT_ONCE and not self.exhausted:
            batch.append(self._stack.pop() if self._stack else heapq.heappop(self._queue)[2])
        return batch

    def _explore(self, node: _Node, cost: float, target: float) -> _Outcome:
        outcome, k = _Outcome(), self._k
        region, n_regions, bound = node.region.astype(np.int64), node.n_regions, node.bound
        dual = new_dual(node.radii.astype(np.float64), node.multipliers, len(region), NODE_SCHEDULE)
        rows, listed = self._relaxation.by_client, len(region)
        np.minimum(dual.best.radii, self._relaxation.ceiling, out=dual.best.radii)
        previous = -math.inf
        for round_ in range(_MOST_ROUNDS + 1):
            if bound >= target:
                outcome.floor = min(outcome.floor, bound)
                return outcome
            alive = region != CLOSED if n_regions < k else region >= 0
            n_alive = int(np.count_nonzero(alive))
            if n_alive <= k:
                outcome.plan = np.flatnonzero(alive) if n_alive == k else outcome.plan
                return outcome
            value = dual.control[volume.VALUE]
            if round_ == _MOST_ROUNDS or (
                round_ > 1 and value - previous < _WORTHWHILE * (target - value)
            ):
                break
            if n_alive < 0.8 * listed:
                rows, listed = _alive_only(rows, alive), n_alive
            relaxation = self._relaxation._replace(
                by_client=rows, region=region, n_regions=n_regions
            )
            ascend(relaxation, dual, cost, target, NODE_SCHEDULE.steps, self._incumbent.budget)
            dual.control[volume.MIXING] *= NODE_SCHEDULE.decay
            outcome.work += NODE_SCHEDULE.steps * dual.control[volume.WORK]
            previous, value = value, dual.control[volume.VALUE]
            bound = max(bound, value)
            if bound < target:
                n_regions, floor = fix_by_reduced_cost(
                    region, n_regions, k, dual.best.gains, value, target
                )
                outcome.floor = min(outcome.floor, floor)
        relaxation = relaxation._replace(n_regions=n_regions)
        plan = volume.choose_sites(dual.average.opened, region, n_regions, k)
        if _listed_cost(relaxation, plan) < cost * (1 - 1e-12):
            outcome.plan = plan
        inside = branching_set(relaxation, dual)
        radii = dual.best.radii
        if 1e-25 < radii.max() < 1e30:  # Only a warm start, so half the digits will do.
            radii = radii.astype(np.float32)
        outcome.children = [
            _Node(bound, labels.astype(np.int32), count, radii, dual.best.multipliers)
            for labels, count in split(region, n_regions, k, inside)
        ]
        return outcome


def _alive_only(rows: Ragged, alive: Array) -> Ragged:
    size = rows.starts[-1] + 1
    kept = Ragged(np.empty_like(rows.starts), np.empty(size, np.uint32), np.empty(size))
    keep_alive(rows, alive, kept)
    return kept


@kernel
def _listed_cost(relaxation: volume.Relaxation, plan: Ints) -> float:
    """A plan's cost, or less where a client has none of its centres in its list."""
    starts, clients, costs = relaxation.by_site
    rows = relaxation.weights.by_client
    nearest, totals = np.empty(len(relaxation.limit)), np.empty(relaxation.weights.n_groups)
    for p in range(len(nearest)):
        nearest[p] = relaxation.ceiling[p] if relaxation.ceiling[p] <= relaxation.top[p] else np.inf
    for site in plan:
        for entry in entries(starts, site):
            nearest[clients[entry]] = min(nearest[clients[entry]], costs[entry])
    for g in range(len(totals)):
        totals[g] = 0.0
    for p in range(len(nearest)):
        for entry in entries(rows.starts, p):
            totals[rows.ids[entry]] += rows.value[entry] * nearest[p]
    worst = 0.0
    for total in totals:
        worst = max(worst, total)
    return worst
