"""Whether a cost table or a network covers the demand and the sites.

A cure is only offered where following it cannot hide a fault in the join.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._model.errors import InputError
from .._model.headings import is_row_key
from .._runtime.text import counted
from .joins import columns_holding, likely_cause
from .messages import note, quoted, warn
from .names import Names, read_text
from .options import DataOptions
from .places import Places

_FEW = 0.2  # The share of clients that a router may plausibly have failed on.


@dataclass(frozen=True)
class Found:
    """The IDs that a travel table or a network has for the clients, or for the sites."""

    where: str
    ids: Names
    omits_failures: bool  # A place with no route at all would have no row.
    other_side: Names = field(default_factory=lambda: Names([]))
    heading: str = ""  # What stands above them.
    has_junctions: bool = False  # It is expected to have IDs that are not listed.


def refuse_row_numbers(demand: Places, found: Names, where: str, options: DataOptions) -> None:
    """Row numbers are the default IDs, but must not stand in for a column of real ones."""
    if demand.id_column is not None:
        return
    matched = np.count_nonzero(found.positions_in(demand.ids) >= 0)
    for column in columns_holding(demand.table, found):
        ids, name = Names(read_text(demand.table, column).per_row()), demand.table.columns[column]
        if column in demand.used_columns or ids.array.equals(demand.ids.array):
            continue
        numbers = ids.whole_numbers()
        if numbers is not None and matched == len(found):
            # The row numbers fit, and this column may only resemble them, as an FID from 0 does.
            from_zero = np.array_equal(numbers + 1, demand.table.ordinals) and "0" not in found
            fits_worse = matched == len(ids) and (found.positions_in(ids) < 0).any()
            if from_zero or (fits_worse and (np.diff(numbers) > 0).all()):
                note(
                    f"{demand.table.name}: the IDs in {where} are its row numbers from 1, and not "
                    f"those in the column {quoted(name)}"
                    + ", which counts from 0" * from_zero
                    + "."
                )
                continue
            if fits_worse:
                raise InputError(
                    f"The IDs in {where} fit the row numbers of {demand.table.name}, but its "
                    f"column {quoted(name)} shows that the rows have been sorted. Put them in the "
                    f"order in which the costs were computed, or give it the IDs of {where}."
                )
        raise InputError(
            f"Without --id, the IDs of {demand.table.name} are its row numbers, but {where} "
            f"seems to use those in its column {quoted(name)}. Pass --id {quoted(name)}."
        )


def check_clients(
    demand: Places, covered: np.ndarray, found: Found, options: DataOptions
) -> np.ndarray:
    """Report the clients that are not `covered`, and return a mask of those that stay."""
    everyone = np.ones(len(covered), dtype=bool)
    if covered.all():
        return everyone
    message, unclaimed = _absence(demand, covered, found, "client", options)
    assert demand.people is not None
    needed = ~covered & (demand.people > 0)
    if not needed.any():
        warn(f"{message} That does no harm, since they have no weight.")
        return everyone
    is_most = needed.sum() > covered.sum()
    may_stay = options.unreachable_cost is not None
    absent = demand.ids.take(needed)
    if found.heading in absent[:100] and not options.first_rules:
        raise InputError(
            f"{message} Its row seems to have been taken as the header. Give {found.where} a "
            "header with a cell for every column, that of the IDs included."
        )
    if not may_stay and (absent.positions_in(found.other_side) >= 0).all():
        raise InputError(
            f"{message} It has them only as sites. If each pair is listed once and holds both "
            "ways, pass --symmetric. Otherwise add their costs, or take them out of the demand."
        )
    if options.drop_incomplete and (not may_stay or (is_most and not options.first_rules)):
        warn(f"{message} Left them out (--drop-incomplete).")
        return covered
    outside = "If they lie outside the area that is planned for, pass --drop-incomplete"
    if may_stay:
        cure = f" {outside} to leave them out." if is_most else ""
        warn(f"{message} All their pairs count as unreachable.{cure}")
        return everyone
    if len(unclaimed) and not (is_most and len(unclaimed) < covered.sum() * _FEW):
        cure = "If those are the same places, give them the same IDs in both. If not, add them."
    else:
        cure = f"{outside} to leave them out. Otherwise add them there."
        if found.omits_failures and needed.mean() <= _FEW:
            cure += " If they have no route at all, pass an --unreachable-cost above any real trip."
    raise InputError(f"{message}{likely_cause(absent, found.ids)} {cure}")


def check_sites(sites: Places, covered: np.ndarray, found: Found, options: DataOptions) -> None:
    if covered.all():
        return
    message, unclaimed = _absence(sites, covered, found, "site", options)
    absent = sites.ids.take(~covered & (sites.ids.positions_in(Names(options.exclude)) < 0))
    if not len(absent):
        warn(f"{message} That does no harm, since they are excluded.")
    elif options.unreachable_cost is not None:
        warn(f"{message} All their pairs count as unreachable.")
    else:
        cure = "Add them there or, if they are not to be candidates, --exclude them."
        if len(unclaimed):
            cure = "If those are the same places, give them the same IDs in both. If not, add them."
        elif (absent.positions_in(found.other_side) >= 0).all():
            cure = (
                "It has them only as clients. If each pair is listed once and holds both ways, "
                "pass --symmetric. Otherwise add their costs, or take them out of --sites."
            )
        raise InputError(f"{message}{likely_cause(absent, found.ids)} {cure}")


def _absence(
    places: Places, covered: np.ndarray, found: Found, noun: str, options: DataOptions
) -> tuple[str, Names]:
    """A sentence on who is absent, and the IDs that may be theirs. Raises if the join is wrong."""
    absent = places.ids.take(~covered)
    message = (
        f"{counted(len(absent), noun)} of {len(covered):,} in {places.table.name} "
        f"{'is' if len(absent) == 1 else 'are'} not in {found.where}: {absent.examples()}."
    )
    unclaimed = found.ids.take(found.ids.positions_in(places.ids) < 0)
    if cause := likely_cause(absent, unclaimed):
        raise InputError(message + cause)
    if options.questions("ids"):
        _refuse_shifted(message, places, found, noun)
    if len(unclaimed):
        message += f" It has other IDs, such as {unclaimed.examples()}."
    if not covered.any():
        option = "--id" if noun == "client" else "--site-id"
        holding = [places.table.columns[c] for c in columns_holding(places.table, found.ids)]
        # A column of small numbers can match by chance, or be shifted by one.
        if len(holding) == 1 and found.ids.whole_numbers() is None:
            raise InputError(f"{message} Pass {option} {quoted(holding[0])}, which holds those.")
        raise InputError(f"{message} Check that {option} names the column that holds those.")
    return message, unclaimed[:0] if found.has_junctions else unclaimed


def _refuse_shifted(message: str, places: Places, found: Found, noun: str) -> None:
    """One file counts from 0 and the other from 1, so nearly every ID matches the wrong place."""
    ours, theirs = places.ids.whole_numbers(), found.ids.whole_numbers()
    if ours is None or theirs is None or {ours.min(), theirs.min()} != {0, 1}:
        return
    column = None if places.id_column is None else places.table.columns[places.id_column]
    fits_shifted = np.isin(theirs, ours + theirs.min() - ours.min()).all()
    if not fits_shifted or (np.isin(theirs, ours).all() and not is_row_key(column)):
        return
    if noun == "client" and np.array_equal(ours + 1, places.table.ordinals):
        cure = "Leave out --id, to use the row numbers from 1."
    else:
        option = "--id" if noun == "client" else "--site-id"
        cure = f"Add a column that counts from {theirs.min()}, and name it with {option}."
        cure += " Or leave out --sites." * (noun == "site" and not found.has_junctions)
    source = f"the column {quoted(column)}" if column else "the row numbers"
    raise InputError(
        f"{message} The IDs seem to be shifted by one: those in {found.where} count from "
        f"{theirs.min()}, and {source} from {ours.min()}, so each would get another {noun}'s "
        f"costs. {cure} If they are not shifted, pass --as-given ids."
    )


def warn_of_strangers(strangers: Names, places: Places, where: str, noun: str) -> None:
    if len(strangers):
        warn(
            f"{where}: ignored the costs of {counted(len(strangers), noun)} not in "
            f"{places.table.name}: {strangers.examples()}.{likely_cause(strangers, places.ids)}"
        )
