"""Where the clients are: in memory, or in blocks on other machines.

Each block makes an ordinary model with the whole problem's candidates and groups. Costs and
gains are sums over clients, so they add up over blocks, and code that is written as such a sum
runs on either. `equicenter.dask` has the other implementation.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from .._runtime.arrays import Floats, Ints
from .model import Model

_Out = TypeVar("_Out")
Check = Callable[[], None]


def carry_on() -> None:
    """The check of a pass that must be finished."""


class Blocks(Protocol):
    @property
    def model(self) -> Model:
        """The candidates, rules and groups. It holds the clients only if they are in memory."""

    @property
    def rows(self) -> Sequence[int]:
        """The number of clients in each block."""

    def each(
        self, work: Callable[..., _Out], *extras: Sequence[Any], check: Check = carry_on
    ) -> Iterator[_Out]:
        """`work(block, first_row, *extra)` for each block that has clients, in order.

        `first_row` numbers the block's first client among all. `check` is called while waiting.
        """

    def gathered(self) -> Model:
        """Every client in one model, for work that only ever comes from one machine."""


@dataclass(frozen=True, eq=False)
class InMemory:
    model: Model

    @property
    def rows(self) -> Sequence[int]:
        return [self.model.n_clients]

    def each(
        self, work: Callable[..., _Out], *extras: Sequence[Any], check: Check = carry_on
    ) -> Iterator[_Out]:
        yield work(self.model, 0, *(extra[0] for extra in extras))

    def gathered(self) -> Model:
        return self.model


class Loads(NamedTuple):
    """Per centre, the clients that it serves. A last entry is for those who reach none."""

    clients: Ints
    weight: Floats

    @classmethod
    def of(cls, labels: Ints, people: Floats, k: int) -> "Loads":
        slots = np.where(labels < 0, k, labels)
        return cls(np.bincount(slots, None, k + 1), np.bincount(slots, people, k + 1).astype(float))


def add_up(parts: Iterator[Any]) -> Any:
    """The sum of the blocks' results: numbers or arrays, or tuples of those at any depth."""

    def add(ours: Any, theirs: Any) -> Any:
        if not isinstance(ours, tuple):
            return ours + theirs
        return getattr(ours, "_make", tuple)(map(add, ours, theirs))

    total = next(parts)
    for part in parts:
        total = add(total, part)
    return total
