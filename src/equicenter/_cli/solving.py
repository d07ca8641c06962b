"""One run, from the files to the summary and the saved folder."""

from __future__ import annotations

from typing import Any

import click

import equicenter

from .._files.dataset import Dataset, load_dataset
from .._files.options import DataOptions
from .._files.output.atomic import holding_ctrl_c
from .._files.output.folder import OutFolder
from .._files.output.record import plan_record, to_json
from .._files.output.saving import save_result
from .failures import INTERRUPTED, naming_clients
from .progress import live_progress, working
from .terminal import make_console, tell


def load(data: DataOptions) -> Dataset:
    with working("Reading"):
        return load_dataset(data)


def solve_files(
    data: DataOptions, k: int, search: dict[str, Any], *, out: str | None, as_json: bool = False
) -> None:
    folder = None if out is None else OutFolder(out, data.input_paths)
    dataset = load(data)
    problem = dataset.problem(k)
    with naming_clients(dataset.legend.client_ids), live_progress() as progress:
        result = equicenter.solve(problem, progress=progress, **search)
    with holding_ctrl_c() as interrupts:
        if as_json:
            click.echo(to_json(plan_record(result, dataset.legend)), nl=False)
        else:
            from .summary import print_summary

            print_summary(make_console(), result, dataset.legend)
        if folder is not None:
            save_result(folder, dataset, result, {"search": search})
            tell(f"Saved in {folder.path}")
    if interrupts or result.status == "interrupted":
        raise SystemExit(INTERRUPTED)
