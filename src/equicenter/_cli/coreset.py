"""`equicenter coreset`."""

from __future__ import annotations

import click

from .._files.options import DataOptions
from .options import SectionedCommand, data_options, json_option, overwrite_option, seed_option
from .values import Share


@click.command("coreset", cls=SectionedCommand, no_args_is_help=True)
@click.option("-k", type=click.IntRange(1), required=True, metavar="K", help="The most to open.")
@click.option(
    "--epsilon",
    type=Share(),
    default=0.1,
    metavar="E",
    help="The share by which a plan's cost may change. Default: 0.1.",
)
@click.option("--out", required=True, metavar="FILE", help="The kept clients: .csv or .parquet.")
@click.option(
    "--sites-out", metavar="FILE", help="The candidates. Default: beside --out, if they are needed."
)
@click.option("--map-out", metavar="FILE", help="Also write which client stands for each.")
@click.option(
    "--radius",
    type=click.Choice(["tight", "paper"]),
    default="tight",
    help="The paper's radius merges far fewer. Default: tight.",
)
@seed_option
@overwrite_option
@json_option
@data_options
def command(
    data: DataOptions,
    k: int,
    epsilon: float,
    out: str,
    sites_out: str | None,
    map_out: str | None,
    radius: str,
    seed: int,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Merge nearby clients, changing no plan's cost by more than epsilon.

    DEMAND and the data options are those of `equicenter solve`. FILE gets a row for each client
    that is kept, with a column of weights for each group. The command that solves it is printed.
    """
    if sites_out is not None and data.anywhere:
        raise click.UsageError("--sites-out does not go with --anywhere, which has no candidates.")

    from pathlib import Path

    from .._files.output.record import to_json
    from .._runtime.text import printable
    from ..approx._coreset import coreset
    from .coreset_table import CoresetFiles, needs_own_sites, repeats_its_sites
    from .progress import working
    from .solving import load
    from .table_files import beside, check_table_files, suggest, write_table_files

    if sites_out is None and needs_own_sites(data):
        sites_out = str(beside(Path(out)))
    paths = [Path(path) for path in (out, sites_out, map_out) if path is not None]
    check_table_files(paths, data.input_paths, overwrite)
    dataset = load(data, k)
    if dataset.joined_in_order:
        raise click.UsageError(
            f"{data.costs} has no IDs, so it could not be joined to the clients that are kept. "
            "Save it as a table with IDs."
        )
    if sites_out is None and repeats_its_sites(dataset):
        paths.append(Path(sites_out := str(beside(Path(out)))))
        check_table_files(paths, data.input_paths, overwrite)
    with working("Merging"):
        core = coreset(dataset.problem(k), epsilon, radius=radius, seed=seed)
        files = CoresetFiles(dataset, core, out, sites_out, map_out)
        write_table_files(files.tables())
    kept, total = len(core.clients), len(core.representatives)
    if as_json:
        facts = {"format": 1, "clients": total, "kept": kept, "k": k, "z": data.z}
        facts |= {name: getattr(core, name) for name in ("epsilon", "movement", "lower_bound")}
        click.echo(to_json(facts | {"solve": files.solve_arguments()}), nl=False)
        return
    click.echo(f"Kept {kept:,} of {total:,} clients ({kept / total:.1%}).")
    click.echo(
        f"No plan of up to {k:,} sites changes its cost by more than {100 * core.epsilon:g}%. "
        f"The measured movement is {core.movement:.4g}."
    )
    click.echo(printable(f"Wrote {', '.join(map(str, paths))}. To solve it:"))
    suggest(*files.solve_arguments())
