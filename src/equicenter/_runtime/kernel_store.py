"""Compiled kernels on disk: a folder for each build, and in it a checked file for each entry.

There is no index, and a file appears in one step, so processes can share a folder without locks.
"""

import hashlib
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

BUILDS_KEPT = 4  # Several environments may share a folder, and one checkout has several branches.
_BUILD = re.compile(r"[0-9a-f]{16}")
_CHECKSUM_BYTES = 32


class KernelStore:
    """Writes to the first root that allows it, and also reads the read-only ones before that."""

    def __init__(self, roots: Sequence[Path], build: str) -> None:
        self._folders = [root / hashlib.sha256(build.encode()).hexdigest()[:16] for root in roots]
        self.failure: OSError | None = None  # Of the last write that failed.

    @property
    def writable_folder(self) -> Path | None:
        return next(filter(_claim, self._folders), None)

    def read(self, name: str) -> bytes | None:
        """None if the entry is absent or damaged. Damaged machine code would crash the process."""
        for folder in self._folders:
            with suppress(OSError):
                content = (folder / name).read_bytes()
                payload = content[_CHECKSUM_BYTES:]
                if content[:_CHECKSUM_BYTES] == hashlib.sha256(payload).digest():
                    _mark_as_used(folder)
                    return payload
            if _claim(folder):
                break
        return None

    def write(self, name: str, payload: bytes) -> None:
        if (folder := self.writable_folder) is None:
            return
        draft = folder / f"{uuid.uuid4().hex[:16]}.partial"
        try:
            folder.mkdir(parents=True, exist_ok=True)  # It may have been removed since.
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(folder / name)
        except OSError as error:
            self.failure = error
        finally:
            with suppress(OSError):
                draft.unlink()


@cache
def _claim(folder: Path) -> bool:
    """Whether a build's folder can be written. If so, the least recently used ones make room."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    with suppress(OSError):
        others = [p for p in folder.parent.iterdir() if _BUILD.fullmatch(p.name) and p != folder]
        others.sort(key=os.path.getmtime, reverse=True)
        for old in others[BUILDS_KEPT - 1 :]:
            shutil.rmtree(old, ignore_errors=True)
    return True


@cache
def _mark_as_used(folder: Path) -> None:
    with suppress(OSError):
        os.utime(folder)
