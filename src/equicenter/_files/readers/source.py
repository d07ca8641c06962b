"""The bytes of an input, read once, so that what is hashed is what was solved."""

from __future__ import annotations

import glob
import gzip
import hashlib
import io
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

from ..._model.errors import InputError
from .. import limits
from ..messages import suggestion


@dataclass(frozen=True)
class Fingerprint:
    """What is remembered of an input once it has been read."""

    path: str
    sha256: str
    piped: bytes | None = None  # The content, if it cannot be read a second time.


@dataclass(frozen=True)
class Source:
    path: str
    parts: list[bytes]  # Several only for a set of Parquet files.
    piped: bool = False

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path

    def fingerprint(self) -> Fingerprint:
        digest = hashlib.sha256()
        for part in self.parts:
            digest.update(part)
        return Fingerprint(self.path, digest.hexdigest(), self.parts[0] if self.piped else None)


def files_of(path: str) -> list[Path]:
    """The files that a path stands for: itself, a folder of Parquet files, or a pattern."""
    if Path(path).is_dir():
        return sorted(Path(path).glob("*.parquet"))
    if Path(path).exists():
        return [Path(path)]
    return sorted(Path(match) for match in glob.glob(path))


def read_source(path: str) -> Source:
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError('"-" stands for standard input, but nothing is piped in.')
        return Source(path, [sys.stdin.buffer.read()], piped=True)
    try:
        files = files_of(path)
        if not files:
            raise not_found(Path(path))
        parts = [file.read_bytes() for file in files]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(parts) > 1 and not all(part.startswith(b"PAR1") for part in parts):
        raise InputError(f"{path} matches several files, which only works for Parquet. Name one.")
    return Source(path, parts, piped=not files[0].is_file() or path.startswith("/dev/"))


def not_found(path: Path) -> InputError:
    if path.is_dir():
        return InputError(f"{path} is a folder with no Parquet files in it. Name a file.")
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
