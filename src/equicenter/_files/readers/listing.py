"""Which files a folder or a pattern stands for, and in what order.

As in pyarrow, a folder includes its subfolders, but nothing whose name starts with `_` or `.`.
As in Dask, `part.2` comes before `part.10`. A folder named `key=value` gives its files a column.
"""

from __future__ import annotations

import glob
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from ..messages import examples, note
from ..output.filenames import RESULT_FILE

_PARQUET = (".parquet", ".parq", ".pq")
_TEXT = ((".csv", ".tsv", ".csv.gz", ".tsv.gz"), (".txt", ".txt.gz"))
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"

Keys = tuple[tuple[str, str | None], ...]


@dataclass(frozen=True)
class Member:
    """One file of an input, with the columns that its folders give it."""

    path: Path
    keys: Keys = ()

    @property
    def label(self) -> bytes:
        """What is hashed beside the content: renaming such a folder changes the data."""
        return json.dumps(self.keys).encode() if self.keys else b""


def members_of(path: str, first_rules: bool = False, *, tell: bool = False) -> list[Member]:
    """With `tell`, a file that is left out for its name, but looks like data, gets a note."""
    if Path(path).exists() and not Path(path).is_dir():
        return [Member(file) for file in _with_sidecars(Path(path))]
    if first_rules:
        found = Path(path).glob("*.parquet") if Path(path).is_dir() else map(Path, glob.glob(path))
        return [Member(file) for file in sorted(found)]
    root, files = (Path(path), _tables_in(Path(path))) if Path(path).is_dir() else _matches(path)
    # A pattern may ask for such names, as `_*.parquet` does.
    asked = any(part.startswith(("_", ".")) for part in Path(path).parts[len(root.parts) :])
    hidden = {file for file in files if not asked and _is_hidden(file.relative_to(root))}
    members = sorted(set(files) - hidden, key=_natural_order)
    suffixes = {file.suffix for file in members if file.suffix}
    passed_over = sorted(str(f) for f in hidden if f.suffix in suffixes and f.name[0] != ".")
    if tell and passed_over:
        listed = examples(passed_over, len(passed_over))
        note(f'{path}: left out {listed}, as pyarrow does with names that start with "_" or ".".')
    return [Member(file, _keys(file.relative_to(root))) for file in members]


def _with_sidecars(file: Path) -> list[Path]:
    """A shapefile is several files, whose names may differ in case."""
    if file.suffix.lower() != ".shp":
        return [file]
    beside = sorted(file.parent.iterdir(), key=lambda other: other.stem == file.stem)
    by_name = {other.name.lower(): other for other in beside if other.is_file()}
    names = (file.stem.lower() + suffix for suffix in SHAPEFILE_PARTS[1:])
    return [file, *(by_name[name] for name in names if name in by_name)]


def _matches(pattern: str) -> tuple[Path, list[Path]]:
    """The folder in which the pattern starts to vary, and the files."""
    parts = Path(pattern).parts
    fixed = next((i for i, part in enumerate(parts) if re.search(r"[*?[]", part)), len(parts))
    matches = [Path(match) for match in glob.glob(pattern, recursive=True)]
    files = [f for match in matches for f in (_tables_in(match) if match.is_dir() else [match])]
    return Path(*parts[:fixed]), files


def _tables_in(folder: Path) -> list[Path]:
    """The Parquet files; failing those, the CSV files."""
    files = list(_walk(folder, ()))
    kinds = [[file for file in files if _is_parquet(file)]]
    kinds += [[file for file in files if file.name.lower().endswith(ends)] for ends in _TEXT]
    for kind in kinds:
        if not all(_is_hidden(file.relative_to(folder)) for file in kind):
            return kind
    return []


def _walk(folder: Path, above: Sequence[Path]) -> Iterator[Path]:
    if folder.resolve() in above:  # A link that leads back up.
        return
    for entry in folder.iterdir():
        if not entry.is_dir():
            yield entry
        elif not entry.name.startswith(".") and not (entry / RESULT_FILE).exists():
            yield from _walk(entry, (*above, folder.resolve()))  # A saved plan is no input.


def _is_parquet(file: Path) -> bool:
    if file.suffix or not file.is_file():
        return file.suffix.lower() in _PARQUET
    with file.open("rb") as content:  # Hive and Athena write files with no extension.
        return content.read(4) == b"PAR1"


def _is_hidden(relative: Path) -> bool:
    return any(part.startswith(("_", ".")) for part in relative.parts)


def _natural_order(file: Path) -> tuple[list[int | str], str]:
    pieces = re.split(r"([0-9]+)", file.as_posix())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], file.as_posix()


def _keys(relative: Path) -> Keys:
    pairs = [part.split("=", 1) for part in relative.parent.parts if "=" in part[1:]]
    return tuple(
        (unquote(key), None if value == _HIVE_NULL else unquote(value)) for key, value in pairs
    )
