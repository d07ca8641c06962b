"""`equicenter fewest`."""

from __future__ import annotations

from typing import Any

import click

from .._files.options import DataOptions
from .options import SectionedCommand, data_options, json_option, search_options
from .values import Number


def _target(text: str, data: DataOptions) -> float:
    """A number or, where the cost is a share, a percentage."""
    is_share, number = (
        data.within is not None and data.aggregate == "mean",
        text.strip().removesuffix("%"),
    )
    try:
        target = Number().convert(number, None, None)
    except click.BadParameter as error:
        raise click.UsageError(f"--target: {error.message}") from None
    if "%" in text and not is_share:
        raise click.UsageError(
            f"--target {text} is a share, but the cost is one only with --within and the mean. "
            "Give a plain number."
        )
    target /= 100 if "%" in text else 1
    if is_share and target >= 1:
        raise click.UsageError(
            f"With --within, --target is the share that may be left out, below 1; got {text}. "
            "Write five percent as 5% or 0.05."
        )
    return target


@click.command("fewest", cls=SectionedCommand, no_args_is_help=True)
@click.option(
    "--target",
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
    target: str,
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
    limit = _target(target, data)
    from .solving import solve_files

    solve_files(data, 1, search, out=out, as_json=as_json, compare=not no_compare, target=limit)
