"""Checking a saved result against its inputs."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..._model.blocks import Blocks, InMemory
from ..._model.errors import InputError, VerificationError
from ..._model.fewest import Fewest
from ..._model.model import Model
from ..._model.problem import Problem, model_of
from ..._model.proof import MOST_PROOF_BYTES, Proof
from ..._model.result import Certificate, Result
from ..._verify.meter import Meter
from ..._verify.plan import TOLERANCE, require
from ..._verify.result import check_fewest, recheck
from ..dataset import load_dataset
from ..extra import MissingExtra
from ..legend import Legend
from ..messages import Say, examples, log_step, quoted
from ..names import Names
from ..options import READING, DataOptions
from ..readers.source import Source, files_of, read_source, unpacked
from . import sheets
from .arrays import read_arrays
from .filenames import ASSIGNMENTS_FILE, CERTIFICATE_FILE, ONE_FEWER_FILE, PROOF_FILE, RESULT_FILE
from .record import checksum, damage_reported, damaged, file_hash, plan_record
from .stored_problem import read_problem

_SPARE_BYTES = 10**8  # In a certificate, beyond what its problem's size accounts for.


class Stored(NamedTuple):
    """The inputs of a saved result, read again."""

    blocks: Blocks
    legend: Legend
    claims: Sequence[Any] | None = None  # Per block. None if they are in the folder's own files.

    @classmethod
    def of(cls, problem: Problem) -> Stored:
        return cls(InMemory(model_of(problem)), Legend.of(problem))


def stored_problem(
    folder: Path,
    record: dict[str, Any],
    inputs_folder: Path | None,
    say: Say = log_step,
    *,
    checking: bool = False,
) -> Problem:
    with damage_reported(folder / RESULT_FILE):
        if "problem" in record:
            return read_problem(folder, record)
        options = stored_options(record)
        sources = {
            role: stored_source(folder, record["inputs"][role], inputs_folder, options)
            for role in options.paths
        }
    with misfit_reported(folder):
        by_parts = "partitions" in record
        dataset = load_dataset(options, sources, say, checking=checking, by_parts=by_parts)
        return dataset.problem(record.get("k", 0))


def verify_folder(folder: Path, record: dict[str, Any], stored: Stored, meter: Meter) -> float:
    """Recompute all that the folder claims, and return the rechecked bound."""
    with damage_reported(folder / RESULT_FILE):
        result = stored_result(folder, record, stored)
    claims = stored.claims or [(result.labels, result.distances, result.certificate.prices)]
    bound, loads = recheck(stored.blocks, result, claims, meter, format_1=record["format"] == 1)
    if "least_possible" in record:
        with damage_reported(folder / RESULT_FILE):
            fewest = _stored_fewest(folder, record, result, stored.blocks.model)
        check_fewest(stored.blocks.gathered(), fewest, meter)
    legend = replace(stored.legend, loads=loads)
    with damage_reported(folder / RESULT_FILE):
        _check_record(record, result, legend)
    for name, expected in sheets.plan_sheets(result, legend).items():
        _check_sheet(folder / name, expected)
    require_unchanged(folder, record)
    return bound


@contextmanager
def misfit_reported(folder: Path) -> Iterator[None]:
    """For reading unchanged inputs with the stored options, which are to blame if it fails."""
    try:
        yield
    except MissingExtra:
        raise
    except (InputError, TypeError, AttributeError) as error:
        detail = f"Its options do not fit its inputs: {str(error).removesuffix('.')}."
        raise damaged(folder / RESULT_FILE, detail) from None


def stored_options(record: dict[str, Any]) -> DataOptions:
    stored = record["options"].items()
    fields: Any = {name: tuple(v) if isinstance(v, list) else v for name, v in stored}
    if fields.setdefault("reading", 1) > READING:
        raise InputError(
            "This plan's inputs were read by newer rules than this release knows. "
            "Upgrade equicenter."
        )
    unknown = sorted(fields.keys() - vars(DataOptions(demand="")).keys())
    require(
        not unknown,
        f"This plan has options that this release does not know: {examples(unknown, len(unknown))}"
        ". If it is not damaged, upgrade equicenter.",
    )
    return DataOptions(**fields)


def locate_input(
    folder: Path, entry: dict[str, str], inputs_folder: Path | None, options: DataOptions
) -> str:
    """Where an input is now: as it lay from the folder, or else where it was."""
    places = [entry[key] for key in ("relative_path", "path") if key in entry]
    if inputs_folder is not None:
        places.insert(0, str(inputs_folder.absolute() / PureWindowsPath(places[0]).name))
    for place in (os.path.normpath(folder.resolve() / place) for place in places):
        files = files_of(place, options.first_rules)
        if files and all(file.is_file() for file in files):
            return place
    raise VerificationError(
        f"The input {places[-1]} is missing. If it has moved, pass --inputs with its folder."
    )


def stored_source(
    folder: Path, entry: dict[str, str], inputs_folder: Path | None, options: DataOptions
) -> Source:
    if "copy" in entry:
        path = folder / Path(entry["copy"]).name
        with damage_reported(path):
            source = Source(str(path), [unpacked(str(path), path.read_bytes())], piped=True)
    else:
        source = read_source(
            locate_input(folder, entry, inputs_folder, options), options.first_rules
        )
    require_same_input(source.path, source.fingerprint().sha256, entry)
    return source


def require_same_input(path: str, sha256: str, entry: dict[str, str]) -> None:
    require(
        sha256 == entry["sha256"],
        f"The input {path} has changed since the plan was made. Restore it, or solve again.",
    )


def stored_result(folder: Path, record: dict[str, Any], stored: Stored) -> Result:
    model, legend, path = stored.blocks.model, stored.legend, folder / CERTIFICATE_FILE
    labels: Any = None
    distances: Any = None
    held: dict[str, Any] = {}
    numbers = sum(stored.blocks.rows) + model.n_candidates + model.n_groups
    arrays = read_arrays(
        path, _SPARE_BYTES + 16 * numbers + 8 * model.k * len(legend.axis_names or ())
    )
    with damage_reported(path):
        certificate = _certificate(arrays | ({"prices": np.zeros(0)} if stored.claims else {}))
        free_points = arrays["center_points"].astype(float) if model.anywhere else None

    centers, ids = None, Names.of_numbers(np.arange(model.k) + 1)
    if free_points is None:
        ids = Names(list(record["centers"]))
        centers = ids.positions_in(legend.site_ids)
        unknown = ids.take(centers < 0)
        require(not unknown, f"The plan has unknown sites: {unknown.examples()}.")
    if not stored.claims:
        assignments = _read_sheet(folder / ASSIGNMENTS_FILE)
        with damage_reported(folder / ASSIGNMENTS_FILE):
            labels = _labels(assignments, ids)
            distances = _lengths(assignments["distance"])
            if model.capacities:
                held["detours"] = _lengths(assignments["detour"])
        for name in ("loads", "capacities") if model.capacities else ():
            held[name] = np.array(
                [np.inf if size is None else size for size in record[name]], float
            )

    ours = list(model.groups.names)
    library_name = dict(zip(legend.group_names(ours), ours, strict=True))
    require(
        record["group_costs"].keys() == library_name.keys()
        and record["worst_group"] in library_name,
        "The groups are not those of the input.",
    )
    words = ("k", "aggregate", "bound_source", "status", "method", "seed")
    stated = {name: record[name] for name in words}
    stated |= {name: record[name] * 1.0 for name in ("cost", "z", "lower_bound", "gap", "seconds")}
    optional = {name: record.get(name) for name in ("guarantee", "within", "aversion")}
    stated |= {name: None if value is None else float(value) for name, value in optional.items()}
    return Result(
        centers=centers,
        center_points=free_points,
        labels=labels,
        distances=distances,
        group_costs={library_name[name]: float(c) for name, c in record["group_costs"].items()},
        group_sizes=dict(zip(ours, model.groups.sizes.tolist(), strict=True)),
        worst_group=library_name[record["worst_group"]],
        certificate=certificate,
        proof=_stored_proof(folder, record),
        **stated,
        **held,
    )


def _certificate(arrays: dict[str, Any]) -> Certificate:
    numbers = (float(arrays["cutoff"]), float(arrays["bound"]), float(arrays.get("shift", 0)))
    duals = arrays["group_multipliers"].astype(float), arrays["prices"].astype(float)
    site_prices = arrays["site_prices"].astype(float) if "site_prices" in arrays else None
    return Certificate(*duals, *numbers, site_prices)


def _stored_fewest(folder: Path, record: dict[str, Any], result: Result, model: Model) -> Fewest:
    """The result for one centre fewer has its own bound only. Its other fields are not read."""
    fewer, path = record.get("one_fewer"), folder / ONE_FEWER_FILE
    if fewer is not None:
        numbers = model.n_clients + model.n_candidates + model.n_groups
        arrays = read_arrays(path, MOST_PROOF_BYTES + _SPARE_BYTES + 8 * numbers)
        parts = {n.removeprefix("proof_"): a for n, a in arrays.items() if n.startswith("proof_")}
        proof = fewer["proof"] and Proof(fewer["proof"]["kind"], parts)
        with damage_reported(path):
            certificate = _certificate(arrays)
        fewer = replace(result, certificate=certificate, proof=proof, within=fewer["within"])
    return Fewest(result, float(record["target"]), int(record["least_possible"]), fewer)


def _stored_proof(folder: Path, record: dict[str, Any]) -> Proof | None:
    if record["format"] == 1 or record["proof"] is None:
        return None
    return Proof(record["proof"]["kind"], read_arrays(folder / PROOF_FILE, MOST_PROOF_BYTES))


def _labels(assignments: pa.Table, center_ids: Names) -> np.ndarray:
    written = Names(sheets.as_text_cells(center_ids.array))
    return Names(assignments["site_id"].combine_chunks()).positions_in(written)


def _read_sheet(path: Path) -> pa.Table:
    with damage_reported(path), path.open("rb") as file:
        return pyarrow.csv.read_csv(
            pa.BufferReader(file.read()),
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(("client_id", "site_id", "group"), pa.string())
            ),
        )


def _numbers(column: pa.ChunkedArray) -> np.ndarray:
    return np.asarray(pc.cast(column, pa.float64(), safe=False))


def _lengths(column: pa.ChunkedArray) -> np.ndarray:
    return np.nan_to_num(_numbers(column), nan=np.inf, posinf=np.inf)


def _close(claimed: Any, actual: Any) -> bool:
    return np.shape(claimed) == np.shape(actual) and np.allclose(
        claimed, actual, TOLERANCE, 0, equal_nan=True
    )


def _check_record(record: dict[str, Any], result: Result, legend: Legend) -> None:
    """The fields of result.json that the library's own check does not see."""
    actual = plan_record(result, legend)
    sizes = [record["group_sizes"][name] for name in actual["group_sizes"]]
    require(_close(sizes, list(actual["group_sizes"].values())), "The groups' sizes are wrong.")
    require(
        "center_points" not in record or _close(record["center_points"], actual["center_points"]),
        "center_points are not the positions of the centres.",
    )


def _check_sheet(path: Path, expected: pa.Table) -> None:
    stored = _read_sheet(path)
    # Later releases may write more columns, so only those that the file has are compared.
    for name in dict.fromkeys([expected.column_names[0], *stored.column_names]):
        with damage_reported(path):
            ours, theirs = expected[name], stored[name]
            if pa.types.is_string(ours.type):
                same = pc.fill_null(ours, "").equals(theirs)
            else:
                same = _close(_numbers(theirs), _numbers(ours))
        require(same, f"{path}: the column {quoted(name)} does not agree with the plan.")


def require_unchanged(folder: Path, record: dict[str, Any]) -> None:
    """Compare the hashes that were stored when the folder was written."""
    require(
        record.get("checksum") == checksum(record),
        f"{folder / RESULT_FILE} has been edited since it was written.",
    )
    with damage_reported(folder / RESULT_FILE):
        files = [(folder / name, digest) for name, digest in record["files"].items()]
    for path, digest in files:
        # What is needed has been read by now; a report that was moved away is no fault.
        require(
            not path.is_file() or file_hash(path) == digest,
            f"{path} has been edited since it was written.",
        )
