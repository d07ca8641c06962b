"""The JSON object that `--json` prints and result.json holds."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import Any

from pyarrow import ArrowException

from ..._model.errors import InputError, VerificationError
from ..._model.result import Evaluation, Result
from ..legend import Legend
from ..messages import quoted
from ..readers.geojson import parse_json
from .filenames import RESULT_FILE

FORMAT = 2  # Of a folder.
PRINTED_FORMAT = 1  # Of what `--json` prints, whose fields have only been added to.


def plan_record(plan: Evaluation, legend: Legend) -> dict[str, Any]:
    record: dict[str, Any] = {
        "format": PRINTED_FORMAT,
        "centers": None if plan.centers is None else legend.center_ids(plan),
        "cost": plan.cost,
        "group_costs": legend.by_group(plan.group_costs),
        "group_sizes": legend.by_group(plan.group_sizes),
        "worst_group": legend.group_names([plan.worst_group])[0],
        "k": plan.k,
        "z": plan.z,
        "aggregate": plan.aggregate,
        "unit": legend.unit,
    }
    record |= {name: getattr(plan, name) for name in ("within", "aversion") if getattr(plan, name)}
    if plan.loads is not None:
        record |= {"loads": plan.loads, "capacities": plan.capacities}
    points = legend.center_points(plan)
    if points is not None:
        record |= {"axes": list(legend.axis_names), "center_points": points.tolist()}
    if isinstance(plan, Result):
        fields = ("lower_bound", "gap", "bound_source", "status", "guarantee", "method", "seed")
        record |= {name: getattr(plan, name) for name in (*fields, "seconds", "notes")}
    return record


def to_json(value: Any) -> str:
    """Strict JSON in ASCII, which any terminal and any parser can take."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _plain(vars(value))
    return _plain(value.tolist()) if hasattr(value, "tolist") else value


def checksum(record: dict[str, Any]) -> str:
    """Shows an edit to a figure that cannot be recomputed. It is not a signature."""
    content = {key: value for key, value in _plain(record).items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RESULT_FILE
    if not path.is_file():
        raise InputError(f"{folder} has no {RESULT_FILE}. Name a folder that --out wrote.")
    try:
        record = parse_json(str(path), path.read_bytes())
    except InputError as error:
        raise damaged(path, str(error)) from None
    version = record.get("format") if isinstance(record, dict) else None
    if type(version) is not int or version < 1:
        raise damaged(path, "It does not say which format it has.")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, which is newer than this release can read "
            f"(format {FORMAT}). Upgrade equicenter."
        )
    return record


def damaged(path: Path, detail: str) -> VerificationError:
    return VerificationError(f"{path} is damaged. {detail} Restore it, or solve again.")


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, VerificationError):
        raise
    except FileNotFoundError:
        raise VerificationError(f"{path} is missing. Restore it, or solve again.") from None
    except KeyError as error:
        raise damaged(path, f"It lacks {quoted(error.args[0])}.") from None
    except (
        *(TypeError, ValueError, AttributeError, IndexError, OverflowError, EOFError, OSError),
        *(RuntimeError, SyntaxError, zipfile.BadZipFile, zlib.error, ArrowException, TokenError),
    ):
        raise damaged(path, "Its content is not what equicenter writes.") from None
