"""Deciding by branch and bound whether k sites can cover some clients, with a proof if not.

Clients that are covered whenever another is are dropped. So are sites whose clients another site
covers too; each joins that site's *class*. A split is on a whole class, and no member ever gains
more than its head, so the checker needs no rule about dominance. What is left often falls into
separate parts, which get a tree each.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.model import Model
from ..._model.proof import Proof
from ..._runtime.arrays import Array, Ints
from ..._runtime.budget import Budget
from ..._runtime.kernels import entries, kernel
from ..._runtime.threads import in_order
from ..lp_tree import Covering, LpTree
from ..proofs import Part, parts_proof, room_for

_MARGIN = 1e-4  # Of a site: by this much, a bound must exceed k.
_MOST_BITS, _MOST_COMPARED_ROWS = 2**31, 5000


class CoverTree:
    def __init__(self, model: Model, clients: Ints, matrix: Any, k: int, budget: Budget) -> None:
        """`matrix` has a row for each of `clients`, and a column per site."""
        from scipy.sparse.csgraph import connected_components

        self._model, self._k, self._budget = model, k, budget
        rows, heads = _reduced(matrix, budget)
        matrix = matrix[rows]
        sites = np.unique(matrix.indices)  # Those that still cover anyone.
        columns, copies = np.unique(heads[sites], return_counts=True)
        matrix = matrix[:, columns]
        links = sparse.block_array([[None, matrix], [matrix.T, None]])
        count, labels = connected_components(links, directed=False)
        self._parts: list[tuple[Ints, Ints, Ints]] = []  # Clients, heads and sites.
        self._heads, self._trees = heads, []
        for label in range(count):
            down, across = (np.flatnonzero(side == label) for side in np.split(labels, [len(rows)]))
            # Leaving a client out costs more than k sites, so it is never part of a cover.
            penalties, ones = np.full(len(down), k + 2.0), np.ones(len(across))
            covering = Covering(
                matrix[down][:, across], penalties, ones, np.arange(len(down)), copies[across]
            )
            members = sites[np.isin(heads[sites], columns[across])]
            self._parts.append((clients[rows[down]], columns[across], members))
            self._trees.append(LpTree(covering, budget, depth_first=count == 1))

    @property
    def bound(self) -> float:
        """No cover has fewer sites."""
        return sum(tree.bound for tree in self._trees)

    @property
    def refuted(self) -> bool:
        return self.bound > self._k + _MARGIN

    @property
    def cover(self) -> Ints | None:
        """At most k sites that cover every client, if they have been found."""
        if sum(tree.value for tree in self._trees) > self._k:
            return None
        parts = zip(self._parts, self._trees, strict=True)
        return np.concatenate([columns[tree.solution] for (_, columns, _), tree in parts])

    @property
    def room(self) -> float:
        # A split may name every site, and a leaf prices its part's clients.
        splits = sum(4 * self._largest_class * tree.n_nodes for tree in self._trees)
        return room_for(self._model) - splits - sum(tree.nbytes for tree in self._trees)

    @property
    def _largest_class(self) -> int:
        return int(np.bincount(self._heads[self._heads >= 0]).max())

    @property
    def n_nodes(self) -> int:
        return sum(tree.n_nodes for tree in self._trees)

    def advance(self, work: float) -> None:
        """Until the question is settled, the work is spent or the proof has no more room."""
        spent = -sum(tree.work for tree in self._trees)
        while not self.refuted and self.cover is None and (room := self.room) > 0:
            unfinished = [tree for tree in self._trees if not tree.finished]
            if not unfinished or spent + sum(tree.work for tree in self._trees) >= work:
                return
            short = self._k + 2 * _MARGIN - self.bound
            goals = [(tree, tree.bound + short) for tree in unfinished]
            each = partial(_advance, work=min(work, 2**27) / len(goals), room=room / len(goals) / 8)
            for _ in in_order(each, goals):
                self._budget.check()

    def proof(self, cutoff: float) -> Callable[[float], Proof]:
        """Once it is refuted. A site's charge is so high that the margin is worth the cutoff."""
        model, scale = self._model, 2 * cutoff / (self.bound - self._k)

        def write(needed: float) -> Proof:
            parts = [
                Part(
                    clients,
                    sites,
                    np.full(len(sites), scale),
                    tree.preorder(tree.bound),
                    partial(self._class_of, heads, sites),
                    np.zeros(len(clients)),
                    scale,
                )
                for (clients, heads, sites), tree in zip(self._parts, self._trees, strict=True)
            ]
            nothing = np.zeros(model.n_groups), np.zeros(model.n_clients), np.empty(0, np.int64)
            return parts_proof(cutoff, *nothing, parts)

        return write

    def _class_of(self, heads: Ints, sites: Ints, column: int) -> Ints:
        return sites[self._heads[sites] == heads[column]]


def _advance(goal: tuple[LpTree, float], work: float, room: float) -> None:
    goal[0].advance(work, goal[1], room)


def _reduced(matrix: Any, budget: Budget) -> tuple[Ints, Ints]:
    """The rows that are not implied by others, and each site's head; -1 if it covers nothing."""
    rows, heads = np.arange(matrix.shape[0]), np.arange(matrix.shape[1])
    columns = heads.copy()
    while True:
        before = len(rows), len(columns)
        found = _dominators(matrix[rows][:, columns].tocsc(), budget)
        moved = np.full(matrix.shape[1] + 1, -1)
        moved[columns] = np.where(found < 0, -1, columns[found])
        heads, columns = moved[heads], columns[found == np.arange(len(found))]
        if len(rows) <= _MOST_COMPARED_ROWS:
            part = matrix[rows][:, columns]
            sizes, shared = np.diff(part.indptr), (part @ part.T).tocoo()
            smaller = (sizes[shared.row] < sizes[shared.col]) | (shared.row < shared.col)
            rows = np.delete(rows, shared.col[(shared.data == sizes[shared.row]) & smaller])
        if (len(rows), len(columns)) == before:
            return rows, heads


def _dominators(by_site: Any, budget: Budget) -> Ints:
    """Per site, one that covers all its rows and is itself undominated; -1 if it has no rows."""
    n_rows, n_sites = by_site.shape
    starts, rows = by_site.indptr.astype(np.int64), by_site.indices.astype(np.int64)
    found, sizes = np.where(np.diff(starts) > 0, np.arange(n_sites), -1), np.diff(starts)
    if n_rows * n_sites <= _MOST_BITS:
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        holders, kept = (
            np.zeros((n_rows, n_sites // 64 + 1), np.uint64),
            np.empty(n_sites, np.int64),
        )
        n_kept = 0
        for begin in range(0, len(order), 4096):
            budget.check()
            n_kept = _sift(starts, rows, order[begin : begin + 4096], holders, kept, n_kept, found)
    return found


@kernel
def _sift(
    starts: Ints, rows: Ints, sites: Ints, holders: Array, kept: Ints, n_kept: int, found: Ints
) -> int:
    """`holders` has, per row, a bit for each kept site that covers it."""
    for site in sites:
        for word in range((n_kept + 63) // 64):
            common = ~np.uint64(0)
            for entry in entries(starts, site):
                common &= holders[rows[entry], word]
                if not common:
                    break
            if common:
                bit = 0
                while not (common >> np.uint64(bit)) & np.uint64(1):
                    bit += 1
                found[site] = kept[64 * word + bit]
                break
        if found[site] == site:
            for entry in entries(starts, site):
                holders[rows[entry], n_kept // 64] |= np.uint64(1) << np.uint64(n_kept % 64)
            kept[n_kept] = site
            n_kept += 1
    return n_kept
