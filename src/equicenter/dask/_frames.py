"""From a Dask data frame to partitions, and from those to a value per client."""

import functools
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import dask.dataframe as dd
import numpy as np
from dask import delayed
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from .._files.messages import examples, suggestion
from .._model.errors import InputError
from .._model.inputs import named_columns
from .._model.result import Result
from .._solver.blockwise.price_rule import PriceRule
from .._solver.blockwise.refinement import assign
from .._verify.plan import require
from ._census import Grouping
from ._partition import Partition, make_partition
from ._passes import Spread, Task, Work, naming


@dataclass(frozen=True)
class Columns:
    """The parts that a frame's columns play."""

    features: list[Any]
    labels: list[Any]
    counts: list[Any]
    weights: list[Any]  # One at most.
    qualified: bool

    def grouping(self, aggregate: str) -> Grouping:
        labels, counts = ([str(name) for name in names] for names in (self.labels, self.counts))
        return Grouping(labels, counts, self.qualified, aggregate)

    def coordinates_of(self, candidates: Any) -> Any:
        """A table of candidates may have other columns too, and in any order."""
        if candidates is None or isinstance(candidates, str | dd.DataFrame):
            raise InputError(
                "On a cluster, candidates must be an array or a table in memory. To choose among "
                "the clients, pass a sample: frame.sample(frac=0.001).compute()."
            )
        columns, wanted = dict(named_columns(candidates) or ()), list(map(str, self.features))
        if columns.keys() >= set(wanted):
            return {name: columns[name] for name in wanted}
        if isinstance(candidates, np.ndarray) and candidates.shape[1:] == (len(wanted),):
            return dict(zip(wanted, candidates.T, strict=True))  # Names can show swapped axes.
        return candidates

    def read(self, frame: Any, number: int) -> Partition:
        with naming(name := f"Partition {number}"):
            return make_partition(
                name,
                frame[self.features],
                frame[self.weights] if self.weights else None,
                frame[self.counts] if self.counts else None,
                {str(column): frame[column] for column in self.labels},
            )


def find_columns(
    frame: Any, features: Any, groups: Any, group_weights: Any, weights: Any
) -> Columns:
    if not isinstance(frame, dd.DataFrame):
        raise InputError(
            f"Expected a Dask data frame, not {type(frame).__name__}. Read one with "
            "dask.dataframe.read_parquet, or use equicenter.solve for data that is in memory."
        )
    if groups is not None and group_weights is not None:
        raise InputError("Give groups or group_weights, not both.")
    if isinstance(groups, str) and groups == "each" and groups not in frame.columns:
        raise InputError("groups='each' (k-center) does not run on a cluster. Use one machine.")
    given = {"features": features, "groups": groups, "group_weights": group_weights}
    found = [_named(frame, names, keyword) for keyword, names in given.items()]
    weight = _named(frame, weights, "weights")
    if not found[0] or len(weight) > 1:
        raise InputError("features must name at least one column, and weights at most one.")
    return Columns(found[0], found[1], found[2], weight, isinstance(groups, list | tuple))


def _named(frame: Any, names: Any, keyword: str) -> list[Any]:
    present = list(frame.columns)
    if names is None:
        return []
    names = list(names) if isinstance(names, list | tuple | type(frame.columns)) else [names]
    for name in names:
        if not isinstance(name, str | int):
            raise InputError(f"{keyword} takes names of columns, not {type(name).__name__}.")
        if name not in present:
            hint = suggestion(str(name), list(map(str, present)))
            raise InputError(
                f"The frame has no column {name!r} ({keyword}).{hint} "
                f"Its columns are {examples(present, len(present), 40)}."
            )
        if names.count(name) > 1 or present.count(name) > 1:
            raise InputError(f"The column {name!r} appears twice ({keyword}). Drop one.")
    return names


def lazy_partitions(frame: Any, columns: Columns) -> list[Delayed]:
    used = [*columns.features, *columns.labels, *columns.counts, *columns.weights]
    # Simplifying is enough to read only these columns. Optimising would also merge partitions,
    # and the result would no longer line up with the frame.
    parts = frame[list(dict.fromkeys(used))].simplify().to_delayed(optimize_graph=False)
    read = functools.partial(delayed(Columns.read), _opaque(columns))
    return [read(part, number) for number, part in enumerate(parts)]


def _opaque(value: Any) -> Delayed:
    """One node of the graph, which Dask neither searches nor hashes."""
    return delayed(value, name=f"equicenter-{uuid.uuid4().hex}", traverse=False)


def with_lazy_arrays(
    result: Result, prices: PriceRule, spread: Spread, partitions: Sequence[Delayed]
) -> Result:
    """The arrays rest on the frame alone, so they outlive the client that solved it."""

    def each(work: Work[Any]) -> list[Any]:
        run = functools.partial(delayed(Task.run), _opaque(Task(work, spread.layout)))
        return [run(*arguments) for arguments in zip(partitions, spread.first_rows, strict=True)]

    def joined(parts: Sequence[Delayed], kind: type) -> Any:
        # One chunk per partition, even an empty one, so that it lines up with the frame.
        name = f"equicenter-{uuid.uuid4().hex}"
        chunks: Any = [
            p if n else _opaque(np.zeros(0, kind)) for p, n in zip(parts, spread.rows, strict=True)
        ]
        layer: Any = {(name, number): chunk.key for number, chunk in enumerate(chunks)}
        graph = HighLevelGraph.from_collections(name, layer, chunks)
        return da.Array(graph, name, (tuple(spread.rows),), kind)

    assigned = each(functools.partial(assign, plan=np.asarray(result.centers)))
    labels, distances = ([pair[side] for pair in assigned] for side in range(2))
    return replace(
        result,
        labels=joined(labels, np.int64),
        distances=joined(distances, np.float64),
        certificate=replace(result.certificate, prices=joined(each(prices), np.float64)),
    )


def lazy_claims(spread: Spread, result: Result) -> list[Delayed | None]:
    """A result's values per client, whether in memory or lazy, cut as the frame is."""
    sizes, columns = tuple(filter(None, spread.rows)), []
    for values in (result.labels, result.distances, result.certificate.prices):
        require(
            np.shape(values) == (sum(spread.rows),),
            f"The result does not have a label, a distance and a price for each of "
            f"{sum(spread.rows):,} clients.",
        )
        columns.append(da.asarray(values).rechunk((sizes,)).to_delayed())
    claims = map(delayed(tuple), map(list, zip(*columns, strict=True)))
    return [next(claims) if rows else None for rows in spread.rows]
