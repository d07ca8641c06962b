"""Parquet, read a column at a time and only on demand."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..._model.errors import InputError
from .. import limits
from ..messages import quoted
from ..table import Table


def read_parquet(name: str, parts: list[bytes]) -> Table:
    with _plain_errors(name):
        files = [_open(part) for part in parts]
        columns = files[0].schema_arrow.names
        if any(sorted(file.schema_arrow.names) != sorted(columns) for file in files):
            raise InputError(f"The files of {name} do not all have the same columns.")
        rows = sum(file.metadata.num_rows for file in files)
        limits.check_columns(name, len(columns))
        if rows > limits.PARQUET_ROWS:
            raise InputError(
                f"{name} has {rows:,} rows; the limit on one machine is {limits.PARQUET_ROWS:,}. "
                "Use --scheduler."
            )

    @functools.cache
    def cells(column: int) -> pa.ChunkedArray:
        with _plain_errors(name):
            if columns.count(columns[column]) > 1:
                raise InputError(f"{name} has several columns named {quoted(columns[column])}.")
            pieces = [file.read([columns[column]]) for file in files]
            values = pa.concat_tables(pieces, promote_options="permissive").column(0)
            values.validate(full=True)
            if len(values) != rows:
                raise ValueError
            return values

    return Table(name, [column.strip() for column in columns], cells, range(1, rows + 1))


def row_counts(parts: list[bytes]) -> list[int]:
    return [pq.read_metadata(pa.BufferReader(part)).num_rows for part in parts]


def _open(data: bytes) -> pq.ParquetFile:
    metadata = pq.read_metadata(pa.BufferReader(data))
    return pq.ParquetFile(pa.BufferReader(data), metadata=metadata, **reading_options(metadata))


def reading_options(metadata: pq.FileMetaData) -> dict[str, Any]:
    # IDs repeat, so keeping them as dictionaries saves most of the time and memory.
    text = [column.path for column in metadata.schema if column.physical_type == "BYTE_ARRAY"]
    return {"read_dictionary": text, "page_checksum_verification": True}


@contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError):
        raise InputError(
            f"{name} is Parquet that is damaged, cut short, or of mixed column types. "
            "Write or copy it again."
        ) from None
