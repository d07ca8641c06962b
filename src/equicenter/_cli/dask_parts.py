"""Parquet files cut into parts, each of which a worker reads, and writes assignments for."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .._files.messages import quoted
from .._files.names import Names
from .._files.options import DataOptions
from .._files.output.record import damaged
from .._files.output.sheets import assignment_columns
from .._files.places import Places, read_demand
from .._files.readers.listing import Member
from .._files.readers.parquet import reading_options
from .._files.readers.stacking import with_folder_keys
from .._files.table import Table
from .._model.errors import InputError, InputWarning, VerificationError
from .._model.model import Model
from .._runtime.arrays import Ints
from .._solver.blockwise.price_rule import PriceRule
from .._solver.blockwise.refinement import assign
from .._verify.plan import require
from .._verify.result import Claims
from ..dask._partition import Partition, make_partition

PART_ROWS = 2**20  # Row groups are joined up to this size, and never split.
_catching_warnings = threading.Lock()  # Python catches them for all threads at once.


@dataclass(frozen=True)
class Part:
    """Some row groups of one file."""

    path: str
    name: str
    row_groups: tuple[int, ...]
    rows: range  # Their numbers in the file, from 1.
    rows_before: int  # In all earlier parts, of any file.
    member: Member


def cut_into_parts(files: Sequence[Member], sizes: Sequence[int] | None = None) -> list[Part]:
    """`sizes` repeats an earlier cut: each part ends where it has that many rows."""
    parts: list[Part] = []
    for member in files:
        file = member.path
        with _reading(str(file)):
            metadata = pq.read_metadata(file)
        counts = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        taken: list[int] = []
        first = end = 1
        for group, count in enumerate(counts):
            taken.append(group)
            end += count
            most = PART_ROWS if sizes is None or len(parts) >= len(sizes) else sizes[len(parts)]
            if end > first and (group + 1 == len(counts) or end - first + counts[group + 1] > most):
                before = parts[-1].rows_before + len(parts[-1].rows) if parts else 0
                where, rows = str(file.absolute()), range(first, end)
                parts.append(Part(where, str(file), tuple(taken), rows, before, member))
                taken, first = [], end
    return parts


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError):
        raise InputError(
            f"Cannot read {name}. This machine and every worker must see it at the same path."
        ) from None
    except (pa.ArrowException, OSError, ValueError, LookupError):
        raise InputError(
            f"{name} is not Parquet, or is damaged or cut short. With --scheduler, the demand "
            "must be Parquet: convert it, or write or copy it again."
        ) from None


def table_of(part: Part) -> Table:
    with _reading(part.path):
        metadata = pq.read_metadata(part.path)
        options = reading_options(metadata)
        columns = metadata.schema.to_arrow_schema().names
    read: dict[int, pa.ChunkedArray] = {}

    def cells(column: int) -> pa.ChunkedArray:
        if column not in read:
            with _reading(part.path), pq.ParquetFile(part.path, **options) as file:
                read[column] = file.read_row_groups(part.row_groups, [columns[column]]).column(0)
                read[column].validate(full=True)
                if len(read[column]) != len(part.rows):
                    raise ValueError
        return read[column]

    table = Table(part.name, [column.strip() for column in columns], cells, part.rows)
    return with_folder_keys(table, [part.member], [len(table)])


def _read(part: Part, options: DataOptions) -> tuple[Places, list[Warning]]:
    # Whether a column is a total is decided for all parts together.
    options = replace(options, as_given=(*options.as_given, "counts"))
    with _catching_warnings, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        table = replace(table_of(part), first_rules=options.first_rules)
        places = read_demand(table, options, is_part=True)
    return places, [each.message for each in caught if isinstance(each.message, InputWarning)]


def read_partition(part: Part, options: DataOptions) -> Partition:
    places, remarks = _read(part, options)
    weighting = places.weights
    assert weighting is not None
    partition = make_partition(
        f"{part.name}, rows {part.rows[0]} to {part.rows[-1]}",
        places.points,
        weighting.weights,
        None if weighting.counts is None else weighting.counts.matrix,
        weighting.labels or {},
    )
    return replace(partition, remarks=tuple(remarks))


def _client_ids(part: Part, options: DataOptions) -> pa.Array:
    if options.id is None and not options.drop_incomplete:
        return Names.of_numbers(part.rows_before + 1 + np.arange(len(part.rows))).array
    places, _ = _read(part, options)
    if options.id is None:
        return Names.of_numbers(part.rows_before + places.table.ordinals).array
    return places.ids.array


def assignments_file(
    model: Model,
    first_row: int,
    part: Part,
    *,
    options: DataOptions,
    plan: Ints,
    center_ids: list[str],
    prices: PriceRule,
) -> bytes:
    """The content, which the driver writes: a worker that dies then leaves no half of a file."""
    labels, distances = assign(model, first_row, plan)
    columns = assignment_columns(_client_ids(part, options), Names(center_ids), labels, distances)
    columns["price"] = prices(model, first_row)
    content = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), content, use_dictionary=["site_id"])
    return bytes(content.getvalue())


def read_claims(path: Path, part: Part, options: DataOptions, center_ids: list[str]) -> Claims:
    try:
        with pq.ParquetFile(path) as file:
            table = file.read()
        clients, sites = (
            pc.cast(table[name], pa.string()).combine_chunks() for name in ("client_id", "site_id")
        )
        distances, prices = (
            np.asarray(pc.fill_null(pc.cast(table[name], pa.float64()), np.inf))
            for name in ("distance", "price")
        )
    except FileNotFoundError:
        raise VerificationError(
            f"{path} is missing, or hidden from a worker. Restore it, or solve again."
        ) from None
    except (pa.ArrowException, OSError, KeyError):
        raise damaged(path, "Its content is not what equicenter writes.") from None
    labels = Names(sites).positions_in(Names(center_ids)).astype(np.int64)
    agree = {
        "client_id": clients.equals(pc.cast(_client_ids(part, options), pa.string())),
        "site_id": np.count_nonzero(labels < 0) == sites.null_count,
    }
    for name, holds in agree.items():
        require(holds, f"{path}: the column {quoted(name)} does not agree with the plan.")
    return labels, distances, prices
