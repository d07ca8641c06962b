"""Whether everyone can be placed, using only the pairs that a cutoff allows.

The search lets a client stay unplaced at a cost of 1, and gives pairs tiny costs. With pairs that
cost nothing, any bound above 0 shows that someone must stay unplaced, and it can be scaled up to
the cutoff. With no cutoff this decides feasibility, and by bisection it solves k-center.
"""

import math
import operator
from functools import partial

import numpy as np

from ..._model.proof import Proof
from ..._runtime.threads import together
from ..incumbent import Incumbent
from ..outlook import Outlook
from ..proofs import room_for
from ..reduction.neighbor_lists import TooManyPairs
from ..tolerances import CUTOFF_MARGIN
from . import shortage
from .assignment import offer
from .dual import Dual, suits_whole_knapsacks
from .instance import UNPLACED, Instance, Solution, as_solution, list_pairs, listable, one_group
from .search import Search
from .tree import MOST_PAIRS, Node, Tree, knapsack_proof

_SURELY = 1e-4  # A bound this high is no rounding error.
_STEPS = 150
_MOST_ROUNDS = 1000  # Of a search for any plan, with no time limit and no tree.
_FINEST = 0.004  # Of the cost: bisection ends here.


class Decision:
    def __init__(self, incumbent: Incumbent, cutoff: float, rng: np.random.Generator) -> None:
        self._incumbent, self.cutoff, model = incumbent, cutoff, incumbent.model
        listed = self._listed(rng)
        n, self._is_complete = len(listed.rows), len(listed.columns) == model.n_candidates
        listed = listed._replace(weights=one_group(np.ones(n)), cap=np.ones(n), beyond=np.ones(n))
        tiny = 0.1 * min(model.k / n, 1) / (listed.by_client.value.max(initial=0) or 1)
        self.instance, self._free = _scaled(listed, tiny), _scaled(listed, 0.0)
        whole, radii = (
            suits_whole_knapsacks(listed),
            (listed.usage + 1e-9) / (listed.usage.max() + 1e-9),
        )
        self._guide = Dual.of(self.instance, 0.1 * radii, np.ones(1), 1.0, whole)
        self.dual = Dual.of(self._free, 0.5 * radii + 0.1, np.ones(1), 1.0, whole)
        start = Solution(
            np.argsort(~np.isin(listed.columns, incumbent.plan), kind="stable")[: model.k],
            np.full(n, UNPLACED),
            np.ones(n),
        )
        if incumbent.nearest is not None:
            start = as_solution(self.instance, start.plan, incumbent.nearest.labels[listed.rows])
        self._search = Search(self.instance, start, rng, incumbent.budget)
        self._tree: Tree | None = None
        self._refuted: Node | None = None
        self.found = False

    def _listed(self, rng: np.random.Generator) -> Instance:
        incumbent, model = self._incumbent, self._incumbent.model
        assert model.capacities is not None
        order = np.lexsort((rng.random(model.n_candidates), -model.capacities.room))
        reach = np.full(np.count_nonzero(model.must_be_served), np.inf)
        while True:
            columns = np.union1d(np.append(order, model.opening.kept), incumbent.plan)
            try:
                return list_pairs(
                    model, listable(model, incumbent.budget), columns, reach, self.cutoff
                )
            except TooManyPairs:
                if len(order := order[: len(order) // 2]) < model.k:
                    raise

    @property
    def refuted(self) -> bool:
        return self._refuted is not None

    @property
    def is_branching(self) -> bool:
        tree = self._tree
        return bool(tree and not tree.finished and tree.nbytes < room_for(self._incumbent.model))

    def proof(self, bound: float) -> Proof:
        assert self._refuted is not None
        whole = self.dual.knapsacks.whole
        return knapsack_proof(
            self._incumbent.model, self._free, self._refuted, self.cutoff, whole, _SURELY, bound
        )

    def advance(self, *, branch: bool) -> bool:
        """One round. Returns whether it is decided."""
        budget, search, dual = self._incumbent.budget, self._search, self.dual
        goal, before = (
            1.0 + int(np.count_nonzero(search.current.slots == UNPLACED)) / 10,
            budget.work,
        )
        enough = _SURELY if self._is_complete else -np.inf
        together(
            operator.call,
            [
                partial(
                    dual.ascend, _STEPS, max(0.01 * dual.best.prices.sum(), 0.1), budget, enough
                ),
                partial(self._guide.ascend, _STEPS, goal, budget),
            ],
        )
        if dual.value >= _SURELY:
            self._refuted = Node(None, False, dual.value, np.ones(1), dual.best.prices.copy())
            return True
        goal = max(min(search.cost(search.current)[1], 1 + 2 * self._guide.value), 1e-3)
        for found in together(
            operator.call, search.tasks(self._guide.best, self._guide.shares.copy(), goal)
        ):
            if (new := search.take(found)) is not None:
                self._offer(new)
        if branch and self._is_complete and self._free.size <= MOST_PAIRS and not self.found:
            tree = self._tree = self._tree or Tree(self._free, dual, 1.0, budget, self._offer)
            work = tree.work + budget.work - before
            while tree.work < work and self.is_branching and not self.found:
                tree.step(1.0, _SURELY)
            self._refuted = tree.root if tree.finished and tree.bound >= _SURELY else None
        return self.found or self.refuted

    def _offer(self, solution: Solution) -> None:
        if solution.slots.min() != UNPLACED:
            offer(self._incumbent, self.instance, solution, self._incumbent.budget)
            self.found = self._incumbent.cost < self.cutoff


def _scaled(instance: Instance, factor: float) -> Instance:
    by_client, by_site = (lists._replace(value=lists.value * factor) for lists in instance[2:4])
    return instance._replace(by_client=by_client, by_site=by_site)


def hold_everyone(incumbent: Incumbent, rng: np.random.Generator) -> None:
    """Leave a plan in the incumbent, or raise the reason why there is none."""
    try:
        decision = Decision(incumbent, math.inf, rng)
    except TooManyPairs:
        raise shortage.undecided("the search outgrew its memory") from None
    rounds = 0
    while not decision.advance(branch=True):
        rounds += 1
        is_endless = incumbent.budget.time_limit == math.inf and not decision.is_branching
        if is_endless and rounds >= _MOST_ROUNDS:
            raise shortage.undecided("the problem is too large to search in full")
    if not decision.found:
        prices = decision.dual.best.prices
        raise shortage.explained(incumbent.model, decision.instance, prices, decision.proof(1.0))


def solve_k_center(
    incumbent: Incumbent, rng: np.random.Generator, *, bound: bool, exact: bool
) -> None:
    """Bisections with more rounds each time. The last cutoff of each would close the gap."""
    outlook, last, rounds = Outlook(incumbent), None, 1
    while not incumbent.done:
        low, before = incumbent.lower_bound, incumbent.cost
        while incumbent.target - low > _FINEST * incumbent.cost and not incumbent.done:
            # Lists grow with the cutoff, so it stays near the bound while the plan is poor.
            cutoff = (low + incumbent.target) / 2
            cutoff = min(cutoff, low * incumbent.model.pair_cost.factor(1.2) or cutoff) * (
                1 - CUTOFF_MARGIN
            )
            if not _try(incumbent, Decision(incumbent, cutoff, rng), rounds, bound, branch=False):
                low = cutoff
        while not incumbent.done:
            cutoff = min(incumbent.target * (1 + 1e-8), incumbent.cost * (1 - CUTOFF_MARGIN))
            last = last if last and last.cutoff == cutoff else Decision(incumbent, cutoff, rng)
            if not _try(incumbent, last, 4 * rounds, bound, branch=bound):
                break
        if (last and last.refuted) or (not exact and incumbent.cost == before):
            return
        if outlook.hopeless():
            return outlook.give_up()
        rounds *= 2


def _try(
    incumbent: Incumbent, decision: Decision, rounds: int, bound: bool, *, branch: bool
) -> bool:
    """Whether a plan was found."""
    if any(decision.advance(branch=branch) for _ in range(rounds)) and decision.refuted and bound:
        incumbent.take_proof(decision.cutoff, lambda cutoff: decision.proof(2 * cutoff))
    return decision.found
