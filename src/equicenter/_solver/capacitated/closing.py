"""Rounds in which the search lowers the cost while the dual, and then a tree, raise the bound."""

import math
import operator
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
from .root import Root
from .search import Search
from .tree import MOST_PAIRS, Tree, knapsack_proof

# Inside the gap, the search goes on until so many rounds have gained less than this share.
_PATIENCE, _STILL_GAINING = 12, 5e-4
_AMPLE_WORK = 1e10  # Or until it has done this much.
_LONGEST_WAIT = 300  # Rounds with no gain, after which a run with no time limit and no tree ends.


class Closing:
    def __init__(
        self, incumbent: Incumbent, root: Root, rng: np.random.Generator, *, bound: bool
    ) -> None:
        self._incumbent, self._root, self._rng, self._bound = incumbent, root, rng, bound
        self._tree: Tree | None = None
        self._costs = [incumbent.cost]  # After each round.
        self._offered = 0, math.inf

    def sizes(self) -> dict[str, int]:
        return {"rounds": len(self._costs) - 1, "nodes": self._tree.n_nodes if self._tree else 0}

    def _new_search(self) -> Search:
        incumbent, instance = self._incumbent, self._root.covering_the_incumbent()
        assert incumbent.nearest is not None
        plan, labels = instance.columns.searchsorted(incumbent.plan), incumbent.nearest.labels
        return Search(
            instance,
            as_solution(instance, plan, labels[instance.rows]),
            self._rng,
            incumbent.budget,
        )

    def run(self, *, exact: bool) -> None:
        incumbent, root, budget = self._incumbent, self._root, self._incumbent.budget
        search, on_last_lists = self._new_search(), root.is_settled
        outlook, work, first_work = Outlook(incumbent), 0.0, budget.work
        while not incumbent.settled:
            idle = sum(cost * (1 - _STILL_GAINING) <= incumbent.cost for cost in self._costs) - 1
            has_tried = idle >= (_PATIENCE if incumbent.state.gap > 4 * _STILL_GAINING else 2)
            if (has_tried and not exact) or (
                incumbent.done and (has_tried or budget.work > first_work + _AMPLE_WORK)
            ):
                return
            is_branching = self._tree is not None and not self._tree.finished
            if idle >= _LONGEST_WAIT and budget.time_limit == math.inf and not is_branching:
                return
            if outlook.hopeless() and has_tried and root.finished:
                return outlook.give_up()
            if self._tree and self._tree.nbytes > room_for(incumbent.model):
                return incumbent.notes.append(limit_note())
            if root.is_settled and not on_last_lists:
                search, on_last_lists = self._new_search(), True
            dual, at = root.dual, search.instance.columns
            scores = root.per_candidate(dual.shares + 1e-9 * dual.best.gains / incumbent.cost)[at]
            # The longer the search has been idle, the more of a round goes to the bound.
            bounding = partial(self._raise_bound, work * (0.5 + idle / _PATIENCE))
            tasks: list[Any] = [bounding, *search.tasks(dual.best, scores, incumbent.cost)]
            before = budget.work
            spent, *parts = together(operator.call, tasks)
            work = budget.work - before - spent
            self._take(search, [new for part in parts if (new := search.take(part)) is not None])
            self._costs.append(incumbent.cost)

    def _take(self, search: Search, solutions: list[Solution]) -> None:
        incumbent, best = self._incumbent, min(solutions, key=search.cost, default=search.current)
        unplaced, cost = search.cost(best)
        tried = self._offered[1] if unplaced == self._offered[0] else math.inf
        if cost < min(incumbent.cost, tried) * (1 - LEAST_IMPROVEMENT):
            self._offered = unplaced, cost
            offer(incumbent, search.instance, best, incumbent.budget)

    def _raise_bound(self, work: float) -> float:
        """Returns the work that it did. It alone touches the incumbent during a round."""
        incumbent, root = self._incumbent, self._root
        before, model = root.work, incumbent.model
        while root.work <= before + work and not (root.finished or incumbent.done):
            root.epoch(prove=self._bound)
        can_branch = self._bound and len(root.instance.rows) * model.n_candidates <= MOST_PAIRS
        if root.work > before or incumbent.done or not can_branch:
            return root.work - before
        tree = self._tree = self._tree or self._new_tree()
        before = tree.work
        write = partial(knapsack_proof, model, tree.instance, tree.root, root.cutoff, tree.whole)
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
        met = partial(self._met, instance, instance.matrix().T)
        return Tree(instance, root.dual, incumbent.cost, incumbent.budget, met)

    def _met(self, instance: Instance, by_group: Any, solution: Solution) -> None:
        if (by_group @ solution.paid).max() < self._incumbent.cost * (1 - LEAST_IMPROVEMENT):
            offer(self._incumbent, instance, solution, self._incumbent.budget)
