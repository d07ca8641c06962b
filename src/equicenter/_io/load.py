"""A saved folder, as a problem and a result again."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .._files.names import Names
from .._files.output import checking
from .._files.output.filenames import RESULT_FILE, part_file
from .._files.output.moving import finish_pending
from .._files.output.record import damage_reported, read_record
from .._model.errors import InputWarning
from .._model.problem import Problem, model_of, with_ids
from .._model.result import Format1Result, Result
from .._model.sources import PointSource


def load(
    folder: str | os.PathLike[str], *, inputs: str | os.PathLike[str] | None = None
) -> tuple[Problem, Result]:
    """The problem and the result of a folder that `save` or ``--out`` wrote, in any format.

    The inputs are read again; if they have moved, `inputs` is the folder that they are in now.
    Raises `VerificationError` if one of them, or a file of the folder, is missing or has changed.
    The bound is taken as stated: pass both to `verify` to recheck it.
    """
    path = Path(folder)
    record = open_record(path)
    checking.require_unchanged(path, record)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # They were shown when it was solved.
        problem = checking.stored_problem(path, record, None if inputs is None else Path(inputs))
    stored = checking.Stored.of(problem)
    with damage_reported(path / RESULT_FILE):
        if "partitions" in record:
            result = _with_parts(path, record, stored)
        else:
            result = checking.stored_result(path, record, stored)
        result = replace(result, notes=tuple(map(str, record.get("notes", ()))))
    source = model_of(problem).source
    if isinstance(source, PointSource) and result.centers is not None:
        result = replace(result, center_points=source.candidates[result.centers])
    if record["format"] == 1:
        result = Format1Result(**vars(result))
    return problem, with_ids(result, problem)


def open_record(folder: Path) -> dict[str, Any]:
    finish_pending(folder)
    return read_record(folder)


def _with_parts(folder: Path, record: dict[str, Any], stored: checking.Stored) -> Result:
    """A cluster saves each client's site, distance and price in a file for each partition."""
    result = checking.stored_result(folder, record, stored._replace(claims=[None]))
    parts = []
    for number in range(len(record["partitions"])):
        path = part_file(folder, number)
        if path.exists() or path.relative_to(folder).as_posix() in record["files"]:
            with damage_reported(path):
                parts.append(pq.ParquetFile(path).read(["site_id", "distance", "price"]))
    table = pa.concat_tables(parts)
    labels = Names(table["site_id"].combine_chunks()).positions_in(Names(record["centers"]))
    distances, prices = (np.array(table[name].fill_null(np.inf)) for name in ("distance", "price"))
    certificate = replace(result.certificate, prices=prices)
    return replace(
        result, labels=labels.astype(np.int64), distances=distances, certificate=certificate
    )
