"""Putting finished files in place, so that a kill or a full disk leaves what was there."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..._model.errors import InputError
from ..readers.source import files_of


@contextmanager
def write_errors(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"Cannot write {target}: {reason}. Nothing that was there is lost. "
            "Free some space, or choose another --out."
        ) from None


def refuse_inputs(targets: Iterable[Path], inputs: Iterable[str]) -> None:
    files = [file for path in inputs if path != "-" for file in files_of(path)]
    for target in targets:
        if target.exists() and any(target.samefile(file) for file in files):
            raise InputError(f"--out would overwrite the input {target}. Choose another --out.")


def scratch_name(stem: str) -> str:
    return f".{stem[:100]}.{uuid.uuid4().hex[:8]}.partial"


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of files, is on the disk."""
    if path.is_dir() and os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def check_new_file(target: Path, inputs: Iterable[str] = (), overwrite: bool = False) -> None:
    """Before any long work: can `writing_file(target)` succeed without destroying anything?"""
    with write_errors(target):
        refuse_inputs([target], inputs)
        if target.is_dir():
            raise InputError(f"{target} is a folder. Name a file.")
        if target.exists() and not overwrite:
            raise InputError(f"{target} exists already. Remove it, or choose another name.")
        check_writable(target.parent)


def check_writable(folder: Path) -> None:
    """Try a real write in the folder or, if it is yet to be made, where it will be."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    probe = existing / scratch_name("equicenter")
    try:
        probe.write_bytes(b"\0")
    finally:
        with suppress(OSError):
            probe.unlink()


@contextmanager
def writing_file(target: Path) -> Iterator[Path]:
    """Yield a path to write to, with the same suffix, which then becomes `target`."""
    draft = target.with_name(scratch_name(target.stem) + "".join(target.suffixes))
    with write_errors(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            sync(draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def same_rights(first: Path, second: Path) -> bool:
    """Whether two folders agree in owner, group, mode and access lists. False if unknown."""
    if sys.platform != "linux":  # Only there can Python read the access lists.
        return False

    def rights(path: Path) -> object:
        status, extended = path.stat(), {}
        with suppress(OSError):  # Not every file system has them.
            extended = {name: os.getxattr(path, name) for name in os.listxattr(path)}
        return status.st_uid, status.st_gid, status.st_mode, extended

    return rights(first) == rights(second)


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, if the system can."""
    if sys.platform != "linux" or not hasattr(library := ctypes.CDLL(None), "renameat2"):
        return False
    swap, here = 2, -100  # RENAME_EXCHANGE and AT_FDCWD
    return bool(library.renameat2(here, os.fsencode(first), here, os.fsencode(second), swap) == 0)


@contextmanager
def holding_ctrl_c() -> Iterator[list[int]]:
    """Let a short step finish. The list holds the interrupts that came meanwhile."""
    caught: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield caught
        return
    earlier = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield caught
    finally:
        signal.signal(signal.SIGINT, earlier)
