"""The bytes of an input, read once, so that what is hashed is what was solved."""

from __future__ import annotations

import gzip
import hashlib
import io
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..._model.errors import InputError
from .. import limits
from ..messages import suggestion, warn
from .listing import Member, members_of


@dataclass(frozen=True)
class Fingerprint:
    """What is remembered of an input once it has been read."""

    path: str
    sha256: str
    piped: bytes | None = None  # The content, if it cannot be read a second time.


@dataclass(frozen=True)
class Source:
    path: str
    parts: list[bytes]  # Several for a folder or a pattern.
    piped: bool = False
    members: Sequence[Member] = ()  # The file of each part, if they came from files.

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path

    @property
    def shapefile(self) -> dict[str, bytes]:
        """The parts by suffix, if they are those of one shapefile."""
        suffixes = [member.path.suffix.lower() for member in self.members]
        is_one = Path(self.path).is_file() and suffixes[:1] == [".shp"]
        return dict(zip(suffixes, self.parts, strict=True)) if is_one else {}

    def fingerprint(self) -> Fingerprint:
        digest = hashlib.sha256()
        for part in self.parts:
            digest.update(part)
        for member in self.members:
            digest.update(member.label)
        return Fingerprint(self.path, digest.hexdigest(), self.parts[0] if self.piped else None)


def files_of(path: str, first_rules: bool = False) -> list[Path]:
    """The files that a path stands for: itself, those in a folder, or those of a pattern."""
    return [member.path for member in members_of(path, first_rules)]


def read_source(path: str, first_rules: bool = False) -> Source:
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError('"-" stands for standard input, but nothing is piped in.')
        return Source(path, [sys.stdin.buffer.read()], piped=True)
    try:
        members = members_of(path, first_rules, tell=True)
        if not members:
            raise not_found(Path(path))
        parts = [member.path.read_bytes() for member in members]
        journal = Path(f"{path}-wal")
        if path.lower().endswith(".gpkg") and journal.is_file() and journal.stat().st_size:
            warn(f"{path} is open in another program, and may lack its latest edits. Close it.")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return Source(path, parts, not members[0].path.is_file() or path.startswith("/dev/"), members)


def not_found(path: Path) -> InputError:
    if path.is_dir():
        return InputError(f"{path} is a folder with no Parquet or CSV files in it. Name a file.")
    neighbours = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    return InputError(f"There is no file {path}.{suggestion(path.name, neighbours)}")


def unpacked(name: str, data: bytes) -> bytes:
    """The content of a gzipped file; any other is returned as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    packed, content = io.BytesIO(data), io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=packed) as stream:
            while block := stream.read(1 << 24):
                content.write(block)
                limits.check_unpacked(name, packed.tell(), content.tell())
    except (OSError, EOFError, zlib.error):
        raise InputError(
            f"{name} is a gzip file that is damaged or cut short. Copy or download it again."
        ) from None
    return content.getvalue()
