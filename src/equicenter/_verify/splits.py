"""Walking a tree of splits, and the best plan within one of its leaves.

A split names a set of candidates. Its first child holds the plans that open at least one of them,
and its second those that open none. The checker makes both children itself, so they always cover
their parent.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._runtime.arrays import Array, Floats, Ints
from .plan import require

_CLOSED, _FREE = 0, 1


class Node:
    """Some candidates are closed, and some disjoint *regions* must each hold a centre."""

    def __init__(self, n_candidates: int, kept: tuple[int, ...] = ()) -> None:
        self._marks = np.full(n_candidates, _FREE)  # Or a region's number.
        self._binds = np.zeros(n_candidates + 2, bool)  # Per number: whether that region stands.
        self._n_marks, self._n_regions = 2, 0
        for site in kept:
            self.require(np.array([site]))

    def require(self, sites: Ints) -> tuple[Any, ...]:
        """Make a region. One that it overlaps is given up, which only allows more plans."""
        before, number = self._marks[sites], self._n_marks
        dropped = np.unique(before[self._binds[before]])
        if number == len(self._binds):
            self._binds = np.concatenate([self._binds, np.zeros(number, bool)])
        self._binds[dropped], self._binds[number] = False, True
        self._marks[sites] = np.where(before == _CLOSED, _CLOSED, number)
        self._n_marks, self._n_regions = number + 1, self._n_regions + 1 - len(dropped)
        return sites, before, dropped

    def close(self, sites: Ints) -> tuple[Any, ...]:
        before = self._marks[sites]
        self._marks[sites] = _CLOSED
        return sites, before, None

    def undo(self, sites: Ints, before: Ints, dropped: Ints | None) -> None:
        """Take back the latest `require` or `close`, given what it returned."""
        self._marks[sites] = before
        if dropped is not None:
            self._n_marks, self._n_regions = self._n_marks - 1, self._n_regions - 1 + len(dropped)
            self._binds[self._n_marks], self._binds[dropped] = False, True

    def open_sites(self) -> Ints:
        """Those that are not closed."""
        return np.flatnonzero(self._marks != _CLOSED)

    def ranked(self, sites: Ints, scores: Floats) -> tuple[Ints, Ints] | None:
        """Positions in `sites`: each region's best, and the rest by falling score.

        None if a region has no site left.
        """
        order = np.argsort(-scores)
        marks = self._marks[sites[order]]
        inside = np.flatnonzero(self._binds[marks])
        leaders = inside[np.unique(marks[inside], return_index=True)[1]]
        rest = np.ones(len(order), bool)
        rest[leaders] = False
        return (order[leaders], order[rest]) if len(leaders) == self._n_regions else None

    def best_plan(self, sites: Ints, scores: Floats, k: int) -> Ints | None:
        """The k positions in `sites` of the largest total score; None if there is no plan."""
        ranked = self.ranked(sites, scores) if self._n_regions <= k <= len(sites) else None
        return (
            None
            if ranked is None
            else np.concatenate([ranked[0], ranked[1][: k - self._n_regions]])
        )

    def only_plan(self, sites: Ints, k: int) -> Ints | None:
        """The one plan that a node with some plan allows, if it plainly allows no other."""
        if self._n_regions == k:
            sites = sites[self._binds[self._marks[sites]]]
        return sites if len(sites) == k else None

    def most_given_back(self, gains: Floats, k: int) -> float:
        """The largest total gain of a plan; -inf if there is none."""
        sites = self.open_sites()
        plan = self.best_plan(sites, gains[sites], k)
        return -math.inf if plan is None else float(gains[sites[plan]].sum())


class Splits:
    """Trees in preorder. A step −s is a split on the next s of `sets`; any other is a leaf."""

    def __init__(self, steps: Array, sets: Array, n_candidates: int, n_trees: int = 1) -> None:
        self._steps, self._sets = steps, sets
        self._step = self._entry = 0
        self._deepest = (n_candidates + 1) ** 2  # Deeper splits could only repeat earlier ones.
        require(
            len(sets) == -steps[steps < 0].sum(dtype=np.int64)
            and ((sets >= 0) & (sets < n_candidates)).all(),
            "The proof is damaged: its splits do not name candidates of this problem.",
        )
        # A leaf ends one of the subtrees that are still to come, and a split adds one.
        to_come = n_trees + np.cumsum(np.where(steps < 0, 1, -1), dtype=np.int64)
        require(
            n_trees and len(steps) and to_come[-1] == 0 and (to_come[:-1] > 0).all(),
            "The proof is damaged: its leaves do not cover every plan.",
        )

    def leaves(self, node: Node) -> Iterator[int]:
        """The next tree's leaves. While one is yielded, `node` describes it."""
        path: list[tuple[Any, ...]] = []
        while True:
            step, self._step = int(self._steps[self._step]), self._step + 1
            if step < 0:
                path.append(node.require(self._sets[self._entry : self._entry - step]))
                self._entry -= step
                require(len(path) <= self._deepest, "The proof is damaged: its tree is too deep.")
                continue
            yield step
            while path and path[-1][2] is None:  # Both children are done.
                node.undo(*path.pop())
            if not path:
                return
            node.undo(*path[-1])
            path[-1] = node.close(path[-1][0])
