"""`equicenter evaluate`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from .._files.options import DataOptions
from .failures import naming_clients
from .options import SectionedCommand, data_options, json_option, search_options
from .values import IdList, Ids

if TYPE_CHECKING:
    from .._files.dataset import Dataset
    from .._model.result import Evaluation


@click.command("evaluate", cls=SectionedCommand, no_args_is_help=True)
@click.option(
    "--open",
    "lists",
    type=Ids(),
    multiple=True,
    metavar="ID,...",
    help="The sites of the plan. Or @FILE, which may be a centers.csv.",
)
@click.option("--centers", metavar="FILE", help="With --anywhere: a table of the plan's points.")
@click.option(
    "--assignments",
    metavar="FILE",
    help="Score this table of client_id and site_id, instead of choosing who goes where.",
)
@click.option("--bound", is_flag=True, help="Also prove how much any plan of this size could gain.")
@search_options
@click.option("--out", metavar="DIR", help="With --bound: save the plan, its proof and a report.")
@json_option
@data_options
def command(
    data: DataOptions,
    lists: tuple[IdList, ...],
    centers: str | None,
    assignments: str | None,
    bound: bool,
    search: dict[str, Any],
    out: str | None,
    as_json: bool,
) -> None:
    """Score a plan of your own.

    DEMAND and the data options are those of `equicenter solve`, and so is the search of --bound.
    """
    ids = [site for part in lists for site in part.ids]
    _check_usage(data, lists or assignments, centers, bound)
    if assignments and bound and data.capacity is None:
        raise click.UsageError("--assignments goes with --bound only under --capacity.")
    if lists and not ids:
        raise click.UsageError("--open lists no sites.")

    from .._evaluate import evaluate
    from .._files.dataset import read_assignments, read_free_centers
    from .._files.output.filenames import RESULT_NAMES
    from .._files.output.folder import OutFolder
    from .solving import certify_plan, load

    plan_files = filter(None, [centers, assignments, *(part.file for part in lists)])
    read = replace(data, list_files=(*data.list_files, *plan_files)).input_paths
    folder = None if out is None else OutFolder(out, read, RESULT_NAMES)
    dataset = load(data, len(set(ids)))
    if centers is None:
        assigned = None if assignments is None else read_assignments(assignments, dataset)
        with naming_clients(dataset.legend.client_ids):
            plan = _score_sites(dataset, ids, assigned, bound)
    else:
        plan = evaluate(dataset.problem(1), read_free_centers(centers, dataset))
    if bound:
        given = plan.centers if centers is None else plan.center_points
        labels = None if plan.loads is None else plan.labels
        certify_plan(dataset, given, labels, search, folder, as_json)
    else:
        _print(dataset, plan, as_json)


def _check_usage(data: DataOptions, lists: object, centers: str | None, bound: bool) -> None:
    if data.anywhere and lists:
        raise click.UsageError("--open takes IDs, not --anywhere. Put the points in --centers.")
    if centers is not None and not data.anywhere:
        raise click.UsageError("--centers needs --anywhere. For listed sites, use --open.")
    if not lists and centers is None:
        raise click.UsageError("Give the plan with --open, or with --anywhere and --centers.")
    source = click.get_current_context().get_parameter_source
    for name in () if bound else ("out", "method", "gap", "time_limit", "seed", "epsilon"):
        if source(name) is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --bound.")


def _score_sites(dataset: Dataset, ids: list[str], assigned: Any, bound: bool) -> Evaluation:
    import numpy as np

    from .._files.messages import warn
    from .._model.errors import InfeasibleError, InputError

    legend = dataset.legend
    sites = dataset.find_sites(ids, "--open") if ids else np.unique(assigned[assigned >= 0])
    if assigned is not None:
        if len(closed := legend.site_ids.take(np.setdiff1d(assigned, [-1, *sites]))):
            raise InputError(f"--assignments uses sites that --open lacks: {closed.examples()}.")
        if len(lost := dataset.demand.ids.take((assigned < 0) & dataset.demand.must_be_served)):
            raise InputError(f"--assignments gives no site to {lost.examples()}. Add their rows.")
    if len(excluded := legend.site_ids.take(sites[sites >= legend.n_candidates])):
        fault = f"The plan opens sites that are excluded: {excluded.examples()}."
        if bound:
            raise InputError(f"{fault} For --bound, close them or do not exclude them.")
        warn(fault)
    if len(unkept := legend.site_ids.take([site for site in legend.kept if site not in sites])):
        warn(f"The plan leaves out sites that are to be kept: {unkept.examples()}.")
    plan = dataset.evaluate(sites, assigned)
    if len(stranded := legend.stranded(plan)) and plan.cost == float("inf"):
        raise InfeasibleError(
            f"{'None of these sites can' if assigned is None else 'Their own sites cannot'} be "
            f"reached by {stranded.examples()}. "
            f"{'Open more' if assigned is None else 'Give them other'} sites. If those trips are "
            "not just missing from the data, score the plan anyway with an --unreachable-cost "
            "above any real trip."
        )
    return plan


def _print(dataset: Dataset, plan: Evaluation, as_json: bool) -> None:
    from .._files.output.record import plan_record, to_json
    from .summary import print_summary
    from .terminal import make_console

    legend = dataset.legend
    today = dataset.today()
    if as_json:
        extra = {} if today is None else {"baseline": plan_record(today, legend)}
        click.echo(to_json(plan_record(plan, legend) | extra), nl=False)
    else:
        print_summary(make_console(), plan, legend, today)
