"""Moving finished results from `READY` into the folder that holds it, one file at a time.

If a move fails, those before it are undone. After a kill, `finish_pending` completes them.
"""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..._model.errors import InputError
from .filenames import RESULT_FILE
from .listing import earlier_files, files_in
from .record import read_record

READY = ".equicenter-ready"
_DISPLACED = ".earlier"  # Within `READY`: the earlier run's files, until the move is complete.
_CURE = "If it is open in another program, close it"


def require_movable(folder: Path, names: Iterable[str]) -> None:
    """Renaming a file to itself changes nothing, but fails on Windows if it is held open."""
    for name in sorted(names):
        try:
            os.rename(folder / name, folder / name)
        except PermissionError as error:
            raise _not_saved(_Blocked(folder / name, error)) from None


def move_in_or_undo(folder: Path) -> None:
    ready = folder / READY
    try:
        _move_in(folder)
    except _Blocked as blocked:
        if not blocked.undone:
            raise _half_saved(folder, blocked) from None
        (ready / RESULT_FILE).unlink()  # First, so that nobody completes what is left.
        shutil.rmtree(ready, ignore_errors=True)
        raise _not_saved(blocked) from None


def finish_pending(folder: Path) -> None:
    """Move finished results out of `READY`. Doing it again after a kill is harmless."""
    ready = folder / READY
    if not ready.is_dir() or ready.is_symlink():
        return
    try:
        _move_in(folder)
    except _Blocked as blocked:
        raise _half_saved(folder, blocked) from None


class _Blocked(Exception):
    """A file could not be moved. `undone` tells whether the moves before it were taken back."""

    def __init__(self, file: Path, error: OSError, undone: bool = True) -> None:
        super().__init__(f"Cannot replace {file}: {(error.strerror or str(error)).rstrip('.')}.")
        self.undone = undone


def _not_saved(blocked: _Blocked) -> InputError:
    return InputError(
        f"{blocked} The earlier results are unchanged, and no new ones are saved. "
        f"{_CURE}, or choose another --out."
    )


def _half_saved(folder: Path, blocked: _Blocked) -> InputError:
    return InputError(
        f"{blocked} Some of the latest results still wait in {folder / READY}, so the folder is "
        f"not yet fit for use. {_CURE}. `equicenter verify` on the folder then completes it."
    )


def _move_in(folder: Path) -> None:
    ready = folder / READY
    done: list[tuple[Path, Path]] = []
    for name, source, destination in _moves(folder) if (ready / RESULT_FILE).exists() else ():
        try:
            destination.parent.mkdir(parents=True, exist_ok=True)
            source.replace(destination)
        except OSError as error:
            raise _Blocked(folder / name, error, _undo(done, folder)) from None
        done.append((source, destination))
    _remove_emptied([source for source, _ in done], folder)
    shutil.rmtree(ready, ignore_errors=True)


def _moves(folder: Path) -> list[tuple[str, Path, Path]]:
    """Earlier files step aside and new ones come in. Replacing the record, last, settles it."""
    ready = folder / READY
    new = read_record(ready)["files"].keys()
    waiting = new & set(files_in(ready))
    # A file that came in before a kill may be equal to the earlier one, and must stay.
    leaving = earlier_files(folder) - (new - waiting) - {RESULT_FILE}
    moves = [(name, folder / name, ready / _DISPLACED / name) for name in sorted(leaving)]
    return moves + [(name, ready / name, folder / name) for name in (*sorted(waiting), RESULT_FILE)]


def _undo(moves: list[tuple[Path, Path]], folder: Path) -> bool:
    try:
        for source, destination in reversed(moves):
            destination.replace(source)
    except OSError:
        return False
    _remove_emptied([destination for _, destination in moves], folder)
    return True


def _remove_emptied(files: list[Path], folder: Path) -> None:
    """An empty subfolder would be taken for someone else's."""
    for parent in {file.parent for file in files} - {folder}:
        with suppress(OSError):
            parent.rmdir()
