"""The one way in for every table. The format is told from the content, not from the name."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._model.errors import InputError
from ..._runtime.text import counted
from ..messages import folded, note
from ..options import Dialect
from ..table import Table, row_numbers
from . import layers
from .archives import member_names, unzipped
from .decoding import to_utf8
from .delimited import read_delimited
from .geojson import parse_json, read_geojson
from .osrm import is_osrm, read_osrm
from .other_workbooks import OLD_EXCEL, read_ods, read_xls
from .source import Source, unpacked
from .stacking import stacked, with_folder_keys

_OTHER_FORMATS = {
    b"%PDF-": "a PDF document",
    b"ARROW1": "an Arrow or Feather file",
    b"\x93NUMPY": "a NumPy array",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"BZh91AY": "a bzip2 archive",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
}


def read_table(source: Source, dialect: Dialect, expected: Iterable[str] = ()) -> Table:
    """Read a table. `expected` column names help to find its sheet and its header."""
    expected = [part for name in expected for part in {name, *name.split(",")}]
    names = frozenset() if dialect.header_row == 0 else frozenset(map(folded, expected))
    if files := source.shapefile:
        table = _without_skipped(_from_files(source.name, files, dialect, names), dialect)
    elif len(source.parts) == 1 or all(part.startswith(b"PAR1") for part in source.parts):
        table = _parse(source.name, source.parts, dialect, names)
        table = _without_skipped(_with_keys(table, source), dialect)
    else:
        parts = [
            _without_skipped(_parse(str(member.path), [part], dialect, names), dialect)
            for member, part in zip(source.members, source.parts, strict=True)
        ]
        table = with_folder_keys(stacked(source.name, parts), source.members, list(map(len, parts)))
    if not len(table):
        raise InputError(f"{table.name} has no rows of data. {table.listing()}")
    return replace(
        table, role=dialect.role, decimal=dialect.decimal, first_rules=dialect.first_rules
    )


def _with_keys(table: Table, source: Source) -> Table:
    if not any(member.keys for member in source.members):
        return table
    if len(source.parts) == 1:
        return with_folder_keys(table, source.members, [len(table)])
    from .parquet import row_counts

    return with_folder_keys(table, source.members, row_counts(source.parts))


def _without_skipped(table: Table, dialect: Dialect) -> Table:
    if not dialect.skip_rows:
        return table
    kept = ~np.isin(row_numbers(table.rows), dialect.skip_rows)
    if not kept.all():
        note(f"{table.name}: left out {counted(int((~kept).sum()), 'row')} (--skip-rows).")
    return table.select(kept)


def _parse(name: str, parts: list[bytes], dialect: Dialect, expected: frozenset[str]) -> Table:
    """There are several parts only if all are Parquet."""
    data = unpacked(name, parts[0])
    if data.startswith(b"PK\x03\x04"):
        return _from_archive(name, data, dialect, expected)
    if data.startswith(layers.GEOPACKAGE):
        _refuse_sheet(name, replace(dialect, layer=None))
        return layers.read_geopackage(name, data, dialect, expected)
    if data.startswith(layers.SHAPEFILE) or (name.lower().endswith(".dbf") and b"\0" in data[:32]):
        raise InputError(
            f"{name} is part of a shapefile, which has several. Name its .shp file, with the "
            "others beside it, or a ZIP archive of them all."
        )
    if data.startswith(OLD_EXCEL):
        _refuse_layer(name, dialect)
        return read_xls(name, data, dialect, expected)
    if data.startswith(b"PAR1\x15") or data.endswith(b"\0PAR1") or len(parts) > 1:
        from .parquet import read_parquet

        _refuse_sheet(name, dialect)
        return read_parquet(name, [data, *parts[1:]])
    if b"OSMHeader" in data[:20] or (data.startswith(b"<") and b"<osm" in data[:500]):
        raise InputError(f"{name} is an OpenStreetMap extract, not a table. Pass it as --roads.")
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {kind}. Save it as CSV, .xlsx, Parquet or GeoJSON.")

    text, doubt, _ = to_utf8(name, data, dialect.encoding)
    opening = b"".join(text[:1000].split())
    if opening.startswith((b'{"', b"[{", b"[[")):
        document = parse_json(name, text)
        if is_osrm(document):
            return read_osrm(name, document, dialect)
        _refuse_sheet(name, dialect)
        table = read_geojson(name, document)
    else:
        _refuse_sheet(name, dialect)
        table = read_delimited(name, text, dialect, expected)
    return replace(table, encoding_doubt=doubt)


def _from_archive(name: str, data: bytes, dialect: Dialect, expected: frozenset[str]) -> Table:
    members = member_names(name, data)
    if any(re.fullmatch(r"xl/workbook\d*\.xml", member) for member in members):
        from .workbook import read_workbook

        _refuse_layer(name, dialect)
        return read_workbook(name, data, dialect, expected)
    if {"mimetype", "content.xml"} <= set(members):
        _refuse_layer(name, dialect)
        return read_ods(name, data, dialect, expected)
    if dialect.is_unzipped:
        raise InputError(f"{name} is an archive within an archive. Unpack it.")
    member, files = unzipped(name, data, dialect)
    is_chosen = not member.lower().endswith(".gpkg")  # --layer has done its job.
    dialect = replace(dialect, layer=None) if is_chosen else dialect
    return _from_files(f"{member} in {name}", files, dialect, expected)


def _from_files(
    name: str, files: dict[str, bytes], dialect: Dialect, expected: frozenset[str]
) -> Table:
    if ".shp" in files:
        _refuse_sheet(name, replace(dialect, layer=None))
        return layers.read_shapefile(name, files, dialect)
    return _parse(name, list(files.values()), replace(dialect, is_unzipped=True), expected)


def _refuse_layer(name: str, dialect: Dialect) -> None:
    if dialect.layer is not None:
        raise InputError(f"--layer is for GeoPackages and ZIP archives, and {name} is not one.")


def _refuse_sheet(name: str, dialect: Dialect) -> None:
    _refuse_layer(name, dialect)
    if dialect.sheet is not None:
        raise InputError(f"--sheet is for workbooks, and {name} is not one.")
