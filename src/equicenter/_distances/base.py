"""The block interface. Nothing that uses it assumes that clients × candidates fits in memory."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import NamedTuple, TypeVar

import numpy as np

from .._model.assignment import AssignmentRule
from .._model.pair_cost import PairCost
from .._runtime.arrays import Array, Floats, Ints, indices
from .._runtime.budget import Budget
from .._runtime.kernels import kernel
from .._runtime.threads import in_order, single_blas

_Out = TypeVar("_Out")
_BATCHES_PER_SHEET = 8  # At least, so that every core has work.
_SMALLEST_BATCH_PAIRS = 2**15


class Need(NamedTuple):
    """Which pairs a scan must see. It may be shown others, or inf in their place."""

    reach: Floats | None = None  # Per row: the pairs shorter than this.
    rank: int = 0  # Per row: this many nearest columns.


EVERY_PAIR = Need()


class Sheet(ABC):
    """Some clients against some candidates, before the rules for unreachable pairs."""

    block_pairs = 2**17  # A block this large stays in a core's own cache.
    least_block_rows = 1
    uses_blas = False

    def __init__(self, rows: Ints, columns: Ints) -> None:
        self.rows, self.columns = rows, columns

    def batches(self, need: Need) -> list[Ints]:
        """A partition of the row positions, into rows that tend to need the same columns."""
        return self._chunks(np.arange(len(self.rows)))

    def _chunks(self, order: Ints, most: int = 2**14) -> list[Ints]:
        width = len(self.columns)
        size = min(len(order) // _BATCHES_PER_SHEET, 8 * self.block_pairs // width, most)
        size = max(size, self.least_block_rows, min(most, _SMALLEST_BATCH_PAIRS // width))
        return [order[start : start + size] for start in range(0, len(order), size)]

    def square_filler(self, where: Ints | None) -> Callable[[Ints], Floats] | None:
        """Like `filler`, for squared distances, where those are the cheaper to get."""
        return None

    def near(self, at: Ints, need: Need) -> Ints | None:
        """Ascending column positions that these rows need; None for all."""
        return None

    @abstractmethod
    def filler(self, where: Ints | None, need: Need) -> Callable[[Ints], Floats]:
        """A function from row positions to a new block of their distances to `where`."""


class Tile(NamedTuple):
    """A batch of rows against the columns that they need, in blocks of a few rows."""

    where: Ints  # Column positions, ascending.
    blocks: Iterator[tuple[Ints, Floats]]  # Row positions, and their distances.


class Nearest(NamedTuple):
    labels: Ints  # Position of the nearest centre, the first of equals; -1 if none is reachable.
    first: Floats
    second: Floats  # At rank 1, this and `ranked` are `first` again.
    ranked: Floats  # Distance to the centre of the rank asked for.


class Distances(ABC):
    """Distances from clients (rows) to candidates (columns). Unreachable is inf."""

    budget: Budget | None = None  # For scans that are given none.

    def __init__(self, shape: tuple[int, int], rule: AssignmentRule, pair_cost: PairCost) -> None:
        self.n_clients, self.n_candidates = shape
        self._limit, self._substitute, self.pair_cost = rule.limit, rule.unreachable_cost, pair_cost
        # Freeing one large array teaches glibc to reuse blocks, rather than page each in anew.
        np.empty(30 * 2**20, np.uint8)

    @abstractmethod
    def _sheet(self, rows: Ints, columns: Ints, need: Need, budget: Budget) -> Sheet: ...

    def coordinates(self) -> Floats | None:
        """A few numbers per client, close together exactly where the clients are."""
        return None

    def _stored_lengths(self) -> Array | None:
        """Numbers of which every distance is one, or a sum."""
        return None

    def are_whole(self) -> bool:
        """Whether every finite distance is known to be a whole number."""
        lengths = self._stored_lengths()
        if lengths is None or (self._substitute or 0) % 1:
            return False
        parts = np.array_split(lengths, 1 + lengths.size // 2**18)
        return not any((np.floor(part) < part).any() for part in parts)

    def reachable_only(self) -> "Distances":
        """The same distances, with no `unreachable_cost` in place of inf."""
        other = copy.copy(self)
        other._substitute = None
        return other

    def scan(
        self,
        visit: Callable[[Tile], _Out],
        rows: Ints,
        columns: Ints | None = None,
        need: Need = EVERY_PAIR,
        budget: Budget | None = None,
        costs: bool = False,
    ) -> Iterator[_Out]:
        """Yield `visit(tile)`, on all cores, for tiles that hold each row once.

        Blocks hold distances, or with `costs` the pairs' costs. The tiles and their order do
        not depend on the number of threads.
        """
        clock = budget or self.budget or Budget()
        columns = indices(np.arange(self.n_candidates) if columns is None else columns)
        need = self._before_rules(need, len(rows))
        sheet = self._sheet(indices(rows), columns, need, clock)
        everywhere = np.arange(len(columns))
        squared = costs and self.pair_cost.z == 2 and not self._has_rules

        def blocks(at: Ints, where: Ints | None) -> Iterator[tuple[Ints, Floats]]:
            squares = sheet.square_filler(where) if squared else None
            fill = squares or sheet.filler(where, need)
            width = len(columns if where is None else where)
            step = max(sheet.least_block_rows, sheet.block_pairs // max(width, 1))
            for start in range(0, len(at), step):
                clock.check()
                part = at[start : start + step]
                clock.spend(len(part) * width)
                block = self._apply_rules(fill(part))
                yield part, self.pair_cost.in_place(block) if costs and not squares else block

        def work(at: Ints) -> _Out:
            where = sheet.near(at, need)
            return visit(Tile(everywhere if where is None else where, blocks(at, where)))

        with single_blas if sheet.uses_blas else nullcontext():
            for result in in_order(work, sheet.batches(need) if len(rows) else []):
                clock.check()
                yield result

    def _before_rules(self, need: Need, n_rows: int) -> Need:
        if self._substitute is not None:
            # Any far or absent pair may turn out to be near, once it has its substitute.
            if need.reach is None:
                return EVERY_PAIR
            return Need(np.where(need.reach > self._substitute, np.inf, need.reach))
        if need.reach is None and math.isinf(self._limit):
            return need
        reach = np.full(n_rows, np.inf) if need.reach is None else need.reach
        return Need(np.minimum(reach, min(self._limit, np.finfo(float).max)), need.rank)

    @property
    def _has_rules(self) -> bool:
        return self._substitute is not None or self._limit < math.inf

    def _apply_rules(self, block: Floats) -> Floats:
        if self._has_rules:
            limit = min(self._limit, np.finfo(float).max)
            _replace_above(block, limit, np.inf if self._substitute is None else self._substitute)
        return block

    def block(
        self, rows: Ints, columns: Ints | None = None, budget: Budget | None = None
    ) -> Floats:
        """Every distance from `rows` to `columns`, as one new array."""
        width = self.n_candidates if columns is None else len(columns)
        result = np.full((len(rows), width), np.inf)

        def copy_in(tile: Tile) -> None:
            for at, values in tile.blocks:
                result[at if len(tile.where) == width else np.ix_(at, tile.where)] = values

        for _ in self.scan(copy_in, rows, columns, budget=budget):
            pass
        return result

    def nearest(
        self, rows: Ints, centers: Ints | None, rank: int = 1, budget: Budget | None = None
    ) -> Nearest:
        """Each row's nearest of `centers` (None for all), and its distance to the rank-th."""
        lengths = [np.empty(len(rows)) for _ in range(min(rank, 3))]
        found = Nearest(
            np.empty(len(rows), np.int64), lengths[0], lengths[min(rank, 2) - 1], lengths[-1]
        )

        def rank_tile(tile: Tile) -> None:
            for at, values in tile.blocks:
                _rank_rows(values, at, tile.where, rank, *found)

        for _ in self.scan(rank_tile, rows, centers, Need(rank=rank), budget):
            pass
        return found

    def assigned(self, centers: Ints, labels: Ints, budget: Budget | None = None) -> Nearest:
        """`first` is each client's distance to its own centre, and `second` to the nearest."""
        lengths, least = np.full((2, self.n_clients), np.inf)

        def look_up(tile: Tile) -> None:
            columns = np.full(len(centers) + 1, -1)
            columns[tile.where] = np.arange(len(tile.where))
            for at, values in tile.blocks:
                shown = np.flatnonzero(columns[labels[at]] >= 0)
                lengths[at[shown]] = values[shown, columns[labels[at[shown]]]]
                least[at] = values.min(axis=1, initial=np.inf)

        for _ in self.scan(look_up, np.arange(self.n_clients), centers, budget=budget):
            pass
        return Nearest(labels, lengths, least, least)


@kernel
def _replace_above(block: Floats, limit: float, substitute: float) -> None:
    for i in range(block.shape[0]):
        for j in range(block.shape[1]):
            block[i, j] = block[i, j] if block[i, j] <= limit else substitute


@kernel
def _rank_rows(
    block: Floats,
    at: Ints,
    where: Ints,
    rank: int,
    labels: Ints,
    first: Floats,
    second: Floats,
    ranked: Floats,
) -> None:
    shortest = np.empty(rank)
    for i in range(block.shape[0]):
        for slot in range(rank):
            shortest[slot] = np.inf
        label, last = -1, np.inf
        for j in range(block.shape[1]):
            distance = block[i, j]
            if distance < last:
                slot = rank - 1
                while slot > 0 and distance < shortest[slot - 1]:
                    shortest[slot] = shortest[slot - 1]
                    slot -= 1
                shortest[slot] = distance
                last = shortest[rank - 1]
                if slot == 0:
                    label = where[j]
        labels[at[i]], first[at[i]] = label, shortest[0]
        second[at[i]], ranked[at[i]] = shortest[min(rank, 2) - 1], last
