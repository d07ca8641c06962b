"""Lists of site IDs in a file, for `--keep @FILE` and its like."""

from __future__ import annotations

import csv
import io
import re

from .._model.errors import InputError
from .readers.decoding import to_utf8
from .readers.source import read_source, unpacked
from .table import BLANKS


def read_id_list(path: str) -> tuple[str, ...]:
    """IDs separated by line ends or commas, or the sites of a centers.csv."""
    source = read_source(path)
    if len(source.parts) > 1:
        raise InputError(f"{path} matches several files, and a list of IDs is one. Name it.")
    text = to_utf8(source.name, unpacked(source.name, source.parts[0])).utf8.decode()
    try:
        rows = [
            row for row in csv.reader(io.StringIO(text, newline=""), skipinitialspace=True) if row
        ]
    except csv.Error:
        raise InputError(f"{source.name} is not a list of IDs. Put one on each line.") from None
    if rows and rows[0][0] == "site_id":
        rows = [[re.sub(r"^'(?=[=+\-@])", "", row[0])] for row in rows[1:]]
    ids = tuple(cell.strip(BLANKS) for row in rows for cell in row if cell.strip(BLANKS))
    if not ids:
        raise InputError(f"{source.name} lists no IDs. Put one on each line.")
    return ids
