"""Replacing one run's results with another's, as a whole, and touching nothing else.

Files are written to a draft folder. If the target holds nothing but earlier results, the two
folders are swapped in one step. Otherwise the finished draft is renamed to `_READY` inside the
target and its files are moved out one by one; `finish_pending` completes that after a kill.
"""

from __future__ import annotations

import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..._model.errors import InputError, VerificationError
from ..messages import examples
from . import atomic
from .filenames import RESULT_FILE, RESULT_NAMES
from .record import checksum, file_hash, read_record, to_json

_READY = ".equicenter-ready"


class OutFolder:
    """A folder that can take a run's results. Make it before solving: it checks at once."""

    def __init__(
        self, path: str | Path, inputs: Iterable[str] = (), names: Iterable[str] = RESULT_NAMES
    ) -> None:
        self.path = Path(path)
        self._inputs = tuple(inputs)
        with atomic.write_errors(self.path):
            if os.path.lexists(self.path) and not self.path.is_dir():
                raise InputError(f"--out {self.path} is a file. Name a folder.")
            atomic.check_writable(self.path)
            finish_pending(self.path)
            self._replaceable(names)

    @contextmanager
    def writing(self, record: dict[str, Any]) -> Iterator[Path]:
        """Yield a draft folder to fill. It is put in place with `record` as its result.json."""
        with atomic.write_errors(self.path):
            target = self.path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = _new_draft(target)
            try:
                yield draft
                _seal(draft, record)
                with atomic.holding_ctrl_c():
                    self._put_in_place(draft, target)
            finally:
                shutil.rmtree(draft, ignore_errors=True)

    def _put_in_place(self, draft: Path, target: Path) -> None:
        if not target.exists():
            draft.rename(target)
            return
        # Solving took time, in which someone may have saved a file here.
        ours = self._replaceable(entry.name for entry in draft.iterdir())
        if draft.parent != target and set(_files_in(target)) <= ours:
            shutil.copymode(target, draft)
            if atomic.exchange(draft, target):
                return
        inside = target / atomic.scratch_name(target.name)
        shutil.move(draft, inside)  # This copies, if the folder is mounted from elsewhere.
        inside.rename(target / _READY)
        finish_pending(target)

    def _replaceable(self, names: Iterable[str]) -> set[str]:
        """The files of the earlier run. Raises if anything else is in the way of `names`."""
        ours = _earlier_files(self.path)
        present = [
            file for name in names for file in _files_in(self.path, name) if file not in ours
        ]
        atomic.refuse_inputs([self.path / file for file in (*ours, *present)], self._inputs)
        if present:
            raise InputError(
                f"--out {self.path} holds {examples(present, len(present))}, which equicenter "
                "did not write or which changed since, and it will not overwrite that. "
                "Move it away, or choose another folder."
            )
        return ours


def _files_in(folder: Path, name: str = "") -> list[str]:
    """The files at or below an entry, by their paths from the folder."""
    entry = folder / name
    if not entry.is_dir() or (name and entry.is_symlink()):
        return [name] if os.path.lexists(entry) else []
    children = (child.relative_to(folder).as_posix() for child in entry.iterdir())
    below = [file for child in children for file in _files_in(folder, child)]
    return below or ([name] if name else [])  # An empty folder is someone's too.


def _earlier_files(folder: Path) -> set[str]:
    """The files that an earlier run wrote here and that nobody has changed."""
    try:
        record = read_record(folder)
    except (InputError, VerificationError):
        return set()
    hashes = record.get("files")
    if not isinstance(hashes, dict) or record.get("checksum") != checksum(record):
        return set()
    # Only what is really in the folder counts, whatever paths the record lists.
    entries = {name.split("/")[0] for name in hashes} & set(os.listdir(folder))
    present = {file for entry in entries for file in _files_in(folder, entry)} & hashes.keys()
    plain = {name for name in present if stat.S_ISREG((folder / name).lstat().st_mode)}
    return {RESULT_FILE} | {name for name in plain if file_hash(folder / name) == hashes[name]}


def _new_draft(target: Path) -> Path:
    """Beside the target, if the two can be swapped without pulling it from under a shell."""
    name = atomic.scratch_name(target.name)
    if target.exists():
        fixed = target == Path.cwd().resolve() or os.path.ismount(target)
        if fixed or not os.access(target.parent, os.W_OK):
            (target / name).mkdir()
            return target / name
    (target.parent / name).mkdir()
    return target.parent / name


def _seal(draft: Path, record: dict[str, Any]) -> None:
    record = record | {
        "files": {name: file_hash(draft / name) for name in sorted(_files_in(draft))}
    }
    (draft / RESULT_FILE).write_text(to_json(record | {"checksum": checksum(record)}), "ascii")
    for name in _files_in(draft):
        atomic.sync(draft / name)
    with suppress(OSError):  # Some network file systems cannot sync a folder.
        atomic.sync(draft)


def finish_pending(folder: Path) -> None:
    """Move finished results out of `_READY`. Doing it again after a kill is harmless."""
    ready = folder / _READY
    if not ready.is_dir() or ready.is_symlink():
        return
    if (ready / RESULT_FILE).exists():
        for name in _earlier_files(folder) - read_record(ready)["files"].keys() - {RESULT_FILE}:
            (folder / name).unlink()
        for name in sorted(_files_in(ready), key=lambda name: name == RESULT_FILE):
            if (ready / name).is_file():
                (folder / name).parent.mkdir(exist_ok=True)
                (ready / name).replace(folder / name)
    shutil.rmtree(ready)
