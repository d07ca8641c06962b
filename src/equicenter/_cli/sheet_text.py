"""A small sheet as text, for commands that save one beside their results."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._files.output.sheets import sheet, write_sheet


def sheet_text(columns: Mapping[str, Any]) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "sheet.csv")
        write_sheet(sheet(columns), path)
        return path.read_bytes().decode()
