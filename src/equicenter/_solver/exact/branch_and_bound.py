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
from ..lagrangian import volume
from ..lagrangian.column_generation import LagrangianDual
from ..lagrangian.relaxation import ascend, new_dual, relax
from ..lagrangian.volume import CLOSED
from ..parameters import NODE_SCHEDULE
from ..proofs import room_for
from ..reduction.core import Core
from ..reduction.neighbor_lists import Ragged, keep_alive
from ..tolerances import CUTOFF_MARGIN
from .branching import branching_set, split
from .fixing import fix_by_reduced_cost
from .proof_log import Branch, Exploration, Fixing, Prices, tree_proof

_NODES_AT_ONCE = 16  # Fixed, so that the tree does not depend on the number of threads.
_MOST_ROUNDS = 12
_WORTHWHILE = 0.15  # Another round follows one that closed this share of the node's gap.
_LEAST_FIXED = 0.2  # Of a node's sites.
_NODE_BYTES, _WRITING_SECONDS = 600, 1e-9  # Per node in the log, and per byte of the proof.
_NODE_OVERHEAD = 100_000  # In list entries.
_MOST_BYTES = 2**28  # Past this, new nodes are taken depth first and the queue stops growing.


@dataclass
class _Node:
    branch: Branch
    region: Array
    n_regions: int
    radii: Array
    multipliers: Floats

    @property
    def bound(self) -> float:
        return self.branch.inherited.bound


@dataclass
class _Outcome:
    exploration: Exploration
    children: list[_Node] = field(default_factory=list)
    floor: float = math.inf  # The lowest bound among the plans that were ruled out.
    plan: Ints | None = None  # Positions of a plan that must be evaluated.
    work: float = _NODE_OVERHEAD


class BranchAndBound:
    """Proves a bound for all plans within the core. `floor` must hold for every other plan."""

    def __init__(self, lagrangian: LagrangianDual, core: Core, floor: float) -> None:
        self._incumbent = incumbent = lagrangian.incumbent
        model, (radii, multipliers, *_) = incumbent.model, lagrangian.dual.best
        self.core, self._k, first = core, model.k, lagrangian.root.certificate
        self._relaxation = relax(incumbent, core, radii, incumbent.cost)
        self._cutoff = min(first.cutoff, incumbent.cost * (1 - CUTOFF_MARGIN))
        self._floor, self.bound = min(floor, self._cutoff), first.bound
        prices = first.prices[model.groups.counted]
        self._root = Branch(Prices(first.group_multipliers, prices, first.bound))
        region = self._relaxation.region.astype(np.int32)
        root = _Node(self._root, region, len(core.kept), radii, multipliers)
        self._tickets = itertools.count()
        self._queue = [(root.bound, next(self._tickets), root)]
        self._stack: list[_Node] = []
        self.n_nodes, self._room = 0, room_for(model)
        node_bytes = region.nbytes + 2 * len(radii) + multipliers.nbytes + 600
        self._most_queued = _MOST_BYTES // node_bytes
        self.full = False  # The proof has no room for another node.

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
        while work > 0 and not (self.exhausted or self.full or incumbent.done):
            incumbent.budget.check()
            batch = self._next_batch()
            explore = partial(self._explore, cost=incumbent.cost, target=incumbent.target)
            for node, outcome in zip(batch, list(in_order(explore, batch)), strict=True):
                if outcome.plan is not None:
                    incumbent.offer(self.core.columns[outcome.plan])
                work -= outcome.work
                self._record(node, outcome)
            waiting = [node.bound for node in self._stack] + [entry[0] for entry in self._queue[:1]]
            self.bound = min(self._floor, incumbent.cost, *waiting)
            write = partial(
                tree_proof, incumbent.model, self.core.columns, self._cutoff, self._root
            )
            incumbent.take_proof(self.bound, write)

    def _record(self, node: _Node, outcome: _Outcome) -> None:
        fixings, split, _ = outcome.exploration
        size = sum(f.nbytes + f.prices.nbytes(self._incumbent.model) for f in fixings)
        size += _NODE_BYTES + (0 if split is None else 2 * split.nbytes)
        if size > self._room:  # The node stays a leaf.
            self.full, self._floor = True, min(self._floor, node.bound)
            return
        node.branch.explored, self._room = outcome.exploration, self._room - size
        self.n_nodes, self._floor = self.n_nodes + 1, min(self._floor, outcome.floor)
        self._incumbent.budget.for_result += _WRITING_SECONDS * (size + 50_000)
        for child in outcome.children:
            if len(self._queue) < self._most_queued:
                heapq.heappush(self._queue, (child.bound, next(self._tickets), child))
            else:
                self._stack.append(child)

    def _next_batch(self) -> list[_Node]:
        batch: list[_Node] = []
        while len(batch) < _NODES_AT_ONCE and not self.exhausted:
            batch.append(self._stack.pop() if self._stack else heapq.heappop(self._queue)[2])
        return batch

    def _explore(self, node: _Node, cost: float, target: float) -> _Outcome:
        fixings: list[Fixing] = []
        outcome, k = _Outcome(Exploration(fixings)), self._k
        region, n_regions, best = (
            node.region.astype(np.int64),
            node.n_regions,
            node.branch.inherited,
        )
        dual = new_dual(node.radii.astype(np.float64), node.multipliers, len(region), NODE_SCHEDULE)
        rows, listed = self._relaxation.by_client, len(region)
        np.minimum(dual.best.radii, self._relaxation.ceiling, out=dual.best.radii)
        value, is_last = -math.inf, False
        for round_ in itertools.count(1):
            if best.bound >= target:
                outcome.floor = min(outcome.floor, best.bound)
                return outcome
            alive = region != CLOSED if n_regions < k else region >= 0
            n_alive = int(np.count_nonzero(alive))
            if n_alive <= k:
                outcome.plan = np.flatnonzero(alive) if n_alive == k else outcome.plan
                return outcome
            if is_last:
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
            is_last = round_ == _MOST_ROUNDS or value - previous < _WORTHWHILE * (target - value)
            prices = Prices.rounded(dual.best, value, target)
            fixed, opened = region.copy(), np.zeros(len(region), np.bool_)
            count, floor = n_regions, math.inf
            if prices.bound < target:
                count, floor = fix_by_reduced_cost(
                    fixed, n_regions, k, dual.best.gains, prices.bound, target, opened
                )
            closed = np.flatnonzero((fixed == CLOSED) & (region != CLOSED))
            # Each fixing adds its prices to the proof, so one that does little is put off.
            worthwhile = len(closed) + opened.sum() >= _LEAST_FIXED * n_alive
            if worthwhile or is_last or prices.bound >= target:
                by_region = [closed[region[closed] == label] for label in np.unique(region[closed])]
                fixings.append(Fixing(prices, by_region, np.flatnonzero(opened).tolist()))
                region, n_regions, outcome.floor = fixed, count, min(outcome.floor, floor)
                best = max(best, prices, key=lambda prices: prices.bound)
        relaxation = relaxation._replace(region=region, n_regions=n_regions)
        plan = volume.choose_sites(dual.average.opened, region, n_regions, k)
        if _listed_cost(relaxation, plan) < cost * (1 - 1e-12):
            outcome.plan = plan
        inside, radii = branching_set(relaxation, dual), dual.best.radii
        if 1e-25 < radii.max() < 1e30:  # Only a warm start, so half the digits will do.
            radii = radii.astype(np.float32)
        branches = Branch(best), Branch(best)
        outcome.exploration = Exploration(fixings, inside, branches[::-1])
        outcome.children = [
            _Node(branch, labels.astype(np.int32), count, radii, dual.best.multipliers)
            for branch, (labels, count) in zip(
                branches, split(region, n_regions, k, inside), strict=False
            )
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
