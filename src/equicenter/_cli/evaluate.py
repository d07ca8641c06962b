"""`equicenter evaluate`."""

from __future__ import annotations

import click

from .._files.options import DataOptions
from .options import SectionedCommand, data_options, json_option
from .values import IdList, Ids


@click.command("evaluate", cls=SectionedCommand, no_args_is_help=True)
@click.option(
    "--open",
    "lists",
    type=Ids(),
    multiple=True,
    required=True,
    metavar="ID,...",
    help="The sites of the plan. Or @FILE, which may be a centers.csv.",
)
@json_option
@data_options
def command(data: DataOptions, lists: tuple[IdList, ...], as_json: bool) -> None:
    """Score a plan of your own.

    DEMAND and the data options are those of `equicenter solve`.
    """
    ids = [site for part in lists for site in part.ids]
    if not ids:
        raise click.UsageError("--open lists no sites.")
    if data.anywhere:
        raise click.UsageError("--open takes IDs, not --anywhere. Put the points in --sites.")

    from .._files.messages import warn
    from .._files.output.record import plan_record, to_json
    from .._model.errors import InfeasibleError
    from .solving import load
    from .summary import print_summary
    from .terminal import make_console

    dataset = load(data, len(set(ids)))
    legend = dataset.legend
    sites = dataset.find_sites(ids, "--open")
    if len(excluded := legend.site_ids.take(sites[sites >= legend.n_candidates])):
        warn(f"The plan opens sites that are excluded: {excluded.examples()}.")
    if len(unkept := legend.site_ids.take([site for site in legend.kept if site not in sites])):
        warn(f"The plan leaves out sites that are to be kept: {unkept.examples()}.")
    plan = dataset.evaluate(sites)
    if len(stranded := legend.stranded(plan)) and plan.cost == float("inf"):
        raise InfeasibleError(
            f"None of these sites can be reached by {stranded.examples()}. "
            "Open more sites. If those trips are not just missing from the data, score the plan "
            "anyway with an --unreachable-cost above any real trip."
        )
    today = None if dataset.baseline is None else dataset.evaluate(dataset.baseline)
    if as_json:
        extra = {} if today is None else {"baseline": plan_record(today, legend)}
        click.echo(to_json(plan_record(plan, legend) | extra), nl=False)
    else:
        print_summary(make_console(), plan, legend, today)
