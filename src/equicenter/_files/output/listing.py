"""What a folder holds, and which of that an earlier run wrote."""

import os
import stat
from pathlib import Path

from ..._model.errors import InputError, VerificationError
from .filenames import RESULT_FILE
from .record import checksum, file_hash, read_record


def files_in(folder: Path, name: str = "") -> list[str]:
    """The files at or below an entry, by their paths from the folder."""
    entry = folder / name
    if not entry.is_dir() or (name and entry.is_symlink()):
        return [name] if os.path.lexists(entry) else []
    children = (child.relative_to(folder).as_posix() for child in entry.iterdir())
    below = [file for child in children for file in files_in(folder, child)]
    return below or ([name] if name else [])  # An empty folder is someone's too.


def earlier_files(folder: Path) -> set[str]:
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
    present = {file for entry in entries for file in files_in(folder, entry)} & hashes.keys()
    plain = {name for name in present if stat.S_ISREG((folder / name).lstat().st_mode)}
    return {RESULT_FILE} | {name for name in plain if file_hash(folder / name) == hashes[name]}
