"""Branch and bound on neighbourhoods of candidates, with a warm-started ascent at each node."""

import heapq
import itertools
import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._runtime.arrays import Array, Floats, Ints
from .._runtime.threads import in_order
from . import nodes, volume
from .ascent import climb, new_dual, relax
from .lists import Ragged, keep_alive
from .record import Record
from .search import Ground
from .volume import CLOSED, FREE

_NODES_AT_ONCE = 16  # Fixed, so that the tree does not depend on the number of threads.
_ROUND_STEPS, _MOST_ROUNDS = 25, 12
_WORTHWHILE = 0.15  # Another round follows one that closed this share of the node's gap.
_NODE_STEP, _NODE_MIXING, _MIXING_DECAY = 0.2, 0.2, 0.8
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


class Tree:
    """Proves a bound for all plans on the ground. `floor` must hold for every other plan."""

    def __init__(
        self, record: Record, ground: Ground, floor: float, radii: Floats, multipliers: Floats
    ) -> None:
        self._record, self.ground, self._k = record, ground, record.problem.k
        self._relaxation = relax(record, ground, radii, record.cost)
        self._floor = min(floor, record.cost)
        self.bound = record.certificate.bound
        region = self._relaxation.region.astype(np.int32)
        root = _Node(self.bound, region, len(ground.kept), radii, multipliers)
        self._tickets = itertools.count()
        self._queue = [(root.bound, next(self._tickets), root)]
        self._stack: list[_Node] = []
        self._most_queued = _MOST_BYTES // (
            region.nbytes + 2 * len(radii) + multipliers.nbytes + 600
        )

    @property
    def exhausted(self) -> bool:
        return not (self._queue or self._stack)

    def advance(self, work: float) -> None:
        """Explore the nodes of the lowest bounds, and raise the record's bound to match."""
        record = self._record
        while work > 0 and not self.exhausted and not record.done:
            record.budget.check()
            batch = self._next_batch()
            explore = partial(self._explore, cost=record.cost, target=record.target)
            outcomes = list(in_order(explore, batch))
            for outcome in outcomes:
                if outcome.plan is not None:
                    record.offer(self.ground.columns[outcome.plan])
                self._floor = min(self._floor, outcome.floor)
                work -= outcome.work
                for child in outcome.children:
                    if len(self._queue) < self._most_queued:
                        heapq.heappush(self._queue, (child.bound, next(self._tickets), child))
                    else:
                        self._stack.append(child)
            waiting = [node.bound for node in self._stack] + [entry[0] for entry in self._queue[:1]]
            self.bound = min(self._floor, record.cost, *waiting)
            record.prove(self.bound)

    def _next_batch(self) -> list[_Node]:
        batch: list[_Node] = []
        while len(batch) < _NODES_AT_ONCE and not self.exhausted:
            batch.append(self._stack.pop() if self._stack else heapq.heappop(self._queue)[2])
        return batch

    def _explore(self, node: _Node, cost: float, target: float) -> _Outcome:
        outcome, k = _Outcome(), self._k
        region, n_regions, bound = node.region.astype(np.int64), node.n_regions, node.bound
        dual = new_dual(node.radii.astype(np.float64), node.multipliers, len(region))
        dual.dials[volume.STEP], dual.dials[volume.MIXING] = _NODE_STEP, _NODE_MIXING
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
            value = dual.dials[volume.VALUE]
            if round_ == _MOST_ROUNDS or (
                round_ > 1 and value - previous < _WORTHWHILE * (target - value)
            ):
                break
            if n_alive < 0.8 * listed:
                rows, listed = _alive_only(rows, alive), n_alive
            relaxation = self._relaxation._replace(
                by_client=rows, region=region, n_regions=n_regions
            )
            climb(
                relaxation,
                dual,
                cost,
                target,
                _ROUND_STEPS,
                self._record.budget,
            )
            dual.dials[volume.MIXING] *= _MIXING_DECAY
            outcome.work += _ROUND_STEPS * dual.dials[volume.WORK]
            previous, value = value, dual.dials[volume.VALUE]
            bound = max(bound, value)
            if bound < target:
                n_regions, floor = nodes.narrow(
                    region, n_regions, k, dual.best.gains, value, target
                )
                outcome.floor = min(outcome.floor, floor)
        relaxation = relaxation._replace(n_regions=n_regions)
        plan = volume.choose_sites(dual.average.opened, region, n_regions, k)
        if nodes.listed_cost(relaxation, plan) < cost * (1 - 1e-12):
            outcome.plan = plan
        inside = _branching_set(relaxation, dual)
        radii = dual.best.radii
        if 1e-25 < radii.max() < 1e30:  # Only a warm start, so half the digits will do.
            radii = radii.astype(np.float32)
        outcome.children = [
            _Node(bound, labels.astype(np.int32), count, radii, dual.best.multipliers)
            for labels, count in _split(region, n_regions, k, inside)
        ]
        return outcome


def _alive_only(rows: Ragged, alive: Array) -> Ragged:
    size = rows.starts[-1] + 1
    kept = Ragged(np.empty_like(rows.starts), np.empty(size, np.uint32), np.empty(size))
    keep_alive(rows, alive, kept)
    return kept


def _branching_set(relaxation: volume.Relaxation, dual: volume.Dual) -> Ints:
    """Sites of one label, and not the whole of a region."""
    region, opened = relaxation.region, dual.average.opened
    sizes = np.bincount(region - CLOSED, minlength=2)
    client, label, within = nodes.best_ball(relaxation, opened)
    if client >= 0:
        starts, sites, costs = relaxation.by_client
        row = slice(starts[client], starts[client + 1])
        inside = sites[row][(costs[row] < within) & (region[sites[row]] == label)]
        if 0 < len(inside) < sizes[label - CLOSED]:
            return inside
    undecided = (region == FREE) | ((region >= 0) & (sizes[region - CLOSED] > 1))
    return np.array([np.where(undecided, opened * (1.001 - opened), -1).argmax()])


def _split(region: Ints, n_regions: int, k: int, inside: Ints) -> list[tuple[Ints, int]]:
    """The plans with no centre inside, and those with at least one."""
    label = region[inside[0]]
    without, within = region.copy(), region.copy()
    without[inside] = CLOSED
    if label != FREE:
        within[region == label] = FREE
        within[inside] = label
        return [(without, n_regions), (within, n_regions)]
    if n_regions == k:
        return [(without, n_regions)]
    within[inside] = n_regions
    return [(without, n_regions), (within, n_regions + 1)]
