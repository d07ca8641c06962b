"""One node of branch and bound: rounds of ascent and reduced-cost fixing, then a split.

Where steps are dear, a round works on the sites of the lowest reduced costs alone, and every site
is priced at its end.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from ..._runtime.arrays import Array, Bools, Floats, Ints
from ..._runtime.budget import Budget
from ..lagrangian import volume
from ..lagrangian.relaxation import ascend, new_dual, reprice
from ..lagrangian.volume import CLOSED
from ..parameters import NARROW_SCHEDULE, NODE_SCHEDULE
from ..reduction.neighbor_lists import Ragged, keep_alive
from .branching import branching_set, listed_cost, split
from .fixing import fix_by_reduced_cost
from .proof_log import Branch, Exploration, Fixing, Prices

_MOST_ROUNDS = 12
_WORTHWHILE = 0.15  # Another round follows one that closed this share of the node's gap.
_LEAST_FIXED = 0.2  # A fixing that settles a smaller share of the sites that are left is put off.
_NODE_OVERHEAD = 100_000  # In list entries.
_NARROW_ENTRIES, _LEAST_OPEN = 2**20, 0.002
_OVERSHOOT = 0.1  # Of the gap: a working set's value is too high, so it aims past the target.
_SITES_PER_CENTER, _EXTRA_SITES = 8, 100


@dataclass
class Node:
    branch: Branch
    region: Array
    n_regions: int
    radii: Array
    multipliers: Floats

    @property
    def bound(self) -> float:
        return self.branch.inherited.bound


@dataclass
class Outcome:
    exploration: Exploration
    children: list[Node] = field(default_factory=list)
    floor: float = math.inf  # The lowest bound among the plans that were ruled out.
    plan: Ints | None = None  # Positions of a plan that must be evaluated.
    work: float = _NODE_OVERHEAD


class NodeSolver:
    """It changes nothing that it shares, so several threads can use it at once."""

    def __init__(self, relaxation: volume.Relaxation, budget: Budget) -> None:
        self._relaxation, self._budget = relaxation, budget
        self._width = _SITES_PER_CENTER * relaxation.k + _EXTRA_SITES  # Of a working set.
        self._large = relaxation.by_client.starts[-1] > _NARROW_ENTRIES
        self._schedule = NARROW_SCHEDULE if self._large else NODE_SCHEDULE

    def explore(self, node: Node, cost: float, target: float) -> Outcome:
        fixings: list[Fixing] = []
        outcome, best, k = Outcome(Exploration(fixings)), node.branch.inherited, self._relaxation.k
        relaxation = self._relaxation._replace(
            region=node.region.astype(np.int64), n_regions=node.n_regions
        )
        radii, listed, is_last = np.minimum(node.radii, relaxation.ceiling), len(node.region), False
        dual = new_dual(radii, node.multipliers, listed, self._schedule)
        for round_ in itertools.count(1):
            if best.bound >= target:
                outcome.floor = min(outcome.floor, best.bound)
                return outcome
            region = relaxation.region
            alive = region != CLOSED if relaxation.n_regions < k else region >= 0
            n_alive = int(np.count_nonzero(alive))
            if n_alive <= k:
                outcome.plan = np.flatnonzero(alive) if n_alive == k else None
                return outcome
            if is_last:
                break
            narrow = self._large and n_alive > 2 * self._width
            if n_alive < 0.8 * listed and not narrow:
                rows, listed = _alive_only(relaxation.by_client, alive), n_alive
                relaxation = relaxation._replace(by_client=rows, heads=rows)
            previous = dual.control[volume.VALUE]
            hoped = self._ascend(relaxation, dual, cost, target, alive if narrow else None, outcome)
            value = dual.control[volume.VALUE]
            is_last = round_ == _MOST_ROUNDS or hoped - previous < _WORTHWHILE * (target - value)
            prices = Prices.rounded(dual.best, value, target)
            fixing, fixed, floor = _fixed(relaxation, dual.best.gains, prices, target)
            n_fixed = sum(map(len, fixing.closed)) + len(fixing.opened)
            # Each fixing adds its prices to the proof, so one that does little is put off.
            if n_fixed >= _LEAST_FIXED * n_alive or is_last or prices.bound >= target:
                fixings.append(fixing)
                relaxation, outcome.floor = fixed, min(outcome.floor, floor)
                best = max(best, prices, key=lambda prices: prices.bound)
        _split(relaxation, dual, best, cost, outcome)
        return outcome

    def _ascend(
        self,
        relaxation: volume.Relaxation,
        dual: volume.DualState,
        cost: float,
        target: float,
        alive: Bools | None,
        outcome: Outcome,
    ) -> float:
        """One round, on a working set of the `alive` sites if given. Returns its value there."""
        control, among = dual.control, None
        if alive is not None:
            if control[volume.VALUE] == -math.inf:
                reprice(relaxation, dual)
            among = _working_set(relaxation, dual, alive, self._width)
            target += _OVERSHOOT * (cost - target)
        ascend(relaxation, dual, cost, target, self._schedule.steps, self._budget, among)
        control[volume.MIXING] *= self._schedule.decay
        outcome.work += self._schedule.steps * control[volume.WORK]
        value = float(control[volume.VALUE])
        if among is not None:
            reprice(relaxation, dual)
            outcome.work += (work := 3 * control[volume.WORK])  # With copying the working set.
            self._budget.spend(work)
        return value


def _fixed(
    relaxation: volume.Relaxation, gains: Floats, prices: Prices, target: float
) -> tuple[Fixing, volume.Relaxation, float]:
    """What these prices fix, the node that is left, and a bound for the plans ruled out."""
    if prices.bound >= target:
        return Fixing(prices), relaxation, math.inf
    before = relaxation.region
    region, opened = before.copy(), np.zeros(len(before), np.bool_)
    count, floor = fix_by_reduced_cost(
        region, relaxation.n_regions, relaxation.k, gains, prices.bound, target, opened
    )
    closed = np.flatnonzero((region == CLOSED) & (before != CLOSED))
    by_region = [closed[before[closed] == label] for label in np.unique(before[closed])]
    fixing = Fixing(prices, by_region, np.flatnonzero(opened).tolist())
    return fixing, relaxation._replace(region=region, n_regions=count), floor


def _split(
    relaxation: volume.Relaxation,
    dual: volume.DualState,
    best: Prices,
    cost: float,
    outcome: Outcome,
) -> None:
    """Give the outcome its children, and the rounded fractional plan if that may beat `cost`."""
    node = relaxation.region, relaxation.n_regions, relaxation.k
    plan = volume.choose_sites(dual.average.opened, *node)
    if listed_cost(relaxation, plan) < cost * (1 - 1e-12):
        outcome.plan = plan
    inside, radii = branching_set(relaxation, dual), dual.best.radii
    if 1e-25 < radii.max() < 1e30:  # Only a warm start, so half the digits will do.
        radii = radii.astype(np.float32)
    branches = Branch(best), Branch(best)
    outcome.exploration = Exploration(outcome.exploration.fixings, inside, branches[::-1])
    outcome.children = [
        Node(branch, labels.astype(np.int32), count, radii, dual.best.multipliers)
        for branch, (labels, count) in zip(branches, split(*node, inside), strict=False)
    ]


def _working_set(
    relaxation: volume.Relaxation, dual: volume.DualState, alive: Bools, width: int
) -> Bools:
    """The sites of the lowest reduced costs, and an even sample of the rest."""
    region, gains = relaxation.region, dual.best.gains
    chosen = volume.choose_sites(gains, region, relaxation.n_regions, relaxation.k)
    weakest = gains[chosen[relaxation.n_regions :]].min(initial=np.inf)
    displaced = np.where(region < 0, weakest, np.minimum(weakest, gains[chosen[region.clip(0)]]))
    ranked = np.flatnonzero(alive)[np.argsort((displaced - gains)[alive], kind="stable")]
    among = alive & (dual.average.opened > _LEAST_OPEN)
    among[ranked[: width // 2]] = among[chosen] = True
    among[ranked[(np.linspace(0, 1, width // 2) ** 2 * (len(ranked) - 1)).astype(int)]] = True
    return among


def _alive_only(rows: Ragged, alive: Array) -> Ragged:
    size = rows.starts[-1] + 1
    kept = Ragged(np.empty_like(rows.starts), np.empty(size, np.uint32), np.empty(size))
    keep_alive(rows, alive, kept)
    return kept
