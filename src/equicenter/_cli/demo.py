"""`equicenter demo`."""

from __future__ import annotations

import shlex
from pathlib import Path

import click

from .._files.options import DataOptions
from .._model.defaults import TIME_LIMIT

PEOPLE, SITES, CLINICS = 3000, 100, 10
_ABOUT = (
    f"The town is synthetic: {PEOPLE:,} invented people, each with an age band and an income "
    f"band, and {SITES} places where a clinic could open."
)


@click.command("demo")
@click.option(
    "--out",
    default="equicenter-demo",
    metavar="DIR",
    help="Where the town, the plan and the report go. Default: equicenter-demo.",
)
def command(out: str) -> None:
    """Site clinics in a synthetic town, fairly and for the best average.

    The town's two tables are saved with the results, to try other commands on.
    """
    from .._files.output.folder import OutFolder
    from .solving import solve_files

    OutFolder(out)  # Refuses a folder that cannot take the results, before anything is written.
    people, sites = _write_town(Path(out))
    click.echo(click.wrap_text(f"{_ABOUT} Which {CLINICS} should open?") + "\n")
    data = DataOptions(
        demand=people,
        id="id",
        features=("x", "y"),
        group=("age", "income"),
        unit="km",
        sites=sites,
        site_id="id",
    )
    solve_files(data, CLINICS, {"time_limit": TIME_LIMIT}, out=out, notes=[_ABOUT])
    click.echo(
        "\nTo see what more clinics would buy:\n"
        f"  equicenter sweep {shlex.quote(people)} -k 8..14 --features x,y --unit km \\\n"
        f"      --group age --group income --sites {shlex.quote(sites)} --site-id id"
    )


def _write_town(folder: Path) -> list[str]:
    from .._files.output.atomic import check_new_file, writing_file
    from .._files.output.sheets import sheet_text
    from ..instances import town

    made = town(PEOPLE)
    (x, y), (site_x, site_y) = made.points.T, made.sites(SITES).T
    tables = {
        "town.csv": sheet_text({"id": range(1, PEOPLE + 1), "x": x, "y": y, **made.groups}),
        "sites.csv": sheet_text(
            {"id": [f"S{number + 1}" for number in range(SITES)], "x": site_x, "y": site_y}
        ),
    }
    for name, text in tables.items():
        path = folder / name
        if not (path.is_file() and path.read_bytes() == text.encode()):  # Not an earlier demo's.
            check_new_file(path)
            with writing_file(path) as draft:
                draft.write_bytes(text.encode())
    return [str(folder / name) for name in tables]
