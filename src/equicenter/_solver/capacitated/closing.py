"""Rounds in which the search lowers the cost while the dual, and then a tree, raise the bound."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..._runtime.threads import together
from ..incumbent import Incumbent
from ..outlook import Outlook
from ..proofs import limit_note, room_for
from ..tolerances import LEAST_IMPROVEMENT
from .assignment import offer
from .instance import Instance, Solution, as_solution, list_pairs, listable
from .pricing import Root
from .search import Search
from .tree import MOST_PAIRS, Tree, knapsack_proof

_LATE_STALL = 3e-5
# Inside the gap, the search goes on until so many rounds have gained less than this share.
_PATIENCE, _STILL_GAINING = 12, 5e-4
_LONGEST_WAIT = 300  # Rounds with no gain, after which a run with no time limit and no tree ends.


class Closing:
    def __init__(
        self, incumbent: Incumbent, root: Root, rng: np.random.Generator, *, bound: bool
    ) -> None:
        self._incumbent, self._root, self._bound = incumbent, root, bound
        instance, near = root.with_plan(incumbent.plan), incumbent.nearest
        assert near is not None
        start = as_solution(
            instance, instance.columns.searchsorted(incumbent.plan), near.labels[instance.rows]
        )
        self._search = Search(instance, start, rng, incumbent.budget)
        self._offered = 0, math.inf
        self._tree: Tree | None = None
        self._can_branch = bound and len(instance.rows) * incumbent.model.n_candidates <= MOST_PAIRS
        root.use_whole_knapsacks()

    def _sizes(self) -> dict[str, int]:
        return {"rounds": self._search.rounds, "nodes": self._tree.n_nodes if self._tree else 0}

    def run(self, *, exact: bool) -> None:
        incumbent, budget = self._incumbent, self._incumbent.budget
        with incumbent.phase("capacitated search", "no more gain", self._sizes):
            with budget.until_stopped():
                self._rounds(exact)
            with budget.overtime():
                if self._bound:
                    self._root.prove()

    def _rounds(self, exact: bool) -> None:
        incumbent, budget, outlook = (
            self._incumbent,
            self._incumbent.budget,
            Outlook(self._incumbent),
        )
        self._root.epoch()
        costs, work = [incumbent.cost], 0.0
        while not incumbent.settled:
            idle = sum(cost * (1 - _STILL_GAINING) <= incumbent.cost for cost in costs) - 1
            if idle >= _PATIENCE and (incumbent.done or not exact):
                return
            if idle >= _LONGEST_WAIT and budget.time_limit == math.inf and not self._tree:
                return
            if outlook.hopeless() and idle >= _PATIENCE:
                return outlook.give_up()
            if self._tree and self._tree.nbytes > room_for(incumbent.model):
                return incumbent.notes.append(limit_note())
            # The longer the search has been idle, the more of a round goes to the bound.
            before, bounding = (
                budget.work,
                partial(self._raise_bound, work * (0.5 + idle / _PATIENCE)),
            )
            tasks: list[Any] = [bounding, *self._search.tasks(self._root.dual, incumbent.cost)]
            spent, *parts = together(lambda task: task(), tasks)
            work = budget.work - before - spent
            self._take([new for part in parts if (new := self._search.take(part)) is not None])
            costs.append(incumbent.cost)

    def _take(self, solutions: list[Solution]) -> None:
        incumbent, search = self._incumbent, self._search
        best = min(solutions, key=search.cost, default=search.current)
        unplaced, cost = search.cost(best)
        if cost < min(
            incumbent.cost, self._offered[1] if unplaced == self._offered[0] else math.inf
        ) * (1 - LEAST_IMPROVEMENT):
            self._offered = unplaced, cost
            offer(incumbent, search.instance, best, incumbent.budget)

    def _raise_bound(self, work: float) -> float:
        """Returns the work that it did. It alone touches the incumbent during a round."""
        incumbent, root = self._incumbent, self._root
        if incumbent.done:
            return 0
        if not root.stalled(_LATE_STALL):
            before = root.dual.work
            while root.dual.work <= before + work and not root.stalled(_LATE_STALL):
                root.epoch()
            gained = root.dual.value - max(root.certified, incumbent.lower_bound)
            is_last = root.stalled(_LATE_STALL) or root.dual.value >= incumbent.target
            if self._bound and (is_last or gained > 0.2 * (incumbent.cost - incumbent.lower_bound)):
                root.prove()
            return root.dual.work - before
        if not self._can_branch:
            return 0
        tree = self._tree = self._tree or self._new_tree()
        before = tree.work
        write = partial(
            knapsack_proof, incumbent.model, tree.instance, tree.root, root.cutoff, tree.whole
        )
        try:
            while tree.work <= before + work and not tree.finished:
                tree.step(incumbent.cost, incumbent.target)
        finally:
            incumbent.take_proof(min(tree.bound, incumbent.cost), write)
        return tree.work - before

    def _new_tree(self) -> Tree:
        incumbent, model, root = self._incumbent, self._incumbent.model, self._root
        everywhere = np.arange(model.n_candidates), np.full(len(root.instance.rows), np.inf)
        instance = list_pairs(model, listable(model, incumbent.budget), *everywhere, root.cutoff)
        return Tree(
            instance,
            root.dual,
            incumbent.cost,
            incumbent.budget,
            partial(self._met, instance, instance.matrix().T),
        )

    def _met(self, instance: Instance, by_group: np.ndarray, solution: Solution) -> None:
        if (by_group @ solution.paid).max() < self._incumbent.cost * (1 - LEAST_IMPROVEMENT):
            offer(self._incumbent, instance, solution, self._incumbent.budget)
