"""Branch and bound with linear programs, for covering with penalties.

    minimise Σ charge · y + Σ penalty · z   such that   A·y + z ≥ 1,  y ∈ {0, 1},  z ≥ 0

Set covering is the case of high penalties. Facility location with opening costs is the case of
the radius formulation (Elloumi, 2010), in which each row is a ball around a client. Each row
belongs to a client, and a client's price is the sum of its rows' duals.

HiGHS is given the dual program, to maximise Σ π for Aᵀ·π ≤ charge and 0 ≤ π ≤ penalty. Its basis
has a row per site, and there are far fewer of those than balls.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from .highs import LinearProgram
from .tolerances import ROUNDING

_WHOLE = 1e-6  # A share this near to 0 or 1 is not branched on.
_TIE_DIGITS = 7  # Of nodes whose bounds agree this far, the newest is taken, so as to dive.
_NODE_BYTES = 400


class Covering(NamedTuple):
    matrix: Any  # Rows × columns, of 0 and 1.
    penalties: Floats
    charges: Floats  # Of about size 1, since HiGHS's tolerances are absolute.
    owners: Ints  # Per row: its client, ascending from 0.
    copies: Any = 1  # Per column: the number of sites that it stands for.


@dataclass(slots=True, eq=False)
class _Node:
    parent: "_Node | None"
    is_open: bool  # Which side of its parent's split it is.
    bound: float
    prices: Floats
    column: int = -1  # To split on; -1 if the program's solution is whole.
    share: float = 0.0
    children: "Sequence[_Node]" = ()


class LpTree:
    def __init__(self, covering: Covering, budget: Budget, *, depth_first: bool = False) -> None:
        """Depth first suits a fixed goal. Otherwise the bound rises as fast as it can."""
        self._covering, self._budget, self._depth_first = covering, budget, depth_first
        matrix, penalties, charges, *_ = covering
        self._by_column, no_least = sparse.csr_array(matrix.T), np.full(len(charges), -np.inf)
        self._program = LinearProgram(
            -np.ones(len(penalties)), matrix.T, no_least, charges, penalties
        )
        # Per side and column: the gains in the bound per unit of change, and their number.
        self._gained, self._tried = np.zeros((2, 2, len(charges)))
        self._tickets, self._floor = itertools.count(0, -1), math.inf
        self._queue: list[tuple[float, int, _Node]] = []
        self.n_nodes, self.nbytes, self.value = 0, 0, math.inf
        self.solution: Ints | None = None  # The columns of the best whole solution, of `value`.
        self._root = _Node(None, False, 0.0, np.zeros(covering.owners.max(initial=-1) + 1))
        self._solve(self._root)
        self._enqueue([self._root])

    @property
    def work(self) -> float:
        return self._program.work

    @property
    def bound(self) -> float:
        return min([self._floor, *(node.bound for *_, node in self._queue)])

    @property
    def finished(self) -> bool:
        return not self._queue

    def advance(self, work: float, enough: float = math.inf, room: float = math.inf) -> None:
        """Nodes that reach `enough` are not split. It stops once it has grown by `room` bytes."""
        work, room = self.work + work, self.nbytes + room
        while self._queue and self.work < work and self.nbytes < room:
            node = self._queue[0][2]
            if node.bound >= min(enough, self.value * (1 - 1e-9)):
                self._floor, children = min(self._floor, node.bound), []
            elif self._depth_first and self.value < enough:
                return
            else:
                children = self._split(node)
            node.children = children
            heapq.heappop(self._queue)
            self._enqueue(children[::-1])

    def _enqueue(self, nodes: list[_Node]) -> None:
        for node in nodes:
            self.n_nodes += 1
            self.nbytes += node.prices.nbytes + _NODE_BYTES
            if node.column < 0:
                self._floor = min(self._floor, node.bound)
            else:
                key = 0 if self._depth_first else float(f"{node.bound:.{_TIE_DIGITS}g}")
                heapq.heappush(self._queue, (key, next(self._tickets), node))

    def _split(self, node: _Node) -> list[_Node]:
        children = [_Node(node, is_open, node.bound, node.prices) for is_open in (True, False)]
        for child in children[::-1]:
            self._solve(child)
            side, change = int(child.is_open), 1 - node.share if child.is_open else node.share
            self._gained[side, node.column] += (child.bound - node.bound) / change
            self._tried[side, node.column] += 1
        return children

    def _solve(self, node: _Node) -> None:
        matrix, penalties, charges, owners, copies = self._covering
        (closed, fixed), below = np.zeros((2, len(charges)), bool), node
        while (above := below.parent) is not None:
            (fixed if below.is_open else closed)[above.column], below = True, above
        most = np.where(matrix @ fixed > 0, 0, penalties)
        self._program.set_limits(most, np.where(closed, np.inf, charges))
        if (solution := self._program.solve(self._budget)) is None:
            return
        # The bound as the checker finds it, so that it does not rest on HiGHS's tolerances.
        duals = solution.x.clip(0, most)
        excess = copies * (self._by_column @ duals - charges).clip(0)
        bound = (duals.sum() + charges[fixed].sum()) * (1 - ROUNDING) - excess[~closed].sum()
        if bound > node.bound:
            node.bound, node.prices = bound, np.bincount(owners, duals).astype(float)
        shares = np.where(fixed | closed, fixed, -solution.duals).clip(0, 1)
        if len(fractional := np.flatnonzero((shares > _WHOLE) & (shares < 1 - _WHOLE))):
            node.column = self._most_promising(fractional, shares[fractional])
            node.share = shares[node.column]
        opened = shares > 0.5
        if (value := charges @ opened + penalties @ (matrix @ opened == 0)) < self.value:
            self.value, self.solution = value, np.flatnonzero(opened)

    def _most_promising(self, columns: Ints, shares: Floats) -> int:
        """By pseudo-costs (Bénichou et al., 1971). A column that is untried counts as average."""
        usual = (self._gained.sum(axis=1) + 1e-6) / (self._tried.sum(axis=1) + 1)
        rates = (self._gained[:, columns] + usual[:, None]) / (self._tried[:, columns] + 1)
        return int(columns[(rates[0] * shares * rates[1] * (1 - shares)).argmax()])

    def preorder(self, needed: float = math.inf) -> Iterator[int | Floats]:
        """Each split's column, then its open and its closed side; or a leaf's prices.

        A node that reaches `needed` is a leaf, whatever lies below it.
        """
        stack = [self._root]
        while stack:
            node = stack.pop()
            if node.children and node.bound < needed:
                yield node.column
                stack += node.children[::-1]
            else:
                yield node.prices
