"""Whether a cost table or a network covers the demand and the sites."""

from __future__ import annotations

import numpy as np

from .._model.errors import InputError
from .._runtime.text import counted
from .joins import columns_holding, likely_cause
from .messages import quoted, warn
from .names import Names, read_text
from .options import DataOptions
from .places import Places


def refuse_row_numbers(demand: Places, found: Names, where: str) -> None:
    """Row numbers are the default IDs, but must not stand in for a column of real ones."""
    if demand.id_column is not None:
        return
    for column in columns_holding(demand.table, found):
        text, name = read_text(demand.table, column), demand.table.columns[column]
        if column in demand.used_columns:
            continue
        if not text.distinct.take(text.codes).array.equals(demand.ids.array):
            raise InputError(
                f"Without --id, the IDs of {demand.table.name} are its row numbers, but {where} "
                f"seems to use those in its column {quoted(name)}. Pass --id {quoted(name)}."
            )


def check_covered(
    places: Places,
    covered: np.ndarray,
    found: Names,
    where: str,
    noun: str,
    options: DataOptions,
) -> None:
    """Report the clients or sites that `where`, whose IDs are `found`, does not mention."""
    if covered.all():
        return
    absent = places.ids.take(~covered)
    message = (
        f"{counted(len(absent), noun)} of {len(covered):,} in {places.table.name} "
        f"{'is' if len(absent) == 1 else 'are'} not in {where}: {absent.examples()}."
    )
    unclaimed = found.take(found.positions_in(places.ids) < 0)
    cause = likely_cause(absent, unclaimed)
    if len(unclaimed) and not cause:
        message += f" It has other IDs, such as {unclaimed.examples()}."
    if cause:
        raise InputError(message + cause)
    if not covered.any():
        option = "--id" if noun == "client" else "--site-id"
        raise InputError(f"{message} Check that {option} names the column that holds those.")
    if places.people is None:
        needed = places.ids.positions_in(Names(options.exclude)) < 0
    else:
        needed = places.people > 0
    if not (needed & ~covered).any():
        reason = "have no weight" if noun == "client" else "are excluded"
        warn(f"{message} That does no harm, since they {reason}.")
    elif options.unreachable_cost is None:
        other_cure = "remove them" if noun == "client" else "--exclude them"
        raise InputError(
            f"{message}{likely_cause(absent, found)} Add them there, {other_cure}, or pass "
            "--unreachable-cost if they have no routes."
        )
    else:
        warn(f"{message} All their pairs count as unreachable.")


def warn_of_strangers(strangers: Names, places: Places, where: str, noun: str) -> None:
    if len(strangers):
        warn(
            f"{where}: ignored the costs of {counted(len(strangers), noun)} not in "
            f"{places.table.name}: {strangers.examples()}.{likely_cause(strangers, places.ids)}"
        )
