"""`equicenter verify`."""

from __future__ import annotations

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from .options import json_option

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command("verify", no_args_is_help=True)
@click.argument("folder", metavar="DIR", type=_FOLDER)
@click.option("--inputs", type=_FOLDER, metavar="DIR", help="Where the inputs are, if they moved.")
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    default="local",
    help="The Dask cluster that checks a plan made on a cluster. Default: local.",
)
@json_option
def command(folder: Path, inputs: Path | None, scheduler: str, as_json: bool) -> None:
    """Recheck a saved plan, its costs and its bound.

    DIR is a folder that --out wrote. The inputs are read again, and everything is recomputed by
    code that shares nothing with the search. The exit status is 1 if anything is wrong.
    """
    from .._files.output.checking import Stored, stored_problem, verify_folder
    from .._files.output.record import PRINTED_FORMAT, to_json
    from .._io.load import open_record
    from .._model.errors import InputWarning, VerificationError
    from .._verify.meter import Meter
    from .._verify.result import UncheckedBound
    from .progress import steps, working

    try:
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # They were shown when it was solved.
            warnings.simplefilter("always", UncheckedBound)
            record = open_record(folder)
            if "partitions" in record:
                from .dask_run import stored_on_workers

                stored = stack.enter_context(stored_on_workers(folder, record, inputs, scheduler))
            else:
                with steps("Reading") as say:
                    stored = Stored.of(stored_problem(folder, record, inputs, say, checking=True))
            with working("Checking") as show:
                bound = verify_folder(folder, record, stored, Meter(show))
    except VerificationError as error:
        if as_json:
            click.echo(
                to_json({"format": PRINTED_FORMAT, "verified": False, "reason": str(error)}),
                nl=False,
            )
        raise
    if as_json:
        claims = {name: record[name] for name in ("cost", "lower_bound", "gap", "bound_source")}
        claims |= {name: record[name] for name in ("target", "least_possible") if name in record}
        verdict = {"format": PRINTED_FORMAT, "verified": True, **claims, "checked_bound": bound}
        click.echo(to_json(verdict), nl=False)
    else:
        click.echo(_in_words(record, bound))


def _in_words(record: dict[str, Any], bound: float) -> str:
    cost, claimed = record["cost"], record["lower_bound"]
    checked = "certificate" if record.get("proof") is None else "proof"
    lines = [
        f"Verified: the inputs are unchanged, and the plan, its costs and its {checked} hold.",
        f"The plan costs {cost:.10g}. No plan costs less than {bound:.10g}.",
    ]
    if record.get("one_fewer"):
        lines.append(f"Fewer than {record['least_possible']} sites cannot meet the target.")
    if bound < claimed * (1 - 1e-9):
        lines.append(f"The stated bound is {claimed:.10g}. The rest of it was not rechecked.")
    return "\n".join(lines)
