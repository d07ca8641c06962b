"""Single tables that a command writes, as CSV or Parquet by the file's name."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
import pyarrow as pa
import pyarrow.parquet

from .._files.output.atomic import check_new_file, writing_file
from .._files.output.sheets import sheet, write_sheet
from .._model.errors import InputError
from .._runtime.text import printable

_PARQUET = (".parquet", ".pq")


def check_table_files(paths: Sequence[Path], inputs: Iterable[str], overwrite: bool) -> None:
    """Before any long work."""
    inputs = list(inputs)
    for path in paths:
        if path.suffix.lower() not in (".csv", *_PARQUET):
            raise InputError(f"Cannot tell how to write {path}. End its name in .csv or .parquet.")
        check_new_file(path, inputs, overwrite=True)
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists already. Pass --overwrite, or choose another name.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"Two tables would both be written to {paths[-1]}. Name two files.")


def write_table_files(tables: Mapping[Path, Mapping[str, Any]]) -> None:
    """No file is replaced until all are written."""
    with ExitStack() as drafts:
        for path, columns in tables.items():
            draft = drafts.enter_context(writing_file(path))
            if path.suffix.lower() in _PARQUET:
                pyarrow.parquet.write_table(pa.table(dict(columns)), draft)
            else:
                write_sheet(sheet(columns), draft)


def beside(clients: Path) -> Path:
    """The default name for the sites that go with a table of clients."""
    return clients.parent / f"{clients.stem}-sites{clients.suffix}"


def suggest(*words: object) -> None:
    """Print a command that can be pasted into a shell."""
    spelt = (
        f"{word:.17g}" if isinstance(word, float) and word % 1 == 0 else word for word in words
    )
    click.echo("  " + printable(shlex.join(["equicenter", *map(str, spelt)])))
