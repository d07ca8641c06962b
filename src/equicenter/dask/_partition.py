"""One worker's share of the clients, and the ordinary model that it makes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._model.errors import InputError
from .._model.inputs import as_client_weights, as_numbers, refuse_where
from .._model.model import Model
from .._model.problem import Problem, model_of
from .._runtime.arrays import Array, Floats, Ints

MOST_GROUPS = 10_000


@dataclass(frozen=True, eq=False)
class Partition:
    """Stored compactly, since workers hold all of these for the whole run."""

    name: str
    points: Floats
    weights: Floats | None
    counts: Floats | None  # A column per group, already multiplied by the weights.
    codes: tuple[Array, ...]  # Per column of labels: each client's position in `labels`.
    labels: tuple[list[Any], ...]
    remarks: tuple[Warning, ...] = ()  # Raised while it was read, for the driver to repeat.

    def __len__(self) -> int:
        return len(self.points)

    def __sizeof__(self) -> int:  # Dask asks, to decide what to move and what to spill.
        arrays = (self.points, self.weights, self.counts, *self.codes)
        return sum(array.nbytes for array in arrays if array is not None)

    @property
    def people(self) -> Floats:
        if self.counts is not None:
            return self.counts.sum(axis=1)
        return np.ones(len(self)) if self.weights is None else self.weights


def make_partition(
    name: str, points: Any, weights: Any, counts: Any, labels: Mapping[str, Any]
) -> Partition:
    """With neither `counts` nor `labels`, everyone is in one group."""
    points = np.asarray(as_numbers(points, "features"), np.float64)
    people = as_client_weights(weights, len(points))
    if counts is not None:
        counts = np.where(people[:, None] > 0, as_numbers(counts, "group_weights"), 0.0)
        bad = ~np.isfinite(counts) | (counts < 0)
        refuse_where(bad, counts, "group_weights", "A weight must be a finite number, 0 or more.")
        return Partition(name, points, None, counts * people[:, None], (), ())
    coded = [_encode(column, values, people) for column, values in labels.items()]
    codes, distinct = zip(*coded or [(np.zeros(len(points), np.uint8), ["all"])], strict=True)
    return Partition(name, points, None if weights is None else people, None, codes, distinct)


def _encode(column: str, values: Any, people: Floats) -> tuple[Array, list[Any]]:
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:
        raise InputError(f"{column!r} must hold plain labels, such as text or numbers.") from None
    if (unlabelled := (codes < 0) & (people > 0)).any():
        raise InputError(
            f"{column!r} is missing in row {unlabelled.argmax()}, and that client has weight. "
            "Give it a label, or a weight of 0."
        )
    refuse_many_groups(len(distinct))
    compact = np.maximum(codes, 0).astype(np.min_scalar_type(len(distinct)))
    return compact, list(np.asarray(distinct))


def refuse_many_groups(count: int) -> None:
    if count > MOST_GROUPS:
        raise InputError(
            f"There are at least {count:,} groups, and a cluster takes {MOST_GROUPS:,}. "
            "Merge the small ones."
        )


@dataclass(frozen=True, eq=False)
class Layout:
    """What a worker must know of the whole, to weigh its partition as one machine would."""

    model: Model  # The candidates, rules and groups. Its one client means nothing.
    positions: Sequence[Mapping[Any, int]]  # Per column of labels: each label's group.
    count_columns: Ints  # Those that have any weight.
    scaling: tuple[Floats, Floats] | None  # Means and deviations to take out of the points.
    total: int | None = None  # The column of counts that includes the others.

    def block_of(self, partition: Partition) -> Model:
        """Its costs and gains add up, over the partitions, to those of the whole."""
        points, people = partition.points, partition.people
        if self.scaling is not None:
            points = (points - self.scaling[0]) / self.scaling[1]
        if partition.counts is not None:
            matrix = sparse.csr_array(partition.counts[:, self.count_columns])
            people = people if self.total is None else partition.counts[:, self.total].copy()
        else:
            matrix = self._membership(partition, people)
        if self.model.groups.aggregate == "mean":
            matrix.data /= self.model.groups.sizes[matrix.indices]
        return self.model.with_clients(points, matrix, people)

    def _membership(self, partition: Partition, people: Floats) -> sparse.csr_array:
        counted, width = people > 0, len(partition.codes)
        groups = [
            # A label that has no group is one that only clients with no weight have.
            np.array([position.get(label, -1) for label in labels], np.int32)[codes[counted]]
            for position, labels, codes in zip(
                self.positions, partition.labels, partition.codes, strict=True
            )
        ]
        if any((column < 0).any() for column in groups):
            raise InputError("The data has changed during the run. Solve again on a fixed copy.")
        starts = np.concatenate([[0], np.cumsum(counted) * width])
        entries = (np.repeat(people[counted], width), np.column_stack(groups).ravel(), starts)
        return sparse.csr_array(entries, shape=(len(people), self.model.n_groups))


def rules_for(
    candidates: Any,
    n_features: int,
    k: int,
    metric: str,
    p: float | None,
    z: float,
    keep: Any,
    max_distance: float | None,
    unreachable_cost: float | None,
    within: float | None,
    aversion: float | None,
) -> Model:
    """The candidates and settings, checked as on one machine, as a model with a token client."""
    if sparse.issparse(candidates):
        candidates = candidates.toarray()
    problem = Problem.from_points(
        np.ones((1, n_features)),
        k,
        candidates=candidates,
        metric=metric,
        p=p,
        z=z,
        keep=keep,
        max_distance=max_distance,
        unreachable_cost=unreachable_cost,
        within=within,
        aversion=aversion,
    )
    return model_of(problem)
