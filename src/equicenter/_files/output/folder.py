"""Replacing one run's results with another's, as a whole, and touching nothing else.

Files are written to a draft folder. If the target holds nothing but earlier results, and the draft
has the same owner and rights, the two folders are swapped in one step. Otherwise the finished
draft is renamed to `READY` inside the target and its files are moved out one by one.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..._model.errors import InputError
from ..messages import examples
from . import atomic
from .filenames import RESULT_FILE, RESULT_NAMES
from .listing import earlier_files, files_in
from .moving import READY, finish_pending, move_in_or_undo, require_movable
from .record import checksum, file_hash, to_json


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
            require_movable(self.path, self._replaceable(names))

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
        beside = draft.parent != target
        if beside and set(files_in(target)) <= ours and atomic.exchange(draft, target):
            return
        inside = target / atomic.scratch_name(target.name)
        try:
            shutil.move(draft, inside)  # This copies, if the folder is mounted from elsewhere.
            inside.rename(target / READY)
        finally:
            shutil.rmtree(inside, ignore_errors=True)
        move_in_or_undo(target)

    def _replaceable(self, names: Iterable[str]) -> set[str]:
        """The files of the earlier run. Raises if anything else is in the way of `names`."""
        ours = earlier_files(self.path)
        present = [file for name in names for file in files_in(self.path, name) if file not in ours]
        atomic.refuse_inputs([self.path / file for file in (*ours, *present)], self._inputs)
        if present:
            raise InputError(
                f"--out {self.path} holds {examples(present, len(present))}, which equicenter "
                "did not write or which changed since, and it will not overwrite that. "
                "Move it away, or choose another folder."
            )
        return ours


def _new_draft(target: Path) -> Path:
    """Beside the target, if a swap would neither change its rights nor pull it from under a shell.

    Inside it otherwise, where files inherit its group and its access lists.
    """
    name = atomic.scratch_name(target.name)
    beside = target.parent / name
    if not target.exists():
        beside.mkdir()
        return beside
    if target != Path.cwd().resolve() and not os.path.ismount(target):
        with suppress(OSError):
            beside.mkdir()
            if atomic.same_rights(beside, target):
                return beside
            beside.rmdir()
    (target / name).mkdir()
    return target / name


def _seal(draft: Path, record: dict[str, Any]) -> None:
    record = record | {"files": {name: file_hash(draft / name) for name in sorted(files_in(draft))}}
    (draft / RESULT_FILE).write_text(to_json(record | {"checksum": checksum(record)}), "ascii")
    for name in files_in(draft):
        atomic.sync(draft / name)
    with suppress(OSError):  # Some network file systems cannot sync a folder.
        atomic.sync(draft)
