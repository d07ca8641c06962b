"""Writing a result, with all that is needed to check it later."""

from __future__ import annotations

import gzip
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ..._model.fewest import Fewest
from ..._model.problem import Problem
from ..._model.result import Result
from ..._model.sources import as_dense
from ..legend import Legend
from ..options import DataOptions
from ..origin import Origin
from ..readers.source import Fingerprint
from .arrays import write_arrays
from .filenames import CERTIFICATE_FILE, ONE_FEWER_FILE, PROBLEM_FILE, PROOF_FILE
from .folder import OutFolder
from .record import FORMAT, plan_record
from .sheets import plan_sheets, write_sheet
from .stored_problem import taken_apart


def save_result(
    folder: OutFolder,
    source: Origin | Problem,
    legend: Legend,
    result: Result,
    extra: Mapping[str, Any],
    documents: Mapping[str, str],
    write_blocks: Callable[[Result, Path], dict[str, Any]] | None = None,
    fewest: Fewest | None = None,
) -> None:
    """`extra` adds fields to result.json, and `documents` adds text files by name.

    A `source` that is a problem is stored in the folder. `write_blocks` writes the values per
    client that workers hold, and returns more fields.
    """
    record = plan_record(result, legend) | dict(extra)
    record |= {"format": FORMAT, "proof": result.proof and {"kind": result.proof.kind}}
    record["version"] = __version__
    with folder.writing(record) as draft:
        if isinstance(source, Origin):
            record.update(_provenance(source.options, source.inputs, folder.path))
            _write_copies(source.inputs, draft)
        else:
            fields, parts = taken_apart(source)
            # An option that it does not know makes an earlier release ask for an upgrade.
            record.update(options={"problem": PROBLEM_FILE}, inputs={}, problem=fields)
            write_arrays(draft / PROBLEM_FILE, parts)
        for name, table in plan_sheets(result, legend).items():
            write_sheet(table, draft / name)
        arrays = _certificate_arrays(result)
        if result.centers is None:  # As solved: scaling them back and forth would round.
            arrays["center_points"] = as_dense(result.center_points)
        if write_blocks:
            record.update(write_blocks(result, draft))  # It is read only once the block ends.
            del arrays["prices"]
        write_arrays(draft / CERTIFICATE_FILE, arrays)
        if result.proof is not None:
            write_arrays(draft / PROOF_FILE, result.proof.arrays)
        if fewest and fewest.one_fewer:
            record["one_fewer"] = _write_one_fewer(fewest.one_fewer, draft)
        for name, text in documents.items():
            (draft / name).write_bytes(text.encode(errors="replace"))


def _write_copies(inputs: Mapping[str, Fingerprint], draft: Path) -> None:
    for role, source in inputs.items():
        if source.piped is not None:
            (draft / _copy_name(role)).write_bytes(gzip.compress(source.piped, 1, mtime=0))


def _certificate_arrays(result: Result) -> dict[str, Any]:
    stated = (
        (name, value) for name, value in vars(result.certificate).items() if value is not None
    )
    return {name: np.asarray(value) for name, value in stated if name != "shift" or value}


def _write_one_fewer(result: Result, draft: Path) -> dict[str, Any]:
    """Only its bound matters, so its plan is not kept."""
    proof = (
        {f"proof_{name}": array for name, array in result.proof.arrays.items()}
        if result.proof
        else {}
    )
    write_arrays(draft / ONE_FEWER_FILE, _certificate_arrays(result) | proof)
    return {"within": result.within, "proof": result.proof and {"kind": result.proof.kind}}


def _copy_name(role: str) -> str:
    return f"piped-{role}.gz"


def _provenance(
    options: DataOptions, inputs: Mapping[str, Fingerprint], folder: Path
) -> dict[str, Any]:
    """The fields of result.json that say what was solved."""
    defaults = vars(DataOptions(demand=""))
    given = {name: value for name, value in vars(options).items() if value != defaults[name]}
    if given.get("max_distance") == np.inf:
        del given["max_distance"]
    return {
        "options": given | {"reading": options.reading},
        "inputs": {role: _whereabouts(role, source, folder) for role, source in inputs.items()},
    }


def _whereabouts(role: str, source: Fingerprint, folder: Path) -> dict[str, str]:
    if source.piped is not None:
        return {"sha256": source.sha256, "copy": _copy_name(role)}
    path = Path(source.path)
    path = path.parent.resolve() / path.name
    entry = {"sha256": source.sha256, "path": str(path)}
    if path.drive == folder.resolve().drive:
        entry["relative_path"] = Path(os.path.relpath(path, folder.resolve())).as_posix()
    return entry
