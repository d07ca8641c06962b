"""A sweep over k, from the files to the table and the saved folder."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import click

from .._analysis import wording
from .._analysis.comparison import compare, time_left
from .._analysis.sweep import gains_per_step, sweep
from .._files.dataset import Dataset
from .._files.legend import Legend
from .._files.options import DataOptions
from .._files.output.atomic import holding_ctrl_c
from .._files.output.filenames import RESULT_NAMES
from .._files.output.folder import OutFolder
from .._files.output.record import PRINTED_FORMAT, plan_record, to_json
from .._files.output.sheets import sheet_text
from .._io.save import Findings
from .._model.result import Evaluation, Progress, Result
from .._runtime.text import counted, printable
from .comparison_table import print_table
from .failures import INTERRUPTED, naming_clients
from .progress import describe, working
from .solving import load, save
from .terminal import make_console

_SWEEP_FILE = "sweep.csv"
_COLUMNS = ("k", "cost", "lower_bound", "gap", "status", "worst_group")


def sweep_files(
    data: DataOptions, ks: list[int], search: dict[str, Any], *, out: str | None, as_json: bool
) -> None:
    folder = None if out is None else OutFolder(out, data.input_paths, (*RESULT_NAMES, _SWEEP_FILE))
    dataset = load(data, ks[-1])
    problem, legend = dataset.problem(ks[-1]), dataset.legend
    today = dataset.today()
    with naming_clients(legend.client_ids), working("Searching") as say:

        def show(k: int, state: Progress) -> None:
            say(f"k = {k}  {describe(state)}")

        results = sweep(problem, ks, progress=show, **search)
    interrupted = results[-1].status == "interrupted"
    try:
        if as_json:
            record = {
                "format": PRINTED_FORMAT,
                "results": [plan_record(r, legend) for r in results],
            }
            record |= {} if today is None else {"baseline": plan_record(today, legend)}
            click.echo(to_json(record), nl=False)
        else:
            _print(results, legend, today)
    finally:  # A reader such as `head` may have closed the pipe.
        if folder is not None:
            interrupted |= _save(folder, dataset, results, today, search)
    if interrupted:
        raise SystemExit(INTERRUPTED)


def _print(results: list[Result], legend: Legend, today: Evaluation | None) -> None:
    words = legend.wording(results[0])
    worst = legend.group_names([result.worst_group for result in results])
    rows = [
        [
            str(result.k),
            wording.number(result.cost, 4),
            "the same"
            if result.status == "optimal"
            else wording.bound_number(result.lower_bound, 4),
            words.gap(result.gap).replace("percentage ", ""),
            gain,
            printable(name),
            result.status.replace("_", " "),
        ]
        for result, gain, name in zip(results, gains_per_step(results), worst, strict=True)
    ]
    headings = ["Sites", "Cost", "Lower bound", "Gap", "Gain", "Worst off", "Status"]
    console = make_console()
    title = words.cost_heading(f"the worst-off {words.group}'s {words.cost}")
    print_table(console, title, headings, rows)
    console.print("Gain: how much lower the cost is than in the row above.", style="dim")
    if today is not None:
        enough = [result.k for result in results if result.cost <= today.cost]
        verdict = f"A plan with {enough[0]}" if enough else "None of these plans"
        console.print(
            f"\nToday, with {counted(today.k, 'site')}, the cost is "
            f"{words.amount(wording.number(today.cost, 4))}. {verdict} does at least as well."
        )


def _save(
    folder: OutFolder,
    dataset: Dataset,
    results: list[Result],
    today: Evaluation | None,
    search: dict[str, Any],
) -> bool:
    """The largest plan, as `solve` would save it, with the sweep. True after Ctrl-C."""
    largest, legend = results[-1], dataset.legend
    problem, spent = dataset.problem(largest.k), sum(result.seconds for result in results)
    records = [_sweep_record(result, legend) for result in results]
    columns = {name: [record[name] for record in records] for name in _COLUMNS}
    found = Findings(
        largest, legend, problem, sweep=results, documents={_SWEEP_FILE: sheet_text(columns)}
    )
    try:
        with working("Comparing with other plans"):
            limit = time_left(replace(largest, seconds=spent), search["time_limit"])
            found.comparison = compare(problem, largest, baseline=today, time_limit=limit)
    finally:  # Whatever became of the comparison, the plans are not lost.
        with holding_ctrl_c() as interrupts:
            save(folder, dataset, found, {"sweep": records, "search": search})
    return found.comparison.interrupted or bool(interrupts)


def _sweep_record(result: Result, legend: Legend) -> dict[str, Any]:
    record = plan_record(result, legend)
    return {name: record.get(name) for name in (*_COLUMNS, "centers", "center_points")}
