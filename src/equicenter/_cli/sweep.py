"""`equicenter sweep`."""

from __future__ import annotations

import re
from typing import Any

import click

from .._files.options import DataOptions
from .options import SectionedCommand, data_options, json_option, search_options

_MOST_KS = 10_000


class _Ks(click.ParamType):
    """Numbers and inclusive ranges, such as 2..5,10,20, as ascending distinct numbers."""

    name = "ks"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[int]:
        ks: set[int] = set()
        for part in str(value).split(","):
            match = re.fullmatch(r"([0-9]{1,9})(?:\.\.([0-9]{1,9}))?", part.strip())
            first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
            if not 1 <= first <= last:
                self.fail(
                    f"{part!r} is not a k of 1 or more, or a range such as 2..12.", param, ctx
                )
            if last - first >= _MOST_KS:
                self.fail(f"{part!r} is too many. List some, as in 10,100,1000.", param, ctx)
            ks.update(range(first, last + 1))
        return sorted(ks)


@click.command("sweep", cls=SectionedCommand, no_args_is_help=True)
@click.option(
    "-k", "ks", type=_Ks(), required=True, metavar="A..B", help="A range, or a list: 5,10,20."
)
@search_options
@click.option("--out", metavar="DIR", help="Save sweep.csv, a report and the largest plan here.")
@json_option
@data_options
def command(
    data: DataOptions, ks: list[int], search: dict[str, Any], out: str | None, as_json: bool
) -> None:
    """Show what each further site buys: cost and bound against k.

    Each k starts from the plan of the k below. --time-limit is for the whole sweep. For example:

    \b
      equicenter sweep blocks.csv -k 2..12 --id geoid --group-counts young,old
    """
    from .sweeping import sweep_files

    sweep_files(data, ks, search, out=out, as_json=as_json)
