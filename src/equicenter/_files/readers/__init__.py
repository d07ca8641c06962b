"""The one way in for every table. The format is told from the content, not from the name."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import numpy as np

from ..._model.errors import InputError
from ..._runtime.text import counted
from ..messages import folded, note
from ..options import Dialect
from ..table import Table, row_numbers
from .decoding import to_utf8
from .delimited import read_delimited
from .geojson import read_geojson
from .source import Source, unpacked

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"SQLite format 3": "a GeoPackage or SQLite database",
    b"\x00\x00\x27\x0a": "a shapefile",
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
    names = frozenset() if dialect.header_row == 0 else frozenset(map(folded, expected))
    table = _parse(source, dialect, names)
    if dialect.skip_rows:
        kept = ~np.isin(row_numbers(table.rows), dialect.skip_rows)
        if not kept.all():
            note(f"{table.name}: left out {counted(int((~kept).sum()), 'row')} (--skip-rows).")
        table = table.select(kept)
    if not len(table):
        raise InputError(f"{table.name} has no rows of data. {table.listing()}")
    return dataclasses.replace(table, role=dialect.role, decimal=dialect.decimal)


def _parse(source: Source, dialect: Dialect, expected: frozenset[str]) -> Table:
    name = source.name
    data = unpacked(name, source.parts[0])
    if data.startswith(b"PK\x03\x04"):
        from .workbook import read_workbook

        return read_workbook(name, data, dialect, expected)
    if dialect.sheet is not None:
        raise InputError(f"--sheet is for Excel workbooks, and {name} is not one.")
    if data.startswith(b"PAR1\x15") or data.endswith(b"\0PAR1") or len(source.parts) > 1:
        from .parquet import read_parquet

        return read_parquet(name, [data, *source.parts[1:]])
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {kind}. Save it as CSV, .xlsx, Parquet or GeoJSON.")

    text, doubt = to_utf8(name, data, dialect.encoding)
    opening = b"".join(text[:1000].split())
    if opening.startswith((b'{"', b"[{", b"[[")):
        table = read_geojson(name, text)
    else:
        table = read_delimited(name, text, dialect, expected)
    return dataclasses.replace(table, encoding_doubt=doubt)
