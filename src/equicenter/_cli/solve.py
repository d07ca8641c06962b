"""`equicenter solve`."""

from __future__ import annotations

from typing import Any

import click

from .._files.options import DataOptions
from .options import SectionedCommand, data_options, json_option, search_options


@click.command("solve", cls=SectionedCommand, no_args_is_help=True)
@click.option("-k", type=click.IntRange(1), required=True, metavar="K", help="How many to open.")
@search_options
@click.option("--out", metavar="DIR", help="Save the plan, its certificate and a report here.")
@json_option
@click.option("--tradeoff", is_flag=True, help="Also find plans from best on average to fairest.")
@click.option("--no-compare", is_flag=True, help="Do not seek the plan that is best on average.")
@click.option("--scheduler", metavar="ADDRESS", help="Solve on a Dask cluster, or a local one.")
@data_options
def command(
    data: DataOptions,
    k: int,
    search: dict[str, Any],
    out: str | None,
    as_json: bool,
    tradeoff: bool,
    no_compare: bool,
    scheduler: str | None,
) -> None:
    """Choose the k sites that serve the worst-off group best.

    DEMAND is a table with a row for each client: CSV, TSV, a workbook, Parquet or a GIS layer,
    or - for standard input. For example:

    \b
      equicenter solve blocks.csv -k 10 --id geoid --group-counts young,old --out plan
    """
    if scheduler is not None and tradeoff:
        raise click.UsageError("--tradeoff and --scheduler do not go together. Choose one.")
    if scheduler is not None and data.kolm_pollak is not None:
        raise click.UsageError("--kolm-pollak does not work with --scheduler. Give --aversion.")
    if scheduler is not None and search["method"] != "auto":
        raise click.UsageError(
            f"--method {search['method']} does not work with --scheduler. Use auto."
        )
    from .solving import solve_files

    solve_files(
        data,
        k,
        search,
        out=out,
        as_json=as_json,
        compare=not no_compare,
        tradeoff=tradeoff,
        scheduler=scheduler,
    )
