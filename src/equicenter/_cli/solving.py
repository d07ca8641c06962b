"""One run, from the files to the summary and the saved folder."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from .._files.dataset import Dataset, load_dataset
from .._files.options import DataOptions
from .._files.output.atomic import holding_ctrl_c
from .._files.output.filenames import BLOCKWISE_NAMES, RESULT_NAMES
from .._files.output.folder import OutFolder
from .._files.output.record import plan_record, to_json
from .._files.output.saving import save_result
from .._model.fewest import Fewest
from .._model.problem import Problem
from .._model.result import Result
from .documents import report_documents, tell_saved
from .failures import INTERRUPTED, naming_clients
from .progress import describe, live_progress, working
from .startup import keep_arrow_from_pandas
from .terminal import make_console

if TYPE_CHECKING:
    from .._analysis.comparison import Comparison
    from .._analysis.tradeoff import TradeoffResult
    from .dask_run import OnWorkers


@dataclass
class _Run:
    dataset: Dataset | OnWorkers
    problem: Problem | None  # None where workers hold the clients.
    result: Result
    interrupted: bool
    notes: Sequence[str]
    fewest: Fewest | None
    comparison: Comparison | None = None
    tradeoff: list[TradeoffResult] = field(default_factory=list)


def load(data: DataOptions, k: int) -> Dataset:
    keep_arrow_from_pandas()
    with working("Reading"):
        dataset = load_dataset(data)
    if data.kolm_pollak is None:
        return dataset
    from .aversion import with_aversion

    return with_aversion(dataset, k)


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
        run = _Run(dataset, problem, result, result.status == "interrupted", notes, fewest)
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
            _deliver(run, search, folder, as_json)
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
    run = _Run(dataset, problem, result, result.status == "interrupted", (), None)
    if dataset.baseline is not None and not run.interrupted:
        _compare(run, dataset, problem, search)
    with holding_ctrl_c() as interrupts:
        _deliver(run, search, folder, as_json)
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


def _deliver(run: _Run, search: dict[str, Any], folder: OutFolder | None, as_json: bool) -> None:
    extra, dataset = _extra_fields(run) if as_json or folder else {}, run.dataset
    try:
        if as_json:
            click.echo(to_json(plan_record(run.result, dataset.legend) | extra), nl=False)
        else:
            _print(run)
    finally:  # A reader such as `head` may have closed the pipe.
        if folder is not None:
            with working("Saving"):
                notes = [*run.notes, *_fewest_sentence(run)]
                parts = {"notes": notes, "comparison": run.comparison, "tradeoff": run.tradeoff}
                documents = report_documents(dataset.legend, run.problem, run.result, **parts)
                described = dataset.options, dataset.inputs, dataset.legend
                extra["search"] = search
                blocks = None if isinstance(dataset, Dataset) else dataset.write_blocks
                save_result(folder, *described, run.result, extra, documents, blocks, run.fewest)
            tell_saved(folder.path)


def _print(run: _Run) -> None:
    from .summary import print_summary

    console, legend = make_console(), run.dataset.legend
    print_summary(console, run.result, legend)
    if run.comparison is not None or run.tradeoff:
        from .comparison_table import print_comparison, print_tradeoff

        if run.comparison is not None:
            print_comparison(console, run.comparison, legend.unit, legend.group_heading)
        if run.tradeoff:
            print_tradeoff(console, run.tradeoff, legend.unit)
    for sentence in _fewest_sentence(run):
        console.print("\n" + sentence, style="bold")


def _fewest_sentence(run: _Run) -> list[str]:
    from .summary import fewest_in_words

    return (
        [fewest_in_words(run.fewest, run.dataset.legend.wording(run.result))] if run.fewest else []
    )


def _extra_fields(run: _Run) -> dict[str, Any]:
    legend = run.dataset.legend
    extra: dict[str, Any] = {}
    if run.fewest is not None:
        extra |= {"target": run.fewest.target, "least_possible": run.fewest.least_possible}
    if run.comparison is not None:
        from .._analysis.comparison import comparison_json

        extra["comparison"] = comparison_json(run.comparison, legend.site_ids)
    if run.tradeoff:
        extra["tradeoff"] = [
            {name: plan_record(plan, legend).get(name) for name in ("centers", "center_points")}
            | {"cost": plan.cost, "overall_mean": plan.overall_mean}
            for plan in run.tradeoff
        ]
    return extra
