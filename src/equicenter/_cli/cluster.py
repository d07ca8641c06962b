"""`solve --scheduler`, and `verify` for the folder that it writes."""

from __future__ import annotations

import functools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._engine.run import Run
from .._files.legend import Legend
from .._files.names import Names
from .._files.options import DataOptions
from .._files.output import checking
from .._files.output.atomic import holding_ctrl_c
from .._files.output.filenames import ASSIGNMENTS_FILE, CERTIFICATE_FILE, RESULT_FILE, RESULT_NAMES
from .._files.output.folder import OutFolder
from .._files.output.record import damaged, plan_record, to_json
from .._files.output.saving import provenance, write_documents
from .._files.output.sheets import plan_sheets, write_sheet
from .._files.readers.listing import members_of
from .._files.readers.source import Fingerprint
from .._model.errors import InputError
from .._model.result import Certificate, Result
from .._runtime.budget import Budget
from .documents import report_documents, tell_saved
from .failures import INTERRUPTED
from .progress import live_progress, working
from .summary import print_summary
from .terminal import make_console

try:
    from ..dask._checking import recheck
    from ..dask._cluster import connected
    from ..dask._search import Outcome, search
    from .cluster_demand import ClusterDataset, demand_hash
    from .cluster_parts import assignments_file, read_claims
except ImportError as missing:  # It names the command that installs Dask.
    raise InputError(str(missing)) from None

ASSIGNMENTS_FOLDER = "assignments"
_SAVED = (*(name for name in RESULT_NAMES if name != ASSIGNMENTS_FILE), ASSIGNMENTS_FOLDER)


def solve_on_cluster(
    data: DataOptions,
    k: int,
    settings: dict[str, Any],
    scheduler: str,
    *,
    out: str | None,
    as_json: bool,
) -> None:
    """`settings` holds keywords of `solve`."""
    if settings["method"] != "auto":
        raise InputError(f"--method {settings['method']} does not work with --scheduler. Use auto.")
    folder = None if out is None else OutFolder(out, data.input_paths, _SAVED)
    dataset = ClusterDataset(data, k, data.demand)
    with _quietly(), connected(scheduler) as client:
        with working("Reading"):
            spread = dataset.spread(client)
        with live_progress() as progress:
            clock, rules = Budget(settings["time_limit"]), spread.layout.rules
            request = Run(
                rules, "auto", settings["gap"], settings["seed"], 0, None, progress, clock
            )
            outcome = search(spread, request)
        dataset.require_unchanged()
        result, legend = outcome.result(), dataset.legend(spread, outcome.tally)
        try:
            with holding_ctrl_c() as interrupts:
                if as_json:
                    click.echo(to_json(plan_record(result, legend)), nl=False)
                else:
                    print_summary(make_console(), result, legend)
        finally:  # A reader such as `head` may have closed the pipe.
            if folder is not None:  # This takes a pass over all clients, so Ctrl-C may end it.
                with working("Saving"):
                    _save(folder, dataset, outcome, result, legend, settings)
                tell_saved(folder.path)
    if result.status == "interrupted" or interrupts:
        raise SystemExit(INTERRUPTED)


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs a traceback for each failure that the command reports in a sentence."""
    earlier = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(earlier)


def _part_file(folder: Path, number: int) -> Path:
    return folder / ASSIGNMENTS_FOLDER / f"part-{number:06}.parquet"


def _save(
    folder: OutFolder,
    dataset: ClusterDataset,
    outcome: Outcome,
    result: Result,
    legend: Legend,
    settings: dict[str, Any],
) -> None:
    options, certificate = dataset.options, result.certificate
    work = functools.partial(
        assignments_file,
        options=options,
        plan=outcome.plan,
        center_ids=legend.center_ids(result),
        pricing=outcome.pricing,
    )
    contents = outcome.spread.each(work, dataset.parts)
    inputs = {
        "demand": Fingerprint(options.demand, demand_hash(dataset.files)),
        "sites": dataset.site_input,
    }
    record = plan_record(result, legend) | provenance(options, inputs, folder.path)
    record |= {"search": settings, "partitions": [len(part.rows) for part in dataset.parts]}
    documents = report_documents(legend, None, result)
    with folder.writing(record) as draft:
        (draft / ASSIGNMENTS_FOLDER).mkdir()
        for number, content in enumerate(contents):
            _part_file(draft, number).write_bytes(content)
        for name, table in plan_sheets(result, legend).items():
            write_sheet(table, draft / name)
        np.savez(
            draft / CERTIFICATE_FILE,
            group_multipliers=certificate.group_multipliers,
            cutoff=certificate.cutoff,
            bound=certificate.bound,
        )
        write_documents(documents, draft)
        dataset.require_unchanged()


def verify_on_cluster(
    folder: Path, record: dict[str, Any], scheduler: str, inputs_folder: Path | None
) -> float:
    """Recompute all that the folder claims, and return the rechecked bound."""
    dataset = _stored_dataset(folder, record, inputs_folder)
    result = _stored_result(folder, record, dataset.site_ids)
    with _quietly(), connected(scheduler) as client:
        spread = dataset.spread(client)
        read = functools.partial(read_claims, options=dataset.options, center_ids=record["centers"])
        claims = [
            client.submit(read, _part_file(folder.absolute(), number), part, pure=False)
            for number, part in enumerate(dataset.parts)
        ]
        bound, tally = recheck(spread, result, claims)
    legend, layout = dataset.legend(spread, tally), spread.layout
    result = replace(
        result, group_sizes=dict(zip(layout.names, layout.sizes.tolist(), strict=True))
    )
    with checking.damage_reported(folder / RESULT_FILE):
        checking.check_record(record, result, legend)
    for name, expected in plan_sheets(result, legend).items():
        checking.check_sheet(folder / name, expected)
    checking.check_unchanged(folder, record)
    return bound


def _stored_dataset(
    folder: Path, record: dict[str, Any], inputs_folder: Path | None
) -> ClusterDataset:
    with checking.damage_reported(folder / RESULT_FILE):
        options, inputs = checking.stored_options(record), record["inputs"]
        sizes = [int(size) for size in record["partitions"]]
        demand = checking.locate_input(folder, inputs["demand"], inputs_folder, options)
        files = members_of(demand, options.first_rules)
        checking.require_same_input(demand, demand_hash(files), inputs["demand"])
        sources = {"sites": checking.stored_source(folder, inputs["sites"], inputs_folder, options)}
    with checking.misfit_reported(folder):
        dataset = ClusterDataset(options, record.get("k", 0), demand, sources, sizes)
    if [len(part.rows) for part in dataset.parts] != sizes:
        raise damaged(folder / RESULT_FILE, "Its partitions are not those of its input.")
    return dataset


def _stored_result(folder: Path, record: dict[str, Any], site_ids: Names) -> Result:
    """With no values per client, which the workers read for themselves."""
    nothing = np.zeros(0)
    with checking.certificate_arrays(folder) as arrays:
        multipliers = arrays["group_multipliers"].astype(float)
        certificate = Certificate(
            multipliers, nothing, float(arrays["cutoff"]), float(arrays["bound"])
        )
    with checking.damage_reported(folder / RESULT_FILE):
        centers = checking.known_centers(Names(list(record["centers"])), site_ids)
        figures = ("cost", "z", "lower_bound", "gap", "seconds")
        words = ("worst_group", "aggregate", "bound_source", "status", "method")
        stated: dict[str, Any] = {name: float(record[name]) for name in figures}
        stated |= {name: str(record[name]) for name in words}
        stated |= {name: record[name] for name in ("k", "guarantee", "seed")}
        return Result(
            centers=centers,
            center_points=None,
            labels=nothing.astype(int),
            distances=nothing,
            group_costs={name: float(cost) for name, cost in record["group_costs"].items()},
            group_sizes={},
            certificate=certificate,
            **stated,
        )
