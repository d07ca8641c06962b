"""One run, from the files to the summary and the saved folder."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from .._files.dataset import Dataset
from .._files.options import DataOptions
from .._files.origin import Origin
from .._files.output.atomic import holding_ctrl_c
from .._files.output.filenames import BLOCKWISE_NAMES, REPORT_FILE, RESULT_NAMES
from .._files.output.folder import OutFolder
from .._files.output.record import plan_record, to_json
from .._io.read import read_dataset
from .._io.save import Findings, write_folder
from .._model.fewest import Fewest
from .._model.problem import Problem
from .._model.result import Result
from .failures import INTERRUPTED, naming_clients
from .progress import describe, live_progress, steps, working
from .startup import keep_arrow_from_pandas
from .terminal import make_console, tell

if TYPE_CHECKING:
    from .dask_run import OnWorkers


@dataclass
class _Run(Findings):
    interrupted: bool = False


def load(data: DataOptions, k: int) -> Dataset:
    keep_arrow_from_pandas()
    with steps("Reading") as say:
        return read_dataset(data, k, say=say)


def save(
    folder: OutFolder, dataset: Dataset | OnWorkers, found: Findings, extra: dict[str, Any]
) -> None:
    found.command = shlex.join(["equicenter", *sys.argv[1:]])
    blocks = None if isinstance(dataset, Dataset) else dataset.write_blocks
    with working("Saving"):
        write_folder(folder, Origin(dataset.options, dataset.inputs), found, extra, blocks)
    report = folder.path / REPORT_FILE
    tell(f"Saved in {folder.path}" + (f"; open {report}" if report.exists() else ""))


def solve_files(
    data: DataOptions,
    k: int,
    search: dict[str, Any],
    *,
    out: str | None,
    as_json: bool = False,
    compare: bool = True,
    tradeoff: bool = False,
    scheduler: str | None = None,
    notes: Sequence[str] = (),
    target: float | None = None,
) -> None:
    """`search` holds keywords of `solve`, and `notes` are for the report.

    Given a `target`, the fewest sites that meet it are found in place of k.
    """
    names = RESULT_NAMES if scheduler is None else BLOCKWISE_NAMES
    folder = None if out is None else OutFolder(out, data.input_paths, names)
    with ExitStack() as stack:
        dataset: Dataset | OnWorkers
        if scheduler is None:
            dataset = load(data, k)
            problem = dataset.problem(k if target is None else max(len(dataset.legend.kept), 1))
            from .._solve import solve

            solving: Callable[..., Result] = partial(solve, problem)
        else:
            from .dask_run import load_on_workers

            dataset, problem = stack.enter_context(load_on_workers(data, k, scheduler)), None
            solving = dataset.solve
        fewest = None
        with naming_clients(dataset.legend.client_ids):
            if target is not None and problem:
                fewest = _find_fewest(problem, target, search)
                result, problem = fewest.result, problem.with_k(fewest.k)
            else:
                with live_progress() as progress:
                    result = solving(progress=progress, **search)
        run = _Run(result, dataset.legend, problem, fewest, notes=notes)
        run.interrupted = result.status == "interrupted"
        try:
            if isinstance(dataset, Dataset) and problem:
                if dataset.baseline is not None or (compare and (folder or not as_json)):
                    _compare(run, dataset, problem, search)
                if tradeoff and not run.interrupted:
                    _trade_off(run, problem, search)
        except KeyboardInterrupt:
            run.interrupted = True
        finally:  # Whatever became of the extras, the plan is not lost.
            # Saving from workers takes a pass over all clients, so Ctrl-C may end it.
            interrupts = stack.enter_context(holding_ctrl_c()) if problem else []
            _deliver(run, dataset, search, folder, as_json)
    if run.interrupted or interrupts:
        raise SystemExit(INTERRUPTED)


def certify_plan(
    dataset: Dataset,
    centers: Any,
    labels: Any,
    search: dict[str, Any],
    folder: OutFolder | None,
    as_json: bool,
) -> None:
    """Deliver a plan of the user's own as a result, with a bound."""
    from .._analysis.certify import certify

    problem = dataset.problem(len(centers))
    with naming_clients(dataset.legend.client_ids), live_progress() as progress:
        result = certify(problem, centers, labels=labels, progress=progress, **search)
    run = _Run(result, dataset.legend, problem, interrupted=result.status == "interrupted")
    if dataset.baseline is not None and not run.interrupted:
        _compare(run, dataset, problem, search)
    with holding_ctrl_c() as interrupts:
        _deliver(run, dataset, search, folder, as_json)
    if run.interrupted or interrupts:
        raise SystemExit(INTERRUPTED)


def _find_fewest(problem: Problem, target: float, search: dict[str, Any]) -> Fewest:
    from .._analysis.fewest import fewest

    settings = {name: search[name] for name in ("gap", "time_limit", "seed")}
    with working("Searching") as say:
        return fewest(
            problem, target, progress=lambda k, at: say(f"k = {k}  {describe(at)}"), **settings
        )


def _compare(run: _Run, dataset: Dataset, problem: Problem, search: dict[str, Any]) -> None:
    from .._analysis.comparison import compare, time_left

    with working("Comparing with other plans"):
        today = dataset.today()
        limit = time_left(run.result, search.get("time_limit"))
        run.comparison = compare(problem, run.result, baseline=today, time_limit=limit)
    run.interrupted |= run.comparison.interrupted


def _trade_off(run: _Run, problem: Problem, search: dict[str, Any]) -> None:
    from .._analysis.tradeoff import tradeoff

    settings = {name: search[name] for name in ("time_limit", "seed") if name in search}
    with working("Tracing the trade-off"):
        run.tradeoff = tradeoff(problem, fairest=run.result, **settings)
    run.interrupted |= any(plan.status == "interrupted" for plan in run.tradeoff)


def _deliver(
    run: _Run,
    dataset: Dataset | OnWorkers,
    search: dict[str, Any],
    folder: OutFolder | None,
    as_json: bool,
) -> None:
    try:
        if as_json:
            click.echo(to_json(plan_record(run.result, run.legend) | run.extra_fields()), nl=False)
        else:
            _print(run)
    finally:  # A reader such as `head` may have closed the pipe.
        if folder is not None:
            save(folder, dataset, run, {"search": search})


def _print(run: _Run) -> None:
    from .summary import print_summary

    console, legend = make_console(), run.legend
    print_summary(console, run.result, legend)
    if run.comparison is not None or run.tradeoff:
        from .comparison_table import print_comparison, print_tradeoff

        if run.comparison is not None:
            print_comparison(console, run.comparison, legend.unit, legend.group_heading)
        if run.tradeoff:
            print_tradeoff(console, run.tradeoff, legend.unit)
    for sentence in run.fewest_sentences:
        console.print("\n" + sentence, style="bold")
