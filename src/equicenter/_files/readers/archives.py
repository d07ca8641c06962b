"""ZIP archives: a workbook is one, and any other holds the file that is to be read."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from ..._model.errors import InputError
from .. import limits
from ..messages import examples, folded, quoted
from ..options import Dialect
from .listing import SHAPEFILE_PARTS

# Layers go before tables, which beside them are usually their metadata.
_KINDS = (
    (".shp", ".gpkg", ".geojson", ".parquet"),
    ("-data.csv",),  # data.census.gov
    (".csv", ".tsv", ".xlsx", ".xls", ".ods"),
    (".txt", ".json"),
)


@contextmanager
def _opened(name: str, data: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        is_book = any(mark in data[:2000] for mark in (b"docProps/", b"xl/", b"mimetype", b"rels"))
        kind = "workbook" if is_book or b"[Content_Types]" in data[:2000] else "ZIP archive"
        raise InputError(
            f"{name} is a damaged {kind}: it is cut short, altered or locked by a password. "
            "Copy, download or save it again."
        ) from None


def member_names(name: str, data: bytes) -> list[str]:
    with _opened(name, data) as archive:
        members = archive.infolist()
    limits.check_unpacked(name, len(data), sum(member.file_size for member in members))
    return [member.filename for member in members if not member.is_dir()]


def unzipped(name: str, data: bytes, dialect: Dialect) -> tuple[str, dict[str, bytes]]:
    """The name of the file to read, and its content by suffix: a shapefile has several."""
    members = member_names(name, data)
    members = [m for m in members if "__MACOSX/" not in m and PurePosixPath(m).name[0] != "."]
    chosen = PurePosixPath(_choose(name, members, dialect))
    suffixes = SHAPEFILE_PARTS if chosen.suffix.lower() == ".shp" else (chosen.suffix.lower(),)
    wanted = {str(chosen.with_suffix(suffix)).lower(): suffix for suffix in suffixes}
    with _opened(name, data) as archive:
        keys = {member: str(PurePosixPath(member)).lower() for member in members}
        return str(chosen), {wanted[k]: archive.read(m) for m, k in keys.items() if k in wanted}


def _choose(name: str, members: list[str], dialect: Dialect) -> str:
    kinds = [[member for member in members if member.lower().endswith(ends)] for ends in _KINDS]
    found = next(filter(None, kinds), [])
    if not found:
        held = f" It holds {examples(members, len(members))}." if members else ""
        raise InputError(f"{name} is a ZIP archive with no table, shapefile or GeoPackage.{held}")
    if dialect.layer is not None and not (len(found) == 1 and found[0].lower().endswith(".gpkg")):
        paths = [PurePosixPath(member) for kind in kinds for member in kind]
        named = [
            str(path)
            for path in dict.fromkeys(paths)
            if folded(dialect.layer)
            in map(folded, (str(path), str(path.with_suffix("")), path.name, path.stem))
        ]
        if not named:
            raise InputError(
                f"{name} has no layer {quoted(dialect.layer)}. It holds "
                f"{examples(found, len(found), 20)}."
            )
        found = [member for member in named if member in found] or named
    if len(found) > 1:
        raise InputError(
            f"{name} holds several files that could be the table: "
            f"{examples(found, len(found), 20)}. Choose one with --layer {dialect.role}=NAME."
        )
    return found[0]
