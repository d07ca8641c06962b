"""Passes over every client, made where the partitions are."""

import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from distributed import Client, Future
from scipy import sparse

from .._model.blocks import carry_on
from .._model.errors import InputError, VerificationError, message_of
from .._model.model import Model
from .._model.result import Evaluation, Result
from .._solver.driver import Method, Request
from .._solver.incumbent import Incumbent
from ._census import Census
from ._partition import Layout, Partition
from ._scheduler import in_turn
from ._watch import report_compiling, waiting_within

_Out = TypeVar("_Out")
# Takes a partition's model, the number of its first client among all, and any extras.
Work = Callable[..., _Out]


def take_census(client: Client, partitions: Sequence[Future]) -> Census:
    counting = client.map(Census, partitions, pure=False)
    return functools.reduce(Census.add, in_turn(client, counting, carry_on))


@dataclass(frozen=True, eq=False)
class Spread:
    """`Blocks` that are held by the workers.

    Nothing is scattered, and no task leaves state behind, so Dask can redo on another worker
    whatever is lost with one.
    """

    client: Client
    partitions: Sequence[Future]
    rows: Sequence[int]
    layout: Layout

    @property
    def model(self) -> Model:
        return self.layout.model

    @property
    def first_rows(self) -> list[int]:
        return np.cumsum([0, *self.rows[:-1]]).tolist()

    def run(self, request: Request, method: Method) -> Result:
        def watched(incumbent: Incumbent, *arguments: Any) -> Evaluation | None:
            with waiting_within(incumbent.budget):
                return method(incumbent, *arguments)

        return request.run(watched, self.model)

    def each(
        self, work: Work[_Out], *extras: Sequence[Any], check: Callable[[], None] = carry_on
    ) -> Iterator[_Out]:
        """`work` on each partition that has rows. Each of `extras` has an item per partition."""
        check()
        client = self.client
        with sending_large_tasks():  # Once, rather than with each partition.
            task = client.submit(_same, Task(work, self.layout), pure=False)
        arguments = zip(self.rows, self.partitions, self.first_rows, *extras, strict=True)
        columns = zip(*(rest for rows, *rest in arguments if rows), strict=True)
        tasks = [task] * np.count_nonzero(self.rows)
        return in_turn(client, client.map(Task.run, tasks, *columns, pure=False), check)

    def gathered(self) -> Model:
        points, matrices, people = zip(*self.each(_clients), strict=True)
        matrix = sparse.vstack(matrices, format="csr")
        return self.model.with_clients(np.concatenate(points), matrix, np.concatenate(people))


def _clients(block: Model, first_row: int) -> tuple[Any, ...]:
    return block.points.clients, block.groups.matrix, block.groups.people


class Task:
    def __init__(self, work: Work[Any], layout: Layout) -> None:
        self._work, self._layout = work, layout

    def run(self, partition: Partition, first_row: int, *extras: Any) -> Any:
        report_compiling()
        with naming(partition.name):
            return self._work(self._layout.block_of(partition), first_row, *extras)


def _same(value: _Out) -> _Out:
    return value


@contextmanager
def naming(partition: str) -> Iterator[None]:
    """Have errors say in which partition they arose."""
    try:
        yield
    except (InputError, VerificationError) as error:
        raise type(error)(f"{partition}: " + message_of(error)) from None


@contextmanager
def sending_large_tasks() -> Iterator[None]:
    """Dask advises scattering large values, but those cannot be rebuilt if a worker dies."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield
