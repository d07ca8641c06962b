"""`equicenter fewest`."""

from __future__ import annotations

from typing import Any

import click

from .._files.options import DataOptions
from .options import SectionedCommand, data_options, json_option, search_options
from .values import Number


class _Target(Number):
    """A number, or for coverage a percentage."""

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        text = str(value).strip()
        return super().convert(text.removesuffix("%"), param, ctx) / (100 if "%" in text else 1)


@click.command("fewest", cls=SectionedCommand, no_args_is_help=True)
@click.option(
    "--target",
    type=_Target(),
    required=True,
    metavar="T",
    help="The highest cost that will do. With --within, the share that may be left out: 0 or 5%.",
)
@search_options
@click.option("--out", metavar="DIR", help="Save the plan, its proofs and a report here.")
@json_option
@click.option("--no-compare", is_flag=True, help="Do not seek the plan that is best on average.")
@data_options
def command(
    data: DataOptions,
    target: float,
    search: dict[str, Any],
    out: str | None,
    as_json: bool,
    no_compare: bool,
) -> None:
    """Find the fewest sites that meet a target, and prove that one fewer will not.

    DEMAND and the data options are those of `equicenter solve`. --time-limit is for the whole
    search. For everyone within 30 minutes, and for a mean of 10 in every group:

    \b
      equicenter fewest areas.csv --id area --costs times.csv --within 30 --target 0
      equicenter fewest areas.csv --id area --costs times.csv --group age --target 10
    """
    if search["method"] != "auto":
        raise click.UsageError(f"--method {search['method']} does not work with fewest. Use auto.")
    if data.kolm_pollak is not None and not data.baseline:
        raise click.UsageError("With no k, --kolm-pollak needs a --baseline. Or give --aversion.")
    from .solving import solve_files

    solve_files(data, 1, search, out=out, as_json=as_json, compare=not no_compare, target=target)
