"""--join: the columns of a second table, matched to the demand's rows by ID."""

from __future__ import annotations

import dataclasses

import numpy as np
import pyarrow.compute as pc

from .._model.errors import InputError
from .._runtime.text import counted
from .composite_ids import parts_of, with_joined_id
from .coordinates import plain_latlon
from .joins import likely_cause, locate
from .messages import as_argument, examples, folded, note, quoted, warn
from .names import Coded, Names, read_ids, read_text, require_one_row_each
from .options import DataOptions
from .placing import with_positions
from .rows import complete_rows
from .table import Table

_CENSUS_PREFIX = r"^\d{3}[0-9A-Z]{2,4}US"  # The summary level, as in 1500000US and 860Z200US.
_MOST_COLUMNS = 100


def with_second_table(demand: Table, second: Table, options: DataOptions) -> Table:
    """Either of the two may have the positions. If both do, the demand's are used."""
    if options.id is None:
        raise InputError(
            f"--join matches rows by ID. Name the IDs of {demand.name} with --id. "
            f"{demand.listing()}"
        )
    demand = with_joined_id(with_positions(_without_labels(demand), options), options.id)
    second = with_joined_id(_without_labels(second), options.join_id or options.id)
    if not plain_latlon(demand):
        second = with_positions(second, options)
    id_column = demand.find(options.id, "--id")
    demand, ours = _with_ids(demand, id_column, options)
    key = _key_column(second, ours.distinct, demand.name, options)
    second, theirs = _with_ids(second, key, options)
    is_tidy = any(second.matches(name) for name in options.group)  # A row per place and group.
    if not is_tidy or len(ours.distinct) < len(demand):
        cure = (
            "If each row counts one group in one place, name the groups with --group and the "
            "counts with --weight. Otherwise remove duplicate rows, or pass another --join-id."
        )
        require_one_row_each(second, key, theirs, cure)
    partners = _partners(ours.distinct, theirs.distinct, second.name, options)
    _report(demand, second, ours.distinct, theirs.distinct, partners, options)
    left, right = _pairs_of_rows(partners[ours.codes], theirs.codes)
    return _side_by_side(demand.take(left), second.take(right), key, options)


def _without_labels(table: Table) -> Table:
    """data.census.gov puts a row of descriptions below the header."""
    columns = table.matches("GEO_ID")
    if not columns or folded(table.text(columns[0], 0)) not in ("geography", "id"):
        return table
    if len(table) == 1:
        raise InputError(f"{table.name} has two header rows, and no rows of data.")
    note(f"{table.place(0)} describes the columns, as in a census download; skipped it.")
    return table.select(np.arange(len(table)) > 0)


def _with_ids(table: Table, column: int, options: DataOptions) -> tuple[Table, Coded]:
    ids = read_ids(table, column)
    kept = complete_rows(table, {column: ids.codes < 0}, options.drop_incomplete)
    return table.select(kept), Coded(ids.distinct, ids.codes[kept])


def _bare(ids: Names) -> Names:
    return Names(pc.replace_substring_regex(ids.array, _CENSUS_PREFIX, ""))


def _key_column(second: Table, ids: Names, demand_name: str, options: DataOptions) -> int:
    if options.join_id is not None:
        return second.find(options.join_id, "--join-id")
    if named := second.matches(options.id or "") or second.matches("GEO_ID"):
        return named[0]
    # A column of counts can hold some of the IDs by chance, so it must hold most of them.
    found, ids = [], _bare(ids)
    for column in range(min(len(second.columns), _MOST_COLUMNS)):
        try:
            values = _bare(read_text(second, column).distinct)
        except InputError:
            continue
        if 2 * (values.positions_in(ids) >= 0).sum() > min(len(ids), len(second)):
            found.append(column)
    if len(found) != 1:
        names = examples((second.columns[column] for column in found), len(found))
        fault = f"could be in any of the columns {names}" if found else "are in no column"
        raise InputError(
            f"{second.name}: the IDs of {demand_name}, such as {quoted(ids[0])}, {fault}. Name "
            f"its IDs with --join-id. {second.listing()}"
        )
    note(f"{second.name}: the IDs are from the column {quoted(second.columns[found[0]])}.")
    return found[0]


def _partners(ours: Names, theirs: Names, name: str, options: DataOptions) -> np.ndarray:
    """For each of our IDs, its position among theirs, or -1."""
    bare_ours, bare_theirs = _bare(ours), _bare(theirs)
    if bare_ours.array.equals(ours.array) == bare_theirs.array.equals(theirs.array):
        return locate(ours, theirs, name, options.exact_ids)
    for ids, bare in ((ours, bare_ours), (theirs, bare_theirs)):
        first = bare.positions_in(bare)
        if len(again := np.flatnonzero(first != np.arange(len(bare)))):
            raise InputError(
                f"{ids.take([first[again[0]], again[0]]).examples()} are different kinds of "
                "census area with the same number. Keep one kind in the table."
            )
    partners = locate(bare_ours, bare_theirs, name, options.exact_ids)
    if len(matched := np.flatnonzero(partners >= 0)):
        example = f"{quoted(theirs[partners[matched[0]]])} with {quoted(ours[matched[0]])}"
        note(f"{name}: matched IDs without their census prefix, such as {example}.")
    return partners


def _report(
    demand: Table,
    second: Table,
    ours: Names,
    theirs: Names,
    partners: np.ndarray,
    options: DataOptions,
) -> None:
    absent, spare = ours.take(partners < 0), theirs.take(~np.isin(range(len(theirs)), partners))
    if len(absent):
        message = (
            f"{counted(len(absent), 'ID')} of {len(ours):,} in {demand.name} "
            f"{'is' if len(absent) == 1 else 'are'} not in {second.name}: {absent.examples()}."
        )
        if len(spare):
            message += f" It has {counted(len(spare), 'other ID')}: {spare.examples()}."
        if cause := likely_cause(_bare(absent), _bare(spare)):
            raise InputError(message + cause)
        if len(absent) == len(ours):
            raise InputError(
                f"{message} Check that --id and --join-id name the same IDs, for the same kind "
                "of area."
            )
        if not options.drop_incomplete:
            raise InputError(
                f"{message} Check that both are of the same year and kind of area. If those lie "
                "outside the area that is planned for, pass --drop-incomplete to leave them out."
            )
        warn(f"{message} Left out what does not match (--drop-incomplete).")
    elif len(spare):
        warn(
            f"{second.name}: ignored {counted(len(spare), 'ID')} of {len(theirs):,} not in "
            f"{demand.name}: {spare.examples()}."
        )
    note(f"Joined {second.name} to {demand.name}: {counted(len(ours) - len(absent), 'ID')} match.")


def _pairs_of_rows(wanted: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row on the left, in order, with each on the right that has the code that it wants."""
    order = np.argsort(codes, kind="stable")
    starts, ends = (np.searchsorted(codes[order], wanted, side) for side in ("left", "right"))
    counts = ends - starts
    offsets = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    return np.repeat(np.arange(len(wanted)), counts), order[offsets + np.arange(counts.sum())]


def _side_by_side(demand: Table, second: Table, key: int, options: DataOptions) -> Table:
    """A name that both have becomes `demand.NAME` or `join.NAME`, and plainly means the first."""
    names = (*options.wanted_columns("join"), *(() if options.sites else options.site_columns))
    wanted = set(map(folded, names))
    keys = {key, *parts_of(second, second.columns[key])}
    ours, theirs = list(demand.columns), list(second.columns)
    for column, name in enumerate(second.columns):
        for twin in demand.matches(name)[:1] if name else ():
            theirs[column] = f"join.{name}"
            if folded(f"demand.{name}") in wanted:
                ours[twin] = f"demand.{name}"
            is_used = folded(name) in wanted and column not in keys
            if is_used and not _agree(demand, twin, second, column):
                either = (as_argument([f"{role}.{name}"]) for role in ("demand", "join"))
                raise InputError(
                    f"{demand.name} and {second.name} both have a column {quoted(name)}, with "
                    f"other values. Say which is meant: write {' or '.join(either)}."
                )
    table = dataclasses.replace(demand, columns=ours).beside(second, theirs)
    if (own := plain_latlon(demand)) is not None:
        return dataclasses.replace(table, latlon=(own[0], own[1]))
    if second.latlon is None:
        return table
    latlon = second.latlon[0] + len(ours), second.latlon[1] + len(ours)
    return dataclasses.replace(
        table, latlon=latlon, outlines=second.outlines, is_placed=second.is_placed
    )


def _agree(first: Table, first_column: int, second: Table, second_column: int) -> bool:
    ours, theirs = read_text(first, first_column), read_text(second, second_column)
    return bool(ours.per_row().equals(theirs.per_row()))
