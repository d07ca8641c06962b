"""`equicenter generate`."""

from __future__ import annotations

import click

from .options import overwrite_option, seed_option
from .values import Number, Share


@click.group("generate")
def command() -> None:
    """Write synthetic data to try the other commands on."""


@command.command("town", no_args_is_help=True)
@click.option(
    "-n",
    "--people",
    type=click.IntRange(1),
    default=5000,
    metavar="N",
    help="How many people. Default: 5000.",
)
@click.option("--out", required=True, metavar="FILE", help="The people, as .csv or .parquet.")
@click.option("--sites", type=click.IntRange(1), metavar="M", help="How many sites. Default: 150.")
@click.option("--sites-out", metavar="FILE", help="Also write places where a site could open.")
@seed_option
@overwrite_option
def town(
    people: int, out: str, sites: int | None, sites_out: str | None, seed: int, overwrite: bool
) -> None:
    """A synthetic town, about 20 km across.

    Each person has an id, a position both as x and y in km and as lat and lon, an age band
    and an income band. For example:

    \b
      equicenter generate town -n 5000 --out town.csv --sites-out sites.csv
      equicenter solve town.csv -k 8 --group age --group income --sites sites.csv
    """
    if sites is not None and sites_out is None:
        raise click.UsageError("--sites is a count, and needs --sites-out FILE.")
    from .generating import write_town

    write_town(people, seed, out, sites or 150, sites_out, overwrite)


@command.command("hard", no_args_is_help=True)
@click.option("--out", required=True, metavar="FILE", help="The clients, as .csv or .parquet.")
@click.option("--sites-out", metavar="FILE", help="The candidates. Default: beside --out.")
@click.option("--graph", metavar="FILE", help='JSON: {"classes": [[...], ...], "edges": [...]}.')
@click.option(
    "-k", "--classes", type=click.IntRange(1), metavar="K", help="Of a random graph. Default: 3."
)
@click.option("--size", type=click.IntRange(1), metavar="N", help="Vertices a class. Default: 3.")
@click.option("--density", type=Share(), metavar="P", help="The chance of an edge. Default: 0.5.")
@click.option("--q", type=Number(1), default=2.0, metavar="Q", help="The norm. Default: 2.")
@click.option(
    "--eta",
    type=Number(),
    default=0.0,
    metavar="E",
    help="0 for Hadamard words, or below 0.1 for a random code. Default: 0.",
)
@seed_option
@overwrite_option
def hard(
    out: str,
    sites_out: str | None,
    graph: str | None,
    classes: int | None,
    size: int | None,
    density: float | None,
    q: float,
    eta: float,
    seed: int,
    overwrite: bool,
) -> None:
    """A k-center instance that hides an independent-set question.

    Its optimum tells whether a graph has an independent set with a vertex from every class.
    The graph is random unless --graph gives it. The command that solves the instance is printed.
    """
    if graph is not None and (classes, size, density) != (None, None, None):
        raise click.UsageError("--classes, --size and --density do not go with --graph.")
    from .generating import random_graph, read_graph, write_hard

    if graph is None:
        parts = random_graph(classes or 3, size or 3, 0.5 if density is None else density, seed)
    else:
        parts = read_graph(graph)
    write_hard(parts, q, eta, seed, out, sites_out, [graph] if graph else [], overwrite)
