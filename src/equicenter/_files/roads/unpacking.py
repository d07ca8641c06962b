"""Which format an extract has, and whether it is whole."""

from __future__ import annotations

import bz2
import io
import re

from ..._model.errors import InputError
from .. import limits
from ..readers.source import unpacked

_HEADER = re.compile(
    rb"\x0a(?:\x09OSMHeader|\x07OSMData)(?:\x12.*)?\x18([\x80-\xff]*[\0-\x7f])", re.S
)


def too_large(name: str) -> InputError:
    return InputError(
        f"{name} is past the limit for --roads, which is {limits.EXTRACT_BYTES / 1e9:g} GB and "
        f"{limits.STREET_NODES:,} nodes of streets. Cut out your area, as with `osmium extract`, "
        "or pass a router's table as --costs."
    )


def damaged(name: str, detail: str = "") -> InputError:
    return InputError(
        f"{name} is an OpenStreetMap extract that is damaged or cut short{detail}. Copy or "
        "download it again."
    )


def opened(name: str, data: bytes) -> tuple[bytes, str]:
    """The content, and osmium's name for its format."""
    data = _from_bzip2(name, data) if data.startswith(b"BZh") else unpacked(name, data)
    if len(data) > limits.EXTRACT_BYTES:
        raise too_large(name)
    if b"OSMHeader" in data[:20]:
        return data, "pbf"
    if re.search(rb"<osm[\s>]", data[:4096]):
        return data, "osm"
    raise InputError(
        f"{name} is not an OpenStreetMap extract. --roads takes .osm.pbf, or .osm that may be "
        "packed with gzip or bzip2. For a table of edges, use --edges."
    )


def _from_bzip2(name: str, data: bytes) -> bytes:
    content = io.BytesIO()
    try:
        with bz2.BZ2File(io.BytesIO(data)) as stream:
            while block := stream.read(1 << 24):
                content.write(block)
                if content.tell() > limits.EXTRACT_BYTES:
                    raise too_large(name)
    except (OSError, EOFError):
        raise damaged(name) from None
    return content.getvalue()


def first_and_last_blocks(name: str, data: bytes) -> bytes:
    """Of a PBF file. osmium takes a stump or a run of zeros after a block for the proper end."""
    starts = [0]
    while (start := starts[-1]) < len(data):
        end = start + 4 + int.from_bytes(data[start : start + 4])
        header = _HEADER.fullmatch(data, start + 4, end)
        if header is None:
            raise damaged(name)
        starts.append(end + sum((byte & 127) << 7 * at for at, byte in enumerate(header[1])))
    if starts[-1] != len(data):
        raise damaged(name)
    return data[: starts[1]] + data[max(starts[-2], starts[1]) :]
