"""The options that commands share."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from .._files.option_rules import checked_options
from .._files.option_values import METRICS, MODES
from .._files.options import AS_GIVEN, DataOptions
from .._model.defaults import GAP, TIME_LIMIT, Default
from .._model.errors import InputError
from .values import Columns, Ids, Number, PerTable, Share

Decorator = Callable[[Any], Any]
METHODS = ("auto", "local", "epas", "closure", "projection")


class _Option(click.Option):
    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class SectionedCommand(click.Command):
    """A command whose help lists its options under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (entry := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(entry)
        for heading, entries in sections.items():
            with formatter.section(heading):
                formatter.write_dl(entries)


def _section(heading: str, *options: tuple[str, str, Any, str]) -> list[Decorator]:
    """Each option is its name, placeholder, type and help. No placeholder makes it a flag."""
    return [
        click.option(
            name,
            cls=_Option,
            section=heading,
            help=text,
            # Lists add up when repeated, where click would silently keep only the last.
            multiple=name in ("--group", "--no-route", "--as-given")
            or isinstance(kind, Ids | PerTable),
            **({"metavar": metavar, "type": kind} if metavar else {"is_flag": True}),
        )
        for name, metavar, kind, text in options
    ]


# fmt: off
_DATA_OPTIONS = [
    click.argument("demand"),
    *_section(
        "Demand and groups",
        ("--id", "COL", str,
         "The clients' IDs, read as text; A,B joins columns. Default: row numbers from 1."),
        ("--weight", "COL", str, "A weight for each client, such as its population."),
        ("--group", "COL", str, "A column of group labels. Repeat it for overlapping groups."),
        ("--group-counts", "A,B,...", Columns(), "Columns that count each group's people."),
        ("--join", "FILE", str, "A second table, such as census counts, to match to it by ID."),
        ("--join-id", "COL", str, "The IDs in --join. Default: the column that matches --id."),
        ("--k-center", "", None, "Make each client a group: shorten the longest distance."),
        ("--aggregate", "mean|sum", click.Choice(["mean", "sum"]),
         "Compare groups by their mean or their total. Default: mean."),
        ("--z", "Z", Number(1), "The power of distance: 1 is k-median, 2 k-means. Default: 1."),
        ("--within", "R", Number(), "Coverage: a group's cost is the share of it beyond R."),
        ("--kolm-pollak", "EPS", Number(-float("inf")),
         "Count long trips for more, by the Kolm-Pollak measure. 1 is usual, 2 is strong."),
        ("--aversion", "K", Number(), "The same, with a given aversion per unit of distance."),
    ),
    *_section(
        "Distances",
        ("--latlon", "LAT,LON", Columns(2, or_fewer=True),
         "Great-circle km. One column may hold both. Default: plainly named columns."),
        ("--crs", "CODE", PerTable(),
         "The coordinate system of a file that names none, such as EPSG:27700."),
        ("--xy", "X,Y", PerTable(), "Eastings and northings in --crs. Default: plainly named."),
        ("--roads", "FILE", str, "Minutes along the streets of an OpenStreetMap extract."),
        ("--mode", "|".join(MODES), click.Choice(MODES), "For --roads. Default: walk."),
        ("--features", "A,B,...", Columns(), "Distance on these columns."),
        ("--metric", "NAME", click.Choice(METRICS), f"For --features: {', '.join(METRICS)}."),
        ("--p", "P", Number(1, infinite=True), "The exponent of --metric minkowski."),
        ("--standardize", "", None, "Scale each feature to mean 0 and standard deviation 1."),
        ("--costs", "FILE", str, "A travel table: client IDs, then a column for each site."),
        ("--cost-columns", "CLIENT,SITE,VALUE", Columns(3, or_fewer=True),
         'For a table with a row per pair. Or PAIR,VALUE for names like "client - site".'),
        ("--no-route", "VALUE", str, "A number or word that means no route. It can be repeated."),
        ("--symmetric", "", None, "A pair or an edge that is given one way holds both ways."),
        ("--edges", "FILE", str, "A network whose nodes are the IDs."),
        ("--edge-columns", "FROM,TO,LENGTH", Columns(3), "The columns of --edges."),
        ("--directed", "", None, "Edges are one-way. Clients travel to sites."),
        ("--max-distance", "D", Number(infinite=True), "Longer pairs are unreachable."),
        ("--unreachable-cost", "D", Number(),
         "The distance of an unreachable pair. Without it, everyone must reach a site."),
        ("--unit", "TEXT", str, "What the distances are in, such as minutes."),
    ),
    *_section(
        "Sites",
        ("--sites", "FILE", str, "The candidates. Default: the demand rows, or those of --costs."),
        ("--site-id", "COL", str, "The sites' IDs."),
        ("--capacity", "Q|COL", str, "What a site can hold: a number, or a column of --sites."),
        ("--usage", "COL", str, "What each client uses of a capacity. Default: its people."),
        ("--anywhere", "", None, "Place centres freely, not on candidates."),
        ("--keep", "ID,...", Ids(),
         "Sites that must open; they count toward k. Or @FILE, or a column of yes and no."),
        ("--exclude", "ID,...", Ids(), "Sites that may not open. Or @FILE, or a column."),
        ("--baseline", "ID,...", Ids(), "Today's sites, to compare with. Or @FILE, or a column."),
    ),
    *_section(
        "Reading files (to set one table, put demand=, join=, sites=, costs= or edges= first)",
        ("--sheet", "NAME", PerTable(), "The sheet of the first workbook."),
        ("--layer", "NAME", PerTable(), "The layer of the first GeoPackage or ZIP archive."),
        ("--no-header", "", None, "There is no header: name columns by position, from 1."),
        ("--header-row", "N", PerTable(),
         "The row of the demand's header, or 0 for none."),
        ("--skip-rows", "N,...", PerTable(),
         "Rows of the demand to leave out."),
        ("--encoding", "NAME", PerTable(), "Such as utf-8 or cp1252."),
        ("--delimiter", "SIGN", PerTable(), "Such as comma, semicolon, tab or space."),
        ("--decimal", "point|comma", PerTable(),
         "The decimal mark."),
        ("--drop-incomplete", "", None,
         "Leave out totals, rows with a missing value, and clients that the costs do not list."),
        ("--keep-totals", "", None, "A row or column named Total is data."),
        ("--exact-ids", "", None, "IDs that differ only in case are different."),
        ("--as-given", "WHAT", click.Choice(AS_GIVEN),
         f"Take at face value what a message questioned: {', '.join(AS_GIVEN)}."),
    ),
]
_SEARCH_OPTIONS = [
    click.option("--method", type=click.Choice(METHODS), default="auto", metavar="NAME",
                 help=f"One of {', '.join(METHODS)}. Default: auto."),
    click.option("--gap", type=Share(), default=float(GAP), metavar="G",
                 help="Stop when proven this close to the best; 0 asks for proof. Default: 0.01."),
    click.option("--time-limit", type=Number(infinite=True), default=float(TIME_LIMIT), metavar="S",
                 callback=lambda _, __, seconds: None if seconds == float("inf") else seconds,
                 help="Seconds to search, or none. Default: 60."),
    click.option("--seed", type=click.IntRange(0), default=0, metavar="N",
                 help="The same seed gives the same plan. Default: 0."),
    click.option("--epsilon", type=Number(), default=0.1, metavar="E",
                 help="The accuracy of epas, closure and projection. Default: 0.1."),
]
# fmt: on
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object instead of the summary."
)
seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="Default: 0."
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace files that exist.")


def data_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add DEMAND and the data options. The command gets them as `data: DataOptions`."""

    @functools.wraps(function)
    def gathered(**values: Any) -> Any:
        names = [field.name for field in dataclasses.fields(DataOptions)]
        given = {name: values.pop(name) for name in names if name in values}
        lists = {name: given[name] for name in ("keep", "exclude", "baseline")}
        given |= {
            name: tuple(id for part in parts for id in part.ids) for name, parts in lists.items()
        }
        given["list_files"] = tuple(p.file for parts in lists.values() for p in parts if p.file)
        try:
            data = checked_options(given)
        except InputError as error:
            raise click.UsageError(str(error)) from None
        return function(data=data, **values)

    return _with(_DATA_OPTIONS, gathered)


def search_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options of the search. The command gets `search`, the keywords of `solve`."""

    @functools.wraps(function)
    def gathered(**values: Any) -> Any:
        names = ("method", "gap", "time_limit", "seed", "epsilon")
        search = {name: values.pop(name) for name in names}
        for name in ("gap", "time_limit"):
            if click.get_current_context().get_parameter_source(name) is ParameterSource.DEFAULT:
                search[name] = Default(search[name])
        return function(search=search, **values)

    return _with(_SEARCH_OPTIONS, gathered)


def _with(options: list[Decorator], function: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(options):
        function = option(function)
    return function
