"""GeoPackages and shapefiles, through GDAL.

It is given copies under names of our own, so it sees just the bytes that were hashed, and no name
can lead it to another file or to the network.
"""

from __future__ import annotations

import struct
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..._model.errors import InputError
from .. import limits
from ..extra import require_geo
from ..messages import examples, folded, note, quoted, suggestion, warn
from ..options import Dialect
from ..table import Shapes, Table
from .decoding import to_utf8
from .parquet import from_wkb

GEOPACKAGE, SHAPEFILE = b"SQLite format 3\0", b"\x00\x00\x27\x0a"
_UNSTATED_CODE_PAGES = (0, 0x57)  # In a .dbf file's header: none, and "the writer's own".


def read_geopackage(name: str, data: bytes, dialect: Dialect, expected: frozenset[str]) -> Table:
    require_geo(f"{name} is a GeoPackage, which", "pyogrio", "shapely")
    import pyogrio

    with _copied(name, "GeoPackage", {".gpkg": data}) as path:
        names = [layer for layer, _ in pyogrio.list_layers(path) if layer != "layer_styles"]
        layers = {layer: pyogrio.read_info(path, layer) for layer in names}
        layer = _choose_layer(name, layers, dialect, expected)
        name = f"{name}, layer {quoted(layer)}" if len(layers) > 1 else name
        return _read(name, path, layer=layer, with_key=bool(layers[layer]["fid_column"]))


def read_shapefile(name: str, files: Mapping[str, bytes], dialect: Dialect) -> Table:
    """`files` are by suffix, in lower case."""
    require_geo(f"{name} is a shapefile, which", "pyogrio", "shapely")
    import pyogrio

    shapes, doubt, encoding = files[".shp"], "", None
    if not shapes.startswith(SHAPEFILE) or len(shapes) < 2 * int.from_bytes(shapes[24:28]):
        raise _damaged(name, "shapefile")
    if ".dbf" in files:
        encoding, doubt = _encoding_of(name, files, dialect)
    else:
        warn(f"{name} has no .dbf file beside it, so it has shapes but no columns.")
    if ".prj" in files:  # pyogrio fails on a name in it that is not UTF-8.
        system = files[".prj"].decode("utf-8-sig", "replace").encode("ascii", "replace")
        files = {**files, ".prj": system}
    setting = "SHAPE_RESTORE_SHX"  # The .shx file is only an index.
    earlier = pyogrio.get_gdal_config_option(setting)
    pyogrio.set_gdal_config_options({setting: ".shx" not in files})
    try:
        with _copied(name, "shapefile", files) as path:
            table = _read(name, path, encoding=encoding, doubt=doubt)
            if ".dbf" in files:
                _require_same_count(name, path.with_suffix(".shx"), files[".dbf"])
            return table
    finally:
        pyogrio.set_gdal_config_options({setting: earlier})


def _require_same_count(name: str, index: Path, records: bytes) -> None:
    shapes, rows = (index.stat().st_size - 100) // 8, int.from_bytes(records[4:8], "little")
    if shapes != rows:
        raise InputError(
            f"{name} has {shapes:,} shapes, but its .dbf file has {rows:,} rows, so they cannot "
            "be matched. Export the layer again."
        )


def _encoding_of(name: str, files: Mapping[str, bytes], dialect: Dialect) -> tuple[str | None, str]:
    """None where the shapefile states it; and as `Table.encoding_doubt`."""
    records = files[".dbf"]
    count, start, width = struct.unpack("<IHH", records[4:12].ljust(8, b"\xff"))
    if len(records) < max(start + count * width, 32):
        raise _damaged(name, "shapefile")
    is_stated = files.get(".cpg", b"").strip() or records[29] not in _UNSTATED_CODE_PAGES
    if is_stated and dialect.encoding is None:
        return None, ""
    body = memoryview(records)[start : start + count * width]
    rows = (bytes(body[at : at + width]) for at in range(0, len(body), width or 1))
    lines = b"\n".join(b",".join(row.replace(b"\0", b" ").split(b"  ")) for row in rows)
    decoded = to_utf8(name, lines, dialect.encoding)
    return decoded.encoding, decoded.doubt


def _damaged(name: str, kind: str) -> InputError:
    return InputError(
        f"{name} is a {kind} that is damaged or cut short. Copy or export it again, with all of "
        "its files."
    )


@contextmanager
def _copied(name: str, kind: str, files: Mapping[str, bytes]) -> Iterator[Path]:
    """The path of the first file. GDAL's failures become ours."""
    with tempfile.TemporaryDirectory(prefix="equicenter-") as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyogrio")
        warnings.filterwarnings("ignore", category=RuntimeWarning)
        paths = {suffix: Path(folder, "layer" + suffix) for suffix in files}
        for suffix, path in paths.items():
            path.write_bytes(files[suffix])
        try:
            yield paths.get(".shp") or paths[".gpkg"]
        except InputError:
            raise
        except UnicodeError:
            raise _misdeclared(name) from None
        except (RuntimeError, OSError, ValueError, IndexError, pa.ArrowException):
            raise _damaged(name, kind) from None


def _misdeclared(name: str) -> InputError:
    return InputError(f"{name} has text that is not in the encoding it states. Pass --encoding.")


def _read(name: str, path: Path, *, with_key: bool = False, doubt: str = "", **which: Any) -> Table:
    from pyogrio import raw

    # Arrow keeps whole numbers whole where some are missing. The other way turns arcs into lines.
    facts, _, blobs, _ = raw.read(path, columns=[], force_2d=True, **which)
    values = pa.table({})
    if with_key or path.with_suffix(".dbf").exists():
        values = raw.read_arrow(path, read_geometry=False, return_fids=with_key, **which)[1]
    limits.check_columns(name, values.num_columns)

    def cells(column: int) -> pa.ChunkedArray:
        try:
            values.column(column).validate(full=True)
        except pa.ArrowInvalid:
            raise _misdeclared(name) from None
        return values.column(column)

    count = len(values) if blobs is None else len(blobs)
    if values.num_columns and len(values) != count:
        raise ValueError
    return Table(
        name,
        [column.strip() for column in values.column_names],
        cells,
        range(1, count + 1),
        row_word="feature",
        encoding_doubt=doubt,
        shapes=None if blobs is None else Shapes(lambda: from_wkb(name, blobs), facts["crs"]),
    )


def _choose_layer(
    name: str, layers: Mapping[str, Any], dialect: Dialect, expected: frozenset[str]
) -> str:
    listing = f"Its layers are {examples(layers, len(layers), 20)}."
    if not layers:
        raise InputError(f"{name} has no layer of features or rows.")
    if dialect.layer is not None:
        for layer in sorted(layers, key=lambda layer: layer != dialect.layer):
            if folded(layer) == folded(dialect.layer):
                return layer
        hint = suggestion(dialect.layer, list(layers))
        raise InputError(f"{name} has no layer {quoted(dialect.layer)}.{hint} {listing}")

    def fit(layer: str) -> tuple[int, bool]:
        facts = layers[layer]
        found = expected.intersection(map(folded, (*facts["fields"], facts["fid_column"])))
        return len(found), (facts["geometry_type"] is None) == (dialect.role in ("costs", "edges"))

    best = [layer for layer in layers if fit(layer) == max(map(fit, layers))]
    reason = ""
    if len(best) > 1 and dialect.role == "demand" and (finest := _finest(best, layers)):
        best, reason = [finest], ", which divides the area most finely"
    if len(best) > 1:
        raise InputError(
            f"{name} has several layers that could be the table. {listing} Choose one with "
            f"--layer {dialect.role}=NAME."
        )
    if len(layers) > 1:
        note(
            f"{name}: read the layer {quoted(best[0])}{reason}. For another, pass "
            f"--layer {dialect.role}=NAME. {listing}"
        )
    return best[0]


def _finest(names: list[str], layers: Mapping[str, Any]) -> str | None:
    """Of polygons that all span one area, such as its wards and its districts."""
    first, *others = (layers[n] for n in sorted(names, key=lambda n: -layers[n]["features"]))
    for facts in (first, *others):
        if "Polygon" not in str(facts["geometry_type"]) or facts["total_bounds"] is None:
            return None
    bounds = np.array(first["total_bounds"])
    slack = 0.001 * (bounds[2:] - bounds[:2]).max()
    is_finest = all(
        2 * facts["features"] <= first["features"]
        and np.allclose(facts["total_bounds"], bounds, 0, slack)
        for facts in others
    )
    return str(first["layer_name"]) if is_finest else None
